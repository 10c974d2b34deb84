"""Changes to a set of rates as a demographer states them: a factor, a substitution, a shift in age (book, 9.4)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from hhproj.model.adjustment import SCENARIO_RATE_VIEWS, Adjustment, Kind
from hhproj.model.arrays import Array, Mask, difference, ratio
from hhproj.model.space import StateSpace

Curves = Callable[[float], Array]
"""The fitted schedules, so many years later in life: (..., sex, age, event), zero for rates that have none."""

ChangeOfMoves = Literal["factor", "stated", "trend"]
"""What a step means for a move that deaths also cause. A factor is for the rest of the move. A stated rate is the whole
of it. A trend counts as far as it goes beyond what the deaths explain."""

SET_TO_ZERO = Kind("negative rate set to zero", SCENARIO_RATE_VIEWS)


@dataclass(frozen=True)
class Selection:
    """cells: (sex, age, event). receivers: (event, event), one where the column gains what the row loses."""

    cells: Mask
    receivers: Array | None = None


def progress(intervals: int, start: int, by: int) -> Array:
    """0 up to interval `start`, rising in a straight line to 1 in interval `by`; both count from 0."""
    steps = np.arange(intervals)
    return np.clip((steps - start) / (by - start), 0.0, 1.0) if by > start else (steps >= by).astype(np.float64)


def scale(rates: Array, selection: Selection, factor: Array) -> tuple[Array, Adjustment]:
    """rates: (..., sex, age, event); factor: (...)."""
    scaled = np.where(selection.cells, rates * factor[..., None, None, None], rates)
    moved = scaled if selection.receivers is None else difference(scaled, (scaled - rates) @ selection.receivers)
    negative = (moved < 0) & (moved != scaled)
    result = np.where(negative, 0.0, moved)
    why = "the event that it gives way to gains more than this one has"
    return result, Adjustment(SET_TO_ZERO, why, "event", negative, moved, result)


def shift(space: StateSpace, rates: Array, years: float, cells: Mask, curves: Curves | None = None) -> Array:
    """Let the age pattern happen `years` later. A fitted schedule moves exactly, and what it leaves is interpolated."""
    if years == 0:
        return rates
    if curves is None:
        moved = _interpolated(space, rates, years)
    else:
        fitted = curves(0.0)
        area = fitted[..., :-1, :].sum(axis=-2, keepdims=True)
        level = ratio(rates[..., :-1, :].sum(axis=-2, keepdims=True), area)
        moved = level * curves(years) + _interpolated(space, difference(rates, level * fitted), years)
    moved[..., 0, :] = rates[..., 0, :]
    return np.where(cells, np.where(space.is_entry, moved, np.maximum(moved, 0.0)), rates)


def _interpolated(space: StateSpace, rates: Array, years: float) -> Array:
    """Move a monotone curve through the running total over age, which keeps the sum of a schedule that ends in zeros.

    The youngest and the oldest group's rates go on beyond them. The newborn stand apart: infancy does not move.
    """
    groups = years / space.interval
    margin = int(abs(groups)) + 2
    padded = rates[..., np.clip(np.arange(1 - margin, len(space.ages) + margin), 1, len(space.ages) - 1), :]
    running = np.cumulative_sum(padded, axis=-2, include_initial=True)
    edges = np.arange(running.shape[-2]) + 1.0 - margin
    with np.errstate(over="ignore"):  # the slopes of a vanishing tail
        curve = scipy.interpolate.PchipInterpolator(edges, running, axis=-2)
    moved = curve(np.arange(len(space.ages) + 1) - groups)
    return difference(moved[..., 1:, :], moved[..., :-1, :])
