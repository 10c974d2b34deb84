"""The explanation of one figure: a sum of terms, each a product of parts, which may be figures of other views."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from hhproj.store.catalogue import TABLES
from hhproj.store.edition import Edition, Keys
from hhproj.store.grid import listed


@dataclass
class Part:
    """With a view, it is `column` of that view, summed over the rows with these keys. `power` is 1, or -1 to divide.

    With `backtest`, the view is that in the folder of the rolling back-test from this base year.
    """

    label: str
    value: float
    view: str | None = None
    keys: dict[str, Any] = field(default_factory=dict)
    column: str | None = None
    power: int = 1
    backtest: int | None = None
    explanation: "Figure | None" = None


@dataclass
class Term:
    parts: list[Part]
    sign: int = 1

    @property
    def value(self) -> float:
        return self.sign * math.prod(part.value**part.power if part.value else 0.0 for part in self.parts)


@dataclass
class Derivation:
    """Without terms, the figure was read or solved for, and `inputs` are what it came from."""

    formula: str
    terms: list[Term] = field(default_factory=list)
    inputs: list[Part] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    is_series: bool = False  # the inputs are a history, to be shown whole and in order


@dataclass
class Figure:
    view: str
    keys: dict[str, Any]
    column: str
    value: float | None
    derivation: Derivation
    adjustments: list[dict[str, Any]]
    files: list[dict[str, Any]]


@dataclass(frozen=True)
class Cell:
    """One stored row and one of its columns, to be explained."""

    edition: Edition
    view: str
    row: Keys
    column: str

    @property
    def value(self) -> float:
        return float(self.row[self.column])

    def keys(self, view: str, /, *without: str, **changed: Any) -> dict[str, Any]:
        """This row's keys, as far as another view has them."""
        known = {
            key: self.row[key] for key in TABLES[self.view].keys if key in self.row and key not in without
        } | changed
        return {key: known[key] for key in TABLES[view].keys if key in known}

    def rows(self, view: str, /, *without: str, **changed: Any) -> pd.DataFrame:
        return self.edition.rows(view, self.keys(view, *without, **changed))

    def part(self, label: str, view: str, column: str, /, *without: str, power: int = 1, **changed: Any) -> Part:
        keys = self.keys(view, *without, **changed)
        return Part(label, float(self.edition.rows(view, keys)[column].sum()), view, keys, column, power)

    def own(self, label: str, column: str, power: int = 1) -> Part:
        return Part(label, float(self.row[column]), self.view, self.keys(self.view), column, power)


Explanation = Callable[[Cell], Derivation]
"""A module of `hhproj.stages` offers these in a dictionary `EXPLANATIONS`, by view. `hhproj explain` finds them."""


def records(rows: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Rows as plain Python values."""
    names = list(map(str, listed(rows.columns)))
    for row in rows.to_numpy(dtype=object).tolist():
        yield {name: None if own is pd.NA or own != own else own for name, own in zip(names, row, strict=True)}


def stored(label: str, view: str, row: Keys, column: str) -> Part:
    return Part(label, float(row[column]), view, {key: row[key] for key in TABLES[view].keys if key in row}, column)


def step_to(label: str, before: Part | float, after: float, terms: list[Term]) -> list[Term]:
    """Take terms that give `before` on to `after`: by a factor, or from zero by adding."""
    start = before.value if isinstance(before, Part) else before
    if math.isclose(start, after, rel_tol=1e-12):
        return terms
    if start == 0:
        return [*terms, Term([Part(label, after)])]
    return [Term([*term.parts, Part(label, after / start)], term.sign) for term in terms]


def event_name(row: Keys) -> str:
    return f"{row['event']} {row['origin']} to {row['destination']}"
