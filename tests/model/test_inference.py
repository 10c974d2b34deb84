import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from hhproj.model.estimation.inference import fit_margins, infer_rates
from hhproj.model.interval.accounting import survivors
from hhproj.model.interval.step import advance
from studies import MARITAL, at, full_space, random_population, random_rates


def shares(persons):
    return persons / persons.sum(axis=-1, keepdims=True)


def noted(found):
    return {adjustment.what for adjustment in found.step.adjustments if adjustment.where.any()}


def test_fitting_keeps_the_odds_ratio_of_the_seed():
    """With an odds ratio of 4 and all sums 50, x^2 / (50 - x)^2 = 4."""
    table = fit_margins(np.array([[4.0, 1], [1, 1]]), np.array([50.0, 50]), np.array([50.0, 50]))
    assert table.ravel() == pytest.approx(np.array([2, 1, 1, 2]) * 50 / 3)


@pytest.mark.parametrize("space", [MARITAL, full_space(4)])
def test_stocks_that_the_prior_would_give_return_its_rates(space):
    random = np.random.default_rng(0)
    start, truth = random_population(space, random), random_rates(space, random, 0.3) * space.of_kind("internal")
    truth[:, -1] = truth[:, -2]
    end = np.einsum("sai,saij->saj", start, expm(space.generator(truth, 5))) * random.uniform(0.3, 1.2)
    found = infer_rates(space, start, end, truth)
    assert found.step.rates[:, 1:] == pytest.approx(truth[:, 1:], rel=1e-7)
    assert found.transitions == pytest.approx(start[..., None] * expm(space.generator(truth, 5)), rel=1e-7)
    assert not noted(found)


@given(st.integers(0, 10**6), st.integers(2, 6), st.sampled_from(["exponential", "linear"]), st.sampled_from([1, 5]))
def test_the_rates_are_valid_and_lead_to_the_shares_of_the_second_stock(seed, size, method, interval):
    space, random = (
        full_space(size, method=method, interval=interval, open_age=3 * interval),
        np.random.default_rng(seed),
    )
    start, end = random_population(space, random), random.uniform(1, 900, (2, len(space.ages), size))
    rates = infer_rates(space, start, end).step.rates
    assert np.isfinite(rates).all() and (rates >= 0).all() and not rates[..., space.of_kind("exit", "birth")].any()
    reached = survivors(space, start, advance(space, start, rates).events)
    assert reached[:, 0] == pytest.approx(end[:, 0])
    assert shares(reached[:, 1:-2]) == pytest.approx(shares(end[:, 1:-2]), abs=1e-7)
    assert shares(reached[:, -2:].sum(axis=1)) == pytest.approx(shares(end[:, -2:].sum(axis=1)), abs=1e-7)


def test_a_change_that_no_event_can_make_is_left_unmade_and_noted():
    start, end = np.zeros((2, 2, 4, 4))
    start[:, 1], end[:, 1] = [50, 50, 0, 0], [60, 30, 0, 10]  # nobody becomes never married again
    found = infer_rates(MARITAL, start, end)
    assert "second stock not reached" in noted(found)
    reached = survivors(MARITAL, start, advance(MARITAL, start, found.step.rates).events)
    assert reached[0, 1] == pytest.approx([50, 37.5, 0, 12.5], abs=1e-6)


def test_empty_cells_get_no_events_and_a_prior_of_zeros_forbids_nothing():
    start, end = np.zeros((2, 2, 4, 4))
    start[:, 1], end[:, 1] = [100, 0, 0, 0], [40, 10, 0, 0]
    start[:, 2] = [3, 4, 0, 0]
    found = infer_rates(MARITAL, start, end, np.zeros(len(MARITAL.events)))
    assert noted(found) == {"prior rate raised", "cohort taken to stay in its states"}
    assert found.step.rates[0, 1, at(MARITAL, "internal", "nevr", "marr")] == pytest.approx(-np.log(0.8) / 5)
    assert np.count_nonzero(found.step.rates) == 2
    assert found.step.adjustments[0].where.all(axis=(0, 2)).tolist() == [False, False, True, True]
    assert infer_rates(MARITAL, 0 * start, end).step.adjustments[0].where[:, 1].all()
