"""The axes of charts: their ends, their ticks and their units."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hhproj.model.arrays import Array


@dataclass(frozen=True)
class Axis:
    """`start` is at the left or at the bottom."""

    start: float
    end: float
    ticks: dict[float, str] = field(default_factory=dict)
    is_log: bool = False

    def fraction(self, values: ArrayLike) -> Array:
        scale = np.log if self.is_log else np.asarray
        return np.asarray((scale(values) - scale(self.start)) / (scale(self.end) - scale(self.start)))

    def with_ticks(self, texts: dict[float, str]) -> "Axis":
        """Matplotlib also gives ticks beyond the ends, which are left out."""
        kept = (tick for tick in texts if -1e-9 <= self.fraction(tick) <= 1 + 1e-9)
        return replace(self, ticks={tick: texts[tick].replace("-", "\N{MINUS SIGN}") for tick in kept})


def linear_axis(
    start: float, end: float, size: float = 1, most: int = 6, kind: Literal["signed", "size", "whole"] = "signed"
) -> Axis:
    """Up to `most` steps, of 1, 2 or 5 times a power of ten. The ticks are in units of `size`."""
    from matplotlib import rc_context, ticker  # only a process that lays out charts need load Matplotlib

    locator = ticker.MaxNLocator(most, steps=[1, 2, 5, 10], integer=kind == "whole", min_n_ticks=1)
    with rc_context({"axes.autolimit_mode": "data"}):  # whatever the user's matplotlibrc says
        ticks = locator.tick_values(start, end)
    decimals = max(0, -math.floor(math.log10(1.001 * (ticks[1] - ticks[0]) / size)))
    form = "z.0f" if kind == "whole" else f"z,.{decimals}f"
    texts = {tick: format((abs(tick) if kind == "size" else tick) / size, form) for tick in ticks}
    return Axis(start, end).with_ticks(texts)


def log_axis(start: float, end: float) -> Axis:
    from matplotlib.ticker import LogLocator

    ticks = LogLocator(numticks=7).tick_values(start, end)
    return Axis(start, end, is_log=True).with_ticks({tick: f"{tick:,.10g}" for tick in ticks})


def with_margins(values: ArrayLike) -> tuple[float, float]:
    """The ends of an axis for these values, also if they are all alike."""
    low, high = float(np.nanmin(np.asarray(values))), float(np.nanmax(np.asarray(values)))
    margin = 0.05 * (high - low if high - low > 1e-12 * abs(high) else abs(high) or 1)
    return low - margin, high + margin


def in_units(unit: str, largest: float) -> tuple[str, float]:
    """The name of a unit in which the ticks are short, and its size."""
    for size, name in ((1e9, "billions"), (1e6, "millions"), (1e3, "thousands")):
        if largest >= (10 * size if size == 1e3 else size):
            if unit.startswith("Million") and size < 1e9:
                return unit.replace("Million", "Billion" if size == 1e3 else "Trillion", 1), size
            return f"{unit} ({name})", size
    return unit, 1
