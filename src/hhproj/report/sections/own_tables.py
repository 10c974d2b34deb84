"""The tables that a study declares: LIPRO's aggregate tables (book, 19.3) and flexible tables (tutorial, 7)."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

from hhproj.formulas.syntax import Column
from hhproj.report.exhibit import Exhibit, Measure, Section, Trace, percentage, stored
from hhproj.report.labels import as_words, plain
from hhproj.report.reported_study import ReportedStudy
from hhproj.report.sections.flexible import FlexibleTable
from hhproj.store.layout import file_name
from hhproj.study.report import OwnTable, Shown

_KINDS: dict[Shown, tuple[str, str]] = {
    "counts": ("", ""),
    "row_percent": ("_row_percent", ": per cent of each age band"),
    "column_percent": ("_column_percent", ": per cent of each state"),
}


def own_tables(study: ReportedStudy, flexible: Mapping[str, list[Column]]) -> Section:
    exhibits = []
    for name, table in study.settings.tables.items():
        title = plain(table.title or as_words(name))
        if table.flexible:
            exhibits.append(_flexible_table(study, f"table-{file_name(name)}", title, table, flexible[name]))
            continue
        for shown in table.show:
            suffix, subtitle = _KINDS[shown]
            exhibits.append(aggregate_table(study, f"table{suffix}-{file_name(name)}", title + subtitle, table, shown))
    return Section("tables", "Further tables", exhibits)


def _default_bands(study: ReportedStudy) -> tuple[int, ...]:
    """Children, working ages and the old, as nearly as the age groups allow."""
    interval, oldest = study.model.interval, study.model.open_age
    nearest = {min(round(age / interval) * interval, oldest) for age in (0, 20, 65)}
    return study.settings.age_bands or tuple(sorted(nearest))


def rounding_note(study: ReportedStudy) -> str:
    if unit := study.settings.rounding:
        return (
            f"Persons and households are rounded to multiples of {unit:,}, up or down so that they add up to their "
            "totals. Shares, means and costs come from the unrounded figures."
        )
    return "Each figure is rounded on its own, so a total may differ slightly from the sum of its parts."


def aggregate_table(
    study: ReportedStudy, name: str, title: str, table: OwnTable, shown: Shown, brief: bool = False
) -> Exhibit:
    """Age bands by state, so that row percentages are across states, as in LIPRO.

    `brief` leaves out the bands of both sexes together.
    """
    limits = table.ages or _default_bands(study)
    bands = {first: f"{first}..{after - 1}" for first, after in pairwise(limits)} | {limits[-1]: f"{limits[-1]}.."}
    covered = {"age": f"{limits[0]}.."} if limits[0] else {}
    sexes = study.model.space.sexes
    chosen: tuple[str, ...] = (*sexes, "total") if len(sexes) == 2 else sexes
    if shown == "counts":
        view, whole = study.population, None
        # With rounded counts, as many decimals as it takes for the table to add up.
        unit = (study.settings.rounding or 0) * table.scale
        exact = next((digits for digits in range(9) if math.isclose(round(unit, digits), unit)), 9)
        measure = _scaled(table, stored("Persons", view, **covered), exact if unit else None)
    else:
        view, whole = "population", "state" if shown == "row_percent" else "age"
        traces = (Trace(view, keys=covered), Trace(view, keys=covered, without=(whole,)))
        decimals = 1 if table.decimals is None else table.decimals
        measure = percentage("Per cent", *traces, decimals=decimals)
    query = study.query(
        "aggregate.sql",
        view=study.by_dimension(view, table.dimension),
        bands=bands,
        whole=whole,
        brief=brief and len(sexes) == 2,
        scale=table.scale,
        sexes=[sex if sex in sexes else None for sex in table.sexes or chosen],
        **_choices(study, table),
    )
    unit_name = _unit(table, "Persons") if shown == "counts" else "Per cent"
    return Exhibit(
        name, title, query, ("age",), {"value": measure}, ("state",), ("scenario", "year", "sex"), unit=unit_name
    )


def _flexible_table(study: ReportedStudy, name: str, title: str, table: OwnTable, columns: list[Column]) -> Exhibit:
    flexible = FlexibleTable(columns, study.model.space)
    query = study.query("flexible.sql", table=flexible, scale=table.scale, **_choices(study, table))
    measures = {column: _scaled(table, measure) for column, measure in flexible.measures().items()}
    timing = "Stocks and ages at the start of the interval, and flows during it." if flexible.has_flows else ""
    if flexible.has_flows and study.statics:
        timing += " Static scenarios have no flows, and are left out."
    return Exhibit(name, title, query, ("age",), measures, panels=("scenario", "year"), note=timing, unit=_unit(table))


def _choices(study: ReportedStudy, table: OwnTable) -> dict[str, object]:
    return {"scenarios": [study.scenario(name) for name in table.scenarios], "years": table.years}


def _scaled(table: OwnTable, measure: Measure, decimals: int | None = None) -> Measure:
    """By default, counts that are scaled down still show their hundreds."""
    if decimals is None and measure.decimals is not None:
        decimals = max(math.ceil(-math.log10(table.scale)) - 2, 0)
    how = " ".join(filter(None, [measure.how, f"Multiplied by {table.scale:g}." if table.scale != 1 else ""]))
    return replace(measure, how=how, decimals=decimals if table.decimals is None else table.decimals)


def _unit(table: OwnTable, unscaled: str = "") -> str:
    return {1: unscaled, 1e-3: "Thousands", 1e-6: "Millions"}.get(table.scale, f"Multiplied by {table.scale:g}")
