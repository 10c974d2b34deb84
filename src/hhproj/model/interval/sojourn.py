"""Time spent in each state, for an intensity matrix of any rank (book, sections 4.2 and 4.3).

With time measured in intervals, a cohort that starts as p and gains b evenly over the interval has the mean size
p phi1(M) + b phi2(M), where phi1(M) = sum M^k / (k+1)! and phi2(M) = sum M^k / (k+2)!. That is eq. 4.7 without the
inverse of M. The series are summed by uniformization: in powers of the non-negative matrix I + M / q, with q at least
the largest rate, so that nothing cancels.
"""

import math
from collections.abc import Iterator
from functools import cache, partial

import numpy as np
import scipy

from hhproj.model.arrays import Array, Index
from hhproj.model.space import Method

# Each cell takes the lowest q that serves it, so that its result does not depend on the rest of the batch.
LEVELS = 2.0 ** np.array([-4, -2, -1, 0, 1, 2, 2.5, 3, 4, 5])
_BLOCK = 50_000  # numbers; several cohorts need room for the powers too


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
    for level, cells in _blocks(matrices, _BLOCK if shape[-2] == 1 else _BLOCK // 5):
        solve = _by_squaring if level == len(LEVELS) else partial(_uniformize, level)
        mean[cells] = solve(matrices[cells], first[cells], gained[cells])
    return mean.reshape(shape)


def mean_population_and_slope(generator: Array, varied: Array, start: Array, inflow: Array) -> tuple[Array, Array]:
    """The exponential `mean_population`, and in row i its derivative as row i of the generator moves along `varied`.

    generator, varied: (cell, state, state); start, inflow: (cell, state).
    """
    mean, slope = np.empty(start.shape), np.empty(generator.shape)
    for level, cells in _blocks(generator, _BLOCK):
        level = min(level, len(LEVELS) - 1)
        direction, own = varied[cells] / LEVELS[level], np.zeros((len(cells), *generator.shape[1:]))
        jump, earlier = np.eye(start.shape[-1]) + generator[cells] / LEVELS[level], np.zeros((len(cells), 1, 1))
        for partial_sum in _horner(level, generator[cells], start[cells, None], inflow[cells, None]):
            own = own @ jump
            own += earlier * direction
            earlier = partial_sum.mT.copy()
        mean[cells], slope[cells] = earlier[..., 0], own
    return mean, slope


def _blocks(generator: Array, numbers: int) -> Iterator[tuple[int, Index]]:
    """Cells of one level, few enough to stay in the processor's cache for the length of a series."""
    levels = np.searchsorted(LEVELS, -np.diagonal(generator, axis1=-2, axis2=-1).min(axis=-1))
    most = max(numbers // generator.shape[-1] ** 2, 1)
    for level in np.unique(levels):
        cells = np.flatnonzero(levels == level)
        yield from ((int(level), cells[first : first + most]) for first in range(0, len(cells), most))


def _uniformize(level: int, generator: Array, start: Array, inflow: Array) -> Array:
    if start.shape[-2] > 1:
        return _by_powers(level, generator, start, inflow)
    *_, whole = _horner(level, generator, start, inflow)
    return whole


def _by_powers(level: int, generator: Array, start: Array, inflow: Array) -> Array:
    """For several cohorts, the two functions as matrices, by Paterson and Stockmeyer's rule.

    A series is cut into pieces that are sums of the same few powers, so it takes far fewer products than it has terms.
    """
    (cells, size, _), weights = generator.shape, series_weights()[level][::-1]
    width = math.isqrt(len(weights)) + 1
    powers = np.empty((cells, width + 1, size, size))
    powers[:, 0], powers[:, 1] = np.eye(size), np.eye(size) + generator / LEVELS[level]
    for power in range(2, width + 1):
        np.matmul(powers[:, power - 1], powers[:, 1], out=powers[:, power])
    mean = np.zeros(start.shape)
    for source, own in zip((start, inflow), weights.T, strict=True):
        if source.any():
            by_piece = np.concatenate([own, np.zeros(-len(own) % width)]).reshape(-1, width)
            pieces = (by_piece @ powers[:, :width].reshape(cells, width, -1)).reshape(cells, -1, size, size)
            whole = pieces[:, -1]
            for piece in range(len(by_piece) - 2, -1, -1):
                whole = whole @ powers[:, width]
                whole += pieces[:, piece]
            mean += source @ whole
    return mean


def _horner(level: int, generator: Array, start: Array, inflow: Array) -> Iterator[Array]:
    """The partial sums of both series for one cohort, by Horner's rule; each is overwritten by the next but one.

    The cohort stands under the matrix as further rows, and its coefficients beside the sum, so a term is one product.
    """
    size = generator.shape[-1]
    stacked = np.concatenate([generator, start, inflow], axis=-2)
    stacked[:, :size] *= 1 / LEVELS[level]
    stacked.reshape(len(stacked), -1)[:, : size * size : size + 1] += 1
    this, other = np.zeros((2, len(stacked), 1, size + 2))
    for coefficients in series_weights()[level]:
        this[..., size:] = coefficients
        yield np.matmul(this, stacked, out=other[..., :size])
        this, other = other, this


@cache
def series_weights() -> list[Array]:
    """For each level, (term, 2): the coefficients of phi1 and phi2 in powers of I + M / q, the highest power first."""
    q = LEVELS[:, None]
    poisson = np.exp(-q) * np.cumprod(np.hstack([np.ones_like(q), q / np.arange(1, 128)]), axis=1)

    def tail(weights: Array) -> Array:
        return np.asarray(np.cumsum(weights[:, :0:-1], axis=1)[:, ::-1] / q)

    for_start = tail(poisson)
    both = np.stack([for_start[:, :-1], tail(for_start)], axis=-1)
    return [own[own[:, 0] > 1e-17][::-1] for own in both]


def _by_squaring(generator: Array, start: Array, inflow: Array) -> Array:
    """For very high rates, where the series would be long: both functions as blocks of one matrix exponential."""
    size = generator.shape[-1]
    block = np.zeros((len(generator), 3 * size, 3 * size))
    block[:, :size, :size] = generator
    block[:, : 2 * size, size:] += np.eye(2 * size)
    top = scipy.linalg.expm(block)[:, :size]
    return np.asarray(start @ top[..., size : 2 * size] + inflow @ top[..., 2 * size :])
