"""The exhibits on rates from records of persons, and on life courses. None reads a table with a row for each person."""

from dataclasses import replace
from functools import partial
from typing import Any

from hhproj.model.persons.courses import FEWEST_PERSONS
from hhproj.report.charts import courses as charts
from hhproj.report.charts import kinds
from hhproj.report.exhibit import Exhibit, Measure, Section, Trace, percentage, stored
from hhproj.report.reported_study import ReportedStudy


def history_rates(study: ReportedStudy) -> Section:
    areas = study.column("select area from history_fits group by area order by sum(intervals) desc, area")
    if not areas:
        return Section("histories", "Rates from records of persons", [])
    area = areas[0]

    def query(file: str) -> str:
        return study.query(file, area=area)

    def rate(label: str, column: str, decimals: int | None = None) -> Measure:
        return Measure(label, (Trace("history_rates", column, {"area": area}, columns={"age": "from_age"}),), decimals)

    rates = {
        "value": rate("Rate a year", "value"),
        "standard_error": rate("Standard error", "standard_error"),
        "count": rate("Events", "count", 1),
        "person_years": rate("Person-years", "person_years", 0),
    }
    fits = {"persons": Measure("Persons"), "intervals": Measure("Intervals between records")}
    fits["effective_size"] = stored("Effective number of intervals", "history_fits", "effective_size", area=area)
    fits["log_likelihood"] = stored("Log-likelihood", "history_fits", "log_likelihood", 2, area=area)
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
                {"count": stored("Survivors", "base_life_table", "survivors", area=area)},
                ("state",),
                ("sex",),
                start if has_deaths else f"{start} Nobody died in the records, so nobody does here.",
                "Survivors",
                chart=kinds.stacked_areas,
                shared_scale=True,
            )
        )
        if has_deaths:
            name, values = "life_table_indicators", {"value": stored("Value", "base_indicators", "value", 2, area=area)}
            note = "These are from birth to death, with the rates of the oldest records at all higher ages."
            text = query("life_table_indicators.sql")
            exhibits.append(Exhibit(name, "Its indicators", text, ("indicator",), values, ("sex",), note=note))
    lead = f"For the area with the most records, {study.labels.text('area', area)}." if len(areas) > 1 else ""
    return Section("histories", "Rates from records of persons", exhibits, lead)


def life_courses(study: ReportedStudy) -> Section:
    sources = ["source"] if study.column("select 1 from course_counts where source != 'observed' limit 1") else []

    def share(label: str, view: str, column: str = "share") -> Measure:
        return percentage(label, Trace(view, column, columns={"age": "birthday"}))

    def exhibit(view: str, title: str, rows: tuple[str, ...], measures: dict[str, Measure], **options: Any) -> Exhibit:
        query = study.query("courses.sql", view=view, measures=measures, fewest=FEWEST_PERSONS)
        options["panels"] = (*sources, *options.get("panels", ()))
        return Exhibit(view, title, query, rows, measures, **options)

    def stacked(view: str, title: str, note: str, *panels: str) -> Exhibit:
        shares = {"count": share("Per cent", view)}
        table = exhibit(view, title, ("birthday",), shares, across=("state",), panels=panels, note=note)
        return replace(table, unit="Per cent", chart=kinds.stacked_areas, shared_scale=True)

    persons = Measure("Persons")
    coordinate = Measure("Coordinate", (Trace("course_coordinates", "value", columns={"age": "birthday"}),), 2)
    mean_distance = stored("Mean distance", "course_group_sizes", "mean_distance", 2)
    years = stored("Years", "course_times", "years", 2)
    exhibits = [
        stacked("course_states", "States by age", "Of those who are there, and whose state is known."),
        exhibit(
            "course_index",
            "The courses, group by group",
            ("band", "group", "birthday", "state"),
            {"share": share("Per cent", "course_index")},
            chart=charts.index,
            note="Each line stands for five persons or more with like courses: their commonest state at each age.",
        ),
        stacked("course_group_states", "States by age in each group", "", "group"),
        exhibit(
            "course_patterns",
            "Patterns, by the age at which they have occurred",
            ("birthday",),
            {"share": share("Per cent", "course_patterns")},
            panels=("pattern",),
            unit="Per cent",
            chart=partial(kinds.lines, from_zero=True),
        ),
        exhibit(
            "course_counts",
            "How much is known",
            ("kind",),
            {"persons": persons, "share": share("Per cent", "course_counts")},
            note="A short course ends in an exit, such as death. A censored one has an age that was not observed.",
        ),
        exhibit(
            "course_times",
            "Time in each state",
            ("state",),
            {"years": years, "share_ever": share("Per cent ever", "course_times", "share_ever")},
        ),
        exhibit(
            "common_courses",
            "The commonest courses",
            ("rank", "course"),
            {"persons": persons, "share": share("Per cent", "common_courses")},
        ),
        exhibit(
            "course_group_sizes",
            "Groups by optimal matching, with their typical courses",
            ("group", "course"),
            {"persons": persons, "share": share("Per cent", "course_group_sizes"), "mean_distance": mean_distance},
            note='Where fewer than five share the typical course, "mostly" gives the commonest state at each age.',
        ),
        exhibit(
            "course_tree",
            "Groups by rules: the divisive tree",
            ("node", "rule"),
            {
                "persons": persons,
                "share": share("Per cent", "course_tree"),
                "explained": share("Variety removed by its split, per cent", "course_tree", "explained"),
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
            note="A line follows those ever in a state by each age, up to its dot. Close lines are the same persons.",
        ),
        exhibit("course_axes", "Its axes", ("axis",), {"share": share("Per cent of the inertia", "course_axes")}),
    ]
    lead = (
        "Shares are weighted. Ages between waves are filled in. Only states by age and patterns include censored "
        "courses. Nothing is shown of a course, a group or an age with fewer than five persons."
    )
    return Section("life_courses", "Life courses", exhibits, lead)
