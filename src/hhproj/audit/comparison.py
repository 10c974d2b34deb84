"""Whether two runs of a study gave the same figures, though their last digits differ."""

from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from jinja2 import StrictUndefined, Template

from hhproj.stages.base.combine import FROM_REGISTER
from hhproj.store.catalogue import TABLES
from hhproj.store.layout import table_of
from hhproj.store.manifest import read_manifest
from hhproj.store.views import add_views, connect, literal
from hhproj.study.study import Study

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

TOLERANCE = 1e-6
"""As a share of a figure's size."""

FITTED_TOLERANCE = 2e-3
"""For what follows from a fitted curve or a nearest generator: each machine stops elsewhere on a flat optimum."""

_ALWAYS_FITTED = {"survey_rates", "survey_person_years", "survey_fits"}
_NEVER_FITTED = {"base_population", "base_events", "cohort_stocks", "net_migration", *FROM_REGISTER.values()}

# Quite different parameters can give one curve, so only the curve is compared.
_NOT_COMPARED = {"provenance", "provenance_inputs", "report_queries", "smoothing_parameters", "history_correlations"}
_KEYS = {
    "checks": ("area", "stage", "scenario", "name"),
    "adjustments": ("area", "stage", "scenario", "year", "cell", "what"),
}
_VALUES = {"checks": ("passed",), "adjustments": ("from", "to")}

_COUNTS = {"count", "persons", "person_years", "unadjusted", "survivors", "births", "recipients", "expenditure"}
_COUNTS |= {"at_start", "at_end", "projected", "error", "misplaced", "moved_in", "moved_out"}
_SUMS_OF_EVENTS = {"relations", "targets"}

# A row that only one run has must be all zeros, but in these views it is another figure that must be nil.
_NIL = {"rate_steps": ("after", "before"), "adjustments": ("to", "from")} | {
    f"{prefix}{view}": (column, None)
    for prefix in ("", "base_")
    for view, column in (("life_table_events", "count"), ("life_table_fertility", "mean_number_of_children"))
}


@dataclass(frozen=True)
class Gap:
    """The largest difference in a view, as a share of that figure's size. `beyond` counts those over the tolerance."""

    view: str
    share: float
    description: str
    tolerance: float
    beyond: int


def gaps(stored: Path, again: Path, study: Study, by_other_code: bool) -> Iterator[Gap]:
    """One for each view whose figures differ at all. A damaged view is passed over.

    Other code may have added views, columns, checks and kinds of adjustment, and may warn of other things.
    """
    old, new = read_manifest(stored), read_manifest(again)
    other = {file for file in (*old.tables, *new.tables) if old.files.get(file) != new.files.get(file)}
    damaged = {table_of(file) for file in old.damaged(stored) if file in old.tables}
    views = set(map(table_of, other)) & set(map(table_of, old.tables)) - damaged - _NOT_COMPARED
    if by_other_code:
        views.discard("warnings")
    has_fits = bool(study.smoothing) or study.estimation.method in ("matrix_log", "likelihood")
    with TemporaryDirectory() as scratch, connect(again, new.tables) as database:
        database.execute(f"set temp_directory = {literal(scratch)}; create schema stored; use stored")
        add_views(database, stored, [file for file in old.tables if table_of(file) in views])
        for view in sorted(views):
            if view not in set(map(table_of, new.tables)):
                yield Gap(view, 1.0, "this view is no longer made", TOLERANCE, 1)
                continue
            is_data = view in _NEVER_FITTED or "source_line" in TABLES[view].columns
            tolerance = FITTED_TOLERANCE if view in _ALWAYS_FITTED or (has_fits and not is_data) else TOLERANCE
            # The figures before rounding are compared too. Where they may differ, one near a half can go either way.
            may_tip = view.startswith("rounded_") and (has_fits or by_other_code)
            slack = (study.report.rounding or 0) if may_tip else 0
            if gap := _largest_gap(database, view, tolerance, slack, by_other_code):
                yield gap


def _largest_gap(
    database: "DuckDBPyConnection", view: str, tolerance: float, slack: int, by_other_code: bool
) -> Gap | None:
    table, present = TABLES[view], database.sql(f"from stored.{view}").columns
    if lost := [column for column in present if column not in table.columns]:
        return Gap(view, 1.0, f"the column {lost[0]} is no longer made", tolerance, 1)
    keys = [key for key in _KEYS.get(view, table.keys) if key in present]
    values = [column for column in _VALUES.get(view, table.values) if column in present]
    numbers = [column for column in values if table.values[column].type == "number"]
    template = files(__package__).joinpath("comparison.sql").read_text(encoding="utf-8")
    query = Template(template, undefined=StrictUndefined).render(
        view=view,
        keys=keys,
        has_repeated_keys=not table.keys,
        values=values,
        numbers=numbers,
        counts=set(numbers) if view in _SUMS_OF_EVENTS else _COUNTS,
        nil=[_NIL[view]] if view in _NIL else [(column, None) for column in numbers],
        kind={"checks": "name", "adjustments": "what"}.get(view) if by_other_code else None,
        slack=slack,
        tolerance=tolerance,
    )
    if (found := database.execute(query).fetchone()) is None:
        return None
    share, beyond, column, before, after, *labels = found
    cell = " ".join(f"{key}={label}" for key, label in zip(keys, labels, strict=True) if label not in (None, ""))
    return Gap(view, share, f"{column} at {cell} is {before} as stored and {after} as recomputed", tolerance, beyond)
