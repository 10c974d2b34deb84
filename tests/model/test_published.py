import numpy as np
import pytest

from hhproj.model.life_tables.life_table import life_table as model_table
from hhproj.model.published.cohorts import AgeGroups
from hhproj.model.published.mortality import death_rates
from hhproj.model.published.years import year_weights
from hhproj.model.space import StateSpace
from published import ABRIDGED, LIFE_EXPECTANCY, SINGLE, life_table, lived


def space_of(interval, open_age, method="exponential"):
    return StateSpace(("all",), ("dead",), (), (), ("total",), interval, open_age, method)


def groups_of(limits, meaning="at_event"):
    return AgeGroups(np.array(limits), np.array([*limits[1:], 151]) - 1, meaning)


def table_of(space, limits, measure="rate"):
    values = life_table(limits, measure)["value"].to_numpy()[None]
    groups = groups_of(limits)
    if measure == "probability":  # that of the open group is 1, and tells nothing
        groups, values = AgeGroups(groups.first[:-1], groups.last[:-1], "at_event"), values[:, :-1]
    deaths = death_rates(space, groups, values, measure == "probability", "total")
    return model_table(space, np.stack([deaths, 0 * deaths], axis=-1))


@pytest.mark.parametrize("method", ["exponential", "linear"])
@pytest.mark.parametrize("measure", ["rate", "probability"])
@pytest.mark.parametrize("limits", [ABRIDGED, SINGLE, list(range(0, 90, 5)), [0, 1, 5, *range(15, 95, 10)]])
@pytest.mark.parametrize(("interval", "open_age", "tolerance"), [(1, 85, 0.1), (5, 85, 0.3), (5, 65, 0.3)])
def test_the_life_expectancy_of_a_table_comes_back(interval, open_age, tolerance, limits, measure, method):
    table = table_of(space_of(interval, open_age, method), limits, measure)
    assert table.person_years.sum() == pytest.approx(LIFE_EXPECTANCY, abs=tolerance)


@pytest.mark.parametrize("interval", [1, 5])
def test_cohorts_survive_as_in_the_stationary_population_also_the_newborn(interval):
    survivors = table_of(space_of(interval, 100), ABRIDGED).survivors[0, 1:, 0]
    ages = np.arange(0, 90, interval)
    np.testing.assert_allclose(survivors[: len(ages)], lived(ages, ages + interval) / interval, rtol=5e-3)
    assert 1 - survivors[0] == pytest.approx(1 - lived(0, interval) / interval, rel=0.01)


@pytest.mark.parametrize("method", ["exponential", "linear"])
def test_yearly_rates_of_cohorts_are_those_of_a_model_of_one_year_steps(method):
    rates = np.array([[0.02, 0.003, 0.0, 0.05, 0.3]])
    for meaning, limits in (("start_of_year", range(-1, 4)), ("end_of_year", range(5))):
        found = death_rates(space_of(1, 3, method), groups_of(list(limits), meaning), rates, False, "total")
        np.testing.assert_allclose(found, rates, rtol=1e-9)


def test_a_cohort_spends_half_its_time_in_each_of_two_age_groups():
    weights = groups_of([0, 5, 10, 15]).rate_weights(space_of(5, 15))
    np.testing.assert_allclose(weights[:, :3], [[1, 0.5, 0], [0, 0.5, 0.5], [0, 0, 0.5], [0, 0, 0]], atol=1e-12)


@pytest.mark.parametrize("meaning", ["at_event", "start_of_year", "end_of_year"])
def test_no_entrant_is_lost_or_counted_twice(meaning):
    np.testing.assert_allclose(groups_of([0, 1, 7, 12, 30], meaning).count_weights(space_of(5, 20)).sum(axis=1), 5)


def test_an_interval_has_the_mean_of_its_years_or_lies_between_its_neighbours_or_is_as_the_nearest():
    years = np.array([2025, 2026, 2040])
    weights, way = year_weights(years, years, np.arange(2015, 2050, 5), 5)
    np.testing.assert_allclose(weights @ [1.0, 3.0, 8.0], [2, 2, 2, 4, 6, 8, 8])
    np.testing.assert_allclose(way, [0, 0.5, 1, 1, 1, 1, 1])
