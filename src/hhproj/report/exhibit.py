"""An exhibit is one named query, with the way to show its result as a table and perhaps as a chart."""

import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

from hhproj.report.charts.canvas import Canvas
from hhproj.report.charts.chart_data import ChartData
from hhproj.store.catalogue import TABLES

Row = Mapping[str, Any]


@dataclass(frozen=True)
class Trace:
    """Where a number is stored. The keys come from its row, or else from `keys`; a tuple there is several values."""

    view: str
    column: str = "count"
    keys: Mapping[str, Any] = field(default_factory=dict)
    without: tuple[str, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)  # of the row, for keys that have another name there

    def arguments(self, row: Row) -> str:
        """For `hhproj explain DIR`."""
        words = [
            fixed
            if key in self.without or (value := row.get(self.columns.get(key, key))) is None
            else _words(key, value)
            for key, fixed in self._fixed_words.items()
        ]
        return self.view + "".join(words) + _words("column", None if self.column == "count" else self.column)

    @cached_property
    def _fixed_words(self) -> dict[str, str]:
        return {key: _words(key, self.keys.get(key)) for key in TABLES[self.view].keys}


@lru_cache(10_000, typed=True)
def _words(key: str, value: Any) -> str:
    values = value if isinstance(value, tuple) else [value]
    return "".join(" " + shlex.quote(f"{key}={one}") for one in values if one is not None)


@dataclass(frozen=True)
class Measure:
    """A column of numbers. `how` says how it follows from its traces, unless it simply is the only one."""

    label: str
    traces: tuple[Trace, ...] = ()
    decimals: int | None = 0  # None: at least three significant digits
    how: str = ""
    by: str = ""  # a key that chooses between two traces: the first is for the history, where it is empty

    def traces_of(self, row: Row) -> tuple[Trace, ...]:
        return (self.traces[bool(row[self.by])],) if self.by else self.traces

    def decimals_of(self, value: float) -> int | None:
        """None for a figure so small that it needs an exponent."""
        if self.decimals is not None or value == 0:
            return self.decimals or 0
        return None if abs(value) < 1e-6 else max(2 - int(f"{value:.2e}".partition("e")[2]), 0)

    def text(self, value: float | None) -> str:
        if value is None:
            return "\N{EN DASH}"
        decimals = self.decimals_of(value)
        digits = f"{value:.2e}" if decimals is None else f"{value:z,.{decimals}f}"
        return digits.replace("-", "\N{MINUS SIGN}")


def stored(label: str, view: str, column: str = "count", decimals: int | None = 0, /, **keys: Any) -> Measure:
    """A measure that shows a view's figures as they are."""
    return Measure(label, (Trace(view, column, keys),), decimals)


def percentage(label: str, *traces: Trace, decimals: int = 1) -> Measure:
    """A measure that shows a stored share, or one figure divided by another, in per cent."""
    how = "That figure as a percentage." if len(traces) == 1 else "The first figure as a percentage of the second."
    return Measure(label, traces, decimals, how)


@dataclass(frozen=True)
class Exhibit:
    """Key columns are `panels`, of which the reader sees one at a time, `rows`, or `across` the table's head.

    An empty key is a total. With `ranked`, rows keep the query's order; otherwise they take the study's.
    """

    name: str
    title: str
    query: str
    rows: tuple[str, ...]
    measures: Mapping[str, Measure] = field(default_factory=dict)
    across: tuple[str, ...] = ()
    panels: tuple[str, ...] = ()
    note: str = ""
    unit: str = ""  # of the table, where its headings do not say
    ranked: bool = False
    folded: bool | None = None  # the page shows the table on request; by default, if there is a chart
    chart: Callable[[Canvas, ChartData], None] | None = None
    shared_scale: bool = False  # the charts of all panels end at the same count
    on_demand: bool = False  # the page holds its panels as data, and its script sets the one that is chosen
    slider: bool = False  # the page has a slider for the year in the place of the table

    @property
    def is_folded(self) -> bool:
        return bool(self.chart and not self.slider) if self.folded is None else self.folded


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    exhibits: list[Exhibit]
    lead: str = ""
