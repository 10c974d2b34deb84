"""Parsed formulas, with their labels looked up in the state space."""

from collections.abc import Iterator
from dataclasses import dataclass

from hhproj.errors import UserError
from hhproj.model.arrays import Mask


@dataclass(frozen=True)
class Place:
    file: str
    line: int
    column: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}, column {self.column}"

    def error(self, message: str) -> UserError:
        return UserError(f"{self}: {message}")


@dataclass(frozen=True)
class Variable:
    """A variable indicator such as I(M,nevr..divo,marr).

    `cells` is (sex, state) for the letters P and L, and otherwise (sex, event): it is empty if the model allows none of
    the events named. `compound` tells that it names several sexes or states.
    """

    place: Place
    text: str
    letter: str
    cells: Mask
    compound: bool
    new: bool = False

    @property
    def counts_events(self) -> bool:
        return self.letter not in "PL"


@dataclass(frozen=True)
class Constant:
    place: Place
    number: int


@dataclass(frozen=True)
class Sum:
    terms: tuple[tuple[int, "Expression"], ...]


@dataclass(frozen=True)
class Product:
    factors: tuple["Expression", ...]
    divisors: tuple["Expression", ...]


Expression = float | Constant | Variable | Sum | Product


@dataclass(frozen=True)
class Interpolation:
    first: Expression
    last: Expression


@dataclass(frozen=True)
class Series:
    """One row for each interval: a single value, or a value for each age group."""

    rows: tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Definition:
    """Dn = ...; `intervals` is None without a Y()."""

    place: Place
    intervals: range | None
    number: int
    value: Expression | Interpolation | Series


@dataclass(frozen=True)
class Equation:
    """A relation, a target or an assignment to a rate. `ages` counts from 1, the cohort born in the interval."""

    place: Place
    text: str
    intervals: range | None
    ages: range | None
    passive: bool
    left: Expression
    right: Expression


@dataclass(frozen=True)
class Column:
    """Of a flexible table. A constant in its value stands for the column at that position, counted from 0."""

    heading: str
    value: Expression


Statement = Definition | Equation


def applies(statement: Statement, interval: int) -> bool:
    return statement.intervals is None or interval in statement.intervals


def leaves(node: Statement | Expression | Interpolation | Series) -> Iterator[Constant | Variable]:
    """The constants and variables in a formula, from left to right."""
    parts: tuple[Expression | Interpolation | Series, ...] = ()
    match node:
        case Constant() | Variable():
            yield node
        case Definition():
            parts = (node.value,)
        case Equation():
            parts = (node.left, node.right)
        case Interpolation():
            parts = (node.first, node.last)
        case Sum():
            parts = tuple(term for _, term in node.terms)
        case Product():
            parts = node.factors + node.divisors
    for part in parts:
        yield from leaves(part)


def variables(node: Statement | Expression) -> list[Variable]:
    return [leaf for leaf in leaves(node) if isinstance(leaf, Variable)]
