"""The loss of a partner, or of a parent, follows the deaths of the other sex (book, 17.3).

As in the book, a partner is in the same state and age group, and the share of deaths among the reasons why children
come to live with one parent is the same at all their ages.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hhproj.model.arrays import Array, Index, Mask, differs, ratio
from hhproj.model.families.positions import COHABITING, COHABITING_PARENTS, MARRIED, SINGLE, WIDOWED, Positions
from hhproj.model.scenarios.changes import ChangeOfMoves
from hhproj.model.space import StateSpace


@dataclass(frozen=True)
class Widowhood:
    """Arrays of rates are (..., sex, age, event), of a model with women and men."""

    space: StateSpace
    positions: Positions

    @cached_property
    def is_widowing(self) -> Mask:
        """(event,) The moves that only a partner's death causes."""
        space, facts = self.space, self.positions.facts
        leaves_partner = space.of_kind("internal") & facts.has_partner[space.state_of]
        return np.asarray(leaves_partner & (facts.union[space.arrives_in] == WIDOWED))

    @cached_property
    def is_loss(self) -> Mask:
        """(event,) Those too that the bereaved share with those who separate, in states without a move of their own."""
        space, facts = self.space, self.positions.facts
        alone = self.positions.states_of(facts._replace(union=np.full_like(facts.union, SINGLE)))
        has_own_move = np.isin(np.arange(len(space.states)), space.state_of[self.is_widowing])
        return self.is_widowing | self._moves_to(alone, facts.has_partner & ~facts.has_partner[alone] & ~has_own_move)

    @cached_property
    def is_orphaning(self) -> Mask:
        """(event,) The moves from two parents to one."""
        facts = self.positions.facts
        with_one = self.positions.states_of(facts._replace(parents=np.ones_like(facts.parents)))
        return self._moves_to(with_one, (facts.parents > 1) & (facts.parents[with_one] == 1))

    @cached_property
    def follows(self) -> Mask:
        return self.is_loss | self.is_orphaning

    def following_deaths(self, start: Array, before: Array, rates: Array, moves: ChangeOfMoves) -> Array:
        """The part of each move that deaths caused at the rates `before` changes as those deaths have since.

        `moves` says what any change to the move itself means. `start` are the persons: (area, sex, age, state).
        """
        share, growth = (own[..., self.follows] for own in self._by_deaths(start, before, rates))
        old, new = before[..., self.follows], rates[..., self.follows]
        followed = new + share * (old * growth - new)
        if moves == "stated":
            followed = np.where(differs(new, old), new, followed)
        elif moves == "trend":
            by_deaths, own = share * old * (growth - 1), (new - old) * ~self.is_widowing[self.follows]
            beyond = np.clip(own - by_deaths, np.minimum(own, 0.0), np.maximum(own, 0.0))
            followed = old + by_deaths + np.maximum(beyond, (share - 1) * old)
        found = rates.copy()
        found[..., self.follows] = followed
        return found

    def _by_deaths(self, start: Array, before: Array, rates: Array) -> tuple[Array, Array]:
        """Of each rate `before`, the share that deaths cause, and the factor by which those deaths have changed."""
        loss, orphaning = self.is_loss, self.is_orphaning
        old_deaths, new_deaths = (partners_deaths(self.space, own) for own in (before, rates))
        origins, moves = self.space.state_of[loss], before[..., loss]
        bereaved = np.where(self.is_widowing[loss], moves, np.minimum(moves, old_deaths[..., origins]))
        share, growth = np.zeros(rates.shape), np.ones(rates.shape)
        share[..., loss], growth[..., loss] = ratio(bereaved, moves), growth_of(old_deaths, new_deaths)[..., origins]

        def among_parents(values: Array) -> Array:
            events = (values * start[..., origins]).sum(axis=(-3, -2), keepdims=True)
            return np.asarray(events @ self._parents[origins][:, self.space.state_of[orphaning]])

        by_death = among_parents(bereaved)
        share[..., orphaning] = ratio(by_death, among_parents(moves))
        growth[..., orphaning] = ratio(among_parents(bereaved * growth[..., loss]), by_death, 1.0)
        return share, growth

    @cached_property
    def _parents(self) -> Array:
        """(state, state) One where a person in the first may be one of the two parents of a child in the second."""
        facts = self.positions.facts
        is_parent = facts.has_partner & ((facts.children > 0) | ~facts.children.any())
        has_unmarried = facts.parents == COHABITING_PARENTS
        fits = (facts.union[:, None] == np.where(has_unmarried, COHABITING, MARRIED)) | ~has_unmarried.any()
        return np.asarray(is_parent[:, None] & fits, dtype=np.float64)

    def _moves_to(self, destinations: Index, origins: Mask) -> Mask:
        """(event,) From each of these states to its destination, if the model has that move."""
        space = self.space
        is_there = space.arrives_in == destinations[space.state_of]
        return np.asarray(space.of_kind("internal") & origins[space.state_of] & is_there)


def partners_deaths(space: StateSpace, rates: Array) -> Array:
    """(..., sex, age, state) The death rates of the other sex."""
    return np.flip(rates[..., space.is_death] @ space.leaves[space.is_death], axis=-3)


def growth_of(old: Array, new: Array) -> Array:
    """new / old. Where a sparse death rate was zero, that of all states stands in, or else that of all ages too."""
    of_age = ratio(
        new.sum(axis=-1, keepdims=True),
        old.sum(axis=-1, keepdims=True),
        ratio(new.sum(axis=(-2, -1), keepdims=True), old.sum(axis=(-2, -1), keepdims=True), 1.0),
    )
    return ratio(new, old, of_age)
