from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hhproj.model.results.sizes import Sizes, scaled, scaled_shares, tilted

AMERICAN = np.array([0.9320, 0.0516, 0.0102, 0.0040, 0.0012, 0.0011])


def test_profamys_worked_example():
    """Zeng, Vaupel and Wang, in the BiB volume. They round the mean of 0.0943 to 0.09."""
    printed = [0.9167, 0.0631, 0.0125, 0.0049, 0.0015, 0.0013]
    none, *some = scaled_shares(AMERICAN, np.array(0.11 / 0.09))
    assert np.round(some, 4).tolist() == printed[1:] and none == pytest.approx(1 - sum(some))
    assert 1 - np.round(some, 4).sum() == pytest.approx(printed[0])  # they subtract the rounded shares
    found, is_beyond = scaled(AMERICAN[None], np.array([1000.0]), np.array(110.0))
    assert found.households[0, 1:] == pytest.approx(AMERICAN[1:] * 0.11 / 0.0943) and not is_beyond
    assert found.persons.sum() == pytest.approx(0.11)


def test_tilting_a_binomial_distribution_gives_another():
    found, _ = tilted(np.array([[1, 3, 3, 1]]) / 8, np.array([10.0]), np.array(6.0))
    assert found.households[0, :4] == pytest.approx([0.8**3, 3 * 0.2 * 0.8**2, 3 * 0.2**2 * 0.8, 0.2**3])


@given(st.integers(0, 10**6), st.floats(0, 12), st.sampled_from([tilted, scaled]))
def test_whatever_the_mean_the_distributions_hold_exactly_the_persons(seed, mean, move):
    random = np.random.default_rng(seed)
    shares = random.uniform(size=(3, 8)) * (random.uniform(size=(3, 8)) < 0.6) + np.eye(8)[2]
    households = random.uniform(0, 100, 3) * [1, 1, seed % 2]
    found, _ = move(shares / shares.sum(axis=1, keepdims=True), households, np.array(mean * households.sum()))
    assert (found.households[households > 0] >= 0).all() and found.households.sum(axis=-1) == pytest.approx(1)
    assert households @ found.persons.sum(axis=-1) == pytest.approx(mean * households.sum(), rel=1e-9, abs=1e-9)


def test_sizes_are_sums_of_members_with_the_largest_gathered():
    children, others = {1: 0.5, 2: 0.3, 6: 0.2}, {0: 0.9, 2: 0.1}
    found = Sizes.around(np.array(2.0))
    for own in (children, others):
        found += Sizes.of(np.array([*own]), np.array([*own.values()]))
    households, persons = np.zeros((2, 6))
    for (i, p), (j, q) in product(children.items(), others.items()):
        households[min(2 + i + j, 5)] += p * q
        persons[min(2 + i + j, 5)] += p * q * (2 + i + j)
    assert found.households == pytest.approx(households) and found.persons == pytest.approx(persons)


def test_every_family_keeps_a_child_if_there_are_enough():
    found, is_beyond = tilted(np.eye(5)[[3, 1]], np.array([10.0, 10]), np.array(30.0))
    assert is_beyond and found.persons.sum(axis=-1) == pytest.approx([2, 1]) and not found.households[:, 0].any()
