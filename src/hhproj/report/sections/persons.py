"""The exhibits on rates from records of persons, and on life courses. None reads a table with a row for each person."""

from functools import partial
from typing import Any

from hhproj.model.persons.courses import FEWEST_PERSONS
from hhproj.report.charts import courses as charts
from hhproj.report.charts import kinds
from hhproj.report.exhibit import Exhibit, Measure, Section, Trace
from hhproj.report.reported_study import ReportedStudy

_AS_PERCENTAGE = "That figure as a percentage."


def history_rates(study: ReportedStudy) -> Section:
    areas = study.column("select area from history_fits group by area order by sum(intervals) desc, area")
    if not areas:
        return Section("histories", "Rates from records of persons", [])
    area = {"area": areas[0]}

    def stored(label: str, view: str, column: str, decimals: int | None = None) -> Measure:
        return Measure(
            label,
            (Trace(view, column, area, columns={"age": "from_age"} if view == "history_rates" else {}),),
            decimals,
        )

    def query(file: str) -> str:
        return study.query(file, area=areas[0])

    rates = {
        "value": stored("Rate a year", "history_rates", "value"),
        "standard_error": stored("Standard error", "history_rates", "standard_error"),
        "count": stored("Events", "history_rates", "count", 1),
        "person_years": stored("Person-years", "history_rates", "person_years", 0),
    }
    fits = {"persons": Measure("Persons"), "intervals": Measure("Intervals between records")}
    fits["effective_size"] = stored("Effective number of intervals", "history_fits", "effective_size", 0)
    fits["log_likelihood"] = stored("Log-likelihood", "history_fits", "log_likelihood", 2)
    note = (
        "The age is the first of a band. For waves, the events and person-years are those that the estimator expects."
    )
    exhibits = [
        Exhibit("history_fits", "The records", query("history_fits.sql"), ("sex",), fits),
        Exhibit(
            "history_rates", "Rates", query("history_rates.sql"), ("rate", "from_age"), rates, note=note, ranked=True
        ),
    ]
    if not study.scenarios:
        has_deaths = study.column("select 1 from base_rates where event = 'exit' and destination != 'rest' limit 1")
        start = (
            "A cohort of 100,000 starts at birth in the model's first state, and has these rates, as far as the "
            "records go."
        )
        exhibits.append(
            Exhibit(
                "survivors",
                "The life table: survivors by age and state",
                query("survivors.sql"),
                ("age",),
                {"count": stored("Survivors", "base_life_table", "survivors", 0)},
                ("state",),
                ("sex",),
                start + " Nobody died in the records, so nobody does here." * (not has_deaths),
                "Survivors",
                chart=partial(kinds.stacked_areas, unit="Survivors"),
                shared_scale=True,
                folded=True,
            )
        )
        indicators = {"value": stored("Value", "base_indicators", "value", 2)}
        note = "These are from birth to death, with the rates of the oldest records at all higher ages."
        exhibits += [
            Exhibit(
                "life_table_indicators",
                "Its indicators",
                query("life_table_indicators.sql"),
                ("indicator",),
                indicators,
                ("sex",),
                note=note,
            )
        ] * bool(has_deaths)
    lead = f"For the area with the most records, {study.labels.text('area', areas[0])}." * (len(areas) > 1)
    return Section("histories", "Rates from records of persons", exhibits, lead)


def life_courses(study: ReportedStudy) -> Section:
    sources = ["source"] * bool(study.column("select 1 from course_counts where source != 'observed' limit 1"))

    def percentage(label: str, view: str, column: str = "share") -> Measure:
        return Measure(label, (Trace(view, column, columns={"age": "birthday"}),), 1, _AS_PERCENTAGE)

    def exhibit(view: str, title: str, rows: tuple[str, ...], measures: dict[str, Measure], **options: Any) -> Exhibit:
        query = study.query("courses.sql", view=view, measures=measures, fewest=FEWEST_PERSONS)
        options["panels"] = (*sources, *options.get("panels", ()))
        return Exhibit(view, title, query, rows, measures, **options)

    def stacked(view: str, title: str, note: str, *panels: str) -> Exhibit:
        chart = partial(kinds.stacked_areas, unit="Per cent")
        options: dict[str, Any] = {
            "across": ("state",),
            "panels": panels,
            "unit": "Per cent",
            "shared_scale": True,
            "folded": True,
        }
        return exhibit(
            view, title, ("birthday",), {"count": percentage("Per cent", view)}, chart=chart, note=note, **options
        )

    persons, coordinate = (
        Measure("Persons"),
        Measure("Coordinate", (Trace("course_coordinates", "value", columns={"age": "birthday"}),), 2),
    )
    mean_distance = Measure("Mean distance", (Trace("course_group_sizes", "mean_distance"),), 2)
    years = Measure("Years", (Trace("course_times", "years"),), 2)
    exhibits = [
        stacked("course_states", "States by age", "Of those who are there, and whose state is known."),
        exhibit(
            "course_index",
            "The courses, group by group",
            ("band", "group", "birthday", "state"),
            {"share": percentage("Per cent", "course_index")},
            chart=charts.index,
            folded=True,
            note="Each line stands for five persons or more with like courses: their commonest state at each age.",
        ),
        stacked("course_group_states", "States by age in each group", "", "group"),
        exhibit(
            "course_patterns",
            "Patterns, by the age at which they have occurred",
            ("birthday",),
            {"share": percentage("Per cent", "course_patterns")},
            panels=("pattern",),
            unit="Per cent",
            chart=partial(kinds.lines, unit="Per cent", from_zero=True),
            folded=True,
        ),
        exhibit(
            "course_counts",
            "How much is known",
            ("kind",),
            {"persons": persons, "share": percentage("Per cent", "course_counts")},
            note="A short course ends in an exit, such as death. A censored one has an age that was not observed.",
        ),
        exhibit(
            "course_times",
            "Time in each state",
            ("state",),
            {"years": years, "share_ever": percentage("Per cent ever", "course_times", "share_ever")},
        ),
        exhibit(
            "common_courses",
            "The commonest courses",
            ("rank", "course"),
            {"persons": persons, "share": percentage("Per cent", "common_courses")},
        ),
        exhibit(
            "course_group_sizes",
            "Groups by optimal matching, with their typical courses",
            ("group", "course"),
            {"persons": persons, "share": percentage("Per cent", "course_group_sizes"), "mean_distance": mean_distance},
            note='Where fewer than five share the typical course, "mostly" gives the commonest state at each age.',
        ),
        exhibit(
            "course_tree",
            "Groups by rules: the divisive tree",
            ("node", "rule"),
            {
                "persons": persons,
                "share": percentage("Per cent", "course_tree"),
                "explained": percentage("Variety removed by its split, per cent", "course_tree", "explained"),
            },
            note="Each pair of lines splits an earlier one. The first splits matter most.",
        ),
        exhibit(
            "course_coordinates",
            "Correspondence analysis",
            ("state", "birthday"),
            {"value": coordinate},
            across=("axis",),
            chart=charts.correspondence,
            folded=True,
            note="A line follows those ever in a state by each age, up to its dot. Close lines are the same persons.",
        ),
        exhibit("course_axes", "Its axes", ("axis",), {"share": percentage("Per cent of the inertia", "course_axes")}),
    ]
    lead = (
        "Shares are weighted. Ages between waves are filled in. Only states by age and patterns include censored "
        "courses. Nothing is shown of a "
        "course, a group or an age with fewer than five persons."
    )
    return Section("life_courses", "Life courses", exhibits, lead)
