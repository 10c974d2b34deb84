"""The exhibits on persons and households (book, chapter 10)."""

from dataclasses import replace
from functools import partial

from hhproj.report.charts import kinds
from hhproj.report.exhibit import Exhibit, Measure, Section, Trace
from hhproj.report.reported_study import ReportedStudy
from hhproj.report.sections.costs import total_costs
from hhproj.report.sections.markers import marker_exhibits
from hhproj.report.sections.own_tables import aggregate_table, rounding_note
from hhproj.study.report import OwnTable, Shown

MOST_WARNINGS = 10_000


def summary(study: ReportedStudy) -> Section:
    main = {"scenario": study.main_scenario}
    measures = {"population": Measure("Population", (Trace(study.population, keys=main),))}
    units = {"population": "Persons", "households": "Households", "mean_size": "Persons per household"}
    if study.model.households:
        measures["households"] = Measure("Households", (Trace(study.households, keys=main),))
    if study.model.households and study.in_households:
        members = main | ({"state": study.in_households} if study.settings.outside_households else {})
        traces = (Trace("population", keys=members), Trace("households", keys=main))
        measures["mean_size"] = Measure("Mean household size", traces, 2, "The first figure divided by the second.")
    if study.cost_schemes:
        measures["costs"] = total_costs(study, main | {"method": "full"})
        units["costs"] = (study.money[1][:1].upper() + study.money[1][1:] or "Amount") + " a year"

    headline = Exhibit(
        "headline",
        f"The scenarios in {study.last_year}",
        study.query("totals.sql", measures=list(measures), ends_only=True),
        ("year", "scenario"),
        measures,
        note="On 1 July." if "mid-year" in study.caveats else "On 1 January.",
    )
    trends = [
        Exhibit(
            f"total_{name}" if name != "mean_size" else name,
            measure.label.partition(" (")[0],
            study.query("totals.sql", measures=[name], ends_only=False),
            ("year",),
            {name: measure},
            across=("scenario",),
            unit=measure.label,
            chart=partial(kinds.lines, unit=units[name]),
            folded=True,
        )
        for name, measure in measures.items()
    ]
    static = [study.labels.text("scenario", name) for name in study.statics]
    lead = f"By the static method, with shares in the place of events: {', '.join(static)}." if static else ""
    warnings = Exhibit(
        "warnings",
        "Warnings: results that are implausible",
        study.query("warnings.sql", most=MOST_WARNINGS),
        ("scenario", *["area"] * (len(study.areas) > 1), "message"),
        note=f"Up to {MOST_WARNINGS:,}. The view `warnings` has them all.",
        ranked=True,
    )
    return Section("summary", "Summary", [headline, warnings, *trends], lead)


def structure(study: ReportedStudy) -> Section:
    over_time, side_by_side = [], []
    for name, view, key, unit, title, dimension in (
        *(
            (f"population_by_state{end}", study.population, "state", "Persons", f"Population by {word}", name)
            for name, end, word in study.dimensions
        ),
        ("households_by_type", study.households, "type", "Households", "Households by type", None),
        (
            "households_by_generations",
            "marker_households",
            "generations",
            "Households",
            "Households by generations",
            None,
        ),
        ("households_by_size", study.published("household_sizes"), "size", "Households", "Households by size", None),
    ):
        counts = {"count": Measure(unit, (Trace(view, keys={"scenario": study.main_scenario}),))}
        view = study.by_dimension(view, dimension)
        over_time.append(
            Exhibit(
                name,
                title,
                study.query("composition.sql", view=view, key=key, ends_only=False),
                ("year",),
                counts,
                across=(key,),
                panels=("scenario",),
                unit=unit,
                chart=partial(kinds.stacked_areas, unit=unit),
                shared_scale=True,
                folded=True,
            )
        )
        side_by_side.append(
            Exhibit(
                f"{name}_compared",
                f"{title}, {study.first_year} and {study.last_year}",
                study.query("composition.sql", view=view, key=key, ends_only=True),
                (key,),
                counts,
                across=("year", "scenario"),
                unit=unit,
                chart=partial(kinds.stacked_bars, unit=unit),
                folded=True,
            )
        )
    years = study.some_years if study.model.dimensions else ()
    by_age: list[tuple[str, str, Shown]] = [
        ("population_by_age", "Population by {}, sex and age", "counts"),
        ("states_by_age", "Share of each {}, by sex and age", "row_percent"),
    ]
    tables = [
        aggregate_table(
            study, name + end, title.format(word), OwnTable(dimension=dimension, years=years), shown, brief=True
        )
        for name, title, shown in by_age
        for dimension, end, word in study.dimensions
    ]
    tables = [replace(table, rows=("state",), across=("sex", "age"), panels=("scenario", "year")) for table in tables]
    growth = Exhibit(
        "household_growth",
        f"Growth in households since {study.first_year}, by cause",
        study.query("composition.sql", view="household_growth", key="cause", ends_only=False),
        ("year",),
        {"count": Measure("Households", (Trace("household_growth"),))},
        across=("cause",),
        panels=("scenario",),
        note="First the size of the population changes, then its structure by sex and age, and then the households "
        "per person at each sex and age. The figures are rounded on their own.",
        unit="Households",
        chart=partial(kinds.lines, unit="Households", from_zero=True),
        folded=True,
    )
    exhibits = [*over_time, growth, *side_by_side, *marker_exhibits(study)]
    if len(study.model.states) == 1:  # these would repeat the totals
        exhibits, tables = [e for e in exhibits if not e.name.startswith("population")], tables[:1]
    return Section("structure", "Persons and households", [*exhibits, *tables], rounding_note(study))


def pyramid(study: ReportedStudy) -> Section:
    exhibit = Exhibit(
        "pyramid",
        f"Population by sex, age and {study.dimensions[0][2]}",
        study.query("pyramid.sql"),
        ("year", "sex", "age"),
        {"count": Measure("Persons", (Trace(study.population),))},
        across=("state",),
        panels=("scenario",),
        note=f"The outline is the population of {study.first_year}. The top bar is the whole open age group.",
        unit="Persons",
        chart=kinds.pyramid,
        shared_scale=True,
        slider=True,
    )
    return Section("ages", "Age pyramid", [exhibit])
