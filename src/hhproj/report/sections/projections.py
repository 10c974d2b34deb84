"""The exhibits on persons and households (book, chapter 10)."""

from dataclasses import replace
from functools import partial

from hhproj.report.charts import kinds
from hhproj.report.exhibit import Exhibit, Measure, Section, Trace, stored
from hhproj.report.reported_study import ReportedStudy
from hhproj.report.sections.costs import total_costs
from hhproj.report.sections.markers import marker_exhibits
from hhproj.report.sections.own_tables import aggregate_table, rounding_note
from hhproj.study.report import OwnTable, Shown

MOST_WARNINGS = 10_000


def summary(study: ReportedStudy) -> Section:
    main = {"scenario": study.main_scenario}
    measures = {"population": stored("Population", study.population, **main)}
    units = {"population": "Persons", "households": "Households", "mean_size": "Persons per household"}
    if study.model.households:
        measures["households"] = stored("Households", study.households, **main)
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
        )
        for name, measure in measures.items()
    ]
    static = [study.labels.text("scenario", name) for name in study.statics]
    lead = f"By the static method, with shares in the place of events: {', '.join(static)}." if static else ""
    warnings = Exhibit(
        "warnings",
        "Warnings",
        study.query("warnings.sql", most=MOST_WARNINGS),
        ("scenario", "area", "message") if len(study.areas) > 1 else ("scenario", "message"),
        note=f"Up to {MOST_WARNINGS:,}. The view `warnings` has them all.",
        ranked=True,
    )
    return Section("summary", "Summary", [headline, warnings, *trends], lead)


def _composition(
    study: ReportedStudy, name: str, title: str, view: str, key: str, dimension: str | None = None
) -> tuple[Exhibit, Exhibit]:
    """A view's counts by one key: over time, and with the scenarios side by side."""
    unit = "Persons" if key == "state" else "Households"
    counts = {"count": stored(unit, view, scenario=study.main_scenario)}
    query = partial(study.query, "composition.sql", view=study.by_dimension(view, dimension), key=key)
    over_time = Exhibit(name, title, query(ends_only=False), ("year",), counts, (key,), ("scenario",), unit=unit)
    title = f"{title}, {study.first_year} and {study.last_year}"
    ends = Exhibit(f"{name}_compared", title, query(ends_only=True), (key,), counts, ("year", "scenario"), unit=unit)
    return replace(over_time, chart=kinds.stacked_areas, shared_scale=True), replace(ends, chart=kinds.stacked_bars)


def structure(study: ReportedStudy) -> Section:
    by_size = study.published("household_sizes")
    compositions = [
        *(
            _composition(study, f"population_by_state{end}", f"Population by {word}", study.population, "state", name)
            for name, end, word in study.dimensions
        ),
        _composition(study, "households_by_type", "Households by type", study.households, "type"),
        _composition(
            study, "households_by_generations", "Households by generations", "marker_households", "generations"
        ),
        _composition(study, "households_by_size", "Households by size", by_size, "size"),
    ]
    over_time, side_by_side = zip(*compositions, strict=True)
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
        {"count": stored("Households", "household_growth")},
        across=("cause",),
        panels=("scenario",),
        note="First the size of the population changes, then its structure by sex and age, and then the households "
        "per person at each sex and age. The figures are rounded on their own.",
        unit="Households",
        chart=partial(kinds.lines, from_zero=True),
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
        {"count": stored("Persons", study.population)},
        across=("state",),
        panels=("scenario",),
        note=f"The outline is the population of {study.first_year}. The top bar is the whole open age group.",
        unit="Persons",
        chart=kinds.pyramid,
        shared_scale=True,
        slider=True,
    )
    return Section("ages", "Age pyramid", [exhibit])
