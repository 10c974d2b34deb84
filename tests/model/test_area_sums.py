"""Areas that are sums of others, among made-up areas whose levels are known."""

import numpy as np
import pytest

from hhproj.model.area_sums import area_sums

SHAPE = np.linspace(2, 0.2, 100)


def districts(count, random):
    return random.poisson(np.outer(random.lognormal(5, 0.5, count), SHAPE)).astype(float)


@pytest.mark.parametrize("unit", [1, 5])
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_sums_are_found_at_every_level_and_in_any_order(unit, is_shuffled):
    random = np.random.default_rng(1)
    smallest = districts(48, random)
    counts = np.vstack([smallest.reshape(-1, parts, len(SHAPE)).sum(axis=1) for parts in (48, 12, 3, 1)])
    order = random.permutation(len(counts)) if is_shuffled else np.arange(len(counts))
    sums, _ = area_sums(np.round(counts[order] / unit) * unit, [np.arange(len(counts))])
    assert sorted(order[list(sums)]) == list(range(1 + 4 + 16))


def test_a_region_of_one_district_counts_once():
    smallest = districts(5, np.random.default_rng(2))
    counts = np.vstack([smallest.sum(axis=0), smallest[:4].sum(axis=0), smallest[4], smallest])
    assert sorted(area_sums(counts, [np.arange(len(counts))])[0]) == [0, 1, 2]


@pytest.mark.parametrize("sizes", [[1, 1, 1, 1], [1, 2, 3, 4], [1, 1, 2, 3, 6], range(1, 40)])
def test_equal_and_proportional_areas_are_no_sums(sizes):
    counts = np.round(np.outer(list(sizes), 333 * SHAPE))
    assert area_sums(counts, [np.arange(len(counts))]) == ({}, 1)


def test_areas_of_their_own_are_no_sums():
    assert area_sums(districts(60, np.random.default_rng(3)), [np.arange(60)]) == ({}, 1)
