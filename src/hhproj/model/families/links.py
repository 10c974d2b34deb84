"""From the links between persons who live together to each one's position, and to their households."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hhproj.model.arrays import Array, Index, Mask
from hhproj.model.families.positions import (
    COHABITING,
    COHABITING_PARENTS,
    INSTITUTION,
    LODGING,
    OWN_HOME,
    SHARING,
    Facts,
)

NOBODY = -1
TYPES = ("one_adult", "couple", "lone_parent", "couple_with_children")
"""Of household, by its oldest generation: 1 more with a partner, and 2 more with children."""
MOST_GENERATIONS = 3


@dataclass(frozen=True)
class Links:
    """Arrays by person. Households are numbered from 0, and other persons by their position, or else `NOBODY`.

    The `carer` is the parent, step-parent or foster parent with whom a person lives as a child, at whatever age. Only
    one partner of a couple has one.
    """

    household: Index
    age: Index
    partner: Index
    carer: Index

    def in_household(self, values: Array | Mask) -> Array:
        """(household,) Their sums."""
        return np.asarray(np.bincount(self.household, values), dtype=np.float64)

    @cached_property
    def elder(self) -> Index:
        """One's own carer, or the partner's."""
        return np.where(self.partner >= 0, np.maximum(self.carer, self.carer[self.partner]), self.carer)

    @cached_property
    def children(self) -> Index:
        own = np.bincount(self.carer[self.carer >= 0], minlength=len(self.carer))
        return own + np.where(self.partner >= 0, own[self.partner], 0)

    @cached_property
    def is_unattached(self) -> Mask:
        return np.asarray((self.partner < 0) & (self.carer < 0) & (self.children == 0))

    @cached_property
    def heads(self) -> Index:
        """(household,) The oldest person who has a family and no parent there, or else the oldest of all."""
        rank = (self.elder < 0) * (2 - self.is_unattached)
        order = np.lexsort((-self.age, -rank, self.household))
        return np.asarray(order[np.flatnonzero(np.diff(self.household[order], prepend=-1))])

    @property
    def types(self) -> Index:
        """(household,) Positions in `TYPES`."""
        return np.asarray((self.partner[self.heads] >= 0) + 2 * (self.children[self.heads] > 0))

    def facts(self, union: Index, variant: Index, in_institution: Mask, may_share: bool) -> Facts:
        """`may_share` is whether the model has a state for sharing a home."""
        families = self.in_household(np.where(self.partner >= 0, 0.5, self.children > 0))
        is_shared = may_share & ((families > 1) | ((families == 0) & (np.bincount(self.household) > 1)))
        is_lodging = self.is_unattached & (self.heads[self.household] != np.arange(len(self.age)))
        place = np.select(
            [in_institution, is_shared[self.household], is_lodging], [INSTITUTION, SHARING, LODGING], OWN_HOME
        )
        is_paired = self.partner[self.elder] >= 0
        parents = np.where(is_paired & (union[self.elder] == COHABITING), COHABITING_PARENTS, 1 + is_paired)
        return Facts(union, parents * (self.elder >= 0), self.children, place, variant)


def generations(household: Index, *parents: Index) -> Index:
    """(household,) 2 if someone lives with a parent, and 3 if that parent does so too."""
    has_parent = np.any([own >= 0 for own in parents], axis=0)
    has_grandparent = np.any([(own >= 0) & has_parent[own] for own in parents], axis=0)
    return np.asarray(1 + sum(np.bincount(household, own) > 0 for own in (has_parent, has_grandparent)))


def model_types(household: Index, per_person: Array) -> Index:
    """(household,) The type for which its members count most, or -1. per_person: (person, type)."""
    sums = np.stack([np.full(household.max() + 1, 1e-9), *(np.bincount(household, own) for own in per_person.T)])
    return np.asarray(sums.argmax(axis=0) - 1)
