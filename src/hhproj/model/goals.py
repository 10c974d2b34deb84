"""Factors that bring life-table indicators to stated values. The book found them by trial and error (9.4)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hhproj.model.arrays import Array, Mask
from hhproj.model.changes import Selection, progress, scale
from hhproj.model.indicators import indicators
from hhproj.model.life_table import life_table
from hhproj.model.space import StateSpace

WIDEST_FACTOR = 100.0
"""A factor stays between this and its inverse."""

TOLERANCE = 1e-7


@dataclass(frozen=True)
class Goal:
    """`start` and `by` are intervals, counted from 0."""

    indicator: str
    sex: int
    value: float
    start: int
    by: int
    selection: Selection


def solve_goals(
    space: StateSpace, rates: Array, goals: Sequence[Goal], experiences: Mapping[str, Mask]
) -> tuple[Array, Array]:
    """Find all factors at once. Gives them, (interval, ..., goal), and the values reached, (..., goal).

    rates: (interval, ..., sex, age, event). A value differs from its goal only if that is out of reach.
    """
    needed = {name: events for name, events in experiences.items() if any(g.indicator.endswith(name) for g in goals)}
    years = sorted({goal.by for goal in goals})

    def reached(logs: Array) -> Array:
        factors = _paths(goals, np.exp(logs), len(rates))[years]
        changed = rates[years]
        for position, goal in enumerate(goals):
            changed, _ = scale(changed, goal.selection, factors[..., position])
        found = indicators(life_table(space, changed), needed)
        return np.stack([found[goal.indicator][years.index(goal.by), ..., goal.sex] for goal in goals], axis=-1)

    wanted = np.array([goal.value for goal in goals])
    logs = _newton(lambda logs: reached(logs) - wanted, np.zeros((*rates.shape[1:-3], len(goals))))
    return _paths(goals, np.exp(logs), len(rates)), reached(logs)


def _paths(goals: Sequence[Goal], factors: Array, intervals: int) -> Array:
    """Each goal's factor in each interval. A later goal for the same indicator takes over from the one before it."""
    paths = np.ones((intervals, *factors.shape))
    for position, goal in enumerate(goals):
        earlier = [g.by for g in goals if (g.indicator, g.sex) == (goal.indicator, goal.sex) and g.by < goal.by]
        way = progress(intervals, max([goal.start, *earlier]), goal.by)
        paths[..., position] += np.multiply.outer(way, factors[..., position] - 1)
    return paths


def _newton(misses: Callable[[Array], Array], logs: Array) -> Array:
    """Damped Newton steps within the bounds. A goal whose factor is held by a bound no longer pulls on the others."""
    limit, unit = np.log(WIDEST_FACTOR), np.eye(logs.shape[-1])
    miss = np.nan_to_num(misses(logs))
    stuck = np.zeros(logs.shape[:-1], dtype=bool)
    for _ in range(60):
        going = ~stuck & (np.abs(miss) > 1e-10).any(axis=-1)
        if not going.any():
            break
        slopes = np.stack([(np.nan_to_num(misses(logs + 1e-6 * one)) - miss) / 1e-6 for one in unit], axis=-1)
        own = np.diagonal(slopes, axis1=-2, axis2=-1)
        free = ~((np.abs(logs) >= limit) & (own * miss * logs < 0)) & (np.abs(slopes) > 1e-7).any(axis=-2)
        slopes = np.where(free[..., :, None] & free[..., None, :], slopes, 0.0)
        step = -(np.linalg.pinv(slopes, rtol=1e-9) @ miss[..., None])[..., 0]
        step /= np.maximum(np.abs(step).max(axis=-1, keepdims=True), 1.0)

        # Misses in years and in shares are compared in units of their own slopes.
        weights = free / np.maximum(np.linalg.norm(slopes, axis=-1), 1e-7)
        for halvings in range(8):
            trial = np.clip(logs + step / 2**halvings, -limit, limit)
            new = np.nan_to_num(misses(trial))
            better = going & (
                np.linalg.norm(weights * new, axis=-1) < (1 - 1e-9) * np.linalg.norm(weights * miss, axis=-1)
            )
            logs, miss = np.where(better[..., None], trial, logs), np.where(better[..., None], new, miss)
            if not (going := going & ~better).any():
                break
        stuck |= going
    return logs
