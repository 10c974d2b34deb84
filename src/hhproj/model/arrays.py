"""Array types, and the division that all of the model uses."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: ArrayLike = 0.0) -> Array:
    """numerator / denominator, and `otherwise` where the denominator is zero."""
    quotient = np.empty(np.broadcast(numerator, denominator, otherwise).shape)
    quotient[...] = otherwise
    np.divide(numerator, denominator, out=quotient, where=np.not_equal(denominator, 0))
    return quotient
