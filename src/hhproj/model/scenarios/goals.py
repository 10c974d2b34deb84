"""Factors that bring indicators to stated values. The book found them by trial and error (9.4)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hhproj.model.adjustment import ALL_VIEWS, Kind
from hhproj.model.arrays import Array, Mask, ratio
from hhproj.model.interval.accounting import events_from
from hhproj.model.interval.step import Step
from hhproj.model.life_tables.indicators import indicators
from hhproj.model.life_tables.life_table import life_table
from hhproj.model.life_tables.population import of_all_areas, population_indicators, rates_of_population
from hhproj.model.scenarios.changes import Selection, progress, scale
from hhproj.model.scenarios.projection import project
from hhproj.model.scenarios.projector import Projector
from hhproj.model.scenarios.total import pooled, summed

WIDEST_FACTOR = 100.0
"""A factor stays between this and its inverse."""

TOLERANCE = 1e-7
_ROUNDS = 100
GOAL_MISSED = Kind("goal met only in part", ALL_VIEWS)


Measure = Callable[[Array], Array]
"""From the rates of some intervals to some goals' indicators: (interval, area or total, goal)."""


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
    of: str = "life_table"

    @property
    def subject(self) -> tuple[str, int]:
        return self.indicator, self.sex

    def covers(self, other: "Goal") -> bool:
        """Whether it varies all of the other's rates."""
        return bool((self.selection.cells >= other.selection.cells).all())

    @property
    def kind(self) -> tuple[bool, bool]:
        """Goals of one kind are measured together. All kinds but the first take a projection."""
        return self.of == "population", self.is_total


@dataclass(frozen=True)
class Solver:
    """Each run of `areas` of the projector's persons makes one total. Rates are (interval, area, sex, age, event).

    An indicator that takes a projection is measured with that projection's person-years held fixed. The factors that
    this gives lead to the next projection, until they no longer change.
    """

    projector: Projector
    experiences: Mapping[str, Mask]
    areas: int

    def solve(self, rates: Array, goals: Sequence[Goal], known: Mapping[int, float]) -> tuple[Array, Array]:
        """Find all factors at once. Gives them, (interval, area, goal), and the values reached, (area, goal).

        A value differs from its goal only if that is out of reach. `known` has factors that were found before, by the
        position of their goal; those goals count as reached.
        """
        logs = np.tile(np.log([known.get(position, 1.0) for position in range(len(goals))]), (rates.shape[1], 1))
        reached = np.zeros_like(logs) + [goal.value for goal in goals]
        open_ = [position for position in range(len(goals)) if position not in known]

        def fitted_in_turn(last: Array) -> Array:
            found = last.copy()
            for chosen in _by_kind(goals, open_):
                found[:, chosen], reached[:, chosen] = self._fit(rates, goals, found, chosen)
            return found

        logs, is_settled = self._settled(fitted_in_turn, logs, [goals[position] for position in open_])
        factors = _paths(goals, np.exp(logs), len(rates))
        return factors, reached if is_settled else self.values_of(self._changed(rates, goals, factors), goals)

    def values_of(self, rates: Array, goals: Sequence[Goal]) -> Array:
        """(area, goal) Their indicators under these rates."""
        values = np.empty((rates.shape[1], len(goals)))
        for chosen in _by_kind(goals, range(len(goals))):
            own = [goals[position] for position in chosen]
            found = self._measure(rates, own, _years(own))(rates[_years(own)])
            values[:, chosen] = np.repeat(_in_own_years(found, own), self._width(own), axis=0)
        return values

    def follow(self, rates: Array, goals: Sequence[Goal], wanted: Array) -> tuple[Array, Array]:
        """The factors at which each interval has its own `wanted` values, or 1 for NaN, and the values reached.

        All three are (interval, area, goal). The goals are of one kind.
        """
        width = self._width(goals)

        def changed(logs: Array) -> Array:
            return self._changed(rates, goals, np.repeat(np.exp(logs), width, axis=1))

        def fitted(last: Array) -> Array:
            measure = self._measure(changed(last), goals, range(len(rates)))
            return _newton(lambda tried: measure(changed(tried)) - wanted[:, ::width], last)

        logs, _ = self._settled(fitted, np.zeros(wanted[:, ::width].shape), goals)
        return np.repeat(np.exp(logs), width, axis=1), self.paths_of(changed(logs), goals)

    def paths_of(self, rates: Array, goals: Sequence[Goal]) -> Array:
        """(interval, area, goal) Their indicators under these rates. The goals are of one kind."""
        return np.repeat(self._measure(rates, goals, range(len(rates)))(rates), self._width(goals), axis=1)

    def _settled(self, fitted: Callable[[Array], Array], logs: Array, goals: Sequence[Goal]) -> tuple[Array, bool]:
        """The fixed point of `fitted`, and whether it was found.

        Consistency may take back a good part of each step, so Aitken's method lengthens those for the population.
        """
        if not any(any(goal.kind) for goal in goals):
            return fitted(logs), True
        is_projected = any(goal.of == "population" for goal in goals)
        stride, last_step = 1.0, None
        for _ in range(_ROUNDS):
            step = (found := fitted(logs)) - logs
            if np.abs(step).max() < (1e-9 if is_projected else 1e-10):
                return found, True
            if is_projected and last_step is not None:
                change = step - last_step
                stride = float(np.clip(-stride * ratio(np.vdot(last_step, change), np.vdot(change, change)), 0.5, 10))
            logs, last_step = np.clip(logs + stride * step, -np.log(WIDEST_FACTOR), np.log(WIDEST_FACTOR)), step
        return found, False

    def _fit(self, rates: Array, goals: Sequence[Goal], logs: Array, chosen: list[int]) -> tuple[Array, Array]:
        """The logarithms of the chosen goals' factors while the others stay, and the values that they reach."""
        pursued = [goals[position] for position in chosen]
        years, width = _years(pursued), self._width(pursued)
        spread = partial(np.repeat, repeats=width, axis=0)
        so_far = self._changed(rates, goals, _paths(goals, np.exp(logs), len(rates))) if any(pursued[0].kind) else rates
        measure = self._measure(so_far, pursued, years)

        def reached(tried: Array) -> Array:
            everything = logs.copy()
            everything[:, chosen] = spread(tried)
            factors = _paths(goals, np.exp(everything), len(rates))[years]
            return _in_own_years(measure(self._changed(rates[years], goals, factors)), pursued)

        wanted = np.array([goal.value for goal in pursued])
        found = _newton(lambda tried: reached(tried) - wanted, logs[::width, chosen])
        return spread(found), spread(reached(found))

    def _measure(self, rates: Array, goals: Sequence[Goal], years: Sequence[int]) -> Measure:
        """For rates of these intervals that lie near `rates`. The goals are of one kind."""
        rates = rates[: years[-1] + 1]
        if goals[0].of == "population":
            steps = [own.final for number, own in enumerate(self.projector.intervals(rates)) if number in years]
            return partial(self._of_population, goals, rates[list(years)], steps)
        return partial(self._of_life_table, goals, self._exposure(rates)[list(years)] if goals[0].is_total else None)

    def _of_population(self, goals: Sequence[Goal], rates: Array, steps: Sequence[Step], tried: Array) -> Array:
        space = self.projector.space
        changed = (
            replace(step, events=step.events * factors, rates=step.rates * factors)
            for step, factors in zip(steps, map(partial(ratio, otherwise=1.0), tried, rates), strict=True)
        )
        found = population_indicators(space, of_all_areas(rates_of_population(space, changed), self._width(goals)))
        return np.stack([found[goal.indicator][..., goal.sex] for goal in goals], axis=-1)

    def _of_life_table(self, goals: Sequence[Goal], exposure: Array | None, tried: Array) -> Array:
        """With `exposure`, the areas are pooled."""
        rates, persons = tried, self.projector.start
        if exposure is not None:
            rates, persons = pooled(rates, exposure, self.areas), summed(persons, self.areas)
        needed = {name: own for name, own in self.experiences.items() if any(g.indicator.endswith(name) for g in goals)}
        found = indicators(life_table(self.projector.space, rates, persons), needed)
        return np.stack([found[goal.indicator][..., goal.sex] for goal in goals], axis=-1)

    def _exposure(self, rates: Array) -> Array:
        """The person-years at risk of each event in every interval, projected by the rates alone."""
        own, space = self.projector, self.projector.space
        intervals = project(space, own.start, rates, moves=own.moves())
        lived = np.stack([interval.final.person_years for interval in intervals])
        return events_from(space, lived, np.ones(len(space.events)))

    def _changed(self, rates: Array, goals: Sequence[Goal], factors: Array) -> Array:
        for position, goal in enumerate(goals):
            scaled, _ = scale(rates, goal.selection, factors[..., position])
            rates = self.projector.with_widowhood(rates, scaled, "factor")
        return rates

    def _width(self, goals: Sequence[Goal]) -> int:
        """How many areas share a factor."""
        return self.areas if goals[0].is_total else 1


def _by_kind(goals: Sequence[Goal], positions: Sequence[int]) -> list[list[int]]:
    kinds = sorted({goals[position].kind for position in positions})
    return [[position for position in positions if goals[position].kind == kind] for kind in kinds]


def _in_own_years(values: Array, goals: Sequence[Goal]) -> Array:
    """(area or total, goal) From the values in all the goals' intervals."""
    years = _years(goals)
    return np.stack([values[years.index(goal.by), :, position] for position, goal in enumerate(goals)], axis=-1)


def _years(goals: Sequence[Goal]) -> list[int]:
    return sorted({goal.by for goal in goals})


def _paths(goals: Sequence[Goal], factors: Array, intervals: int) -> Array:
    """Each goal's factor in each interval. A later goal for the same indicator takes over from the one before it."""
    paths = np.ones((intervals, *factors.shape))
    for position, goal in enumerate(goals):
        earlier = [g.by for g in goals if g.subject == goal.subject and g.by < goal.by]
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
