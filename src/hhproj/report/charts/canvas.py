"""The one style of all charts. They are measured in points, and narrow enough to be read on a phone."""

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy.optimize import isotonic_regression

INK, FAINT, GRID = "#1f2933", "#52606d", "#e1e5ea"
WIDTH, LEFT, KEY_WIDTH, LINE = 380, 40, 108, 10.5
_ABOVE, _BELOW = 22, 34

STYLE: dict[Any, Any] = {
    "font.size": 9,
    "font.family": ["DejaVu Sans", "sans-serif"],
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": FAINT,
    "axes.linewidth": 0.7,
    "axes.axisbelow": True,
    **{f"axes.spines.{side}": False for side in ("left", "top", "right")},
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "ytick.left": False,
    "ytick.major.pad": 0,
    "grid.color": GRID,
    "lines.linewidth": 1.8,
    "svg.fonttype": "none",
    "svg.hashsalt": "hhproj",
}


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

    inline: str
    moving: dict[str, Any]


@dataclass
class Canvas:
    title: str
    subtitle: str
    footer: str
    moving: dict[str, Any] = field(default_factory=dict)

    def start(self, keys: Sequence[Key], unit: str, along: str = "", height: float = 170) -> Axes:
        """`unit` goes above the vertical axis and `along` under the horizontal one. The plot grows to fit its keys."""
        self._keys = keys
        self._height = max(height, sum(len(key.lines) * LINE + 2 for key in keys))
        self._width = WIDTH - LEFT - (KEY_WIDTH if keys else 28)
        self._heading = [*textwrap.wrap(self.title, 56, max_lines=3), *textwrap.wrap(self.subtitle, 72, max_lines=3)]
        self._body = _BELOW + self._height + _ABOVE + (12 if self.footer else 0)
        self._bottom = self._body - self._height - _ABOVE
        self._total = self._body + 14 * len(self._heading) + 10
        self._figure = Figure(figsize=(WIDTH / 72, self._total / 72), dpi=72)
        box = (LEFT / WIDTH, self._bottom / self._total, self._width / WIDTH, self._height / self._total)
        self.axes = self._figure.add_axes(box)
        self._text(4, self._body - 12, unit, color=FAINT)
        self._text(LEFT + self._width / 2, self._bottom - 29, along, color=FAINT, ha="center")
        return self.axes

    def position(self, x: float, y: float) -> tuple[float, float]:
        """In the SVG, of a point in the plot."""
        across, up = self.axes.transData.transform((x, y))
        return float(across), float(self._total - up)

    def save(self, path: Path) -> Picture:
        """As SVG and as PNG, whose endings are added to the path."""
        self._draw_keys()
        bold = len(textwrap.wrap(self.title, 56, max_lines=3))
        for number, line in enumerate(self._heading):
            look: dict[str, Any] = {"size": 10.5, "weight": "bold"} if number < bold else {"color": FAINT}
            self._text(4, self._total - 16 - 14 * number, line, **look)
        self._text(4, 4, self.footer, color=FAINT, size=8, style="italic")
        svg, png = (path.with_name(f"{path.name}.{ending}") for ending in ("svg", "png"))
        self._figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        self._figure.savefig(png, format="png", dpi=180, metadata={"Software": None}, pil_kwargs={"compress_level": 2})
        return Picture(self._inline(svg.read_text(encoding="utf-8")), self.moving)

    def _text(self, x: float, y: float, text: str, **look: Any) -> None:
        self._figure.text(x / WIDTH, y / self._total, text, **look)

    def _draw_keys(self) -> None:
        edge, top = LEFT + self._width, self._bottom + self._height
        wanted = [top if key.y is None else self._total - self.position(0, key.y)[1] for key in self._keys]
        order = sorted(range(len(wanted)), key=lambda i: (wanted[i], -i))
        heights = np.array([len(self._keys[i].lines) * LINE + 2 for i in order])
        stacked = heights.cumsum() - heights / 2
        # The positions nearest to those wanted, in the same order, at which no two labels overlap.
        slack = isotonic_regression(np.array(wanted)[order] - stacked).x if order else np.zeros(0)
        for i, y in zip(order, stacked + slack.clip(self._bottom, top - heights.sum()), strict=True):
            key = self._keys[i]
            if key.y is None:
                self._line([edge + 7, edge + 14], [y, y], key.colour, 1 if key.outline else 7)
            else:
                self._line([edge + 1, edge + 8, edge + 14], [wanted[i], y, y], key.colour, 1.4)
            self._text(edge + 17, y, "\n".join(key.lines), size=8.5, va="center", linespacing=1.1)

    def _line(self, x: list[float], y: list[float], colour: str, width: float) -> None:
        points = (np.array(x) / WIDTH, np.array(y) / self._total)
        self._figure.add_artist(Line2D(*points, color=colour, linewidth=width, solid_capstyle="butt"))

    def _inline(self, svg: str) -> str:
        """Without the title, and without the ids and styles that would clash in a page."""
        body = svg[svg.index(">", svg.index("<svg")) + 1 :]
        body = re.sub(r"<style.*?</style>", "", body, count=1, flags=re.DOTALL)
        body = re.sub(r'<g id="moving-\d+">', '<g class="moving">', body)
        body = re.sub(r"\s*\n\s*", " ", re.sub(r'<g id="\w+">', "<g>", body))
        return f'<svg viewBox="0 {self._total - self._body:g} {WIDTH} {self._body:g}" aria-hidden="true">{body}'


def abridged(text: str, length: int) -> str:
    """Cut in the middle, because names that start alike differ at the end."""
    return text if len(text) <= length else f"{text[: length // 2].rstrip()}… {text[2 - length // 2 :].lstrip()}"


def in_units(unit: str, largest: float) -> tuple[str, float]:
    """The name of a unit in which the ticks are short, and its size."""
    for size, name in ((1e9, "billions"), (1e6, "millions"), (1e3, "thousands")):
        if largest >= (10 * size if size == 1e3 else size):
            if unit.startswith("Million") and size < 1e9:
                return unit.replace("Million", "Billion" if size == 1e3 else "Trillion", 1), size
            return f"{unit} ({name})", size
    return unit, 1


def set_ticks(axis: Axis, size: float = 1, most: int = 6, kind: Literal["signed", "size", "whole"] = "signed") -> None:
    def text(value: float, _: object) -> str:
        first, second = locator.tick_values(*axis.get_view_interval())[:2] if kind != "whole" else (0, 1)
        decimals = max(0, -math.floor(math.log10(1.001 * (second - first) / size)))
        shown = (abs(value) if kind == "size" else value) / size
        return f"{shown:z{',' * (kind != 'whole')}.{decimals}f}".replace("-", "\N{MINUS SIGN}")

    locator = MaxNLocator(most, steps=[1, 2, 5, 10], integer=kind == "whole")
    axis.set_major_locator(locator)
    axis.set_major_formatter(FuncFormatter(text))


def styled() -> Any:
    """A context in which the user's own matplotlibrc counts for nothing."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    return matplotlib.rc_context(defaults | STYLE)
