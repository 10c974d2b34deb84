"""Children and the families that they live in: how many there are, and how many families go with so many children.

Persons are (..., sex, age, state). The rule is stated in docs/methods/model.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from hhproj.model.arrays import Array, Index, Mask, ratio
from hhproj.model.families.positions import COHABITING, COHABITING_PARENTS, INSTITUTION, SINGLE, Facts

KINDS = {
    0: "families with children",
    1: "lone parents",
    2: "couples with children",
    3: "unmarried couples with children",
}
"""By the `parents` of their children. 0 is all families, where the states of the children do not tell them apart."""

PARENTS_AGES = (20, 64)
"""Families are as large as there are children for each person of these ages."""

_SPREAD_OF_AGES = 6.0
"""The standard deviation of a parent's age at a child's birth, in years."""


def alike(*facts: Index | Mask) -> Array:
    """(state, group) Ones and zeros, with a group for each combination of these facts."""
    groups = np.unique(np.stack(facts, axis=1), axis=0, return_inverse=True)[1].reshape(-1)
    return np.eye(groups.max() + 1)[groups]


def partner_groups(facts: Facts) -> Array:
    """(group, state) Partners have their union, parents, children and home in common, but not their other traits."""
    is_partner = facts.has_partner & (facts.place != INSTITUTION)
    groups = alike(facts.union, facts.parents, facts.children, facts.place).T * is_partner
    return np.asarray(groups[groups.any(axis=1)])


def without_children(facts: Facts) -> Index:
    """(state,) The same position without children at home, or else the nearest. A state that has none keeps itself."""
    own, other = Facts(*(fact[:, None] for fact in facts)), facts
    fits = (other.children == 0) & (own.variant == other.variant) & (own.place == other.place)
    fits &= (own.parents == other.parents) & ((own.parents == 0) | (own.has_partner == other.has_partner))
    misfit = 4 * (own.has_partner != other.has_partner) + (own.union != other.union) * (1 + (other.union != SINGLE))
    return np.where(fits.any(axis=1), np.where(fits, misfit, np.inf).argmin(axis=1), np.arange(len(facts.union)))


@dataclass(frozen=True, eq=False)
class Kinship:
    """What the states say of children and parents, and the persons of the base year. `ages` are lower limits."""

    facts: Facts
    ages: Sequence[int]
    base: Array

    @cached_property
    def as_child(self) -> Array:
        """(state,) Children per person. Of a couple who live with parents, only one is their child."""
        return np.where(self.facts.has_partner, 0.5, 1.0) * (self.facts.parents > 0)

    @cached_property
    def as_parent(self) -> Array:
        """(state,) Families per person."""
        return np.where(self.facts.has_partner, 0.5, 1.0) * (self.facts.children > 0)

    @cached_property
    def as_claim(self) -> Array:
        """(state,) The children that the states of parents claim: one for each family, unless they tell the number."""
        return np.asarray(self.as_parent * self.facts.children)

    @cached_property
    def kinds(self) -> dict[int, Array]:
        """For each of `KINDS` that the states tell on both sides, (2, state): its children, and its parents."""
        facts, told = self.facts, set(self.facts.parents[self.facts.parents > 0].tolist())
        is_unmarried = (facts.union == COHABITING) & (COHABITING_PARENTS in told)
        of_parents = np.where(is_unmarried, COHABITING_PARENTS, 1 + facts.has_partner) * (facts.children > 0)
        if told != set(of_parents[of_parents > 0].tolist()):
            return {0: np.stack([facts.parents > 0, facts.children > 0]).astype(float)}
        return {kind: np.stack([facts.parents == kind, of_parents == kind]).astype(float) for kind in sorted(told)}

    @cached_property
    def apart_from_children(self) -> Array:
        """(state, group) The states that a person passes through as children come and go."""
        return alike(without_children(self.facts))

    @cached_property
    def apart_from_parents(self) -> Array:
        """(state, group) The states that a child passes through as its parents part or join."""
        facts = self.facts
        return alike(facts.union, facts.parents > 0, facts.children, facts.place, facts.variant)

    def by_kind(self, persons: Array) -> tuple[Array, Array, Array]:
        """(..., kind) The children, the families, and the children that those claim."""
        children, parents = np.stack(list(self.kinds.values()), axis=-1)
        by_state = persons.sum(axis=(-3, -2))
        return (
            (by_state * self.as_child) @ children,
            (by_state * self.as_parent) @ parents,
            (by_state * self.as_claim) @ parents,
        )

    def claimed(self, persons: Array) -> Array:
        return counted(persons, self.as_claim)

    def due(self, persons: Array) -> Array:
        """(...) What the parents should claim, for these children and adults. It is never more than the children."""
        children, children_at_first = counted(persons, self.as_child), counted(self.base, self.as_child)
        size_at_first = np.maximum(ratio(children_at_first, self.claimed(self.base)), 1.0)
        if self.facts.children.max() > 1:
            by_rule = children / size_at_first
        else:
            change = ratio(children * self._adults(self.base), children_at_first * self._adults(persons), 1.0)
            by_rule = children / family_size(change * poisson_mean(size_at_first))
        return np.where(self.has_rule, by_rule, np.minimum(self.claimed(persons), children))

    @property
    def has_rule(self) -> Mask:
        """(...) A base year without families says nothing of their size."""
        return self.claimed(self.base) > 0

    def unmet_change(self, persons: Array) -> Array:
        """(..., sex, age) The change in the log odds of being a parent that the children's ages still call for.

        It is that since the base year, less the part of it that the parents have made already.
        """
        change = ratio(self._children_by_age(persons), self._children_by_age(self.base), 1.0)
        at_first = self._share_of_parents(self.base)
        shares = [at_first, self._share_of_parents(persons), 1 - (1 - at_first) ** change]
        first, found, wanted = scipy.special.logit(np.clip(shares, 1e-3, 1 - 1e-3))
        return np.asarray(wanted - np.clip(found, np.minimum(first, wanted), np.maximum(first, wanted)))

    def _adults(self, persons: Array) -> Array:
        """(...) Those in the age groups that reach into `PARENTS_AGES`."""
        lower, upper = np.array(self.ages), np.array([*self.ages[1:], np.inf])
        return np.asarray(persons.sum(axis=(-3, -1)) @ ((upper > PARENTS_AGES[0]) & (lower <= PARENTS_AGES[1])))

    def _share_of_parents(self, persons: Array) -> Array:
        return ratio(persons @ (self.facts.children > 0), persons.sum(axis=-1))

    def _children_by_age(self, persons: Array) -> Array:
        """(..., sex, age) The children of each age are shared out over the adults who are a generation older."""
        children, adults = (persons @ self.as_child).sum(axis=-2, keepdims=True), persons.sum(axis=-1)
        candidates = np.einsum("...p,...pc->...c", adults, self._generations)
        return np.asarray(np.einsum("...c,...pc->...p", ratio(children, candidates), self._generations))

    @cached_property
    def _generations(self) -> Array:
        """(..., sex, parent's age, child's age) A bell around the base year's gap between their mean ages."""
        parents, children = self.base @ self.as_parent, (self.base @ self.as_child).sum(axis=-2, keepdims=True)
        ages = np.array(self.ages, dtype=float)
        older, younger = (ratio(own @ ages, own.sum(axis=-1)) for own in (parents, children))
        off = ages[:, None] - ages - (older - younger)[..., None, None]
        return np.asarray(np.maximum(np.exp(-0.5 * (off / _SPREAD_OF_AGES) ** 2), 1e-12))


def counted(persons: Array, weights: Array) -> Array:
    return np.asarray(persons.sum(axis=(-3, -2)) @ weights)


def family_size(mean: Array) -> Array:
    """The mean of a Poisson distribution without its zeros."""
    return ratio(mean, -np.expm1(-mean), 1.0)


def poisson_mean(size: Array) -> Array:
    """The inverse of `family_size`, by Newton's method from above."""
    mean = 2 * (size - 1)
    for _ in range(8):
        found = family_size(mean)
        slope = np.where(mean > 1e-4, ratio(found * (1 + mean - found), mean), 0.5)
        mean = np.maximum(mean - (found - size) / slope, 0.0)
    return mean
