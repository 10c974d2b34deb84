"""Future shocks like those of the past.

A shock is a change in everything at once, as the history had it: the error of an earlier forecast, or the change from
one period to the next. A draw adds up all of them with random weights, and so keeps their correlations between events,
sexes and areas. The errors alone decide the size.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import scipy

from hhproj.model.arrays import Array, ratio
from hhproj.model.results.static import shares_of
from hhproj.model.trends.rates import CommonTrend, History, carried_on, same_kind
from hhproj.model.trends.shares import SharePath, ShareTrend, StockHistory
from hhproj.model.trends.slopes import Periods, damped_years

PERSISTENCE = 0.95
"""What is left of a shock a year later. One in mortality lasts."""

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

    found: list[Array] = []
    for (common, chance), *areas in zip(of(whole), *map(of, parts), strict=True):
        own, own_chance = np.concatenate(areas, axis=2)
        if found:
            own, common = own - own.mean(axis=0), common - common.mean(axis=0)
        local = beyond_chance(own - common, np.maximum(own_chance - chance, 0.0))
        found.append(np.where(space.is_entry, own, beyond_chance(common, chance) + local))
    kinds = same_kind(space, space) + np.outer(*[space.of_kind("internal")] * 2)
    counts = np.where(space.is_entry, 1.0, total(whole.events.mean(axis=0)))
    shocks = _combined(
        periods, found[0], found[1], size_of=lambda squares: (squares * counts).sum(axis=-2, keepdims=True) @ kinds
    )
    return np.asarray(shocks * np.sqrt(space.interval / periods.lag))


def share_shocks(
    history: StockHistory, trends: Sequence[ShareTrend | None], damping: float, households: Array, kept: float
) -> Array:
    """(shock, area, sex, age, state) For the end of one interval, in the square roots of the shares."""
    space, periods, dates = history.space, history.periods, history.dates.years
    roots, steps, rates = np.sqrt(shares_of(history.persons)[0]), periods.lag // space.interval, history.rates
    is_seen = history.persons.sum(axis=-1, keepdims=True) > 0
    errors = []
    for (early, late), trend in zip(periods.pairs, trends, strict=True):
        start, end = (dates.index(periods.years[own] + periods.length) for own in (early, late))
        path = SharePath(space, history.persons[start], rates[early], households, kept)
        changes = trend.after(space.interval * np.arange(1.0, steps + 1), damping) if trend else [None] * steps
        *_, (_, forecast, _) = path.follow(changes, np.full(len(path.persons), False))
        errors.append((roots[end] - np.sqrt(forecast)) * is_seen[end])
    yearly, sizes = np.diff(roots, axis=0) * is_seen[1:] * is_seen[:-1], history.persons[-1].sum(axis=-1, keepdims=True)
    shocks = _combined(
        periods,
        np.stack(errors),
        yearly - yearly.mean(axis=0),
        size_of=lambda squares: (squares * sizes).sum(axis=(-3, -2, -1), keepdims=True),
    )
    # A shock acts again in each later interval, so those of several short intervals pile up.
    return np.asarray(shocks / np.sqrt(np.square(np.arange(1, steps + 1)).sum()))


def _combined(periods: Periods, errors: Array, changes: Array, size_of: Callable[[Array], Array]) -> Array:
    """Half of the variance goes to the errors, and half to the changes, brought to their size.

    A few errors give their size only roughly. So all are widened, as Student's t widens an 80% interval.
    """
    of_errors, of_changes = (size_of((own**2).mean(axis=0)) for own in (errors, changes))
    has_changes = of_changes > 1e-12 * of_errors
    errors = errors * np.sqrt(np.where(has_changes, 0.5, 1.0) / len(errors))
    changes = changes * np.sqrt(ratio(of_errors, of_changes * has_changes) / 2 / len(changes))
    first, last = (periods.years[periods.pairs[end][0]] for end in (0, -1))
    widening = scipy.special.stdtrit(1 + (last - first) / periods.lag, 0.9) / scipy.special.ndtri(0.9)
    return np.asarray(widening * np.concatenate([errors, changes]))
