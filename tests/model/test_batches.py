"""Work that is shared among areas or cohorts gives each what it would get alone."""

import numpy as np
import pytest
import scipy

from hhproj.formulas.relations import read_relations
from hhproj.model.consistency.reconciliation import reconcile
from hhproj.model.consistency.relations import Outlook
from hhproj.model.interval.sojourn import mean_populations
from hhproj.model.interval.step import advance
from studies import MARITAL, ROOT, random_population, random_rates


@pytest.mark.parametrize("highest", [0.01, 0.3, 2.0, 10.0])
def test_several_cohorts_equal_a_block_matrix_exponential(highest):
    random, size = np.random.default_rng(1), 4
    generator = random.uniform(0, highest, (6, size, size)) * (1 - np.eye(size))
    generator -= np.eye(size) * (generator.sum(axis=-1, keepdims=True) + highest / 10)
    start, inflow = random.uniform(0, 1, (2, 6, 3, size))
    block = np.zeros((6, 3 * size, 3 * size))
    block[:, :size, :size], block[:, : 2 * size, size:] = generator, np.eye(2 * size)
    top = scipy.linalg.expm(block)[:, :size]
    expected = start @ top[..., size : 2 * size] + inflow @ top[..., 2 * size :]
    assert mean_populations("exponential", generator, start, inflow) == pytest.approx(expected, rel=1e-12)


def test_areas_that_break_different_bounds_get_the_same_events_alone_and_together():
    random, count = np.random.default_rng(2), 30
    start = random_population(MARITAL, random, batch=(count,))
    start[::2] *= random.choice([0.001, 1.0], start[::2].shape)
    step = advance(MARITAL, start, random_rates(MARITAL, random, 0.1, batch=(count,)))
    relations = read_relations((ROOT / "config/marital/two_sex.con").read_text(), "test.con", MARITAL, 1)

    def reconciled(areas):
        outlook = Outlook(start[areas], step.person_years[areas], step.events[areas])
        return reconcile(MARITAL, outlook, relations(1, outlook, {}), "harmonic")

    together = reconciled(slice(None))
    bounded = [own.where.any(axis=(1, 2, 3)) for own in together.adjustments if "kept from" in own.what]
    assert 2 < np.any(bounded, axis=0).sum() < count
    for area in range(count):
        assert together.events[area] == pytest.approx(reconciled(area).events, rel=1e-9, abs=1e-9)
