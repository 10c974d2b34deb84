"""Factors that bring life-table indicators to stated values. The book found them by trial and error (9.4)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hhproj.model.adjustment import ALL_VIEWS, Kind
from hhproj.model.arrays import Array, Mask
from hhproj.model.interval.accounting import events_from
from hhproj.model.life_tables.indicators import indicators
from hhproj.model.life_tables.life_table import life_table
from hhproj.model.moves.linking import Moves
from hhproj.model.scenarios.changes import Selection, progress, scale
from hhproj.model.scenarios.projection import project
from hhproj.model.scenarios.total import pooled
from hhproj.model.space import StateSpace

WIDEST_FACTOR = 100.0
"""A factor stays between this and its inverse."""

TOLERANCE = 1e-7
_ROUNDS = 100
GOAL_MISSED = Kind("goal met only in part", ALL_VIEWS)


@dataclass(frozen=True)
class Goal:
    """`start` and `by` are intervals, counted from 0. With `is_total`, it is for the sum of the areas."""

    indicator: str
    sex: int
    value: float
    start: int
    by: int
    selection: Selection
    is_total: bool = False


@dataclass(frozen=True)
class Solver:
    """`start` is the base population: (area, sex, age, state). Each run of `areas` of them makes one total.

    Rates are (interval, area, sex, age, event).
    """

    space: StateSpace
    experiences: Mapping[str, Mask]
    start: Array
    areas: int
    moves: Callable[[], Moves | None] = lambda: None

    def solve(self, rates: Array, goals: Sequence[Goal], known: Mapping[int, float]) -> tuple[Array, Array]:
        """Find all factors at once. Gives them, (interval, area, goal), and the values reached, (area, goal).

        A value differs from its goal only if that is out of reach. `known` has factors that were found before, by the
        position of their goal; those goals count as reached.
        """
        logs = np.tile(np.log([known.get(position, 1.0) for position in range(len(goals))]), (rates.shape[1], 1))
        reached = np.zeros_like(logs) + [goal.value for goal in goals]
        open_ = [position for position in range(len(goals)) if position not in known]
        own, shared = ([i for i in open_ if goals[i].is_total == is_total] for is_total in (False, True))
        # The weight of each area in a total depends on the factors, so the two are found in turn.
        for _ in range(_ROUNDS if shared else 1):
            earlier = logs.copy()
            if own:
                logs[:, own], reached[:, own] = self._fit(rates, goals, logs, own, None)
            if shared:
                changed = _changed(rates, goals, _paths(goals, np.exp(logs), len(rates)))
                exposure = self._exposure(changed, [goals[i] for i in shared])
                logs[:, shared], reached[:, shared] = self._fit(rates, goals, logs, shared, exposure)
            if np.abs(logs - earlier).max() < 1e-10:
                break
        else:
            if shared:  # the turns did not settle, and the caller must see the values as they are
                final = _changed(rates, goals, _paths(goals, np.exp(logs), len(rates)))
                reached = np.stack([self.value_of(final, goal) for goal in goals], axis=-1)
        return _paths(goals, np.exp(logs), len(rates)), reached

    def value_of(self, rates: Array, goal: Goal) -> Array:
        """(area,) The goal's indicator under these rates."""
        exposure = self._exposure(rates, [goal]) if goal.is_total else None
        return np.repeat(self._values(rates[[goal.by]], [goal], exposure)[:, 0], self.areas if goal.is_total else 1)

    def follow(self, rates: Array, goals: Sequence[Goal], wanted: Array) -> tuple[Array, Array]:
        """The factors at which each interval has its own `wanted` values, or 1 for NaN, and the values reached.

        All three are (interval, area, goal). The goals are all for the sum of the areas, or none is.
        """
        width = self.areas if goals[0].is_total else 1
        logs = np.zeros(wanted[:, ::width].shape)

        def changed(tried: Array) -> Array:
            return _changed(rates, goals, np.repeat(np.exp(tried), width, axis=1))

        def misses(exposure: Array | None, tried: Array) -> Array:
            return self._each_interval(changed(tried), goals, exposure) - wanted[:, ::width]

        for _ in range(_ROUNDS if goals[0].is_total else 1):
            exposure = self._lived(changed(logs)) if goals[0].is_total else None
            earlier, logs = logs, _newton(partial(misses, exposure), logs)
            if np.abs(logs - earlier).max() < 1e-10:
                break
        return np.repeat(np.exp(logs), width, axis=1), self.paths_of(changed(logs), goals)

    def paths_of(self, rates: Array, goals: Sequence[Goal]) -> Array:
        """(interval, area, goal) Their indicators under these rates. All are for the sum of the areas, or none is."""
        exposure, width = (self._lived(rates), self.areas) if goals[0].is_total else (None, 1)
        return np.repeat(self._each_interval(rates, goals, exposure), width, axis=1)

    def _fit(
        self, rates: Array, goals: Sequence[Goal], logs: Array, chosen: list[int], exposure: Array | None
    ) -> tuple[Array, Array]:
        """The logarithms of the chosen goals' factors while the others stay, and the values that they reach."""
        pursued, width = [goals[position] for position in chosen], 1 if exposure is None else self.areas
        years, spread = _years(pursued), partial(np.repeat, repeats=width, axis=0)

        def reached(tried: Array) -> Array:
            everything = logs.copy()
            everything[:, chosen] = spread(tried)
            factors = _paths(goals, np.exp(everything), len(rates))[years]
            return self._values(_changed(rates[years], goals, factors), pursued, exposure)

        wanted = np.array([goal.value for goal in pursued])
        found = _newton(lambda tried: reached(tried) - wanted, logs[::width, chosen])
        return spread(found), spread(reached(found))

    def _values(self, rates: Array, goals: Sequence[Goal], exposure: Array | None) -> Array:
        """(area or total, goal) from the rates of the goals' intervals. With `exposure`, the areas are pooled."""
        found, years = self._each_interval(rates, goals, exposure), _years(goals)
        return np.stack([found[years.index(goal.by), :, position] for position, goal in enumerate(goals)], axis=-1)

    def _each_interval(self, rates: Array, goals: Sequence[Goal], exposure: Array | None) -> Array:
        """(interval, area or total, goal)"""
        needed = {name: own for name, own in self.experiences.items() if any(g.indicator.endswith(name) for g in goals)}
        table = life_table(self.space, rates if exposure is None else pooled(rates, exposure, self.areas))
        found = indicators(table, needed)
        return np.stack([found[goal.indicator][..., goal.sex] for goal in goals], axis=-1)

    def _exposure(self, rates: Array, goals: Sequence[Goal]) -> Array:
        """In the goals' intervals."""
        years = _years(goals)
        return self._lived(rates[: years[-1] + 1])[years]

    def _lived(self, rates: Array) -> Array:
        """The person-years at risk of each event in every interval, projected by the rates alone."""
        lived = np.stack(
            [interval.final.person_years for interval in project(self.space, self.start, rates, moves=self.moves())]
        )
        return events_from(self.space, lived, np.ones(len(self.space.events)))


def _years(goals: Sequence[Goal]) -> list[int]:
    return sorted({goal.by for goal in goals})


def _changed(rates: Array, goals: Sequence[Goal], factors: Array) -> Array:
    for position, goal in enumerate(goals):
        rates, _ = scale(rates, goal.selection, factors[..., position])
    return rates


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
