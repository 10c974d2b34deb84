"""Scenario scripts (book, chapter 17): assignments that turn the rates of a benchmark into new ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from hhproj.formulas.syntax import Definition, Equation, Statement, Variable, applies, variables
from hhproj.formulas.values import checked_statements, define, evaluate, total
from hhproj.model.adjustment import SCENARIO_RATE_VIEWS, Adjustment, Kind
from hhproj.model.arrays import Array, Index
from hhproj.model.consistency.relations import Constants, Outlook
from hhproj.model.scenarios.changes import SET_TO_ZERO
from hhproj.model.space import StateSpace

Modification = Literal["fixed", "variable", "recursive"]

HIGHEST_YEARLY_RATE = 1000.0
MOST_ENTRIES = 1e12
_LEFT_OUT = Kind("assignment left out", SCENARIO_RATE_VIEWS)


@dataclass(frozen=True)
class Script:
    space: StateSpace
    statements: list[Statement]

    @property
    def needs_projection(self) -> bool:
        """Whether a constant is computed from the persons or events of the benchmark."""
        return any(variables(statement) for statement in self.statements if isinstance(statement, Definition))

    def run(
        self, benchmark: Array, modification: Modification, projection: Sequence[Outlook]
    ) -> Iterator[tuple[Array, list[Adjustment], Index]]:
        """For each interval in turn: its rates, their adjustments, and the statement that last set each, or -1.

        benchmark: (interval, ..., sex, age, event).
        """
        constants: Constants = {}
        new, set_by = benchmark[0], np.full(benchmark.shape[1:], -1)
        for interval, corresponding in enumerate(benchmark, start=1):
            old = {"fixed": benchmark[0], "variable": corresponding, "recursive": new}[modification]
            new, adjustments = old.copy(), []
            lookup = partial(_total, projection, interval)
            set_by = set_by.copy() if modification == "recursive" else np.full_like(set_by, -1)
            for position, statement in enumerate(self.statements):
                if not applies(statement, interval):
                    continue
                if isinstance(statement, Definition):
                    define(statement, interval, len(benchmark), constants, lookup)
                else:
                    value = evaluate(statement.right, constants, partial(_rate, old, new))
                    adjustments += self._assign(statement, value, new, set_by, position)
            yield new, adjustments, set_by

    def _assign(
        self, statement: Equation, value: Array, rates: Array, set_by: Index, position: int
    ) -> list[Adjustment]:
        target = statement.left
        assert isinstance(target, Variable)
        if not target.cells.any():
            if (value > 0).any():
                raise target.place.error(
                    f"the model does not allow {target.text}. Add it to the model, or leave it zero."
                )
            return []
        sex, event = np.argwhere(target.cells)[0]
        current = rates[..., sex, :, event]
        ages = np.isin(np.arange(1, current.shape[-1] + 1), statement.ages or range(1, current.shape[-1] + 1))
        ages[0] &= target.letter != "B"
        undefined = ages & ~np.isfinite(value)
        value = np.where(ages & ~undefined, value, current)
        if np.abs(value).max() > (MOST_ENTRIES if target.letter == "N" else HIGHEST_YEARLY_RATE):
            raise target.place.error(
                f"this sets {target.text} to {np.abs(value).max():.3g}, far beyond any real value."
            )
        negative = (value < 0) & (target.letter != "N")
        current[...] = np.where(negative, 0.0, value)
        set_by[..., sex, :, event][..., ages] = position

        adjustments = []
        for kind, why, cells in (
            (SET_TO_ZERO, "the formula gives a negative rate", negative),
            (_LEFT_OUT, "the formula divides by zero", undefined),
        ):
            if cells.any():
                where, before = np.zeros(rates.shape, dtype=bool), rates.copy()
                where[..., sex, :, event], before[..., sex, :, event] = cells, value
                adjustments.append(Adjustment(kind, f"{statement.place}: {why}", "event", where, before, rates.copy()))
        return adjustments


def read_script(text: str, file: str, space: StateSpace, intervals: int) -> Script:
    return Script(space, checked_statements(text, file, space, intervals, _check))


def _check(statement: Statement) -> None:
    if isinstance(statement, Definition):
        for variable in variables(statement):
            if variable.new:
                raise variable.place.error('a constant is computed from events and persons, not rates. Remove "new".')
        return
    if statement.passive:
        raise statement.place.error('"passive" belongs in consistency relations. Remove it.')
    if not isinstance(statement.left, Variable):
        raise statement.place.error('a script assigns to one rate at a time. Put a single variable left of the "=".')
    for variable in variables(statement):
        if not variable.counts_events:
            raise variable.place.error(f"{variable.text} is no rate. Define D1 = {variable.text}; and use C1 here.")
        if variable.compound:
            raise variable.place.error(
                f"{variable.text} names several rates, and rates cannot be added up. "
                "Write a formula for each sex and state, or use repeat."
            )


def _total(projection: Sequence[Outlook], interval: int, variable: Variable) -> Array:
    return total(variable, projection[interval - 1])


def _rate(old: Array, new: Array, variable: Variable) -> Array:
    """An event that the model does not allow has the rate zero."""
    if not variable.cells.any():
        return np.zeros(1)
    sex, event = np.argwhere(variable.cells)[0]
    return (new if variable.new else old)[..., sex, :, event]
