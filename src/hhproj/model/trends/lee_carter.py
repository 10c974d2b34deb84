"""The common factor of mortality: Lee and Carter (1992), fitted to Poisson counts as by Brouhns et al. (2002).

All groups share one age pattern and one index, as in Li and Lee (2005), so that they do not drift apart:
log rate[period, group, age] = level[group, age] + pattern[age] x index[period].
"""

from dataclasses import dataclass

import numpy as np

from hhproj.model.arrays import Array, ratio
from hhproj.model.trends.slopes import Evidence, Periods

_ROUNDS = 500
_PATTERN_VARIANCE = np.array([1.0])
_USUAL_DRIFT = 0.02  # the standard deviation of the prior, a year
_SLOWING_AGES = (70, 110)  # where deaths are few, the decline is taken to fade out between these ages


@dataclass(frozen=True)
class LeeCarter:
    """`pattern` has a mean of 1 over the ages, and `index` is 0 in the last period. `drift` is its change a year."""

    pattern: Array
    index: Array
    drift: float


def fit_lee_carter(periods: Periods, deaths: Array, exposure: Array, ages: Array) -> LeeCarter:
    """deaths, exposure: (period, group, age), as counted. Few deaths shrink the pattern, and the drift to zero."""
    usual = np.maximum(np.interp(ages, _SLOWING_AGES, (1.0, 0.0)), 0.05)
    usual /= usual.mean()
    pattern, index, deaths = usual, np.zeros(len(deaths)), deaths * (exposure > 0)

    def residuals() -> tuple[Array, Array]:
        """(period, age) Observed less fitted deaths, and fitted ones, at the levels that fit best."""
        shape = exposure * np.exp(np.outer(index, pattern))[:, None]
        fitted = (shape * ratio(deaths.sum(axis=0), shape.sum(axis=0))).sum(axis=1)
        return deaths.sum(axis=1) - fitted, fitted

    for _ in range(_ROUNDS):
        before = np.outer(index, pattern)
        missed, fitted = residuals()
        # A very weak prior keeps a period without any from going to minus infinity.
        index = index + np.clip((missed @ pattern - index / 100) / (fitted @ pattern**2 + 1 / 100), -0.5, 0.5)
        index -= index.mean()
        missed, fitted = residuals()
        information = index**2 @ fitted / periods.length
        score = index @ missed / periods.length + information * (pattern - usual)
        pattern = (
            usual + Evidence(score[:, None], information[:, None]).shrunk(ages[1] - ages[0], _PATTERN_VARIANCE)[:, 0]
        )
        scale = np.abs(pattern).mean()
        pattern, index = pattern / scale, index * scale
        if np.abs(np.outer(index, pattern) - before).max() < 1e-10:
            break

    span = -periods.times[0]
    known = (residuals()[1] @ pattern**2)[[0, -1]]
    precision = span**2 * ratio(known.prod(), known.sum())
    trust = precision / (precision + _USUAL_DRIFT**-2)
    return LeeCarter(pattern, index - index[-1], float(trust * ratio(index[-1] - index[0], span)))
