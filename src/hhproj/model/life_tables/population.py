"""The indicators of a projected population, from the events and person-years of all its states together.

A multistate life table divides its cohort over the states in its own way, so its indicators differ from these.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hhproj.model.adjustment import Adjustment, Kind
from hhproj.model.arrays import Array, ratio
from hhproj.model.interval.accounting import events_from
from hhproj.model.interval.step import Step
from hhproj.model.life_tables.life_table import LifeTable, life_table
from hhproj.model.space import StateSpace

OF_FERTILITY = ("total_fertility_rate", "mean_age_at_birth")
OF_MORTALITY = ("life_expectancy", "life_expectancy_65")
NET_MIGRATION = "net_migration"

_NOBODY_AT_RISK = Kind("population's rates assumed", "population_rates population_indicators")


class PopulationRates(NamedTuple):
    """Each is (..., sex, age). Births of both sexes stand under the mother's. Net migration is a number of persons."""

    person_years: Array
    death_rate: Array
    birth_rate: Array
    net_migration: Array


def rates_of_population(space: StateSpace, steps: Iterable[Step]) -> PopulationRates:
    """With a first axis for the steps."""
    return PopulationRates(*map(np.stack, zip(*(_rates_in(space, step) for step in steps), strict=True)))


def _rates_in(space: StateSpace, step: Step) -> PopulationRates:
    """A cohort without person-years has the plain mean of its states' rates."""
    lived = step.person_years.sum(axis=-1)
    evenly = events_from(space, np.full(step.person_years.shape, 1 / len(space.states)), step.rates)
    deaths, even_deaths = (events @ space.is_death for events in (step.events, evenly))
    births, even_births = ((events @ space.is_birth).sum(axis=-2) for events in (step.events, evenly))
    birth_rate = np.zeros_like(lived)
    birth_rate[..., space.mothers, :] = ratio(births, lived[..., space.mothers, :], even_births)
    arrivals = (np.zeros_like(step.person_years) + step.arrivals).sum(axis=-1)
    migrants = step.events @ (1.0 * space.is_entry - space.is_emigration - space.is_move) + arrivals
    return PopulationRates(lived, ratio(deaths, lived, even_deaths), birth_rate, migrants)


def assumed_rates(rates: PopulationRates) -> Adjustment:
    """For the areas that have persons, but not of every sex and age."""
    why = "nobody is at risk in some cohort; the population's indicators take the mean of its states' rates"
    is_empty = rates.person_years == 0
    return Adjustment(_NOBODY_AT_RISK, why, "area", np.asarray(is_empty.any(axis=(-2, -1)) & ~is_empty.all((-2, -1))))


def of_all_areas(rates: PopulationRates, areas: int) -> PopulationRates:
    """From (..., area, sex, age). Each run of so many areas makes one whole."""

    def summed(values: Array) -> Array:
        return np.asarray(values.reshape(*values.shape[:-3], -1, areas, *values.shape[-2:]).sum(axis=-3))

    lived = summed(rates.person_years)
    death_rate, birth_rate = (
        ratio(summed(rate * rates.person_years), lived, summed(rate) / areas)
        for rate in (rates.death_rate, rates.birth_rate)
    )
    return PopulationRates(lived, death_rate, birth_rate, summed(rates.net_migration))


def table_of_deaths(space: StateSpace, death_rate: Array) -> LifeTable:
    """The life table of one state, from the death rates (..., sex, age)."""
    single = StateSpace(("all",), ("dead",), (), (), space.sexes, space.interval, space.open_age, space.method)
    return life_table(single, death_rate[..., None] * single.is_death)


def population_indicator_names(space: StateSpace) -> dict[str, bool]:
    """Those by sex that the model has, and whether each describes mothers only."""
    of_mortality = OF_MORTALITY if space.open_age >= 65 else OF_MORTALITY[:1]
    return dict.fromkeys(OF_FERTILITY if space.births else (), True) | dict.fromkeys(of_mortality, False)


def population_indicators(space: StateSpace, rates: PopulationRates) -> dict[str, Array]:
    """Each is (..., sex), and NaN where it does not apply."""
    table = table_of_deaths(space, rates.death_rate)
    is_mother = (np.arange(len(space.sexes)) == space.mothers) & bool(space.births)
    fertility = space.interval * rates.birth_rate
    total = fertility.sum(axis=-1)
    return {
        "total_fertility_rate": np.where(is_mother, total, np.nan),
        "mean_age_at_birth": ratio(fertility @ (np.array(space.ages) + space.interval), total, np.nan),
        "life_expectancy": table.person_years.sum(axis=(-2, -1)),
        "life_expectancy_65": life_expectancy_at(table, 65),
    }


def net_migration(rates: PopulationRates) -> Array:
    """(...) A year, per thousand persons."""
    return 1000 * ratio(rates.net_migration.sum(axis=(-2, -1)), rates.person_years.sum(axis=(-2, -1)), np.nan)


def life_expectancy_at(table: LifeTable, age: float) -> Array:
    """(..., sex) On a straight line between the cohorts whose middles lie around the age. NaN above the open age."""
    space = table.space
    if age > space.open_age:
        return np.full(table.survivors.shape[:-2], np.nan)
    years_left = np.flip(np.flip(table.person_years.sum(axis=-1), axis=-1).cumsum(axis=-1), axis=-1)
    middles = np.maximum(np.array(space.ages) + space.interval / 2, 0.0)
    weights = np.array([np.interp(age, middles, unit) for unit in np.eye(len(middles))])
    return np.asarray(ratio(years_left, table.survivors.sum(axis=-1)) @ weights)
