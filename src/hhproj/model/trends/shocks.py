"""Future shocks like those of the past.

A shock is a change in everything at once, as the history had it: the error of an earlier forecast, or the change from
one period to the next. A draw adds up all of them with random weights, and so keeps their correlations between events,
sexes and areas. The errors alone decide the size.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import scipy

from hhproj.model.arrays import Array, ratio
from hhproj.model.estimation.inference import transition_matrices
from hhproj.model.interval.accounting import one_group_older
from hhproj.model.results.static import shares_of
from hhproj.model.space import StateSpace
from hhproj.model.trends.rates import CommonTrend, History, carried_on, same_kind
from hhproj.model.trends.share_path import SharePath, changes_after
from hhproj.model.trends.shares import ShareTrend, StockHistory
from hhproj.model.trends.slopes import Periods, damped_years

PERSISTENCE = 0.95
"""What is left of a shock a year later. One in mortality lasts."""

USUAL_SHOCK = 0.02
"""The standard deviation of a year's change in the logarithm of a level, where events are too few to show it."""

_HALF_A_CASE = 0.5


def level_shocks(
    whole: History, parts: Iterable[History], trends: Sequence[CommonTrend | None], damping: float
) -> Array:
    """(shock, area, sex, event) For one interval: in the logarithm of a rate's level, and in the count of entries.

    `whole` is the sum of the areas. `trends` has, for each of the periods' pairs, what its first period knew. Births,
    exits and entries have one level for all states.
    """
    space, periods = whole.space, whole.periods
    sharing = same_kind(space, space) + np.diag(space.of_kind("internal"))
    steps = [(early, early + 1) for early in range(len(periods.years) - 1)]
    patterns = ratio(whole.events, whole.exposure)

    def total(values: Array) -> Array:
        summed = values.sum(axis=-2) @ sharing
        return np.asarray(np.where(space.is_birth, summed.sum(axis=-2, keepdims=True), summed))

    def missed(history: History, early: int, late: int, trend: CommonTrend | None) -> Array:
        """The error in each level, and the variance that chance alone would give it."""
        forecast, years = patterns[early], periods.years[late] - periods.years[early]
        if trend:
            damped = trend.damped * damped_years(np.array(years), damping)
            forecast = carried_on(space, forecast, years * trend.lasting, damped)[0]
        before, after = (total(history.events[own]) for own in (early, late))
        usual, expected = total(patterns[early] * history.exposure[early]), total(forecast * history.exposure[late])
        first, second, third, fourth = (np.abs(own) + _HALF_A_CASE for own in (after, expected, before, usual))
        error = np.where(space.is_entry, after - before - expected + usual, np.log(first / second * fourth / third))
        independent = min(years / periods.length, 1.0)
        return np.stack([error, independent * (1 / first + 1 / third) * ~space.is_entry])

    def of(history: History) -> tuple[Array, Array]:
        errors = [missed(history, *pair, trend) for pair, trend in zip(periods.pairs, trends, strict=True)]
        return np.stack(errors, axis=1), np.stack([missed(history, *pair, None) for pair in steps], axis=1)

    def beyond_chance(changes: Array, chance: Array) -> Array:
        return np.asarray(changes * np.sqrt(np.maximum(1 - ratio(chance.mean(axis=0), (changes**2).mean(axis=0)), 0)))

    def told_or_usual(changes: Array, chance: Array) -> Array:
        """Where chance is much larger than a usual change, the history cannot tell its size."""
        seen, noise, usual = (changes**2).mean(axis=0), chance.mean(axis=0), USUAL_SHOCK**2 * periods.lag
        trust = (usual / (usual + noise)) ** 2
        return np.asarray(
            changes * np.sqrt(ratio(trust * np.maximum(seen - noise, 0) + (1 - trust) * usual, seen * (seen > 1e-18)))
        )

    found: list[Array] = []
    for (common, chance), *areas in zip(of(whole), *map(of, parts), strict=True):
        own, own_chance = np.concatenate(areas, axis=2)
        if found:
            own, common = own - own.mean(axis=0), common - common.mean(axis=0)
        local = beyond_chance(own - common, np.maximum(own_chance - chance, 0.0))
        common = beyond_chance(common, chance) if found else told_or_usual(common, chance)
        found.append(np.where(space.is_entry, own, common + local))
    kinds = same_kind(space, space) + np.outer(*[space.of_kind("internal")] * 2)
    counts = np.where(space.is_entry, 1.0, total(whole.events.mean(axis=0)))
    shocks = _combined(
        periods, found[0], found[1], lambda own: ((own**2).mean(axis=0) * counts).sum(axis=-2, keepdims=True) @ kinds
    )
    return np.asarray(shocks * np.sqrt(space.interval / periods.lag))


def share_shocks(
    history: StockHistory, trends: Sequence[ShareTrend | None], damping: float, households: Array, kept: float
) -> Array:
    """(shock, area, sex, age, state) For the end of one interval, in the square roots of the shares."""
    space, periods, dates = history.space, history.periods, history.dates.years
    roots, steps, rates = np.sqrt(shares_of(history.persons)[0]), periods.lag // space.interval, history.rates
    is_seen = history.persons.sum(axis=-1, keepdims=True) > 0
    errors, years = [], space.interval * np.arange(1.0, steps + 1)
    for (early, late), trend in zip(periods.pairs, trends, strict=True):
        start, end = (dates.index(periods.years[own] + periods.length) for own in (early, late))
        path = SharePath(space, history.persons[start], rates[early], households, kept)
        changes = changes_after(trend, years, years, damping) if trend else [None] * steps
        *_, (_, forecast, _, _) = path.follow(changes, np.full(len(path.persons), False))
        errors.append((roots[end] - np.sqrt(forecast)) * is_seen[end])
    yearly, persons = np.diff(roots, axis=0) * is_seen[1:] * is_seen[:-1], history.persons[-1]
    shocks = _combined(
        periods, np.stack(errors), yearly - yearly.mean(axis=0), lambda own: _spread(_effect(own, persons), persons)
    )
    return np.asarray(shocks / _piling_up(space, _effect(shocks, persons), persons, rates[-1], steps))


def _effect(shocks: Array, persons: Array) -> Array:
    """What changes in the square roots of the shares add to each cell, to first order."""
    shares = shares_of(persons)[0]
    added = 2 * np.sqrt(shares) * shocks
    return np.asarray(persons.sum(axis=-1, keepdims=True) * (added - shares * added.sum(axis=-1, keepdims=True)))


def _spread(effects: Array, persons: Array) -> Array:
    """(area, 1, 1, 1) The mean square of what they do to the persons in each state, relative to their number."""
    squares = (effects.sum(axis=(2, 3)) ** 2).mean(axis=0)
    return np.asarray(ratio(squares, persons.sum(axis=(1, 2))).sum(axis=-1)[:, None, None, None])


def _piling_up(space: StateSpace, first: Array, persons: Array, rates: Array, steps: int) -> Array:
    """(area, 1, 1, 1) How many times wider the persons by state are spread after so many intervals than after one.

    A shock acts again in each later interval, and the cohorts carry on what it did, so shocks pile up.
    """
    matrices, effect, variances = transition_matrices(space, rates), np.zeros_like(first), []
    for step in range(steps):
        effect = one_group_older(np.einsum("...i,...ij->...j", effect, matrices))
        effect += PERSISTENCE ** (step * space.interval) * first
        variances.append(_spread(effect, persons))
    return np.asarray(np.sqrt(ratio(sum(variances), variances[0], 1.0)))


def _combined(periods: Periods, errors: Array, changes: Array, size_of: Callable[[Array], Array]) -> Array:
    """Half of the variance goes to the errors, and half to the changes, brought to their size.

    A few errors give their size only roughly. So all are widened, as Student's t widens an 80% interval.
    """
    of_errors, of_changes = size_of(errors), size_of(changes)
    has_changes = of_changes > 1e-12 * of_errors
    errors = errors * np.sqrt(np.where(has_changes, 0.5, 1.0) / len(errors))
    changes = changes * np.sqrt(ratio(of_errors, of_changes * has_changes) / 2 / len(changes))
    first, last = (periods.years[periods.pairs[end][0]] for end in (0, -1))
    widening = scipy.special.stdtrit(1 + (last - first) / periods.lag, 0.9) / scipy.special.ndtri(0.9)
    return np.asarray(widening * np.concatenate([errors, changes]))
