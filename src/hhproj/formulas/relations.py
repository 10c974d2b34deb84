"""Files of consistency relations and of targets (book, chapter 16), as coefficients for the consistency algorithm."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hhproj.errors import UserError, shortened
from hhproj.formulas.syntax import (
    Definition,
    Equation,
    Expression,
    Place,
    Product,
    Series,
    Statement,
    Sum,
    Variable,
    applies,
    variables,
)
from hhproj.formulas.values import checked_statements, define, evaluate, total
from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array
from hhproj.model.consistency.relations import RELATION_LEFT_OUT, Constants, Origin, Outlook, Relations
from hhproj.model.space import StateSpace

MOST_COEFFICIENTS = 100_000_000  # relations x sexes x events

Term = tuple[Array, Variable | None]
"""A coefficient and its events; without events, a constant."""


@dataclass(frozen=True)
class RelationFile:
    """Called with an interval, it gives that interval's relations."""

    space: StateSpace
    statements: list[Statement]
    intervals: int

    @property
    def has_relations(self) -> bool:
        return any(isinstance(statement, Equation) for statement in self.statements)

    def __call__(self, interval: int, outlook: Outlook, constants: Constants) -> Relations:
        equations = [statement for statement in self.statements if isinstance(statement, Equation)]
        shape = (len(equations), len(self.space.sexes), len(self.space.events))
        batch = outlook.events.shape[:-3]
        coefficients, sums = np.zeros((*batch, *shape)), np.zeros((*batch, len(equations)))
        followers = np.zeros(shape, dtype=bool)
        lookup = partial(total, outlook=outlook)
        row = -1
        for statement in self.statements:
            row += isinstance(statement, Equation)
            if not applies(statement, interval):
                continue
            if isinstance(statement, Definition):
                define(statement, interval, self.intervals, constants, lookup)
                continue
            with np.errstate(all="ignore"):
                terms = _terms(_difference(statement), partial(evaluate, constants=constants, lookup=lookup))
            for value, events in terms:
                value = np.where(np.isfinite(value), value, np.nan)
                if events is None:
                    sums[..., row] -= value[..., 0]
                else:
                    coefficients[..., row, :, :] += value[..., None] * events.cells
            for events in _events_in(statement.left) if statement.passive else ():
                followers[row] |= events.cells

        undefined = np.isnan(sums) | np.isnan(coefficients).any(axis=(-2, -1))
        coefficients[undefined], sums[undefined] = 0.0, 0.0
        origins = tuple(Origin(equation.place.file, equation.place.line, equation.text) for equation in equations)
        left_out = tuple(
            Adjustment(RELATION_LEFT_OUT, f"{file}, line {line}: it divides by zero", "area", undefined[..., row])
            for row, (file, line, _) in enumerate(origins)
        )
        return Relations(coefficients, sums, followers, origins, left_out)


def read_relations(text: str, file: str, space: StateSpace, intervals: int) -> RelationFile:
    statements = checked_statements(text, file, space, intervals, _check)
    equations = [statement for statement in statements if isinstance(statement, Equation)]
    if len(equations) > (most := MOST_COEFFICIENTS // (len(space.sexes) * len(space.events))):
        raise equations[most].place.error(f"a model with so many events takes {most:,} relations at most. Use fewer.")
    return RelationFile(space, statements, intervals)


def read_target(text: str, file: str, line: int, space: StateSpace) -> RelationFile:
    """The relation that a sum of events is zero; the caller supplies the constant."""
    try:
        if set(text) & set("=;{}"):
            raise UserError(': give the events alone, such as X(T,state,dead), without "=" or ";".')
        found = read_relations(f"{text} = 0;", file, space, 1)
    except UserError as error:
        raise UserError(
            f'{file}, line {line}: in the target "{shortened(text)}", {str(error).partition(": ")[2]}'
        ) from None
    return replace(found, statements=[replace(found.statements[0], place=Place(file, line, 1))])


def _check(statement: Statement) -> None:
    for variable in variables(statement):
        if variable.new:
            raise variable.place.error('"new" belongs in scenario scripts. Remove it.')
    if isinstance(statement, Definition):
        if isinstance(statement.value, Series) and len(statement.value.rows[0]) > 1:
            raise statement.place.error("relations hold for all ages together, so a constant cannot differ by age.")
        return
    if statement.ages:
        raise statement.place.error("relations hold for all ages together. Remove the A().")
    if not any(events for _, events in _terms(_difference(statement), lambda _: np.ones(1))):
        raise statement.place.error("this relation names no events. Use I(), X(), B() or N() in it.")
    if statement.passive and not _events_in(statement.left):
        raise statement.place.error('a passive relation needs the events that follow on the left of its "=".')


def _difference(equation: Equation) -> Sum:
    return Sum(((1, equation.left), (-1, equation.right)))


def _events_in(expression: Expression) -> list[Variable]:
    return [variable for variable in variables(expression) if variable.counts_events]


def _terms(expression: Expression, value_of: Callable[[Expression], Array]) -> list[Term]:
    """Multiply out, so that each term has at most one variable of events."""
    if not _events_in(expression):
        return [(value_of(expression), None)]
    if isinstance(expression, Variable):
        return [(np.ones(1), expression)]
    if isinstance(expression, Sum):
        return [
            (sign * coefficient, events)
            for sign, term in expression.terms
            for coefficient, events in _terms(term, value_of)
        ]
    assert isinstance(expression, Product)
    with_events = [factor for factor in expression.factors if _events_in(factor)]
    if excess := [variable for part in (*with_events[1:], *expression.divisors) for variable in _events_in(part)]:
        raise excess[0].place.error(
            f"a relation must be linear in the events, so it cannot multiply or divide by {excess[0].text}. "
            f"Define a constant, D1 = {excess[0].text}; and use C1 here."
        )
    plain = tuple(factor for factor in expression.factors if factor is not with_events[0])
    factor, divisor = value_of(Product(plain, ())), value_of(Product(expression.divisors, ()))
    return [(factor * weight / divisor, events) for weight, events in _terms(with_events[0], value_of)]
