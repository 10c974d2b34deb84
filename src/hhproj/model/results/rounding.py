"""Controlled rounding: whole units that still add up."""

from functools import cache

import numpy as np
import scipy

from hhproj.model.arrays import Array


def rounded_to_add_up(counts: Array) -> Array:
    """counts: (sex, age, state), in units of rounding. The grand total goes to the nearest whole number.

    Each cell goes to one of the two nearest, and so does each total by state, by sex and state, by sex, and by sex and
    age, and each running total over the ages of one sex, by state or over all. These sums form two nested families, so
    they are the flows of a network, and such a rounding always exists. Of those, this is the one that
    moves them least. The unknowns are the running totals, which keeps the problem scipy.sparse.
    """
    sums = _sums(*counts.shape)
    exact = sums @ counts.cumsum(axis=1).ravel()
    exact = np.where(np.abs(exact - np.round(exact)) < 1e-5 + 1e-14 * exact[-1], np.round(exact), exact)
    lowest, highest = np.floor(exact), np.ceil(exact)
    cost_of_going_up = 1 - 2 * (exact - lowest)
    lowest[-1] = highest[-1] = np.floor(exact[-1] + 0.5)

    # Solved for the steps up from the lowest, which are small numbers however large the counts.
    start = lowest[: counts.size]
    limits = scipy.optimize.LinearConstraint(sums, lowest - sums @ start, highest - sums @ start)
    steps = scipy.optimize.milp(
        sums.T @ cost_of_going_up,
        constraints=limits,
        integrality=np.ones(counts.size, int),
        bounds=scipy.optimize.Bounds(0, 1),
    ).x
    assert steps is not None
    return np.asarray(np.diff((start + np.round(steps)).reshape(counts.shape), axis=1, prepend=0))


@cache
def _sums(sexes: int, ages: int, states: int) -> "scipy.sparse.csr_array":
    """The sums that must add up, in terms of the running totals."""
    each_sex, each_state, all_states = np.eye(sexes), np.eye(states), np.ones((1, states))
    running, single, all_ages = np.eye(ages), np.eye(ages) - np.eye(ages, k=-1), np.eye(ages)[-1:]
    over = [(each_sex, age, state) for age in (running, single) for state in (each_state, all_states)]
    over += [(np.ones((1, sexes)), all_ages, state) for state in (each_state, all_states)]
    kron = scipy.sparse.kron
    return scipy.sparse.csr_array(
        scipy.sparse.vstack([kron(kron(scipy.sparse.csr_array(s), a), n) for s, a, n in over])
    )


def rounded_towards(counts: Array, total: Array) -> Array:
    """counts: (..., part). Each goes down, and those with the largest remainders up until the total is nearest."""
    lowest = np.floor(counts)
    ranks = np.argsort(np.argsort(lowest - counts, kind="stable"))
    missing = np.floor(total + 0.5) - lowest.sum(axis=-1)
    return np.asarray(lowest + ((ranks < missing[..., None]) & (counts > lowest)))
