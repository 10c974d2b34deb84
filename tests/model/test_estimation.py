import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hhproj.model.estimation import moments
from hhproj.model.estimation.rates import estimate_rates
from hhproj.model.interval.accounting import survivors
from hhproj.model.interval.step import advance
from studies import at, full_space, random_population, random_rates


def noted(step):
    return {adjustment.what for adjustment in step.adjustments if adjustment.where.any()}


@pytest.mark.parametrize(("method", "highest"), [("exponential", 0.02), ("exponential", 0.5), ("linear", 0.05)])
@pytest.mark.parametrize("singular", [False, True])
def test_known_rates_are_recovered(method, highest, singular):
    space, random = full_space(5, method=method), np.random.default_rng(3)
    start, rates = random_population(space, random, batch=(4,)), random_rates(space, random, highest, batch=(4,))
    if singular:  # nobody dies before the open age group; one state absorbs, and two others only swap persons
        kept = {("a", "b"), ("b", "a"), ("d", "a"), ("d", "c"), ("e", "d")}
        rates[..., :-1, space.is_departure & [event[1:] not in kept for event in space.events]] = 0
        assert np.linalg.matrix_rank(space.generator(rates[0, 0, 1])) == 3
    found = estimate_rates(space, start, advance(space, start, rates).events, space.interval)
    np.testing.assert_allclose(found.rates, rates, rtol=1e-8)
    assert not noted(found)


def one_cell(persons, **events):
    """Women of the second age group in two states; every other cell has 100 persons and one death."""
    space = full_space(2)
    start, counts = np.full((2, 5, 2), 100.0), np.zeros((2, 5, len(space.events)))
    counts[..., space.is_death] = 1
    start[:, 0], counts[:, 0, space.is_entry] = 0, 100
    start[0, 2], counts[0, 2] = persons, 0
    for name, count in events.items():
        counts[0, 2, at(space, *name.split("_"))] = count
    return space, start, counts


@pytest.mark.parametrize("rate", [0.001, 1.0, 3.0])
def test_a_single_decrement_has_its_closed_form_also_where_gill_is_slow(rate):
    space, start, events = one_cell([1000, 5], exit_a_dead=-1000 * np.expm1(-5 * rate))
    assert estimate_rates(space, start, events, 5).rates[0, 2, at(space, "exit", "a", "dead")] == pytest.approx(
        rate, 1e-8
    )


def test_a_state_that_everyone_left_is_capped_and_noted():
    space, start, events = one_cell([4, 50], exit_a_dead=3, internal_a_b=1)
    found = estimate_rates(space, start, events, 5)
    assert found.rates[0, 2, [at(space, "exit", "a", "dead"), at(space, "internal", "a", "b")]] == pytest.approx(
        [3.75, 1.25]
    )
    assert noted(found) == {"rate capped"}


def test_events_without_exposure_give_finite_rates_and_are_noted():
    space, start, events = one_cell([0, 0], internal_a_b=1, internal_b_a=1, birth_a_a=2)
    found = estimate_rates(space, start, events, 5)
    assert np.isfinite(found.rates).all()
    assert {"rate capped", "births left out of the rates"} <= noted(found)


def test_an_empty_cell_borrows_the_death_rate_of_its_age_group():
    space, start, events = one_cell([0, 200], exit_b_dead=20)
    found = estimate_rates(space, start, events, 5)
    assert found.rates[0, 2, space.is_death] == pytest.approx(-np.log(0.9) / 5)
    assert noted(found) == {"exit rate borrowed"}


def test_nobody_is_immortal_in_an_open_age_group_without_deaths():
    space, start, events = one_cell([100, 100])
    events[0, -1] = 0
    found = estimate_rates(space, start, events, 5)
    assert found.rates[0, -1, space.is_death] == pytest.approx(-np.log(0.99) / 5)
    assert found.rates[0, 2, space.is_death].tolist() == [0, 0]
    assert noted(found) == {"death rate borrowed"}


def test_rates_that_did_not_converge_are_not_returned_silently(monkeypatch):
    monkeypatch.setattr(moments, "_ROUNDS", 1)
    space, start, events = one_cell([100, 5], exit_a_dead=90)
    found = estimate_rates(space, start, events, 5)
    assert found.rates[0, 2, at(space, "exit", "a", "dead")] == pytest.approx(90 / (5 * 55))
    assert "linear estimate used" in noted(found)


@given(seed=st.integers(0, 10**6), method=st.sampled_from(["exponential", "linear"]))
def test_sparse_counts_are_reproduced_wherever_nothing_is_noted(seed, method):
    space, random = full_space(3, method=method), np.random.default_rng(seed)
    start = np.rint(random_population(space, random, 4) * (random.random((2, 5, 3)) < 0.7))
    events = random.poisson(0.4, (2, 5, len(space.events))) * ~space.is_entry * 1.0
    events[:, 0, space.is_birth] = 0
    end = random.poisson(2, start.shape)
    events[..., space.is_entry] = end - survivors(space, start, events)

    found = estimate_rates(space, start, events, 5)
    assert np.isfinite(found.rates).all() and found.rates[..., ~space.is_entry].min() >= 0
    step = advance(space, start, found.rates)
    clean = ~np.any([a.where.any(axis=-1) for a in found.adjustments + step.adjustments], axis=0)
    clean[:, 0] &= clean.all()
    np.testing.assert_allclose(survivors(space, start, step.events)[clean], end[clean], atol=1e-8)
