"""Bringing projected persons to totals from elsewhere, with the partners in balance."""

import numpy as np

from hhproj.model.adjustment import ALL_VIEWS, Adjustment, Kind
from hhproj.model.arrays import Array, ratio

_RAKINGS = 2000
_LARGEST_FACTOR = 10.0
_UNBALANCED = Kind("partners left out of balance", ALL_VIEWS)
_EMPTY_CELL = Kind("total given to an empty cell", ALL_VIEWS)


def balanced(persons: Array, totals: Array, partners: Array, women_per_man: Array) -> tuple[Array, Adjustment]:
    """Aligned persons, raked until each area also has the right number of women for its men in each group of partners.

    partners: (group, state), ones and zeros; women_per_man: (area, group). Where both cannot hold, the totals do.
    """
    before, summed = persons, tuple(axis for axis in (0, 3) if totals.shape[axis] == 1)

    def excess_of_women(counts: Array) -> Array:
        women, men = np.moveaxis(counts.sum(axis=2) @ partners.T, 1, 0)
        return ratio(women, women_per_man * men, np.where(women > 0, np.inf, 1.0))

    for _ in range(_RAKINGS):
        excess = excess_of_women(persons)
        step = np.log(np.where((excess > 0) & np.isfinite(excess), excess, 1.0)) @ partners / 2
        last, persons = persons, persons * np.exp(np.stack([-step, step], axis=1))[:, :, None]
        persons = persons * ratio(totals, persons.sum(axis=summed, keepdims=True))
        if np.allclose(persons, last, rtol=1e-12, atol=1e-12):
            break
    missed = (np.abs(excess_of_women(persons) - 1) > 1e-8) @ partners > 0
    why = "one sex has nobody in these states, or the totals leave no room"
    where = missed[:, None, None] & (before > 0)
    return persons, Adjustment(_UNBALANCED, why, "state", where, before, persons)


def aligned(persons: Array, totals: Array) -> tuple[Array, Adjustment]:
    """persons: (area, sex, age, state). totals has the same shape, but for length one on the axes that it sums over."""
    axes = tuple(axis for axis in (0, 3) if totals.shape[axis] == 1)
    is_empty = persons.sum(axis=axes, keepdims=True) <= 0
    weights = np.where(is_empty, persons.sum(axis=2, keepdims=True), persons)
    weights = np.where(weights.sum(axis=axes, keepdims=True) > 0, weights, 1.0)
    result = totals * weights / weights.sum(axis=axes, keepdims=True)
    why = "nobody was projected for this total; it is shared out like the persons of all ages, or else equally"
    return result, Adjustment(_EMPTY_CELL, why, "state", is_empty & (result > 0), persons, result)


def aligned_like(drawn: Array, projected: Array, final: Array) -> Array:
    """A draw, aligned as its scenario was from `projected` to `final`. All are (..., sex, age, state).

    Where the totals took a share of a cohort away, the draw loses that share. Where they added persons, it gains those
    persons: a factor would grow without limit as the projected cohort vanishes. So a cohort that chance has not touched
    meets its total exactly. Within a cohort the states move by the scenario's factors, up to a limit.
    """

    def moved(own: Array, before: Array, after: Array, largest: float) -> Array:
        factor = ratio(np.minimum(after, largest * before), before, 1.0)
        return np.asarray(factor * own + np.maximum(after - factor * before, 0.0))

    own, before, after = (part.sum(axis=-1, keepdims=True) for part in (drawn, projected, final))
    size = moved(own, before, after, 1.0)
    weights = moved(drawn, projected, final, _LARGEST_FACTOR)
    weights = np.where(weights.any(axis=-1, keepdims=True), weights, final)
    return size * ratio(weights, weights.sum(axis=-1, keepdims=True))
