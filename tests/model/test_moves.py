import numpy as np
import pytest
import scipy

from hhproj.model.consistency.reconciliation import reconcile
from hhproj.model.consistency.relations import Origin, Outlook, Relations
from hhproj.model.interval.accounting import survivors
from hhproj.model.moves.destinations import Links, Route, arrivals_from, by_cohort, fit_pull, smoothed_links
from hhproj.model.moves.linking import LinkedMoves
from hhproj.study.model import Model
from studies import full_space, random_population, random_rates

AREAS = 6


def links_and_pull(space, random, is_pool):
    cohorts = (len(space.sexes), len(space.ages))
    table = None if is_pool else random.uniform(0, 1, (*cohorts, AREAS, AREAS)) * (1 - np.eye(AREAS))
    return Links(AREAS, table), random.uniform(0.1, 1, (*cohorts, AREAS, len(space.states)))


@pytest.mark.parametrize("method", ["exponential", "linear"])
@pytest.mark.parametrize("is_pool", [False, True])
@pytest.mark.parametrize(("scale", "highest"), [(1000, 0.1), (0.5, 3)])
def test_every_departure_is_an_arrival_also_where_the_step_must_be_mended(method, is_pool, scale, highest):
    space, random = full_space(3, has_moves=True, method=method), np.random.default_rng(0)
    start, rates = (
        random_population(space, random, scale, (2 * AREAS,)),
        random_rates(space, random, highest, (2 * AREAS,)),
    )
    rates[..., space.is_entry] -= 12
    step = LinkedMoves(space, *links_and_pull(space, random, is_pool)).advance(1, start, rates)
    arrivals, departures = (
        by_cohort(own, AREAS).sum(axis=3) for own in (step.arrivals, step.events[..., space.is_move])
    )
    assert arrivals == pytest.approx(departures, abs=1e-9)
    assert survivors(space, start + step.arrivals, step.events).min() > -1e-9


def test_a_short_step_is_that_of_the_matrix_exponential_over_the_areas():
    space, random = full_space(1, has_moves=True, interval=1, open_age=1), np.random.default_rng(1)
    start, rates = (
        random_population(space, random, batch=(AREAS,)),
        random_rates(space, random, 0.05, (AREAS,)) * space.is_move,
    )
    links, pull = links_and_pull(space, random, is_pool=False)
    step = LinkedMoves(space, links, pull).advance(1, start, rates)
    shares = links.table[0, 1] * pull[0, 1, :, 0]
    generator = rates[:, 0, 1, space.is_move] * (shares / shares.sum(axis=1, keepdims=True) - np.eye(AREAS))
    expected = start[:, 0, 1, 0] @ scipy.linalg.expm(generator)
    assert survivors(space, start + step.arrivals, step.events)[:, 0, 1, 0] == pytest.approx(expected, rel=1e-5)


def test_a_pool_with_changed_routes_is_its_own_matrix():
    random = np.random.default_rng(2)
    routes = [(Route(*(random.random((2, AREAS)) < 0.5), random.random(4) < 0.5), factor) for factor in (0.0, 1.7, 3.0)]
    values, matrix = random.random((2, 4, AREAS, 3)), np.tile(1 - np.eye(AREAS), (4, 1, 1))
    for route, factor in routes:
        matrix[np.ix_(route.ages, route.origins, route.destinations)] *= factor
    pool = Links(AREAS, None, routes)
    assert pool.outward(values) == pytest.approx(matrix @ values) and pool.inward(values) == pytest.approx(
        matrix.mT @ values
    )
    assert pool.matrix == pytest.approx(matrix)


@pytest.mark.parametrize("is_pool", [False, True])
def test_the_pull_that_gave_some_arrivals_is_found_again(is_pool):
    space, random = full_space(2), np.random.default_rng(3)
    links, pull = links_and_pull(space, random, is_pool)
    departures = random.uniform(1, 100, pull.shape)
    found = fit_pull(links, departures, 1.1 * arrivals_from(links, pull, departures))
    assert found == pytest.approx(pull / pull.sum(axis=-2, keepdims=True))


def test_nobody_arrives_in_their_own_area_even_if_the_data_say_so():
    departures = np.array([5.0, 0, 0]).reshape(1, 1, 3, 1)
    pool = Links(3, None)
    found = arrivals_from(pool, fit_pull(pool, departures, np.array([4.0, 0.75, 0.25]).reshape(1, 1, 3, 1)), departures)
    assert found.ravel() == pytest.approx([0, 3.75, 1.25])


def test_a_cohort_with_few_moves_takes_the_destinations_of_all_ages():
    observed = np.zeros((1, 3, 3, 3))
    observed[0, :, 0] = [[0, 9000, 1000], [0, 0, 1], [0, 1000, 9000]]
    many, few, _ = smoothed_links(observed, np.ones(3))[0, :, 0]
    assert many == pytest.approx([0, 0.9, 0.1], abs=0.001) and few == pytest.approx([0, 10 / 21, 11 / 21], abs=0.001)


def test_departures_that_needed_a_forbidden_change_of_state_are_taken_from_the_other_state():
    space = Model(states=["a", "b"], sexes="total", interval=1, open_age=1, has_moves=True).space
    persons, events = np.zeros((1, 3, 2)), np.zeros((1, 3, len(space.events)))
    change = space.events.index(("internal", "a", "b"))
    persons[0, 1], events[0, 1, change], events[0, 1, space.is_move] = [10, 0], 3, [1, 2]
    coefficients = np.zeros((1, 1, len(space.events)))
    coefficients[..., change] = 1
    never = Relations(coefficients, np.zeros(1), np.zeros(coefficients.shape, dtype=bool), (Origin("r.con", 1, ""),))
    done = reconcile(space, Outlook(persons, persons, events), never, "harmonic")
    assert done.events[0, 1, space.is_move] == pytest.approx([3, 0]) and done.events[0, 1, change] == pytest.approx(0)
    assert done.adjustments[-1].what == "departures taken from other states"
