"""Where a figure came from, step by step."""

import math
import pkgutil
import re
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import pandas as pd

from hhproj import stages
from hhproj.audit.relevance import adjustments_behind
from hhproj.errors import UserError, shortened, suggestion
from hhproj.model.dimensions import BadPattern
from hhproj.pipeline.stage import STAGES
from hhproj.store.catalogue import TABLES
from hhproj.store.derivation import Cell, Derivation, Explanation, Figure, Part, Term, records
from hhproj.store.edition import Edition, Keys, Withheld, values_of
from hhproj.study.costs import Costs

# Importing every module of the stages also declares all their tables.
_MODULES = [import_module(found.name) for found in pkgutil.walk_packages(stages.__path__, "hhproj.stages.")]
EXPLANATIONS: dict[str, Explanation] = {
    view: explanation for module in _MODULES for view, explanation in vars(module).get("EXPLANATIONS", {}).items()
}

REMAINDER = "the effect of the adjustments below"

_ADDITIVE = (
    "count",
    "at_start",
    "at_end",
    "persons",
    "working_age",
    "recipients",
    "expenditure",
    "survivors",
    "person_years",
    "births",
    "years",
    "unadjusted",
    "observed",
    "projected",
    "error",
    "misplaced",
    "income",
    "moved_in",
    "moved_out",
)
_NOT_ADDITIVE = {("smoothed_rates", "observed"), ("static_shares", "persons")}
_ALSO_ADDITIVE = {
    ("draws", "value"),
    ("rolling_backtest_intervals", "held"),
    ("rolling_backtest_intervals", "score"),
    *(("targets", column) for column in ("constant", "before", "after")),
}
_MAIN_COLUMNS = ("rate", "expenditure", "value", "count", "level", "after", "fitted", "factor", "projected")
_MOST_STEPS = 60


def explain(edition: Edition, view: str, assignments: Sequence[str], depth: int = 1) -> Figure:
    """`assignments` are KEY=VALUE, and `column=NAME` for a view with several figures in a row.

    A key given several times, or as a range such as age=20..64, is summed over those values.
    """
    with_figures = [name for name, own in TABLES.items() if own.keys and figures_of(name)]
    if view not in with_figures:
        known = (
            "holds no figures to explain. Read it with `hhproj sql`."
            if view in TABLES
            else f"is not a view. {suggestion(view, with_figures)}"
        )
        raise UserError(f'"{shortened(view)}" {known}')
    if view not in edition.views:
        raise UserError(f"{view} is not in these results; a release may withhold it.")
    figures = figures_of(view)
    keys = chosen_keys(edition, view, assignments)
    column = keys.pop("column", next((name for name in _MAIN_COLUMNS if name in figures), figures[0]))
    figure = figure_of(edition, view, keys, column)
    _follow(edition, figure, depth - 1, 3, {repr((edition.folder, view, figure.keys, column))})
    return figure


def chosen_keys(edition: Edition, view: str, assignments: Sequence[str]) -> dict[str, Any]:
    """The value, or the tuple of values, that KEY=VALUE gives each key, and perhaps a `column`."""
    keys: dict[str, Any] = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not equals or name not in (*TABLES[view].keys, "column"):
            hint = suggestion(name, [*TABLES[view].keys, "column"])
            raise UserError(f'"{shortened(assignment)}" is not KEY=VALUE with a key of {view}. {hint}')
        if name == "column":
            if keys.setdefault(name, value) != value:
                raise UserError("One figure is explained at a time. Give `column` once.")
            continue
        values = tuple(dict.fromkeys([*values_of(keys.get(name, ())), *_known_values(edition, view, name, value)]))
        keys[name] = values if len(values) > 1 else values[0]
    if "column" in keys and (column := keys["column"]) not in (figures := figures_of(view)):
        raise UserError(f'"{shortened(column)}" is not a figure of {view}. {suggestion(column, figures)}')
    return keys


def is_additive(view: str, column: str) -> bool:
    return (view, column) in _ALSO_ADDITIVE or (column in _ADDITIVE and (view, column) not in _NOT_ADDITIVE)


def figure_of(edition: Edition, view: str, keys: Keys, column: str) -> Figure:
    rows = _rows(edition, view, keys)
    if len(rows) == 1:
        row = next(records(rows))
        keys, value = {key: row[key] for key in TABLES[view].keys if key in row}, row[column]
        derivation = (
            Derivation("not defined: it would divide by zero")
            if value is None
            else _derivation(Cell(edition, view, row, column))
        )
    elif rows.empty:
        value, derivation = 0.0, Derivation("no row has these keys, and an absent row is zero")
    else:
        value, derivation = float(rows[column].sum()), _sum(edition, view, keys, column)

    is_sum = bool(derivation.terms)
    derivation.terms = [term for term in derivation.terms if term.value]
    files = _files(edition, view, keys)
    adjustments = adjustments_behind(edition, view, keys, column, {file["rule"] for file in files})
    found = Figure(view, dict(keys), column, value, derivation, adjustments, files)
    if value is not None and is_sum:
        rest = value - math.fsum(term.value for term in derivation.terms)
        if abs(rest) > 1e-12 + 1e-9 * sum(abs(term.value) for term in derivation.terms):
            unknown = "in tables withheld from this release" if edition.manifest.withheld else "not accounted for"
            derivation.terms.append(Term([Part(REMAINDER if found.adjustments else unknown, rest)]))
    return found


def figures_of(view: str) -> list[str]:
    return [name for name, column in TABLES[view].values.items() if column.type == "number"]


def _derivation(cell: Cell) -> Derivation:
    try:
        return EXPLANATIONS.get(cell.view, _by_its_stage)(cell)
    except Withheld as error:
        return Derivation(_by_its_stage(cell).formula, notes=[str(error)])


def _by_its_stage(cell: Cell) -> Derivation:
    """For a view that has no explanation of its own."""
    stage = STAGES[_files(cell.edition, cell.view, {})[0]["rule"]]
    return Derivation(f"made by the rule {stage.name}", notes=[stage.purpose])


def _rows(edition: Edition, view: str, keys: Keys) -> pd.DataFrame:
    """A total over schemes leaves out those that total costs do, such as sums of others."""
    rows = edition.rows(view, keys)
    return (
        rows[~rows["scheme"].isin(Costs.model_validate(edition.settings["costs"]).outside_total)]
        if view in ("costs", "cost_details") and "scheme" not in keys
        else rows
    )


def _sum(edition: Edition, view: str, keys: Keys, column: str) -> Derivation:
    rows = _rows(edition, view, keys)
    left_out = [key for key in TABLES[view].keys if key in rows and rows[key].nunique() > 1]
    if not is_additive(view, column):
        raise UserError(
            f"The {column} of {view} cannot be added up. Also give: {', '.join(f'{key}=' for key in left_out)}"
        )
    key, parts = left_out[0], rows.groupby(left_out[0], as_index=False)[[column]].sum()
    terms = [
        Term([Part(f"{key} {row[key]}", row[column], view, {**keys, key: row[key]}, column)]) for row in records(parts)
    ]
    alternatives = [
        key
        for key in left_out
        if key in ("scenario", "method", "forecast", "draw", "figure", "base_year", "replication")
    ]
    notes = [f"This adds up alternatives. To choose one, give {key}=." for key in alternatives]
    return Derivation(f"the sum over {', '.join(left_out)}", terms, notes=notes)


def _follow(edition: Edition, figure: Figure, depth: int, width: int, seen: set[str]) -> None:
    """The largest terms only, and each figure once: all of them would be most of the projection."""
    derivation = figure.derivation
    largest = sorted(derivation.terms, key=lambda term: -abs(term.value))[:width]
    parts = [part for term in largest for part in term.parts] or sorted(
        derivation.inputs, key=lambda part: -part.value
    )[:width]
    opened = []
    for part in parts if depth > 0 else ():
        own = edition if part.backtest is None else edition.backtest(part.backtest)
        name = repr((own and own.folder, part.view, part.keys, part.column))
        if own and part.view in own.views and part.view and part.column and name not in seen:
            seen.add(name)
            part.explanation = figure_of(own, part.view, part.keys, part.column)
            opened.append((own, part.explanation))
    # The last part goes first: a rate leads to the raw files in a few steps, and persons only back through the years.
    for own, inner in reversed(opened):
        if len(seen) < _MOST_STEPS or inner is opened[-1][1]:
            _follow(own, inner, depth - 1, 1, seen)


def _known_values(edition: Edition, view: str, key: str, text: str) -> list[Any]:
    """What the model has is known even without a row, because rows of zeros may be left out."""
    space = edition.model.space
    of_model: Any = {
        "sex": space.sexes,
        "age": () if view.startswith(("history_", "course_")) else space.ages,
        "state": space.states,
    }.get(key, ())
    if key in ("event", "origin", "destination"):
        of_model = tuple(event[("event", "origin", "destination").index(key)] for event in space.events)
    if key in ("from_area", "to_area") or (key == "area" and view.endswith("moves")):
        of_model = edition.rows("areas")["area"]
    if key in TABLES[view].whole_keys and text.isascii() and text.isdigit() and len(text) < 12:
        return [int(text)]
    stored = edition.results.sql(f'select distinct "{key}" from {view}')[key].tolist()
    values: list[Any] = sorted({*stored, *(() if view.startswith(("register_", "past_")) else of_model)})
    if key.endswith("area") and "regions" in edition.views:  # a region stands for its areas
        regions = edition.rows("regions")
        if members := list(regions.loc[regions["region"].str.casefold() == text.casefold(), "area"]):
            return members
    ends = re.fullmatch(r"(-?[0-9]{1,5})\.\.([0-9]{0,5})", text) if key in ("age", "year", "base_year") else None
    if ends and (within := [value for value in values if int(ends[1]) <= value <= int(ends[2] or value)]):
        return within
    for matches in (
        [value for value in values if str(value) == text],
        [v for v in values if str(v).casefold() == text.casefold()],
    ):
        if matches:
            return matches[:1]
    if key in ("state", "origin", "destination") and space.combinations:
        try:
            return space.dimensions.named(text)
        except BadPattern as problem:
            raise UserError(f"{key}: {problem}") from None
    raise UserError(f'{view} has no {key} "{shortened(text)}". {shortened(suggestion(text, map(str, values)), 300)}')


def _files(edition: Edition, view: str, keys: Keys) -> list[dict[str, Any]]:
    scenarios = (None, *values_of(keys.get("scenario", (*edition.scenarios,))))
    made = (row for row in records(edition.rows("provenance", {"view": view})) if row["scenario"] in scenarios)
    return [{name: row[name] for name in ("file", "sha256", "rule")} for row in made]
