"""Array types, and the division and the comparison that all of the model uses."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]

ROUNDING = 1e-11
"""A result that is less than this share of its terms is rounding error, which differs from machine to machine."""


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: ArrayLike = 0.0) -> Array:
    """numerator / denominator, and `otherwise` where the denominator is zero."""
    quotient = np.empty(np.broadcast(numerator, denominator, otherwise).shape)
    quotient[...] = otherwise
    np.divide(numerator, denominator, out=quotient, where=np.not_equal(denominator, 0))
    return quotient


def difference(first: ArrayLike, second: ArrayLike) -> Array:
    """first - second, and zero where only their last digits differ. No row of a table may depend on those."""
    gap = np.asarray(np.subtract(first, second, dtype=np.float64))
    # Where it is that small, the two are of one size.
    gap[np.abs(gap) < ROUNDING * np.abs(first)] = 0.0
    return gap


def differs(first: ArrayLike, second: ArrayLike) -> Mask:
    """Where the two differ by more than their last digits."""
    return np.asarray(difference(first, second) != 0)
