"""Rates of internal events from the one-year transitions of a survey (book, section 8.4).

Counts are (..., age, origin, destination), by single age at the second observation, from 0.
"""

from dataclasses import dataclass

import numpy as np

from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array, Mask, ratio
from hhproj.model.estimation.chains import Chains, events_of
from hhproj.model.estimation.moments import match_departures
from hhproj.model.interval.sojourn import mean_population
from hhproj.model.space import StateSpace

HIGHEST_RATE = 5.0
"""A year. In a sample it is common that everyone left a state, and a higher cap would give them almost no exposure."""


@dataclass(frozen=True)
class SingleAges:
    """rates: (..., age, event); person_years: (..., age, state)."""

    rates: Array
    person_years: Array


@dataclass(frozen=True)
class Sample:
    """A survey by single age. All but `rates` are (..., sex, age, state), and `joint` has the register's state too."""

    joint: Array
    person_years: Array
    rates: Array
    births: Array


def years_observed(ages: int) -> Array:
    """(age,) Those aged 0 are followed from birth, for half a year on average."""
    return np.where(np.arange(ages) == 0, 0.5, 1.0)


def transition_matrices(counts: Array) -> Array:
    """A state in which nobody started is taken to keep its people. It has no exposure, so it weighs nothing later."""
    return ratio(counts, counts.sum(axis=-1, keepdims=True), np.eye(counts.shape[-1]))


def gill_rates(space: StateSpace, counts: Array, chains: Chains) -> tuple[SingleAges, tuple[Adjustment, ...]]:
    """Take each transition for one event, or for its chain of events, and apply the moment estimator."""
    years = years_observed(counts.shape[-3])[:, None]
    start, events = counts.sum(axis=-1), events_of(space, chains, counts)
    rates, mean, adjustments = match_departures(space, start, 0 * start, events, 0 * events, years, HIGHEST_RATE)
    return SingleAges(rates, years * mean), adjustments


def rates_of_generators(space: StateSpace, counts: Array, generators: Array) -> SingleAges:
    """generators: (..., age, state, state), each for the time that its age was observed."""
    years, start = years_observed(counts.shape[-3])[:, None], counts.sum(axis=-1)
    rates = np.zeros((*counts.shape[:-2], len(space.events)))
    rates[..., space.of_kind("internal")] = generators[..., allowed_events(space)] / years
    return SingleAges(rates, years * mean_population("exponential", generators, start, 0 * start))


def allowed_events(space: StateSpace) -> Mask:
    """(origin, destination)"""
    return space.generator(np.ones(len(space.events))) > 0


def cohort_weights(space: StateSpace, ages: int) -> Array:
    """(age group, single age at the end of a year) In how many years of an interval a cohort has that age (8.4.2)."""
    at_start = np.arange(ages) - 1 - np.arange(space.interval)[:, None]
    groups = np.minimum(at_start // space.interval + 1, len(space.ages) - 1)
    return np.asarray((groups == np.arange(len(space.ages))[:, None, None]).sum(axis=1), dtype=np.float64)
