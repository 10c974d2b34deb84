"""What areas have to do with each other: borrowing from their pool, and adding up to a total."""

from dataclasses import dataclass

import numpy as np

from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array, ratio

_RAKINGS = 2000
_LARGEST_FACTOR = 10.0
_CERTAIN = 1e9  # the prior where areas differ no more than chance would make them


@dataclass(frozen=True)
class Levels:
    """pooled: (sex, age, event); prior: (sex, event), in events; the others (area, sex, event)."""

    pooled: Array
    observed: Array
    expected: Array
    prior: Array

    @property
    def level(self) -> Array:
        return ratio(self.observed + self.prior, self.expected + self.prior, 1.0)


def shrunk_levels(events: Array, exposure: Array) -> Levels:
    """Indirect standardisation with an empirical Bayes level. events, exposure: (area, sex, age, event), as counted.

    Levels are taken to be gamma distributed around 1 and events Poisson. Their variance is found from the moments:
    (O - E)^2 has the mean E + variance E^2, times 1 - E / sum(E) because the pool is made of the same areas.
    """
    pooled = ratio(events.sum(axis=0), exposure.sum(axis=0))
    observed, expected = events.sum(axis=-2), (pooled * exposure).sum(axis=-2)
    free = 1 - ratio(expected, expected.sum(axis=0))
    excess = ((observed - expected) ** 2 - free * expected).sum(axis=0)
    prior = ratio((free * expected**2).sum(axis=0), np.maximum(excess, 0.0), _CERTAIN)
    return Levels(pooled, observed, expected, np.minimum(prior, _CERTAIN))


def drawn_levels(base: Levels, events: Array, exposure: Array, priors: Array) -> Levels:
    """The pool and the levels from drawn counts. All three arrays have the draw before the area.

    The prior stands for events that an area would have had, and `priors` are draws of them. They carry the doubt about
    how far the area's true level lies from the pool's. Their mean is held, or the pool's own error would count twice.
    """
    pooled = ratio(events.sum(axis=1, keepdims=True), exposure.sum(axis=1, keepdims=True), base.pooled)
    weights = ratio(base.expected, base.expected + base.prior)
    priors = priors * ratio((weights * base.prior).sum(axis=0), (weights * priors).sum(axis=1, keepdims=True), 1.0)
    return Levels(pooled, events.sum(axis=-2) + priors - base.prior, (pooled * exposure).sum(axis=-2), base.prior)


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
    return persons, Adjustment("partners left out of balance", why, "state", where, before, persons)


def aligned(persons: Array, totals: Array) -> tuple[Array, Adjustment]:
    """persons: (area, sex, age, state). totals has the same shape, but for length one on the axes that it sums over."""
    axes = tuple(axis for axis in (0, 3) if totals.shape[axis] == 1)
    is_empty = persons.sum(axis=axes, keepdims=True) <= 0
    weights = np.where(is_empty, persons.sum(axis=2, keepdims=True), persons)
    weights = np.where(weights.sum(axis=axes, keepdims=True) > 0, weights, 1.0)
    result = totals * weights / weights.sum(axis=axes, keepdims=True)
    why = "nobody was projected for this total; it is shared out like the persons of all ages, or else equally"
    return result, Adjustment("total given to an empty cell", why, "state", is_empty & (result > 0), persons, result)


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
