"""The end of a run, in words for its user."""

from importlib.resources import files
from pathlib import Path

from hhproj.store.layout import PAGE, WORKBOOK
from hhproj.store.results import Results, notices
from hhproj.study.study import Study

_COLUMNS = {
    "population": ("Population", ",.0f"),
    "households": ("Households", ",.0f"),
    "mean_size": ("Mean size", ".2f"),
}


def summary(folder: Path, study: Study) -> str:
    with Results(folder) as results:
        lines = _projections(results, study) if study.has_projection else _histories(results)
        adjustments = results.sql("select count(*) as n from adjustments")["n"].sum()
        notes, implausible = notices(results), _warnings(results)
    verdict = "All checks passed" if study.has_projection else "Done"
    if implausible:
        verdict += ", but some results are implausible"
    lines += ["", f"{verdict}. Rows in the view `adjustments`: {adjustments}.", *notes, *implausible]
    places = {"Results": folder, "Report": folder / PAGE, "Workbook": folder / WORKBOOK}
    return "\n".join([*lines, *(f"{name}: {path}" for name, path in places.items() if path.exists())])


def _projections(results: Results, study: Study) -> list[str]:
    query = files(__package__).joinpath("summary.sql").read_text(encoding="utf-8")
    outside = ["", *(state.lower() for state in study.report.outside_households)]
    rows = results.sql(query.replace("{rounded_}", "rounded_" if study.report.rounding else ""), outside)
    rows = rows.iloc[rows["scenario"].map(list(study.scenarios).index).argsort()].sort_values("year", kind="stable")
    if not study.inputs.headship:  # all scenarios start alike
        is_first = rows["year"] == study.base_year
        rows = rows.assign(scenario=rows["scenario"].mask(is_first, "")).drop_duplicates(["year", "scenario"])
    names = [f"{year} {name}" for year, name in zip(rows["year"], rows["scenario"], strict=True)]
    lines = [name.ljust(max(map(len, names))) for name in ["", *names]]
    for column, (heading, form) in _COLUMNS.items():
        if rows[column].notna().any():
            cells = [heading, *(format(value, form).replace("nan", "-") for value in rows[column])]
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


def _warnings(results: Results) -> list[str]:
    """One of each kind, which speaks for the others."""
    lines = []
    for _, rows in results.sql("from warnings order by all").groupby("what"):
        first = rows.iloc[0]
        place = f'scenario "{first["scenario"]}"'
        if first["area"] != "all":
            place += f', area "{first["area"]}"'
        more = f" The view `warnings` has {len(rows) - 1:,} more like it." if len(rows) > 1 else ""
        lines.append(f"Warning: {place}: {first['message']}{more}")
    return lines
