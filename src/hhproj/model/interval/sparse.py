"""The series of `sojourn` over the list of allowed events, for a state space whose matrices are mostly zeros."""

import numpy as np
import scipy

from hhproj.model.arrays import Array
from hhproj.model.interval.sojourn import LEVELS, mean_populations, series_weights
from hhproj.model.space import StateSpace

MANY_STATES = 30


def is_sparse(space: StateSpace) -> bool:
    size = len(space.states)
    return space.method == "exponential" and size > MANY_STATES and len(space.internal_events) < size**2 / 3


def follow(
    space: StateSpace, rates: Array, start: Array, inflow: Array, arriving: Array | None = None
) -> tuple[Array, Array]:
    """The mean population over an interval, and what the events add to each state, without the inflow.

    rates: (..., event), as `for_mothers` gives them; start, inflow: (..., cohort, state). `arriving` are the rates at
    which persons reach their new state, if some are lost on the way.
    """
    shape, size = np.broadcast_shapes(start.shape, inflow.shape), len(space.states)
    moving = np.flatnonzero((space.arrives_in >= 0) & ~space.is_entry)
    moving = moving[np.argsort(space.arrives_in[moving], kind="stable")]
    leaving = space.interval * (rates @ space.leaves).reshape(-1, size)
    flows = space.interval * (rates if arriving is None else arriving)[..., moving].reshape(len(leaving), -1)

    # One matrix for all cells, with a block for each. A row is a destination.
    cells = np.arange(len(leaving))[:, None]
    rows = np.searchsorted(space.arrives_in[moving], np.arange(size)) + len(moving) * cells
    parts = flows.ravel(), (space.state_of[moving] + size * cells).ravel(), np.append(rows, flows.size)
    arrivals = scipy.sparse.csr_array(parts, shape=(leaving.size, leaving.size))

    def change(persons: Array) -> Array:
        """persons: (cell, state, cohort)"""
        gained = arrivals @ persons.reshape(leaving.size, -1)
        return np.asarray(gained.reshape(persons.shape) - leaving[..., None] * persons)

    first, gained = (np.broadcast_to(own, shape).reshape(len(leaving), -1, size).mT.copy() for own in (start, inflow))
    levels = np.searchsorted(LEVELS, leaving.max(axis=-1))
    is_steep, levels = levels == len(LEVELS), np.where(levels == len(LEVELS), 0, levels)
    series = series_weights()[: levels.max() + 1]
    weights = np.stack([np.pad(own, ((len(series[-1]) - len(own), 0), (0, 0))) for own in series], axis=1)[:, levels]
    mean, step = np.zeros(first.shape), (~is_steep / LEVELS[levels])[:, None, None]
    for term in weights[..., None, None]:
        mean += step * change(mean) + term[:, 0] * first + term[:, 1] * gained
    for cell in np.flatnonzero(is_steep):
        generator = -np.diag(leaving[cell])
        np.add.at(generator, (space.state_of[moving], space.arrives_in[moving]), flows[cell])
        mean[cell] = mean_populations(space.method, generator, first[cell].T, gained[cell].T).T
    return mean.mT.reshape(shape), change(mean).mT.reshape(shape)
