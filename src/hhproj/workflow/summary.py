"""The end of a run, in words for its user."""

from importlib.resources import files
from pathlib import Path

import pandas as pd

from hhproj.store.layout import PAGE, WORKBOOK
from hhproj.store.results import Results, notices
from hhproj.study.study import Study

_COLUMNS = {
    "population": ("Population", ",.0f"),
    "households": ("Households", ",.0f"),
    "mean_size": ("Mean size", ".2f"),
}
_INDICATORS = {
    "female": ("Life expect.|of women", ".1f"),
    "male": ("Life expect.|of men", ".1f"),
    "total": ("Life|expectancy", ".1f"),
    "total_fertility_rate": ("Total|fertility", ".2f"),
    "net_migration": ("Net migration|per thousand", "z.1f"),
}
_CHILDREN: dict[tuple[str, ...], str] = {
    ("female",): "Daughters|per woman",
    ("male",): "Sons|per man",
    ("total",): "Children|per person",
}


def summary(folder: Path, study: Study) -> str:
    with Results(folder) as results:
        lines = _projections(results, study) if study.has_projection else _histories(results)
        if indicators := indicator_lines(results, study):
            lines = [*indicators, "", *lines]
        adjustments = results.sql("select count(*) as n from adjustments")["n"].sum()
        notes, warnings = notices(results), [f"Warning: {line}" for line in warning_lines(results)]
    verdict = "All checks passed" if study.has_projection else "Done"
    if warnings:
        verdict += ", but there are warnings"
    lines += ["", f"{verdict}. Rows in the view `adjustments`: {adjustments}.", *notes, *warnings]
    places = {"Results": folder, "Report": folder / PAGE, "Workbook": folder / WORKBOOK}
    return "\n".join([*lines, *(f"{name}: {path}" for name, path in places.items() if path.exists())])


def _projections(results: Results, study: Study) -> list[str]:
    query = files(__package__).joinpath("summary.sql").read_text(encoding="utf-8")
    outside = ["", *(state.lower() for state in study.report.outside_households)]
    rows = results.sql(query.replace("{rounded_}", "rounded_" if study.report.rounding else ""), outside)
    rows = _in_order(rows, study)
    if not study.inputs.headship:  # all scenarios start alike
        is_first = rows["year"] == study.base_year
        rows = rows.assign(scenario=rows["scenario"].mask(is_first, "")).drop_duplicates(["year", "scenario"])
    return _table(rows, _COLUMNS)


def indicator_lines(results: Results, study: Study) -> list[str]:
    """The population's own figures, in the first and the last interval of each scenario."""
    rows = results.sql("from total_indicators qualify year in (min(year) over (), max(year) over ())")
    if rows.empty:
        return []
    rows["column"] = rows["indicator"].mask(rows["indicator"] == "life_expectancy", rows["sex"])
    rows = rows.pivot_table("value", ["year", "scenario"], "column").reindex(columns=list(_INDICATORS))
    rows = _in_order(rows.reset_index(), study)
    first = rows[rows["year"] == study.base_year]
    if len(first) > 1 and len(first.drop(columns="scenario").round(6).drop_duplicates()) == 1:
        rows = rows.drop(first.index[1:])
        rows.loc[first.index[0], "scenario"] = ""
    if study.model.interval > 1:
        rows["year"] = [f"{year}-{year + study.model.interval - 1}" for year in rows["year"]]
    counted = _CHILDREN.get(study.model.sexes)
    return _table(rows, _INDICATORS | ({"total_fertility_rate": (counted, ".2f")} if counted else {}))


def _in_order(rows: pd.DataFrame, study: Study) -> pd.DataFrame:
    return rows.iloc[rows["scenario"].map(list(study.scenarios).index).argsort()].sort_values("year", kind="stable")


def _table(rows: pd.DataFrame, columns: dict[str, tuple[str, str]]) -> list[str]:
    """A heading has a bar between its lines."""
    names = [f"{year} {name}" for year, name in zip(rows["year"], rows["scenario"], strict=True)]
    above = 1 + max(heading.count("|") for heading, _ in columns.values())
    lines = [name.ljust(max(map(len, names))) for name in [""] * above + names]
    for column, (heading, form) in columns.items():
        if rows[column].notna().any():
            cells = [*heading.split("|"), *(format(value, form).replace("nan", "-") for value in rows[column])]
            lines = [f"{line}  {cell:>14}" for line, cell in zip(lines, cells, strict=True)]
    return lines


def _histories(results: Results) -> list[str]:
    rates, intervals = results.sql(
        "select count(*), (select sum(intervals) from history_fits) from history_rates where value > 0"
    ).iloc[0]
    return [
        f"{rates:,.0f} rates from {intervals:,.0f} intervals between records. Without a population, nothing is "
        "projected."
    ]


def warning_lines(results: Results) -> list[str]:
    """One of each kind, which speaks for the others."""
    lines = []
    for _, rows in results.sql("from warnings order by all").groupby("what"):
        first = rows.iloc[0]
        place = f'scenario "{first["scenario"]}"'
        if first["area"] != "all":
            place += f', area "{first["area"]}"'
        more = f" The view `warnings` has {len(rows) - 1:,} more like it." if len(rows) > 1 else ""
        lines.append(f"{place}: {first['message']}{more}")
    return lines
