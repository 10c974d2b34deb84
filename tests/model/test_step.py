import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from hhproj.model.interval.accounting import next_population, survivors
from hhproj.model.interval.step import advance
from studies import at, full_space, random_population, random_rates


def by_block_exponential(space, start, inflow, rates):
    """End population and person-years of one cohort: the system d/dt (L, l, 1) solved with SciPy."""
    size, h = len(space.states), space.interval
    block = np.zeros((2 * size + 1, 2 * size + 1))
    for (kind, origin, destination), rate in zip(space.events, rates, strict=True):
        if kind in ("internal", "exit"):
            i = size + space.states.index(origin)
            block[i, i] -= rate
            if kind == "internal":
                block[i, size + space.states.index(destination)] += rate
    block[size:-1, :size] = np.eye(size)
    block[-1, size:-1] = inflow / 1000 / h
    solution = np.concatenate([np.zeros(size), start / 1000, [1]]) @ expm(h * block) * 1000
    return solution[size:-1], solution[:size]


@pytest.mark.parametrize("highest", [1e-9, 0.01, 0.2, 1.0, 5.0])
@pytest.mark.parametrize("absent", [0.0, 0.8])
def test_step_equals_a_block_matrix_exponential_at_any_rank(highest, absent):
    space, random = full_space(5), np.random.default_rng(0)
    start, rates = random_population(space, random), random_rates(space, random, highest)
    rates[(random.random(rates.shape) < absent) & space.is_departure] = 0
    step = advance(space, start, rates)
    end = survivors(space, start, step.events)
    for sex, age in np.ndindex(start.shape[:2]):
        inflow = rates[sex, age, space.is_entry].copy()
        if age == 0:
            inflow[0] += (step.person_years[0] * rates[sex][:, space.is_birth]).sum()
        expected_end, expected_years = by_block_exponential(space, start[sex, age], inflow, rates[sex, age])
        size = start[sex, age].sum() + inflow.sum()
        np.testing.assert_allclose(end[sex, age], expected_end, rtol=0, atol=1e-12 * size)
        np.testing.assert_allclose(step.person_years[sex, age], expected_years, rtol=1e-12)


def test_linear_model_gives_the_yugoslav_probabilities(reference):
    data = pd.read_csv(reference / "data/yugoslavia/females-1961.csv").query("x == 0").set_index("region")
    space = full_space(2, method="linear", sexes=("female",), open_age=5)
    rates = np.zeros((1, 3, len(space.events)))
    for state, other, region, moves in (("a", "b", "Slovenia", "to_RYU"), ("b", "a", "Yugoslavia", "to_SL")):
        rates[..., at(space, "internal", state, other)] = data[moves][region] / data.population[region]
        rates[..., at(space, "exit", state, "dead")] = data.deaths[region] / data.population[region]
    start = np.zeros((2, 1, 3, 2))
    start[:, 0, 1] = np.eye(2)
    end = survivors(space, start, advance(space, start, rates).events)[:, 0, 1]
    assert [1 - end[0].sum(), end[0, 1], 1 - end[1].sum()] == pytest.approx([0.030813, 0.013103, 0.106319], abs=5e-7)
    assert end[0, 0] == pytest.approx(0.95608, abs=5e-6) and end[1, 0] == pytest.approx(0.0012606, abs=5e-8)


@given(
    seed=st.integers(0, 10**6),
    method=st.sampled_from(["exponential", "linear"]),
    highest=st.sampled_from([0.01, 0.3, 3.0, 200.0]),
    emigration=st.sampled_from([0.0, 15.0, 500.0]),
)
def test_persons_are_conserved_and_never_negative(seed, method, highest, emigration):
    space, random = full_space(4, method=method), np.random.default_rng(seed)
    start, rates = random_population(space, random, 30), random_rates(space, random, highest)
    start[random.random(start.shape) < 0.4] = 0
    rates[..., space.is_entry] -= emigration * random.random((2, 5, 4))
    rates[random.random(rates.shape) < 0.4] = 0
    step = advance(space, start, rates)
    gained = step.events[..., space.is_entry | space.is_birth].sum() - step.events[..., space.of_kind("exit")].sum()
    assert survivors(space, start, step.events).min() > -1e-7
    assert next_population(space, start, step.events).sum() == pytest.approx(start.sum() + gained, abs=1e-6)
    assert step.events[..., ~space.is_entry].min() >= 0
    noted = np.any([adjustment.where for adjustment in step.adjustments], axis=0)
    assert np.allclose(step.rates[~noted], rates[~noted], rtol=1e-10)


def test_net_emigration_is_cut_only_in_the_state_that_cannot_supply_it():
    space = full_space(2)
    start, rates = np.zeros((2, 5, 2)), np.zeros((2, 5, len(space.events)))
    start[0, 2] = 3, 100
    rates[0, 2, space.is_entry] = -10, -10
    step = advance(space, start, rates)
    assert step.events[0, 2, space.is_entry] == pytest.approx([-3, -10])
    assert [(a.what, a.where.sum()) for a in step.adjustments if a.where.any()] == [("net emigration reduced", 1)]


def test_the_two_oldest_cohorts_make_the_open_age_group():
    space = full_space(1)
    start = np.array([0.0, 1, 2, 3, 4]).reshape(1, 5, 1).repeat(2, axis=0)
    assert next_population(space, start, np.zeros((2, 5, len(space.events))))[0, :, 0].tolist() == [0, 0, 1, 2, 7]


def test_an_area_gets_the_same_events_alone_and_in_a_batch():
    space, random = full_space(3), np.random.default_rng(0)
    start, rates = random_population(space, random, batch=(3,)), random_rates(space, random, batch=(3,))
    rates[1:] *= 20
    together, alone = advance(space, start, rates), advance(space, start[0], rates[0])
    np.testing.assert_allclose(together.events[0], alone.events, rtol=1e-13)
