"""The values of expressions and of endogenous constants (book, sections 16.4 and 16.5).

A value is an array whose last axis is age, of length one unless the value differs by age.
"""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from hhproj.errors import Problems
from hhproj.formulas.parser import parse
from hhproj.formulas.syntax import (
    Constant,
    Definition,
    Expression,
    Interpolation,
    Product,
    Series,
    Statement,
    Sum,
    Variable,
    leaves,
)
from hhproj.model.arrays import Array, difference
from hhproj.model.consistency.relations import Constants, Outlook
from hhproj.model.space import StateSpace

Lookup = Callable[[Variable], Array]


def evaluate(expression: Expression, constants: Constants, lookup: Lookup) -> Array:
    """A division by zero gives a value that is not finite; the caller decides what follows from that."""

    def value(part: Expression) -> Array:
        match part:
            case Constant():
                return constants[part.number]
            case Variable():
                return lookup(part)
            case Sum():
                return reduce(difference, (-sign * value(term) for sign, term in part.terms), np.zeros(1))
            case Product():
                result = np.ones(1)
                for factor in part.factors:
                    result = result * value(factor)
                for divisor in part.divisors:
                    result = result / value(divisor)
                return result
        return np.array([part], dtype=np.float64)

    with np.errstate(all="ignore"):
        return value(expression)


def total(variable: Variable, outlook: Outlook) -> Array:
    """The persons, person-years or events that a variable names, summed over ages."""
    counts = {"P": outlook.population, "L": outlook.person_years}.get(variable.letter, outlook.events)
    return np.asarray(counts.sum(axis=-2)[..., variable.cells].sum(axis=-1, keepdims=True))


def define(definition: Definition, interval: int, intervals: int, constants: Constants, lookup: Lookup) -> None:
    """Set a constant for this interval, out of `intervals`. It keeps its value until it is set again."""
    span = definition.intervals or range(1, intervals + 1)
    match definition.value:
        case Series(rows):
            value = np.array(rows[min(interval - span.start, len(rows) - 1)])
        case Interpolation(first, last):
            share = (interval - span.start) / max(len(span) - 1, 1)
            line = Sum(((1, Product((1 - share, first), ())), (1, Product((share, last), ()))))
            value = evaluate(line, constants, lookup)
        case expression:
            value = evaluate(expression, constants, lookup)
    constants[definition.number] = value


def checked_statements(
    text: str, file: str, space: StateSpace, intervals: int, check: Callable[[Statement], None]
) -> list[Statement]:
    """Parse a file, and check all that can be checked without data. `check` has the rules of its kind of file."""
    statements, problems = parse(text, file, space), Problems()
    for statement in statements:
        with problems.gather():
            check(statement)
    _check_constants(statements, intervals, problems)
    problems.raise_any()
    return statements


def _check_constants(statements: Sequence[Statement], intervals: int, problems: Problems) -> None:
    """No constant may be used before it has a value: a silent zero would, say, abolish death."""
    defined: set[int] = set()

    def first_interval(statement: Statement) -> int:
        return statement.intervals.start if statement.intervals else 1

    # A constant keeps its value, so a formula that has its constants once has them ever after.
    for statement in sorted(statements, key=first_interval):
        if (interval := first_interval(statement)) > intervals:
            break
        for leaf in leaves(statement):
            if isinstance(leaf, Constant) and leaf.number not in defined:
                defined.add(leaf.number)
                problems.add(
                    f"{leaf.place}: C{leaf.number} has no value in interval {interval}. "
                    f"Define D{leaf.number} above this line, for that interval too."
                )
        if isinstance(statement, Definition):
            defined.add(statement.number)
