"""Array types, and the division that all of the model uses."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: ArrayLike = 0.0) -> Array:
    """numerator / denominator, and `otherwise` where the denominator is zero."""
    top, bottom, fallback = np.broadcast_arrays(numerator, denominator, otherwise)
    quotient = np.array(fallback, dtype=np.float64)
    np.divide(top, bottom, out=quotient, where=bottom != 0)
    return quotient
