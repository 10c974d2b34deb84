"""Trends in rates that were estimated from events.

A rate's slope is built up in layers, each shrunk towards the one before: for deaths the common factor of Lee and
Carter; then what all states have in common, for births, exits and entries; then the event's own; then the area's own.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hhproj.model.adjustment import SCENARIO_RATE_VIEWS, Adjustment, Kind
from hhproj.model.arrays import ROUNDING, Array, Index, ratio
from hhproj.model.estimation.moments import HIGHEST_RATE
from hhproj.model.space import StateSpace
from hhproj.model.trends.breaks import find_steps
from hhproj.model.trends.lee_carter import LeeCarter, fit_lee_carter
from hhproj.model.trends.slopes import Evidence, Periods, along, linear_evidence, poisson_evidence

LARGEST_FACTOR = 10.0

_ROUNDS = 30
_CAPPED = Kind("trend capped", SCENARIO_RATE_VIEWS)


@dataclass(frozen=True)
class History:
    """events, exposure: (period, area, sex, age, event), as counted. For entries, `exposure` is their usual size."""

    space: StateSpace
    periods: Periods
    events: Array
    exposure: Array

    @classmethod
    def of(cls, space: StateSpace, periods: Periods, events: Array, person_years: Array) -> "History":
        return cls(space, periods, events, np.where(space.is_entry, np.abs(events).mean(axis=0), person_years))

    def until(self, count: int) -> "History":
        return History(self.space, self.periods.until(count), self.events[:count], self.exposure[:count])

    def break_years(self) -> Index:
        """(event,) Of the first area. Deaths and entries have trends of other kinds, and are not tested."""
        is_tested = ~(self.space.is_death | self.space.is_entry)
        return find_steps(self.periods, self.events[:, 0] * is_tested, self.exposure[:, 0])

    def after(self, break_years: Index) -> "History":
        """Each event without the periods that start before its break."""
        if not break_years.any():
            return self
        is_kept = along(np.array(self.periods.years), self.events) >= break_years
        return replace(self, events=self.events * is_kept, exposure=self.exposure * is_kept)

    def evidence(self, mortality: LeeCarter, slopes: Array) -> Evidence:
        """On how far each slope, beyond the common factor of mortality, is steeper than `slopes`."""
        is_entry, times = self.space.is_entry, along(self.periods.times, self.events)
        common = np.outer(mortality.index, mortality.pattern)[:, None, None, :, None] * self.space.is_death
        found = poisson_evidence(self.periods, self.events, self.exposure * np.exp(common + times * slopes))
        own = linear_evidence(self.periods, *self._entries, slopes[..., is_entry])
        found.score[..., is_entry], found.information[..., is_entry] = own.score, own.information
        return found

    @cached_property
    def _entries(self) -> tuple[Array, Array]:
        """Relative to their usual size, and the precision of that. Net counts vary by more than Poisson counts do."""
        counts, sizes = (part[..., self.space.is_entry] for part in (self.events, self.exposure))
        steps = np.diff(counts, axis=0).var(axis=0) * self.periods.length / 2 if len(counts) > 2 else 0.0
        return ratio(counts, sizes), ratio(sizes**2, np.maximum(sizes, steps))


@dataclass(frozen=True)
class CommonTrend:
    """Of all areas together. `slopes`: (1, sex, age, event), beyond the common factor of mortality."""

    space: StateSpace
    mortality: LeeCarter
    slopes: Array
    break_years: Index

    @property
    def lasting(self) -> Array:
        """(age, event) The yearly fall of log death rates."""
        return np.asarray(np.outer(np.minimum(self.mortality.pattern * self.mortality.drift, 0.0), self.space.is_death))

    @property
    def damped(self) -> Array:
        """A rise in death rates is among these, or it would go on for ever."""
        rising = np.maximum(self.mortality.pattern * self.mortality.drift, 0.0)
        return self.slopes + np.outer(rising, self.space.is_death)


def summed(parts: Iterable[History]) -> History:
    """As one area."""
    sums = [replace(p, events=p.events.sum(1, keepdims=True), exposure=p.exposure.sum(1, keepdims=True)) for p in parts]
    return replace(sums[0], events=np.sum([s.events for s in sums], 0), exposure=np.sum([s.exposure for s in sums], 0))


def common_trend(history: History, by_state: bool) -> CommonTrend:
    """`history` is of one area. Without `by_state`, all states have one slope, and moves between them none."""
    space, break_years = history.space, history.break_years()
    history = history.after(break_years)
    by_group = (np.moveaxis(part[:, 0][..., space.is_death], -1, 1) for part in (history.events, history.exposure))
    deaths, exposure = (part.reshape(len(part), -1, len(space.ages)) for part in by_group)
    mortality = fit_lee_carter(history.periods, deaths, exposure, np.array(space.ages))
    slopes = np.zeros(history.events.shape[1:])
    together = same_kind(space, space)
    for sharing in [together, np.eye(len(space.events))] if by_state else [together]:
        layer, variance = np.zeros(slopes.shape), None
        for _ in range(_ROUNDS):  # Newton's method
            found = shared(space, history.evidence(mortality, slopes + layer), sharing)
            variance = found.variance if variance is None else variance
            step = found.around(layer).shrunk(space.interval, variance) - layer
            layer += np.clip(step, -0.1, 0.1)
            if np.abs(step).max() < 1e-10:
                break
        slopes = slopes + layer
    return CommonTrend(space, mortality, slopes, break_years)


def own_slopes(common: CommonTrend, parts: Callable[[], Iterable[History]], by_state: bool) -> Array:
    """(area, sex, age, event) What each area adds to the common slopes. `parts` gives the areas, a few at a time.

    Departures have none: an area's arrivals have no trend of their own either, and the two tend to change together.
    """
    space = common.space
    sharing = np.eye(len(space.events)) if by_state else same_kind(space, space)
    layer, variance = np.zeros(0), None
    for _ in range(2):  # steps of Newton's method; each reads the whole history
        found, first = [], 0
        for part in parts():
            own = layer[first : (first := first + part.events.shape[1])] if len(layer) else 0.0
            evidence = part.after(common.break_years).evidence(common.mortality, common.slopes + own)
            found.append(shared(space, evidence, sharing).around(own))
        evidence = Evidence.joined(found)
        variance = evidence.variance if variance is None else variance
        layer = evidence.shrunk(space.interval, variance)
    return np.asarray(layer * ~space.is_move)


def same_kind(theirs: StateSpace, ours: StateSpace) -> Array:
    """(their event, our event) One where both are births, entries or the same exit, whatever their states."""
    kinds = [[e.destination if e.kind == "exit" else f" {e.kind}" for e in space.events] for space in (theirs, ours)]
    return np.asarray(np.equal.outer(*kinds) * ~ours.of_kind("internal"), dtype=np.float64)


def shared(space: StateSpace, evidence: Evidence, sharing: Array) -> Evidence:
    """Added up over the events that have one slope. Girls and boys have the same mothers, and so share theirs."""
    sums = (part @ sharing for part in (evidence.score, evidence.information))
    return Evidence(*(np.where(space.is_birth, part.sum(axis=-3, keepdims=True), part) for part in sums))


def carried_on(space: StateSpace, rates: Array, lasting: Array, damped: Array) -> tuple[Array, Adjustment]:
    """The rates after these changes in their logarithms. For entries, `damped` is a count to add."""
    limit, highest = np.log(LARGEST_FACTOR), np.maximum(rates, HIGHEST_RATE / space.interval)
    factors = np.exp(lasting + np.clip(damped, -limit, limit))
    is_capped = (
        ((np.abs(damped) > limit) | (rates * factors > highest * (1 + ROUNDING))) & ~space.is_entry & (rates != 0)
    )
    # Beside recorded emigration, entries are immigrants.
    lowest = np.where((rates >= 0) & space.is_emigration.any(), 0.0, -np.inf)
    is_capped |= space.is_entry & (rates + damped < lowest) & (rates != 0)
    moved = np.where(space.is_entry, np.maximum(rates + damped, lowest), np.minimum(rates * factors, highest))
    why = (
        f"it may change a rate {LARGEST_FACTOR:g} times at most, and not raise it above any that can be estimated, "
        "or take immigration below zero"
    )
    return moved, Adjustment(_CAPPED, why, "event", is_capped, after=moved)
