"""The static method (book, section 2.4): persons by sex and age, times shares. Arrays are (..., sex, age, state)."""

import numpy as np

from hhproj.model.arrays import Array, Mask, ratio
from hhproj.model.estimation.rates import from_nearest_age

CAUSES = ("population_size", "age_structure", "behaviour")
ENOUGH_FOR_A_TREND = 100


def shares_of(persons: Array) -> tuple[Array, Mask]:
    """Each state's share of its sex and age; and where nobody was, so that the nearest age stands in."""
    is_empty = persons.sum(axis=-1) <= 0
    nearest = from_nearest_age(persons, ~is_empty)
    return ratio(nearest, nearest.sum(axis=-1, keepdims=True), 1 / persons.shape[-1]), is_empty[..., None]


def trend_weights(persons: Array, earlier: Array) -> Array:
    """How much of each cell's trend is used: all of it from `ENOUGH_FOR_A_TREND` persons on, and in proportion below.

    What counts is the smaller of its two counts. A cell that went from 1 to 15 says little about the next interval.
    """
    return np.asarray(np.minimum(np.minimum(persons, earlier) / ENOUGH_FOR_A_TREND, 1.0))


def trended(shares: Array, earlier: Array, periods: Array, weights: Array) -> Array:
    """The shares after they have changed `periods` x `weights` times more as they did since `earlier`: (date, ...).

    The trend is linear in the logarithms of the ratios between states, so shares stay from 0 to 1 and add up.
    """
    change = weights * np.log(np.where(weights > 0, ratio(shares, earlier), 1.0))
    logarithm = change * periods.reshape(-1, *[1] * shares.ndim)
    highest = np.where(shares > 0, logarithm, -np.inf).max(axis=-1, keepdims=True)
    moved = shares * np.exp(np.minimum(logarithm - highest, 0.0))
    return np.asarray(moved / moved.sum(axis=-1, keepdims=True))


def growth_by_cause(persons: Array, headship: Array) -> Array:
    """The change in households since the first date, by `CAUSES`, taken in that order: (cause, date, ..., type).

    persons: (date, ..., sex, age); headship: (date, ..., sex, age, type), households per person.
    """
    size = persons.sum(axis=(-2, -1))[..., None]
    actual, static = ((persons[..., None] * rates).sum(axis=(-3, -2)) for rates in (headship, headship[0]))
    scaled = actual[0] * ratio(size, size[0])
    parts = np.stack([scaled - actual[0], static - scaled, actual - static])
    return np.where(np.abs(parts) > 1e-12 * np.maximum(actual, static), parts, 0.0)
