"""A map of the areas, coloured by their growth."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hhproj.model.arrays import Array
from hhproj.report.charts.axis import Axis
from hhproj.report.charts.canvas import FAINT, Canvas, Key
from hhproj.report.charts.chart_data import ChartData

# Brown to blue-green, by Cynthia Brewer, for readers with any kind of colour blindness.
_COLOURS = ("#8c510a", "#d8b365", "#f6e8c3", "#f5f5f5", "#c7eae5", "#5ab4ac", "#01665e")
_UNKNOWN = "#9aa5b1"
_LIMITS = ((0.5, 1, 2), (1, 2, 5), (2, 5, 10), (5, 10, 20), (5, 15, 30), (10, 25, 50))
_WIDTH, _TALLEST = 232, 300


def growth_map(canvas: Canvas, data: ChartData, outlines: Sequence[tuple[str, str, Array]], largest: float) -> None:
    """`outlines` have a code and a name, in the order of drawing. The classes suit the `largest` growth of all maps."""
    upper = next((own for own in _LIMITS if 2 * own[-1] >= largest), _LIMITS[-1])
    limits, growth = [*(-limit for limit in reversed(upper)), *upper], {row["area"]: row["growth"] for row in data.rows}
    words = [f"{limit:+g}".replace("-", "\N{MINUS SIGN}") for limit in limits]
    names = [f"below {words[0]}", *(f"{low} to {high}" for low, high in pairwise(words)), f"above {words[-1]}"]
    width, height = np.max([points.max(axis=0) for *_, points in outlines], axis=0).clip(1e-3)
    scale = min(_WIDTH / width, _TALLEST / height)
    tall = max(scale * height, 100)
    canvas.start([Key(*pair) for pair in zip(names[::-1], _COLOURS[::-1], strict=True)], "Growth, per cent", "", tall)
    canvas.set_axes(Axis(0, _WIDTH / scale), Axis(0, tall / scale), grid="", baseline=False)
    for area, name, points in outlines:
        value = growth.get(area)
        colour = _UNKNOWN if value is None else _COLOURS[np.searchsorted(limits, value)]
        hint = name + ("" if value is None else f": {value:+.1f}%")
        canvas.draw("area", points[:, 0], points[:, 1], colour, width=0.2, edge=FAINT, area=(area, hint))
