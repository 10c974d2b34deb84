import numpy as np
import pytest
from scipy.linalg import expm

from hhproj.model.life_tables.indicators import indicators
from hhproj.model.life_tables.life_table import inexperienced, life_table, transition_probabilities
from hhproj.model.scenarios.projection import project
from studies import MARITAL, at, full_space, random_population, random_rates


def constant_rates(space, **values):
    rates = np.zeros((len(space.sexes), len(space.ages), len(space.events)))
    for name, value in values.items():
        rates[..., at(space, *name.split("_"))] = value
    return rates


def events_set(space, *events):
    return np.array([[event in events for event in space.events]] * len(space.sexes))


@pytest.mark.parametrize("method", ["exponential", "linear"])
def test_constant_rates_have_their_closed_forms_in_a_closed_population(method):
    space = full_space(2, method=method, births=(("a", "a"), ("b", "a")))
    rates = constant_rates(
        space, internal_a_b=0.03, exit_a_dead=0.01, exit_b_dead=0.02, birth_b_a=0.025, exit_a_rest=0.3, entry_rest_b=9
    )
    rates[:, 0, space.is_birth] = 0
    table = life_table(space, rates)
    found = indicators(table, {"ever_b": events_set(space, ("internal", "a", "b"))})
    assert found["years_in_a"] == pytest.approx(1 / 0.04)
    assert found["years_in_b"] == pytest.approx(0.75 / 0.02)
    assert found["life_expectancy"] == pytest.approx(62.5)
    assert found["ever_b"] == pytest.approx(0.75)
    # Section 6.4 puts events near the middle of an interval, which is late by about rate * interval^2 / 12.
    assert found["mean_age_ever_b"] == pytest.approx(25 + 0.04 * 25 / 12, abs=0.04 * 25 / 12)
    assert found["net_reproduction_rate"][0] == pytest.approx(0.025 * (37.5 - table.person_years[0, 0, 1]))
    assert found["mean_number_of_children"][0] == pytest.approx(2 * found["net_reproduction_rate"][0])
    assert found["share_of_births_b"][0] == pytest.approx(1) and np.isnan(found["share_of_births_b"][1])


def test_fertility_indicators_of_births_in_one_age_group():
    space = full_space(1, open_age=50)
    rates = constant_rates(space)
    rates[:, -1, space.is_death], rates[:, space.ages.index(25), at(space, "birth", "a", "a")] = 0.1, [0.3, 0.4]
    found = {name: values[0] for name, values in indicators(life_table(space, rates), {}).items()}
    assert [
        found[f"{name}_rate"] for name in ("total_fertility", "gross_reproduction", "net_reproduction")
    ] == pytest.approx([3.5, 1.5, 1.5])
    assert found["mean_length_of_generation"] == pytest.approx(30)
    assert found["intrinsic_growth_rate"] == pytest.approx(np.log(1.5) / 30)
    assert found["life_expectancy"] == pytest.approx(52.5 + 10)


def test_an_experience_table_agrees_with_simulated_lives():
    random, lives = np.random.default_rng(7), 40_000
    rates = random_rates(MARITAL, random, 0.15)
    table, divorce = life_table(MARITAL, rates), ("internal", "marr", "divo")
    chosen = events_set(MARITAL, divorce)
    ways = np.flatnonzero(MARITAL.is_departure)
    goes_to = np.array([MARITAL.states.index(e.destination) if e.kind == "internal" else -1 for e in MARITAL.events])

    state, ever, survivors = np.zeros(lives, dtype=int), np.zeros(lives, dtype=bool), []
    for age, length in enumerate([random.uniform(0, 5, lives), 5, 5, np.inf]):
        survivors.append([np.mean(ever & (state == i)) for i in range(4)])
        left = np.full(lives, 1.0) * length
        while (moving := np.flatnonzero((state >= 0) & (left > 0))).size:
            hazards = rates[0, age, ways] * (MARITAL.state_of[ways] == state[moving, None])
            waits = random.exponential(size=hazards.shape) / np.maximum(hazards, 1e-30)
            left[moving] -= waits.min(axis=1)
            events, moving = ways[waits.argmin(axis=1)][left[moving] > 0], moving[left[moving] > 0]
            state[moving] = goes_to[events]
            ever[moving] |= events == at(MARITAL, *divorce)

    expected = (table.survivors - inexperienced(table, chosen).survivors)[0]
    assert expected.max() > 0.01
    assert (np.abs(survivors - expected) <= 4 * np.sqrt(np.abs(expected) / lives) + 1e-12).all()
    assert indicators(table, {"divorced": chosen})["divorced"][0] == pytest.approx(
        ever.mean(), abs=4 * np.sqrt(ever.mean() / lives)
    )


def test_being_born_into_a_state_can_be_the_experience():
    space = full_space(2, births=(("a", "a"), ("b", "b")))
    table = life_table(space, random_rates(space, np.random.default_rng(0)))
    found = indicators(table, {"born_b": events_set(space, ("birth", "b", "b"))})
    assert found["born_b"] == pytest.approx(table.survivors[:, 0, 1])
    assert found["mean_age_born_b"] == pytest.approx([0, 0])


def regions(level):
    space = full_space(2, births=(("a", "a"), ("b", "b")), exits=("dead",), open_age=60)
    rates = constant_rates(space, internal_a_b=0.02, internal_b_a=0.005, exit_a_dead=0.01, exit_b_dead=0.015)
    rates[:, -1, space.is_death] = 0.1
    rates[:, 4:9, space.is_birth] = level * np.outer([1, 3, 3, 2, 1], [1.5, 1])
    return space, rates


def test_the_radix_is_the_dominant_eigenvector():
    space, rates = regions(0.025)
    table = life_table(space, rates)
    daughters = table.events[0].sum(axis=0) @ space.born_into
    assert daughters / daughters.sum() == pytest.approx(table.survivors[0, 0], rel=1e-12)
    assert table.survivors[0, 0].min() > 0.05


@pytest.mark.parametrize("replacement", [1.0, 1.15])
def test_a_long_projection_converges_to_the_stable_population(replacement):
    net = indicators(life_table(*regions(1.0)), {})["net_reproduction_rate"][0]
    space, rates = regions(replacement / net)
    table = life_table(space, rates)
    growth = indicators(table, {})["intrinsic_growth_rate"][0]
    *_, before, last = project(space, random_population(space, np.random.default_rng(0)), [rates] * 200)
    stable = table.survivors[:, 1:-1] * np.exp(-growth * np.array(space.ages[1:-1]))[:, None]
    projected = last.end[:, 1:-1]
    # Exact for a stationary population; otherwise ln(NRR) / T is the book's first-order approximation.
    exact = replacement == 1
    assert np.log(last.end.sum() / before.end.sum()) / 5 == pytest.approx(growth, abs=1e-10 if exact else 3e-5)
    np.testing.assert_allclose(projected / projected.sum(), stable / stable.sum(), rtol=1e-8 if exact else 1e-2)


@pytest.mark.parametrize("method", ["exponential", "linear"])
def test_transition_probabilities_follow_section_19_5(method):
    space = full_space(3, method=method)
    rates = random_rates(space, np.random.default_rng(0), 0.05)
    m = np.zeros((5, 5))
    m[:3] = np.hstack([space.generator(rates[1, 2]), rates[1, 2, space.of_kind("exit")].reshape(3, 2)])
    expected = expm(5 * m) if method == "exponential" else (np.eye(5) + 2.5 * m) @ np.linalg.inv(np.eye(5) - 2.5 * m)
    np.testing.assert_allclose(transition_probabilities(space, rates)[0][1, 2], expected[:3], rtol=1e-12)


def test_a_table_without_deaths_or_births_is_finite_and_says_so():
    table = life_table(full_space(2, births=()), constant_rates(full_space(2, births=())))
    assert table.person_years.sum(axis=(1, 2)) == pytest.approx(17.5 + 5)
    assert {a.what for a in table.adjustments if a.where.any()} == {
        "death rate assumed in the life table",
        "radix assumed",
    }
