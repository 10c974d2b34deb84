"""The likelihood and the sequence analysis, against direct calculations."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import expm

from hhproj.model.dimensions import Dimensions
from hhproj.model.persons import groups
from hhproj.model.persons.courses import GONE, UNKNOWN, Courses, constant_costs, has_occurred
from hhproj.model.persons.likelihood import ALIVE, Events, Intervals, from_spells, from_waves
from hhproj.model.persons.milestones import correspondence, divisive_tree, indicators_of
from hhproj.study.life_courses import LifeCourses
from lives import intervals_in, simulated

EVENTS = Events(np.array([0, 1, 0, 1]), np.array([1, 0, 2, 2]), 2, 3)
LIMITS, RATES = np.array([0.0, 25]), np.array([[0.3, 0.1, 0.02, 0.04], [0.1, 0.2, 0.06, 0.03]])


def generators(rates):
    found = np.zeros((len(rates), 3, 3))
    found[:, EVENTS.origins, EVENTS.destinations] = rates
    return found - found.sum(axis=2)[..., None] * np.eye(3)


def waves(seed, persons):
    random = np.random.default_rng(seed)
    ages, gaps = random.uniform(15, 30, persons), random.uniform(0.3, 4, (persons, 3))
    return intervals_in(simulated(random, generators(RATES), LIMITS, ages, gaps, 2))


def direct_likelihood(rates, data, is_dated):
    young, old = generators(rates)
    total = 0
    for start, end, origin, destination in zip(data.starts, data.ends, data.origins, data.destinations, strict=True):
        row = (expm(young * (min(end, 25) - min(start, 25))) @ expm(old * (max(end, 25) - max(start, 25))))[origin]
        dying = row[:2] @ (old if end > 25 else young)[:2, 2]
        total += np.log(
            row[:2].sum() if destination == ALIVE else dying if is_dated and destination == 2 else row[destination]
        )
    return total


@pytest.mark.parametrize("is_dated", [True, False])
def test_the_fit_is_the_maximum_of_the_likelihood_across_bands(is_dated):
    data = waves(1, 150)
    data.destinations[:20] = ALIVE
    fit = from_waves(EVENTS, LIMITS, data, is_dated)
    assert fit.log_likelihood == pytest.approx(direct_likelihood(fit.rates, data, is_dated), abs=1e-6)
    for factors in np.random.default_rng(1).uniform(0.98, 1.02, (4, *RATES.shape)):
        assert direct_likelihood(fit.rates * factors, data, is_dated) < fit.log_likelihood


@pytest.mark.slow
def test_known_rates_are_recovered_and_95_percent_intervals_cover():
    fits = [from_waves(EVENTS, LIMITS, waves(seed, 1000), True) for seed in range(100)]
    rates, errors = np.array([[fit.rates, fit.errors] for fit in fits]).swapaxes(0, 1)
    assert rates.mean(axis=0) == pytest.approx(RATES, rel=0.05)
    assert 0.93 < (np.abs(np.log(rates / RATES)) < 1.96 * errors / rates).mean() < 0.97


def test_a_large_panel_has_the_errors_of_its_parts():
    part = waves(2, 2000)
    small, large = (from_waves(EVENTS, LIMITS, part[np.tile(np.arange(len(part.starts)), n)], True) for n in (1, 9))
    assert large.rates == pytest.approx(small.rates, rel=1e-5)
    assert 3 * large.errors == pytest.approx(small.errors, rel=0.01)


def test_the_scale_of_the_weights_changes_no_rate_and_no_error():
    data = waves(3, 300)
    plain, weighted = (
        from_waves(EVENTS, LIMITS, own, True) for own in (data, replace(data, weights=500 * data.weights))
    )
    assert weighted.rates == pytest.approx(plain.rates) and weighted.errors == pytest.approx(plain.errors, rel=1e-4)
    assert weighted.person_years == pytest.approx(500 * plain.person_years)


def test_a_state_that_everyone_has_left_by_the_next_wave_has_a_rate_that_is_not_identified():
    zeros = np.zeros(40, dtype=np.intp)
    fit = from_waves(EVENTS, LIMITS[:1], Intervals(1.0 * zeros, zeros + 1.0, zeros, zeros + 1, zeros + 1.0), True)
    assert fit.is_vague[0, 0] and np.isnan(fit.errors[0, 0]) and 2 < fit.rates[0, 0] < 100
    assert not fit.rates[0, 1:].any()


def test_spells_give_events_over_exposure_and_an_event_on_a_limit_belongs_below_it():
    spells = Intervals(*map(np.array, ([20.0, 22, 25], [25.0, 28, 30], [0, 0, 1], [1, 0, 2], [2.0, 1, 2])))
    fit = from_spells(EVENTS, LIMITS, spells)
    assert fit.person_years[:, :2].tolist() == [[13, 0], [3, 10]]
    assert fit.rates == pytest.approx(np.array([[2 / 13, 0, 0, 0], [0, 0, 0, 0.2]]))


def courses_of(*texts):
    codes = {"S": 0, "C": 1, "M": 2, "+": GONE, "?": UNKNOWN}
    states = np.array([[codes[letter] for letter in text] for text in texts], dtype=np.int16)
    return Courses(states, np.ones(len(texts)), np.ones(len(texts)), 3)


def random_courses(count, length=8, seed=1):
    random = np.random.default_rng(seed)
    states = (random.random((count, length)) < 0.3).cumsum(axis=1) % 3
    return Courses.of(states.astype(np.int16), random.uniform(0.5, 2, count), 3)[0]


def test_billaris_example():
    courses = courses_of("SSCCMMM", "SCCMM++")
    assert courses.distances_to(courses, constant_costs(3)).tolist() == [[0, 2], [2, 0]]


@pytest.mark.parametrize(("count", "length"), [(60, 8), (6, 130)])
@pytest.mark.parametrize("costs", [constant_costs(3), np.array([[0, 0.7, 3], [0.7, 0, 1.9], [3, 1.9, 0]])])
def test_distances_are_those_of_the_plain_recursion_with_any_costs_and_lengths(count, length, costs):
    courses = random_courses(count, length)
    courses.states[::3, 5:] = GONE

    def plain(first, second):
        line = list(range(len(second) + 1))
        for i, a in enumerate(first, start=1):
            last, line = line, [i]
            for j, b in enumerate(second):
                line.append(min(last[j] + costs[a, b], last[j + 1] + 1, line[j] + 1))
        return line[-1]

    lives = [own[own >= 0] for own in courses.states]
    expected = np.array([[plain(a, b) for b in lives] for a in lives])
    assert courses.distances_to(courses, costs) == pytest.approx(expected)
    assert courses[np.arange(5)].distances_to(courses, costs) == pytest.approx(expected[:5])


@pytest.mark.parametrize(
    ("pattern", "expression"),
    [("S*C*M", "S.*C.*M"), ("S..SC..CM", "S+C+M"), ("SC", "SC"), ("M*S..S M", "M.*S+M"), ("S C|M.. S", "S[CM]+S")],
)
def test_a_pattern_has_occurred_when_its_regular_expression_has(pattern, expression):
    texts = ["".join(own) for own in np.random.default_rng(1).choice(list("SCM"), (200, 7))]
    steps = LifeCourses(ages=(0, 6), patterns={"own": pattern}).steps(Dimensions.plain(tuple("SCM")))["own"]
    expected = [[bool(re.search(expression, text[: age + 1])) for age in range(7)] for text in texts]
    assert has_occurred(courses_of(*texts), steps).tolist() == expected


@pytest.mark.parametrize(
    ("pattern", "expression"),
    [("single*wed", "[SC].*M"), ("hi.single..wed", "C+M"), ("single.lo..single.lo hi", "S+[CM]")],
)
def test_a_pattern_names_states_by_the_values_of_their_dimensions(pattern, expression):
    known = Dimensions(("union", "level"), (("single", "wed"), ("lo", "hi")), ("single.lo", "single.hi", "wed.hi"))
    texts = ["".join(own) for own in np.random.default_rng(1).choice(list("SCM"), (200, 7))]  # those three states
    steps = LifeCourses(ages=(0, 6), patterns={"own": pattern}).steps(known)["own"]
    expected = [[bool(re.search(expression, text[: age + 1])) for age in range(7)] for text in texts]
    assert has_occurred(courses_of(*texts), steps).tolist() == expected


def test_no_swap_gives_better_typical_courses_and_a_sample_comes_near(monkeypatch):
    courses, costs = random_courses(40), constant_costs(3)
    distances, found = courses.distances_to(courses, costs), groups.find_groups(courses, costs, 3)
    swaps = [[*kept, new] for kept in combinations(found.typical, 2) for new in range(len(distances))]
    best = min(courses.weights @ distances[own].min(axis=0) for own in swaps)
    assert courses.weights @ found.distances == pytest.approx(best)
    many = random_courses(3000, 12)
    whole = many.weights @ groups.find_groups(many, costs, 4).distances
    monkeypatch.setattr(groups, "MOST_IN_A_MATRIX", 200)
    assert many.weights @ groups.find_groups(many, costs, 4).distances < 1.05 * whole


def test_the_first_split_of_the_tree_leaves_the_least_gini():
    courses = random_courses(200)
    indicators = indicators_of(courses)

    def gini(members):
        weights = courses.weights[members]
        shares = weights @ indicators[members] / max(weights.sum(), 1e-9)
        return weights.sum() * (shares * (1 - shares)).sum()

    left = [gini(own) + gini(~own) for own in indicators.T]
    root, yes, no = divisive_tree(courses, 2, 1)
    assert gini(yes.members) + gini(no.members) == pytest.approx(min(left))
    assert yes.explained == pytest.approx(1 - min(left) / gini(root.members))


def test_the_correspondence_analysis_is_that_of_the_table_of_yes_and_no():
    courses = random_courses(200)
    is_used, shares, coordinates = correspondence(courses, 2, 1)
    yes = indicators_of(courses)[:, is_used]
    table = np.hstack([yes, ~yes]) * courses.weights[:, None]
    table /= table.sum()
    expected = np.outer(table.sum(axis=1), table.sum(axis=0))
    _, sizes, axes = np.linalg.svd((table - expected) / np.sqrt(expected), full_matrices=False)
    assert shares == pytest.approx(sizes[:2] ** 2 / (sizes**2).sum())
    principal = (axes[:2] * sizes[:2, None] / np.sqrt(table.sum(axis=0))).T[: yes.shape[1]]
    assert np.abs(coordinates) == pytest.approx(np.abs(principal), abs=1e-9)
