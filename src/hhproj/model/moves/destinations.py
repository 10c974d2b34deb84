"""Where those who leave an area go.

Of those of one sex, cohort and state who leave area i, the share that goes to area j is in proportion to
links[i, j] x pull[j]. A table of origins and destinations gives the links. In a migrant pool they are 1 between any two
areas, and are never written out, so that the work is linear in the number of areas.

Arrays here are (..., sex, age, area, state), so that a product of matrices sums over the areas.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hhproj.model.adjustment import ALL_VIEWS, Kind
from hhproj.model.arrays import Array, Index, Mask, ratio

PRIOR_MOVES = 20.0
"""A cohort's destinations count as much as those of all ages together, when it has so many departures."""

_TRACE = 1e-12  # of a person, so that even a cohort without moves has somewhere to go
_WIDEST_PULL = 1e9
_ROUNDS = 1000
POOLED = Kind("moves shared out as a pool", ALL_VIEWS)


@dataclass(frozen=True)
class Route:
    """The moves from some areas to some others, at some ages."""

    origins: Mask
    destinations: Mask
    ages: Mask


@dataclass(frozen=True)
class Links:
    """table: (sex, age, origin, destination), or None for a pool. Each route's links are times its factor."""

    areas: int
    table: Array | None
    routes: Sequence[tuple[Route, float]] = ()

    def outward(self, pull: Array) -> Array:
        """For each origin, the sum over the destinations of link x pull."""
        return self._pooled(pull, self._factors) if self.table is None else self.matrix @ pull

    def inward(self, push: Array) -> Array:
        """For each destination, the sum over the origins of link x push."""
        return self._pooled(push, self._factors.mT) if self.table is None else self.matrix.mT @ push

    @cached_property
    def matrix(self) -> Array:
        links = 1 - np.eye(self.areas) if self.table is None else self.table
        return links * self._factors[:, self._kinds[:, None], self._kinds] if self.routes else links

    def _pooled(self, values: Array, factors: Array) -> Array:
        if not self.routes:
            return _of_others(values)
        sums = (
            factors[:, self._kinds, kind, None] * _of_others(values * (self._kinds == kind)[:, None])
            for kind in range(factors.shape[-1])
        )
        return np.asarray(sum(sums))

    @cached_property
    def _kinds(self) -> Index:
        """(area,) Areas that all routes treat alike are of one kind."""
        ends = [np.full(self.areas, True), *(end for own, _ in self.routes for end in (own.origins, own.destinations))]
        return np.unique(np.array(ends).T, axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def _factors(self) -> Array:
        """(age, kind of origin, kind of destination)"""
        first = np.unique(self._kinds, return_index=True)[1]
        factors = np.ones((1, len(first), len(first)))
        for route, factor in self.routes:
            is_on = route.ages[:, None, None] & route.origins[first, None] & route.destinations[first]
            factors = factors * np.where(is_on, factor, 1.0)
        return factors


def _of_others(values: Array) -> Array:
    """For each area, the sum over all others. Subtracting its own from the total would lose the small ones."""
    sums = np.zeros_like(values)
    sums[..., 1:, :] = np.cumsum(values[..., :-1, :], axis=-2)
    sums[..., :-1, :] += np.cumsum(values[..., :0:-1, :], axis=-2)[..., ::-1, :]
    return sums


def smoothed_links(observed: Array, arrivals: Array) -> Array:
    """Each cohort's shares by destination, shrunk towards those of all ages, and these a little towards a pool.

    observed: (sex, age, origin, destination); arrivals: (area,).
    """

    def shares(counts: Array) -> Array:
        return ratio(counts, counts.sum(axis=-1, keepdims=True))

    pool = shares((1 - np.eye(len(arrivals))) * (arrivals + _TRACE))
    return shares(observed + PRIOR_MOVES * shares(observed.sum(axis=(0, 1)) + pool))


def fit_pull(links: Links, departures: Array, arrivals: Array) -> Array:
    """The pull at which these departures give these arrivals, scaled to their total; or else come nearest to them.

    This is iterative proportional fitting. A cohort without moves takes after the other states, and then all ages.
    """

    def filled(counts: Array) -> Array:
        usual = counts.sum(axis=(0, 1, 3))[:, None] + _TRACE
        like = counts.sum(axis=-1, keepdims=True) + usual / usual.sum()
        return np.asarray(counts + _TRACE * like / like.sum(axis=-2, keepdims=True))

    departures, wanted = filled(departures), filled(arrivals)
    wanted *= departures.sum(axis=-2, keepdims=True) / wanted.sum(axis=-2, keepdims=True)
    shares = wanted / wanted.sum(axis=-2, keepdims=True)
    pull, ages = shares.copy(), np.arange(wanted.shape[1])
    own = links
    for _ in range(_ROUNDS):
        last, share = pull[:, ages], shares[:, ages]
        factors = wanted[:, ages] / own.inward(departures[:, ages] / own.outward(last)) / share
        found = share * np.minimum(factors / factors.min(axis=-2, keepdims=True), _WIDEST_PULL)
        pull[:, ages] = found = found / found.sum(axis=-2, keepdims=True)
        if not (is_moving := (np.abs(found / last - 1) > 1e-13).any(axis=(0, 2, 3))).all():
            if not (ages := ages[is_moving]).size:
                break
            own = links if links.table is None else Links(links.areas, links.table[:, ages])
    return np.asarray(pull)


def arrivals_from(links: Links, pull: Array, departures: Array) -> Array:
    return pull * links.inward(ratio(departures, links.outward(pull)))


def by_cohort(persons: Array, areas: int) -> Array:
    """From (area, sex, age, ...), with the areas perhaps several times over, to (run, sex, age, area, ...)."""
    return np.ascontiguousarray(np.moveaxis(persons.reshape(-1, areas, *persons.shape[1:]), 1, 3))


def by_area(persons: Array) -> Array:
    """The other way."""
    return np.moveaxis(persons, 3, 1).reshape(-1, *persons.shape[1:3], *persons.shape[4:])
