"""Households by size, as the sum of their adults, their children and the others who live with them.

Each of the three has a distribution from the base year, which is moved to the mean that the projection gives.
"""

from dataclasses import dataclass

import numpy as np

from hhproj.model.arrays import ROUNDING, Array, Mask, difference, differs, ratio

LARGEST = 5
"""The last size is this or more."""

_STEEPEST = 60.0
_SUMS = np.eye(LARGEST + 1)[np.minimum(np.add.outer(*[np.arange(LARGEST + 1)] * 2), LARGEST)]


@dataclass(frozen=True)
class Sizes:
    """For 0 to `LARGEST` members, on the last axis: the share of households, and that share times their members."""

    households: Array
    persons: Array

    @classmethod
    def of(cls, numbers: Array, shares: Array) -> "Sizes":
        """The share that has each of these numbers of members, on the last axis of both."""
        size = np.eye(LARGEST + 1)[np.minimum(numbers, LARGEST).astype(int)]
        return cls(*((part[..., None] * size).sum(axis=-2) for part in (shares, shares * numbers)))

    @classmethod
    def around(cls, mean: Array) -> "Sizes":
        """Only the two whole numbers nearest to the mean."""
        lower, part = np.divmod(np.where(differs(mean, mean.round()), mean, mean.round()), 1.0)
        return cls.of(np.stack([lower, lower + 1], axis=-1), np.stack([1 - part, part], axis=-1))

    def __add__(self, other: "Sizes") -> "Sizes":
        """Of two kinds of member together, if their numbers are independent."""

        def joint(first: Array, second: Array) -> Array:
            return np.asarray(np.einsum("...i,...j,ijk->...k", first, second, _SUMS))

        persons = joint(self.persons, other.households) + joint(self.households, other.persons)
        return Sizes(joint(self.households, other.households), persons)

    def unless(self, condition: Mask, other: "Sizes") -> "Sizes":
        """condition: (...), for arrays of (..., type, size)."""
        chosen = condition[..., None, None]
        return Sizes(np.where(chosen, other.households, self.households), np.where(chosen, other.persons, self.persons))


def tilted(shares: Array, households: Array, persons: Array) -> tuple[Sizes, Mask]:
    """The distributions nearest to `shares` that hold these persons: each share times t^number, for one t.

    shares: (type, number from 0); households: (..., type); persons: (...). Where no t will do, as the mask says, the
    types' means move together beyond their highest or lowest numbers; below one only if the persons are too few.
    """
    numbers = np.arange(shares.shape[-1], dtype=float)
    fewest, most = np.where(shares > 0, numbers, np.inf).min(axis=-1), np.where(shares > 0, numbers, 0).max(axis=-1)

    def at(slope: Array) -> Array:
        exponents = np.where(shares > 0, slope[..., None, None] * numbers, -np.inf)
        weights = shares * np.exp(exponents - exponents.max(axis=-1, keepdims=True))
        return np.asarray(weights / weights.sum(axis=-1, keepdims=True))

    low, high = np.full(persons.shape, -_STEEPEST), np.full(persons.shape, _STEEPEST)
    for _ in range(60):
        middle = (low + high) / 2
        too_few = (households * (at(middle) @ numbers)).sum(axis=-1) < persons
        low, high = np.where(too_few, middle, low), np.where(too_few, high, middle)

    below, above = difference(persons, households @ fewest) < 0, difference(persons, households @ most) > 0
    one = np.minimum(fewest, 1.0)
    has_one_each = (difference(persons, households @ one) >= 0)[..., None]
    first = np.where(below[..., None] & has_one_each, one, 0.0)
    rest = np.where(below[..., None], np.where(has_one_each, fewest, one), most) - first
    factor = ratio(persons - (households * first).sum(axis=-1), (households * rest).sum(axis=-1))
    beyond = Sizes.around(first + rest * factor[..., None])
    is_beyond = np.asarray((below | above) & (households.sum(axis=-1) > 0))
    found = at(low)  # with the mean at its limit, the other numbers keep only what rounding leaves
    return Sizes.of(numbers, np.where(found < ROUNDING, 0.0, found)).unless(is_beyond, beyond), is_beyond


def scaled_shares(shares: Array, factor: Array) -> Array:
    """ProFamy's rule (Zeng, Vaupel and Wang, in the BiB volume): all shares but that of none move with the mean."""
    some = shares[..., 1:] * factor[..., None]
    return np.concatenate([difference(1, some.sum(axis=-1, keepdims=True)), some], axis=-1)


def scaled(shares: Array, households: Array, persons: Array) -> tuple[Sizes, Mask]:
    """As `tilted`, by ProFamy's rule. The mask says where that would need more households than there are."""
    numbers = np.arange(shares.shape[-1], dtype=float)
    found = scaled_shares(shares, ratio(persons, households @ (shares @ numbers))[..., None])
    is_beyond = np.asarray(((found[..., 0] < 0) & (households > 0)).any(axis=-1))
    return Sizes.of(numbers, found).unless(is_beyond, tilted(shares, households, persons)[0]), is_beyond
