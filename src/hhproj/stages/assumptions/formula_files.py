"""The study's formula files for the stages, and their relations as tables and in messages."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hhproj.errors import UserError, shortened
from hhproj.formulas.parser import parse_table
from hhproj.formulas.relations import RelationFile, read_relations
from hhproj.formulas.scripts import Script, read_script
from hhproj.formulas.syntax import Column
from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array
from hhproj.model.consistency.relations import (
    RELATION_LEFT_OUT,
    Constants,
    Contradiction,
    Outlook,
    Relations,
    RelationSource,
)
from hhproj.model.families.fathers import FathersRelation
from hhproj.model.scenarios import projection
from hhproj.model.space import StateSpace
from hhproj.readers.assumptions.formula_text import formula_text
from hhproj.store.catalogue import NUMBER, TEXT, WHOLE
from hhproj.store.grid import Axis, Grid
from hhproj.study.folder import Folder
from hhproj.study.in_force import ConsistencyInForce

FORMULA = {"file": TEXT, "line": WHOLE, "formula": TEXT, "constant": NUMBER, "before": NUMBER, "after": NUMBER}
"""The columns that describe a relation or a target."""

NO_VITAL_EVENTS = "it names births, deaths or migration, which a study without events does not have"


def relations_in(folder: Folder, name: str, space: StateSpace, intervals: int) -> RelationFile:
    return read_relations(formula_text(folder, name), name, space, intervals)


def script_in(folder: Folder, name: str, space: StateSpace, intervals: int) -> Script:
    return read_script(formula_text(folder, name), name, space, intervals)


def table_in(folder: Folder, name: str, space: StateSpace) -> list[Column]:
    return parse_table(formula_text(folder, name), name, space)


def consistency_of(folder: Folder, settings: ConsistencyInForce | None, grid: Grid) -> projection.Consistency | None:
    """Fathers follow the births whether or not there are other relations."""
    space = grid.space
    relations = relations_in(folder, settings.relations, space, len(grid.years)) if settings else None
    if not (settings and relations and relations.has_relations):
        return projection.Consistency(FathersRelation(space, None)) if space.fathers else None
    with_rates = settings.consistent_rates or settings.carry_rates
    source: RelationSource = relations if settings.has_vital_events else partial(_without_vital_events, relations)
    source = FathersRelation(space, source) if space.fathers else source
    return projection.Consistency(source, settings.mean, with_rates, settings.carry_rates)


def _without_vital_events(file: RelationFile, interval: int, outlook: Outlook, constants: Constants) -> Relations:
    """With its deaths at zero, a relation between deaths and widowings would leave no widows."""
    relations = file(interval, outlook, constants)
    vital = np.asarray(relations.coefficients[..., ~file.space.of_kind("internal")].any(axis=(-2, -1)))
    left_out = (
        Adjustment(RELATION_LEFT_OUT, f"{name}, line {line}: {NO_VITAL_EVENTS}", "area", vital[..., row])
        for row, (name, line, _) in enumerate(relations.origins)
    )
    return replace(relations.only(~vital), adjustments=(*relations.adjustments, *left_out))


def relation_tables(
    grid: Grid, relations: Relations, key: str, before: Array, after: Array, summed: int = 0
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The relations that were imposed, numbered in the column `key`, and their coefficients.

    The first `summed` of them are the areas' shares of a total, and must add up to it.
    """
    first: tuple[Axis, ...] = ("year", "area") if relations.constants.ndim == 3 else ("area",)
    numbers = pd.DataFrame({key: np.arange(1, len(relations.origins) + 1)})
    written = numbers.join(pd.DataFrame(relations.origins, columns=["file", "line", "formula"]))
    imposed = relations.coefficients.any(axis=(-2, -1)) | (relations.constants != 0)
    # A target is written "4201 = B(...)": turn it round, so that the table shows a positive constant.
    sign = np.where(relations.constants < 0, -1.0, 1.0)
    sign[..., :summed] = np.where(relations.constants[..., :summed].sum(axis=-2, keepdims=True) < -1e-6, -1.0, 1.0)
    sides = {"constant": relations.constants, "before": relations.totals(before), "after": relations.totals(after)}
    return (
        grid.rows((*first, written), np.asarray(imposed), **{name: sign * side for name, side in sides.items()}),
        grid.rows((*first, numbers, "sex", "event"), coefficient=sign[..., None, None] * relations.coefficients),
    )


@contextmanager
def naming_contradictions(grid: Grid, scenario: str | None = None, draws: Sequence[int] = ()) -> Iterator[None]:
    try:
        yield
    except Contradiction as error:
        context = [f'scenario "{scenario}"'] if scenario else []
        if set(grid.areas) != {"all"}:
            context += ["the sum of the areas" if error.is_total else f'area "{grid.areas[error.batch[0]]}"']
        context += [f"draw {draws[error.batch[0] * len(draws) // len(grid.areas)]}"] if draws else []
        context += [f"the interval from {grid.years[error.interval - 1]}"]
        lines = [f"  {file}, line {line}: {shortened(text, 100)}" for file, line, text in error.origins]
        what = "These relations cannot all hold" if len(lines) > 1 else "This relation cannot hold"
        advice = (
            "Look for two that contradict each other, a total for events whose rates are all zero, "
            "or a total that takes more persons than there are."
        )
        raise UserError("\n".join([f"{what} ({', '.join(context)}):", *lines, advice])) from None
