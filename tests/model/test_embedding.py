import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import least_squares

from hhproj.model.estimation.chains import chains_between, events_of
from hhproj.model.estimation.embedding import embeddability, nearest_generator
from hhproj.model.estimation.survey import allowed_events, cohort_weights, gill_rates
from studies import MARITAL, at, full_space, random_rates

ALLOWED = allowed_events(MARITAL)


@pytest.mark.parametrize(
    ("matrix", "level", "violation"),
    [
        ([[0.9, 0.1], [0.2, 0.8]], None, 0),
        ([[0.3, 0.7], [0.6, 0.4]], "determinant", 0.3),
        ([[0.5, 0.5], [0.5, 0.5]], "determinant", 0),
        ([[0.2, 0.4, 0.4], [0.4, 0.2, 0.4], [0.4, 0.4, 0.2]], "eigenvalues", 0.2),
        ([[0.9, 0.1, 0], [0, 0.9, 0.1], [0, 0, 1]], "generator", 0.0058),
    ],
)
def test_the_first_level_that_fails_and_by_how_much(matrix, level, violation):
    verdict = embeddability(np.array(matrix), ~np.eye(len(matrix), dtype=bool))
    assert (verdict.level, verdict.violation) == (level, pytest.approx(violation, abs=5e-5))


def test_a_generator_with_an_impossible_event_fails_the_last_level():
    generator = np.zeros((4, 4))
    generator[0] = -0.3, 0.2, 0, 0.1
    verdict = embeddability(expm(generator), ALLOWED)
    assert (verdict.level, verdict.violation, verdict.element) == ("impossible_events", pytest.approx(0.1), (0, 3))


def test_the_logarithm_leaves_numpys_global_random_numbers_alone():
    before = np.random.get_state()[1:3]  # noqa: NPY002
    embeddability(expm(MARITAL.generator(MARITAL.of_kind("internal") * 0.9)), ALLOWED)
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002


@pytest.mark.parametrize("seed", range(5))
def test_the_nearest_generator_is_valid_and_no_other_search_finds_a_nearer_one(seed):
    random = np.random.default_rng(seed)
    matrix = 0.6 * np.eye(4) + 0.4 * random.dirichlet(np.full(4, 0.3), 4)
    found = nearest_generator(matrix, ALLOWED)
    assert found[ALLOWED].min() >= 0 and not found[~ALLOWED & ~np.eye(4, dtype=bool)].any()
    assert np.abs(found.sum(axis=1)).max() < 1e-12

    def misses(rates):
        return (expm(MARITAL.generator(np.pad(rates, (0, len(MARITAL.events) - 5)))) - matrix).ravel()

    other = least_squares(misses, random.uniform(0.1, 0.5, 5), bounds=(0, 5))
    assert np.linalg.norm(expm(found) - matrix) <= np.linalg.norm(other.fun) + 1e-10


def test_an_impossible_transition_becomes_its_chain_of_events():
    transitions = np.zeros((4, 4))
    transitions[0, 3], transitions[0, 1], transitions[2, 2] = 2, 5, 9
    events = events_of(MARITAL, chains_between(MARITAL), transitions)
    assert {MARITAL.events[i][1:]: events[i] for i in np.flatnonzero(events)} == {
        ("nevr", "marr"): 7,
        ("marr", "divo"): 2,
    }


def test_gill_follows_age_0_for_half_a_year():
    counts = np.zeros((2, 4, 4))
    counts[:, 0, :2] = 90, 10
    found, _ = gill_rates(MARITAL, counts, chains_between(MARITAL))
    assert found.rates[:, at(MARITAL, "internal", "nevr", "marr")] == pytest.approx(-np.log(0.9) * np.array([2, 1]))


def test_gill_gives_back_the_observed_distribution():
    space = full_space(4)
    counts = 100 * expm(
        space.generator(random_rates(space, np.random.default_rng(0), 0.3)[0] * space.of_kind("internal"))
    )
    found, _ = gill_rates(space, counts, chains_between(space))
    end = np.einsum("an,anm->am", counts.sum(axis=-1), expm(space.generator(found.rates)))
    np.testing.assert_allclose(end[1:], counts.sum(axis=-2)[1:], rtol=1e-10)


def test_a_cohort_has_nine_ages():
    assert cohort_weights(MARITAL, 17).tolist() == [
        [5, 4, 3, 2, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
        [0, 1, 2, 3, 4, 5, 4, 3, 2, 1, 0, 0, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, 0, 1, 2, 3, 4, 5, 4, 3, 2, 1, 0, 0],
        [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3, 4, 5, 5],
    ]
