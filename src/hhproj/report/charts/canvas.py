"""The one style of all charts. They are measured in points, and narrow enough to be read on a phone."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hhproj.model.arrays import Array
from hhproj.report.charts.axis import Axis
from hhproj.report.charts.shapes import WIDTH, Anchor, Drawing, Shape, Text

INK, FAINT, GRID = "#1f2933", "#52606d", "#e1e5ea"
_LEFT, _KEY_WIDTH, _LINE, _ABOVE, _BELOW, _TICK = 40, 108, 10.5, 22, 34, 3.5


@dataclass(frozen=True)
class Key:
    """A label to the right of the plot: level with `y` if it has one, and otherwise in a list."""

    text: str
    colour: str
    y: float | None = None
    outline: bool = False

    @property
    def lines(self) -> list[str]:
        return textwrap.wrap(abridged(self.text, 52), 19) or [""]


@dataclass(frozen=True)
class Picture:
    """`inline` is the SVG for the page, which has the title as text already. `moving` is for the page's script."""

    drawing: Drawing
    svg: str
    inline: str
    moving: dict[str, Any]


class Canvas:
    """Call `start`, then `set_axes`, then draw in the units of the axes, and then `finish`."""

    def __init__(self, title: str, subtitle: str, footer: str) -> None:
        self.title, self.subtitle, self.footer = title, subtitle, footer
        self.moving: dict[str, Any] = {}
        self._shapes: list[Shape] = []

    def start(self, keys: Sequence[Key], unit: str, along: str, height: float = 170) -> None:
        """`unit` goes above the vertical axis and `along` under the horizontal one. The plot grows to fit its keys."""
        title, subtitle = textwrap.wrap(self.title, 56, max_lines=3), textwrap.wrap(self.subtitle, 72, max_lines=3)
        self._keys, self._heading = keys, 14 * len(title + subtitle) + 10
        self._top, self._right = self._heading + _ABOVE, WIDTH - (_KEY_WIDTH if keys else 28)
        self._bottom = self._top + max(height, sum(len(key.lines) * _LINE + 2 for key in keys))
        self._height = self._bottom + _BELOW + (12 if self.footer else 0)
        self._texts = [
            *(Text(4, 16 + 14 * i, line, INK, size=10.5, style="bold") for i, line in enumerate(title)),
            *(Text(4, 16 + 14 * i, line, FAINT) for i, line in enumerate(subtitle, start=len(title))),
            Text(4, self._heading + 12, unit, FAINT),
            Text((_LEFT + self._right) / 2, self._bottom + 29, along, FAINT, "middle"),
            Text(4, self._height - 4, self.footer, FAINT, size=8, style="italic"),
        ]

    def set_axes(self, x: Axis, y: Axis, grid: str = "y", baseline: bool = True) -> None:
        """`grid` names the axes whose ticks have a line across the plot."""
        self._x, self._y, self._has_baseline = x, y, baseline
        for (across, down), text in zip(self.position(list(x.ticks), y.start), x.ticks.values(), strict=True):
            if "x" in grid:
                self._line([(across, self._top), (across, down)], GRID, 0.8)
            self._line([(across, down), (across, down + _TICK)], FAINT, 0.8)
            self._texts.append(Text(across, down + 13.8, text, FAINT, "middle"))
        for (across, down), text in zip(self.position(x.start, list(y.ticks)), y.ticks.values(), strict=True):
            if "y" in grid:
                self._line([(across, down), (self._right, down)], GRID, 0.8)
            self._texts.append(Text(across - _TICK, down + 3.4, text, FAINT, "end"))

    def position(self, x: ArrayLike, y: ArrayLike) -> Array:
        """In the drawing, of points in the plot: (point, 2). Rounded, so that the SVG has every digit of the PNG's."""
        across = _LEFT + (self._right - _LEFT) * self._x.fraction(x)
        down = self._bottom - (self._bottom - self._top) * self._y.fraction(y)
        return np.column_stack(np.broadcast_arrays(across, down)).round(2)

    def draw(self, kind: Literal["line", "area", "dots"], x: ArrayLike, y: ArrayLike, colour: str, **look: Any) -> None:
        self._shapes.append(Shape(kind, self.position(x, y), colour, **look))

    def box(self, x: tuple[float, float], y: tuple[float, float], colour: str, **look: Any) -> None:
        self.draw("area", [x[0], x[1], x[1], x[0]], [y[0], y[0], y[1], y[1]], colour, **look)

    def label(self, x: float, y: float, text: str, anchor: Anchor = "start") -> None:
        """Just above a point."""
        ((across, down),) = self.position(x, y)
        self._texts.append(Text(across, down - 3, text, INK, anchor))

    def finish(self) -> Picture:
        if self._has_baseline:
            self._line([(_LEFT, self._bottom), (self._right, self._bottom)], FAINT, 0.7)
        if self._keys:
            self._draw_keys()
        drawing = Drawing(self._height, self._shapes, [text for text in self._texts if text.text])
        elements, height = drawing.svg_elements(), self._height
        size = f'width="{WIDTH}pt" height="{height:g}pt" viewBox="0 0 {WIDTH} {height:g}"'
        svg = f'<?xml version="1.0" encoding="utf-8"?>\n<svg xmlns="http://www.w3.org/2000/svg" {size}>\n'
        inline = f'<svg viewBox="0 {self._heading} {WIDTH} {height - self._heading:g}" aria-hidden="true">'
        return Picture(drawing, f"{svg}{elements}\n</svg>\n", f"{inline}{elements}</svg>", self.moving)

    def _draw_keys(self) -> None:
        from scipy.optimize import isotonic_regression  # slow to load, except in a warm worker

        edge = self._right
        wanted = [self._top if key.y is None else self.position(self._x.end, key.y)[0, 1] for key in self._keys]
        order = sorted(range(len(wanted)), key=wanted.__getitem__)
        heights = np.array([len(self._keys[i].lines) * _LINE + 2 for i in order])
        stacked = heights.cumsum() - heights / 2
        # The positions nearest to those wanted, in the same order, at which no two labels overlap.
        slack = isotonic_regression(np.array(wanted)[order] - stacked).x
        for i, y in zip(order, (stacked + slack.clip(self._top, self._bottom - heights.sum())).round(2), strict=True):
            key = self._keys[i]
            if key.y is None:
                self._line([(edge + 7, y), (edge + 14, y)], key.colour, 1 if key.outline else 7)
            else:
                self._line([(edge + 1, wanted[i]), (edge + 8, y), (edge + 14, y)], key.colour, 1.4)
            first = y + 2.4 - 4.7 * (len(key.lines) - 1)
            self._texts += [Text(edge + 17, first + 9.4 * n, line, INK, size=8.5) for n, line in enumerate(key.lines)]

    def _line(self, points: list[tuple[float, float]], colour: str, width: float) -> None:
        self._shapes.append(Shape("line", np.array(points, dtype=float).round(2), colour, width))


def abridged(text: str, length: int) -> str:
    """Cut in the middle, because names that start alike differ at the end."""
    return text if len(text) <= length else f"{text[: length // 2].rstrip()}… {text[2 - length // 2 :].lstrip()}"
