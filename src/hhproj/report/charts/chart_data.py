"""All that a chart is drawn from, as plain values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hhproj.model.arrays import Array
from hhproj.report.charts.canvas import Key

# For series that are neither scenarios nor states, so that no colour has two meanings among the lines.
OTHERS = ("#332288", "#882255", "#44aa99", "#999933")
DASHES = ((), (6.7, 2.9), (11.5, 2.9, 1.8, 2.9), (1.8, 3.0))  # the lengths of dashes and gaps


@dataclass(frozen=True)
class Look:
    """How a code appears in a chart. The line of the main scenario lies on top of the others."""

    text: str
    colour: str
    dashes: tuple[float, ...]
    on_top: bool = False


PAST = Look("History", "#777777", ())


@dataclass(frozen=True)
class ChartData:
    """The rows of one panel. `down` and `across` are the keys of its table, and `measures` has the label of each.

    `values` has those of each key in all panels, in order. `largest` is the end of a scale that the panels share.
    """

    rows: Sequence[Mapping[str, Any]]
    down: tuple[str, ...]
    across: tuple[str, ...]
    measures: dict[str, str]
    values: dict[str, list[Any]]
    looks: dict[str, dict[Any, Look]]
    largest: float
    unit: str

    def legend(self, key: str) -> list[Key]:
        return [Key(look.text, look.colour) for look in self.looks[key].values()]

    def array(self, column: str, keys: Sequence[str], absent: float = 0) -> Array:
        positions = [{value: i for i, value in enumerate(self.values[key])} for key in keys]
        found = np.full([len(known) for known in positions], absent, dtype=float)
        rows = [row for row in self.rows if None not in map(row.get, (column, *keys))]
        cells = tuple([known[row[key]] for row in rows] for known, key in zip(positions, keys, strict=True))
        found[cells] = [row[column] for row in rows]
        return found
