"""The compiled log-likelihood of a panel, with its derivatives.

The transition matrix over a time t is a sum of powers of I + Q / q with Poisson weights (uniformization), so nothing
cancels, and it holds for any Q. A person is seen in one state at each end of an interval, so only the elements that are
needed are summed: within one band, a single one.
"""

import math

import numpy as np
from numba import njit

from hhproj.model.arrays import Array, Index, Mask

_SMALLEST = 1e-300


@njit(cache=True)
def _terms(mean: float, size: int) -> int:
    """Enough for the Poisson tail, after the longest chain of states."""
    return int(mean + 8 * math.sqrt(mean)) + size + 6


@njit(cache=True)
def _poisson(mean: float, terms: int, into: Array) -> None:
    mode = int(mean) if mean > 500 else 0  # where the first term would underflow
    into[mode] = math.exp(mode * math.log(mean) - mean - math.lgamma(mode + 1)) if mode else math.exp(-mean)
    for k in range(mode + 1, terms):
        into[k] = into[k - 1] * (mean / k)
    for k in range(mode, 0, -1):
        into[k - 1] = into[k] * (k / mean)


@njit(cache=True, fastmath=True)
def log_likelihood(
    generators: Array,
    living: int,
    origins: Index,
    destinations: Index,
    is_dated: Mask,
    weights: Array,
    counts: Index,
    bands: Index,
    lengths: Array,
) -> tuple[float, Array]:
    """Gives its derivative by each element of `generators`, (band, state, state), too.

    The first `living` states can be left, and the others are exits. A destination of -1 is any living state, and one
    that `is_dated` is entered at the very end. Each interval has `counts` pieces, with their `bands` and `lengths`.
    """
    count, size, _ = generators.shape
    pace, longest = np.full(count, 1e-3), np.zeros(count)
    for piece in range(len(bands)):
        longest[bands[piece]] = max(longest[bands[piece]], lengths[piece])
    depths = np.zeros(count, np.intp)
    for band in range(count):
        pace[band] = max(pace[band], -np.diag(generators[band]).min())
        depths[band] = _terms(pace[band] * longest[band], size) if longest[band] else 1
    jumps = np.eye(size) + generators / pace.reshape(-1, 1, 1)
    powers = np.zeros((count, size, size, depths.max()))
    for band in range(count):
        power = np.eye(size)
        for k in range(depths[band]):
            powers[band, :, :, k] = power
            power = power @ jumps[band]

    by_power, slopes, total, first = np.zeros_like(powers), np.zeros_like(generators), 0.0, 0
    most = counts.max() if len(counts) else 1
    poisson, matrices, terms = np.zeros((most, depths.max())), np.zeros((most, size, size)), np.zeros(most, np.intp)
    forward, backward, earlier = np.zeros((most + 1, size)), np.zeros(size), np.zeros(size)
    for interval in range(len(origins)):
        parts, end = counts[interval], destinations[interval]
        last = bands[first + parts - 1]
        for state in range(size):
            forward[0, state] = state == origins[interval]
            if is_dated[interval]:
                backward[state] = generators[last, state, end] if state < living else 0.0
            else:
                backward[state] = state == end or (end < 0 and state < living)
        for part in range(parts):
            band, mean = bands[first + part], pace[bands[first + part]] * lengths[first + part]
            terms[part] = min(_terms(mean, size), depths[band])
            _poisson(mean, terms[part], poisson[part])
            forward[part + 1] = 0.0
            for a in range(size):
                for b in range(size if forward[part, a] else 0):
                    element = 0.0
                    if part < parts - 1 or backward[b] or (is_dated[interval] and b < living):
                        for k in range(terms[part]):
                            element += poisson[part, k] * powers[band, a, b, k]
                    matrices[part, a, b] = element
                    forward[part + 1, b] += forward[part, a] * element
        probability = _SMALLEST
        for state in range(size):
            probability += forward[parts, state] * backward[state]
        total += weights[interval] * math.log(probability)
        scale = weights[interval] / probability
        for state in range(living if is_dated[interval] else 0):
            slopes[last, state, end] += scale * forward[parts, state]
        for part in range(parts - 1, -1, -1):
            band = bands[first + part]
            for a in range(size):
                earlier[a] = 0.0
                for b in range(size if forward[part, a] else 0):
                    if backward[b]:
                        earlier[a] += matrices[part, a, b] * backward[b]
                        share = scale * forward[part, a] * backward[b]
                        for k in range(terms[part]):
                            by_power[band, a, b, k] += share * poisson[part, k]
            backward, earlier = earlier, backward
        first += parts

    for band in range(count):
        carried, turned = np.zeros((size, size)), jumps[band].T.copy()
        for k in range(depths[band] - 1, 0, -1):
            carried = by_power[band, :, :, k] + carried @ turned
            slopes[band] += powers[band, :, :, k - 1].T.copy() @ carried / pace[band]
    return total, slopes
