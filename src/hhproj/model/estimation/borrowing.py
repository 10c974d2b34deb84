"""Small areas borrow the age patterns of all areas together, each at its own level."""

from dataclasses import dataclass

import numpy as np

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


def drawn_levels(base: Levels, events: Array, exposure: Array, priors: Array) -> Levels:
    """The pool and the levels from drawn counts. All three arrays have the draw before the area.

    The prior stands for events that an area would have had, and `priors` are draws of them. They carry the doubt about
    how far the area's true level lies from the pool's. Their mean is held, or the pool's own error would count twice.
    """
    pooled = ratio(events.sum(axis=1, keepdims=True), exposure.sum(axis=1, keepdims=True), base.pooled)
    weights = ratio(base.expected, base.expected + base.prior)
    priors = priors * ratio((weights * base.prior).sum(axis=0), (weights * priors).sum(axis=1, keepdims=True), 1.0)
    return Levels(pooled, events.sum(axis=-2) + priors - base.prior, (pooled * exposure).sum(axis=-2), base.prior)
