"""Base rates from an observed period, with stated rules where the data say nothing about mortality."""

import numpy as np

from hhproj.model.adjustment import RATE_VIEWS, Adjustment, Kind
from hhproj.model.arrays import Array, Mask, ratio
from hhproj.model.estimation.moments import rates_from_events
from hhproj.model.interval.step import Step
from hhproj.model.space import StateSpace

_EXIT_BORROWED = Kind("exit rate borrowed", RATE_VIEWS)
_DEATH_BORROWED = Kind("death rate borrowed", RATE_VIEWS)
_NOBODY_DIES = Kind("nobody dies", RATE_VIEWS)


def estimate_rates(space: StateSpace, start: Array, events: Array, years: float, arrivals: Array | float = 0.0) -> Step:
    """Rates from the population at the start of a period of `years` and its events, net migration included."""
    step = rates_from_events(space, start, events, years, np.array(True), np.zeros_like(events), arrivals)
    rates, borrowed = borrow_exit_rates(space, step.rates, step.person_years)
    return Step(step.person_years, events, rates, step.adjustments + borrowed, arrivals)


def borrow_exit_rates(space: StateSpace, rates: Array, person_years: Array) -> tuple[Array, tuple[Adjustment, ...]]:
    """Exit rates for cells that nobody lived in, and death rates where the open age group would live for ever."""
    is_exit = space.of_kind("exit")
    exits = (rates * person_years[..., space.state_of])[..., is_exit]
    exposure = person_years.sum(axis=-1)
    pooled = ratio(exits.reshape(*exposure.shape, len(space.states), -1).sum(axis=-2), exposure[..., None])

    def for_all_states(lender: Array) -> Array:
        lent = np.zeros_like(rates)
        lent[..., is_exit] = np.tile(lender, len(space.states))
        return lent

    empty = (person_years <= 0)[..., space.state_of] & is_exit & (rates == 0)
    filled = np.where(empty, for_all_states(from_nearest_age(pooled, exposure > 0)), rates)

    anyone_died = for_all_states(pooled) @ space.is_death > 0
    immortal = np.zeros(rates.shape, dtype=bool)
    immortal[..., -1, :] = immortal_states(space, filled)[..., space.state_of] & space.is_death
    mortal = np.where(immortal, for_all_states(from_nearest_age(pooled, anyone_died)), filled)
    why = "nobody lived in this cell; it takes the rate of all states together, at the nearest age with people"
    for_exits = Adjustment(_EXIT_BORROWED, why, "event", filled != rates, rates, filled)
    why = (
        "nobody in this state of the open age group would ever die; "
        "it takes the rate of all states together, at the highest age with deaths"
    )
    for_deaths = Adjustment(_DEATH_BORROWED, why, "event", mortal != filled, filled, mortal)
    why = "no deaths were recorded for this sex at any age, so there is no rate to borrow"
    return mortal, (for_exits, for_deaths, Adjustment(_NOBODY_DIES, why, "event", immortal & (mortal == 0)))


def immortal_states(space: StateSpace, rates: Array) -> Mask:
    """Where no chain of events leads to death in the open age group: (..., sex, age, event) -> (..., sex, state)."""
    rates = space.for_mothers(rates[..., -1:, :])[..., 0, :]
    mortal = (rates * space.is_death) @ space.leaves > 0
    leads_to = space.generator(rates) > 0
    for _ in space.states:
        if mortal.all():
            break
        mortal = mortal | (leads_to & mortal[..., None, :]).any(axis=-1)
    return ~mortal


def from_nearest_age(values: Array, usable: Mask) -> Array:
    """Each age's values from the nearest usable age, the younger of two. values: (..., age, n); usable: (..., age)."""
    ages = np.arange(usable.shape[-1])
    distance = np.where(usable[..., None, :], np.abs(ages[:, None] - ages), len(ages))
    return np.take_along_axis(values, distance.argmin(axis=-1)[..., None], axis=-2)
