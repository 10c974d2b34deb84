"""The ages of migrants, where only their number is known."""

import numpy as np

from hhproj.model.arrays import Array, Index


def standard_schedule(ages: Index) -> Array:
    """Shares of all migrants: the peaks of children and of young adults in the standard of Rogers and Castro (1981).

    Its constant term is left out, because these are shares of migrants and not rates.
    """
    middle = ages + 0.5
    children = 0.02 * np.exp(-0.1 * middle)
    adults = 0.06 * np.exp(-0.1 * (middle - 20) - np.exp(-0.4 * (middle - 20)))
    return np.asarray((children + adults) / (children + adults).sum())
