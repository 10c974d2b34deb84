"""What areas have to do with each other: borrowing from their pool, and adding up to a total."""

from dataclasses import dataclass

import numpy as np

from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array, ratio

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


def aligned(persons: Array, totals: Array) -> tuple[Array, Adjustment]:
    """persons: (area, sex, age, state). totals has the same shape, but for length one on the axes that it sums over."""
    axes = tuple(axis for axis in (0, 3) if totals.shape[axis] == 1)
    is_empty = persons.sum(axis=axes, keepdims=True) <= 0
    weights = np.where(is_empty, persons.sum(axis=2, keepdims=True), persons)
    weights = np.where(weights.sum(axis=axes, keepdims=True) > 0, weights, 1.0)
    result = totals * weights / weights.sum(axis=axes, keepdims=True)
    why = "nobody was projected for this total; it is shared out like the persons of all ages, or else equally"
    return result, Adjustment("total given to an empty cell", why, "state", is_empty & (result > 0), persons, result)
