"""The population equation (book, eq. 4.19), and events from person-years (eqs. 4.8-4.11)."""

import numpy as np

from hhproj.model.arrays import Array, ratio
from hhproj.model.space import StateSpace


def events_from(space: StateSpace, person_years: Array, rates: Array) -> Array:
    """Events at the given rates. Births are by the child's sex and the mother's age; the newborn have none."""
    size = len(space.states)
    exposures = np.ones((*person_years.shape[:-1], 2 * size + 1))  # one's own, the mothers', and for entries none
    exposures[..., :size], exposures[..., size:-1] = person_years, person_years[..., [space.mothers], :, :]
    exposures[..., 0, size:-1] = 0.0
    return rates * exposures.take(np.where(space.is_entry, -1, space.state_of + size * space.is_birth), axis=-1)


def newborn(space: StateSpace, events: Array) -> Array:
    """Births, as an inflow to the youngest cohort: (..., sex, age, state)."""
    born = np.zeros((*events.shape[:-1], len(space.states)))
    born[..., 0, :] = events.sum(axis=-2) @ space.born_into
    return born


def survivors(space: StateSpace, start: Array, events: Array) -> Array:
    """Each cohort at the end of the interval, by its age at the start."""
    return start + space.for_mothers(events) @ space.effect + newborn(space, events)


def turnover(space: StateSpace, start: Array, events: Array) -> Array:
    """The terms of the population equation without their signs: the scale of its rounding errors."""
    size = np.abs(events)
    return np.asarray(start + space.for_mothers(size) @ np.abs(space.effect) + newborn(space, size))


def next_population(space: StateSpace, start: Array, events: Array) -> Array:
    """The population at the start of the next interval; the two oldest cohorts make the open age group."""
    end = survivors(space, start, events)
    end[np.abs(end) <= 1e-14 * turnover(space, start, events)] = 0.0
    return one_group_older(np.maximum(end, 0.0))  # rounding only: results are checked against the population equation


def one_group_older(end: Array) -> Array:
    """From the ages at the start of an interval to those at its end."""
    older = np.zeros_like(end)
    older[..., 1:, :] = end[..., :-1, :]
    older[..., -1, :] += end[..., -1, :]
    return older


def for_children(space: StateSpace, births: Array, of_mothers: Array) -> Array:
    """The reverse of `for_mothers`: what moves a mother is divided over the children's sexes as `births` are."""
    if not space.after_birth:
        return of_mothers
    shares = ratio(births, births.sum(axis=-3, keepdims=True))
    return np.where(space.moves_mother, shares * of_mothers[..., [space.mothers], :, :], of_mothers)
