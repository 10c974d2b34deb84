"""Time spent in each state, for an intensity matrix of any rank (book, sections 4.2 and 4.3).

With time measured in intervals, a cohort that starts as p and gains b evenly over the interval has the mean size
p phi1(M) + b phi2(M), where phi1(M) = sum M^k / (k+1)! and phi2(M) = sum M^k / (k+2)!. That is eq. 4.7 without the
inverse of M. The series are summed by uniformization: in powers of the non-negative matrix I + M / q, with q at least
the largest rate, so that nothing cancels.
"""

from functools import cache

import numpy as np

from hhproj.model.arrays import Array, Index
from hhproj.model.space import Method

# Each cell takes the lowest q that serves it, so that its result does not depend on the rest of the batch.
_LEVELS = 2.0 ** np.arange(-4, 6)


def mean_population(method: Method, generator: Array, start: Array, inflow: Array) -> Array:
    """Person-years divided by the length of the interval.

    generator: (..., state, state), the intensities times that length; start and inflow: (..., state).
    """
    return mean_populations(method, generator, start[..., None, :], inflow[..., None, :])[..., 0, :]


def mean_populations(method: Method, generator: Array, start: Array, inflow: Array) -> Array:
    """`mean_population` for several cohorts under each matrix; start and inflow: (..., cohort, state)."""
    size = generator.shape[-1]
    shape = np.broadcast_shapes((*generator.shape[:-2], 1, 1), start.shape, inflow.shape)
    matrices = np.broadcast_to(generator, (*shape[:-2], size, size)).reshape(-1, size, size)
    first, gained = (np.broadcast_to(part, shape).reshape(len(matrices), *shape[-2:]) for part in (start, inflow))
    if method == "linear":  # eq. 4.22
        return np.asarray(np.linalg.solve((np.eye(size) - matrices / 2).mT, (first + gained / 2).mT).mT.reshape(shape))

    mean = np.empty(first.shape)
    fast = _largest_rate(matrices) > _LEVELS[-1]
    mean[~fast] = _uniformize(matrices[~fast], first[~fast], gained[~fast])[0]
    if fast.any():
        mean[fast] = _by_squaring(matrices[fast], first[fast], gained[fast])
    return mean.reshape(shape)


def mean_population_and_slope(generator: Array, varied: Array, start: Array, inflow: Array) -> tuple[Array, Array]:
    """The exponential `mean_population`, and in row i its derivative as row i of the generator moves along `varied`.

    generator, varied: (cell, state, state); start, inflow: (cell, state).
    """
    mean, slope = _uniformize(generator, start[:, None], inflow[:, None], varied)
    return mean[:, 0], slope


def _largest_rate(generator: Array) -> Array:
    return np.asarray(-np.diagonal(generator, axis1=-2, axis2=-1).min(axis=-1))


def _uniformize(generator: Array, start: Array, inflow: Array, varied: Array | None = None) -> tuple[Array, Array]:
    """Horner's rule on the two series. Cells are sorted by their number of terms, and join as their turn comes."""
    for_start, for_inflow, terms = _weights()
    level = np.minimum(np.searchsorted(_LEVELS, _largest_rate(generator)), len(_LEVELS) - 1)
    order = np.argsort(-level, kind="stable")
    level, start, inflow = level[order], start[order], inflow[order]
    q = _LEVELS[level][:, None, None]
    jump = np.eye(generator.shape[-1]) + generator[order] / q
    direction = None if varied is None else varied[order] / q

    mean = np.zeros(start.shape)
    slope = np.zeros(generator.shape if varied is not None else (len(order), 0, 0))
    for k in reversed(range(terms[level].max(initial=0))):
        cells = slice(np.count_nonzero(terms[level] > k))
        if direction is not None:
            slope[cells] = slope[cells] @ jump[cells] + mean[cells].mT * direction[cells]
        mean[cells] = (
            mean[cells] @ jump[cells]
            + for_start[level[cells], k, None, None] * start[cells]
            + for_inflow[level[cells], k, None, None] * inflow[cells]
        )
    back = np.argsort(order)
    return mean[back], slope[back]


@cache
def _weights() -> tuple[Array, Array, Index]:
    """For each level, the coefficients of phi1 and phi2 in powers of I + M / q, and how many of them count."""
    q = _LEVELS[:, None]
    poisson = np.exp(-q) * np.cumprod(np.hstack([np.ones_like(q), q / np.arange(1, 128)]), axis=1)

    def tail(weights: Array) -> Array:
        return np.cumsum(weights[:, :0:-1], axis=1)[:, ::-1] / q

    for_start = tail(poisson)
    return for_start, tail(for_start), np.count_nonzero(for_start > 1e-18, axis=1)


def _by_squaring(generator: Array, start: Array, inflow: Array) -> Array:
    """For very high rates, where the series would be long: both functions as blocks of one matrix exponential."""
    from scipy.linalg import expm

    size = generator.shape[-1]
    block = np.zeros((len(generator), 3 * size, 3 * size))
    block[:, :size, :size] = generator
    block[:, : 2 * size, size:] += np.eye(2 * size)
    top = expm(block)[:, :size]
    return np.asarray(start @ top[..., size : 2 * size] + inflow @ top[..., 2 * size :])
