"""Bringing projected persons to totals from elsewhere, with the partners in balance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hhproj.model.adjustment import ALL_VIEWS, Adjustment, Kind
from hhproj.model.arrays import Array, ratio

Raking = Callable[[Array], Array]
"""A step that brings persons nearer to some condition."""

_RAKINGS = 2000
_TOLERANCE = 1e-8
_LARGEST_FACTOR = 10.0
_UNBALANCED = Kind("partners left out of balance", ALL_VIEWS)
_EMPTY_CELL = Kind("total given to an empty cell", ALL_VIEWS)


@dataclass(frozen=True)
class Partners:
    """groups: (group, state), ones and zeros; women_per_man: (area, group)."""

    groups: Array
    women_per_man: Array

    @classmethod
    def as_in(cls, persons: Array, groups: Array) -> "Partners":
        """A group with one sex alone has no ratio, and is made equal."""
        women, men = _by_sex(persons, groups)
        return cls(groups, ratio(women, np.where(women > 0, men, 0.0), 1.0))

    @property
    def steps(self) -> list[Raking]:
        return [self._nearer] if len(self.groups) else []

    def missed(self, before: Array, after: Array) -> Adjustment:
        is_missed = (np.abs(self._excess_of_women(after) - 1) > _TOLERANCE) @ self.groups > 0
        why = "one sex has nobody in these states, or the totals leave no room"
        return Adjustment(_UNBALANCED, why, "state", is_missed[:, None, None] & (before > 0), before, after)

    def _nearer(self, persons: Array) -> Array:
        excess = self._excess_of_women(persons)
        step = np.log(np.where((excess > 0) & np.isfinite(excess), excess, 1.0)) @ self.groups / 2
        return np.asarray(persons * np.exp(np.stack([-step, step], axis=1))[:, :, None])

    def _excess_of_women(self, persons: Array) -> Array:
        women, men = _by_sex(persons, self.groups)
        return ratio(women, self.women_per_man * men, np.where(women > 0, np.inf, 1.0))


def _by_sex(persons: Array, groups: Array) -> tuple[Array, Array]:
    """(area, group) Women and men."""
    counts = persons.sum(axis=2) @ groups.T
    return counts[:, 0], counts[:, -1]


def raked(persons: Array, totals: Array, steps: Sequence[Raking]) -> Array:
    """Aligned persons, taken through the steps and back to the totals until nothing changes. The totals always hold."""
    summed = tuple(axis for axis in (0, 3) if totals.shape[axis] == 1)
    for _ in range(_RAKINGS if steps else 0):
        last = persons
        for step in steps:
            persons = step(persons)
            persons = persons * ratio(totals, persons.sum(axis=summed, keepdims=True))
        if np.allclose(persons, last, rtol=1e-12, atol=1e-12):
            break
    return persons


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
