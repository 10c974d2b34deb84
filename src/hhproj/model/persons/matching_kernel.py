"""The compiled optimal matching: the cheapest insertions, deletions and substitutions from one course to another."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from hhproj.model.arrays import Array, Index

_BITS = 62  # of a whole number, which leaves room for what an addition carries
_LANES = 32  # courses that are matched side by side, so that the processor can take several in one instruction


@njit(cache=True, fastmath=True)
def distances(
    rows: NDArray[np.int16],
    row_lengths: Index,
    columns: NDArray[np.int16],
    lengths: Index,
    costs: Array,
    is_square: bool,
) -> Array:
    """(row, column) An insertion or deletion costs 1. If `is_square`, half of the result is mirrored."""
    found, width = np.zeros((len(rows), len(columns))), columns.shape[1]
    # With 1 taken off for every state passed, an insertion or deletion is free and a substitution costs 2 less.
    gains, line = np.zeros((len(costs), width, _LANES)), np.zeros((width + 1, _LANES))
    corner = np.zeros(_LANES)
    for first in range(0, len(columns), _LANES):
        lanes = min(_LANES, len(columns) - first)
        for state in range(len(costs)):
            for age in range(width):
                for lane in range(lanes):
                    gains[state, age, lane] = costs[state, max(columns[first + lane, age], 0)] - 2
        for row in range(first + lanes if is_square else len(rows)):
            line[:] = 0.0
            for position in range(row_lengths[row]):
                own = gains[rows[row, position]]
                corner[:] = 0.0
                for age in range(width):
                    left, here, gain = line[age], line[age + 1], own[age]
                    for lane in range(len(corner)):
                        above = here[lane]
                        here[lane] = min(min(above, corner[lane] + gain[lane]), left[lane])
                        corner[lane] = above
            for lane in range(lanes):
                column = first + lane
                found[row, column] = line[lengths[column], lane] + row_lengths[row] + lengths[column]
                if is_square:
                    found[column, row] = found[row, column]
    return found


@njit(cache=True)
def constant_distances(
    rows: NDArray[np.int16], row_lengths: Index, columns: NDArray[np.int16], lengths: Index, size: int
) -> Array:
    """The same where a substitution costs 2: the years that are not in the longest common subsequence.

    A line of the recursion is then a row of bits, and one addition carries it on (Crochemore et al. 2001).
    """
    count, words = len(columns), (columns.shape[1] + _BITS - 1) // _BITS
    found, full = np.empty((len(rows), count)), (1 << _BITS) - 1
    is_in = np.zeros((size, words, count), np.int64)
    for column in range(count):
        for age in range(lengths[column]):
            is_in[columns[column, age], age // _BITS, column] |= 1 << age % _BITS
    line, carry = np.empty((words, count), np.int64), np.empty(count, np.int64)
    for row in range(len(rows)):
        line[:] = full
        for position in range(row_lengths[row]):
            for word in range(words):
                own, matches, is_later = line[word], is_in[rows[row, position], word], -(word > 0)
                for column in range(count):
                    bits = own[column]
                    total = bits + (bits & matches[column]) + (carry[column] & is_later)
                    own[column], carry[column] = (total | (bits & ~matches[column])) & full, total >> _BITS
        for column in range(count):
            common = 0
            for word in range(words):
                bits = line[word, column] ^ full
                while bits:
                    bits, common = bits & (bits - 1), common + 1
            found[row, column] = row_lengths[row] + lengths[column] - 2 * common
    return found
