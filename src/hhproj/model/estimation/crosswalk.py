"""From a register by other states to the states of the model, by the weights of a survey (book, 8.3 and 8.4.2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hhproj.model.adjustment import RATE_VIEWS, Adjustment, Kind
from hhproj.model.arrays import Array, Mask, ratio
from hhproj.model.estimation.rates import from_nearest_age
from hhproj.model.space import StateSpace

_BORROWED = Kind("distribution over states borrowed", "base_population")
_REGISTER_WEIGHTS = Kind("register's weights used", f"crosswalk base_person_years {RATE_VIEWS}")


@dataclass(frozen=True)
class Group:
    """States of the register and states of the model that hold the same people."""

    register: Mask
    model: Mask


def scaled_to_register(groups: Sequence[Group], survey: Array, register: Array) -> tuple[Array, Adjustment]:
    """The register's total in each group, divided over the group's states as in the survey.

    survey: (..., sex, age, state); register: (..., sex, age, register state).
    """
    persons = np.zeros((*register.shape[:-1], survey.shape[-1]))
    borrowed = np.zeros(persons.shape, dtype=bool)
    for group in groups:
        own = np.broadcast_to(survey * group.model, persons.shape)
        seen = own.sum(axis=-1) > 0
        nearest = from_nearest_age(own, seen)
        shares = ratio(nearest, nearest.sum(axis=-1, keepdims=True), group.model / group.model.sum())
        persons += shares * (register @ group.register)[..., None]
        borrowed |= ~seen[..., None] & group.model & (group.model.sum() > 1)
    why = "the survey has nobody of this age in this group of states; the nearest age stands in, or else equal shares"
    return persons, Adjustment(_BORROWED, why, "state", borrowed & (persons > 0), after=persons)


def joint_weights(groups: Sequence[Group], survey: Array, register: Array) -> tuple[Array, Array, Adjustment]:
    """The share of each register state within a state, and of each state within a register state.

    survey: (..., sex, age, state, register state); register: (..., sex, age, register state), its person-years.
    Both results have the shape of `survey`. Where the survey has nobody, the two are independent within their group.
    """
    same_group, by_register = _same_group(groups), independent(groups, register)
    by_state = same_group * scaled_to_register(groups, survey.sum(axis=-1), np.ones_like(register))[0][..., None]
    by_state /= by_state.sum(axis=-2, keepdims=True)
    in_state, in_register = survey.sum(axis=-1, keepdims=True), survey.sum(axis=-2, keepdims=True)
    why = "the survey has nobody in this cell; it takes the register's rates for its whole group of states"
    is_unseen = np.broadcast_to((in_state[..., 0] == 0) & (same_group.sum(axis=1) > 1), by_register.shape[:-1])
    unseen = Adjustment(_REGISTER_WEIGHTS, why, "state", is_unseen)
    return ratio(survey, in_state, by_register), ratio(survey, in_register, by_state), unseen


def independent(groups: Sequence[Group], register: Array) -> Array:
    """(..., state, register state) The share of each register state in a state, if it is as in the whole group."""
    same_group = _same_group(groups)
    mix = same_group * register[..., None, :]
    return ratio(mix, mix.sum(axis=-1, keepdims=True), same_group / same_group.sum(axis=1)[:, None])


def _same_group(groups: Sequence[Group]) -> Mask:
    return np.asarray(np.any([np.outer(group.model, group.register) for group in groups], axis=0))


def childbearing_share(space: StateSpace, within_register: Array) -> Array:
    """(..., 1, age, register state) The share of women who are in states with births. They have all the children."""
    women = within_register[..., [space.mothers], :, :, :]
    return np.asarray(women[..., space.state_of[space.is_birth], :].sum(axis=-2))


def cross_over(
    space: StateSpace, register: StateSpace, rates: Array, within_state: Array, within_register: Array
) -> Array:
    """Exit and birth rates as means over the register states in a state; entries shared out over the states."""
    crossed = np.zeros((*rates.shape[:-1], len(space.events)))
    exits = rates[..., register.of_kind("exit")].reshape(*rates.shape[:-1], len(register.states), -1)
    crossed[..., space.of_kind("exit")] = (within_state @ exits).reshape(*rates.shape[:-1], -1)
    fertility = (rates * register.is_birth) @ np.eye(len(register.states))[register.state_of]
    fertility = ratio(fertility, childbearing_share(space, within_register))
    births = (within_state[..., [space.mothers], :, :, :] @ fertility[..., None])[..., 0]
    crossed[..., space.is_birth] = births[..., space.state_of[space.is_birth]]
    crossed[..., space.is_entry] = (within_register @ rates[..., register.is_entry, None])[..., 0]
    return crossed
