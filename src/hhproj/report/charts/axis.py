"""The axes of charts: their ends, their ticks and their units."""

import math
from dataclasses import dataclass, field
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


def linear_axis(
    start: float, end: float, size: float = 1, most: int = 6, kind: Literal["signed", "size", "whole"] = "signed"
) -> Axis:
    """Up to `most` steps, of 1, 2 or 5 times a power of ten. The ticks are in units of `size`."""
    least = max((end - start) / most, kind == "whole")
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least * (1 - 1e-9))
    form = f"z{',' * (kind != 'whole')}.{max(0, -math.floor(math.log10(1.001 * step / size)))}f"
    ticks = (step * i for i in range(math.ceil(start / step - 1e-9), math.floor(end / step + 1e-9) + 1))
    texts = {tick: format((abs(tick) if kind == "size" else tick) / size, form) for tick in ticks}
    return Axis(start, end, {tick: text.replace("-", "\N{MINUS SIGN}") for tick, text in texts.items()})


def log_axis(start: float, end: float) -> Axis:
    powers = range(math.ceil(math.log10(start) - 1e-9), math.floor(math.log10(end) + 1e-9) + 1)
    ticks = (10.0**power for power in powers[:: len(powers) // 7 + 1])
    return Axis(start, end, {tick: f"{tick:,.10g}" for tick in ticks}, is_log=True)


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
