"""Yearly slopes through a history: how its periods are weighted, and how weak evidence is shrunk and damped."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from hhproj.model.arrays import Array, ratio

HALF_LIFE = 5.0
"""A period counts half as much as one that is so many years later."""

WIDEST_PRIOR = 0.05
"""The largest standard deviation that true slopes are taken to have, however much a few counts seem to change."""

_USUAL_LAG = 5
_AGE_RANGE = 30.0  # the slopes of ages so many years apart have a correlation of 1 / e


@dataclass(frozen=True)
class Periods:
    """The first year of each period, in rising order, and how many years each covers."""

    years: tuple[int, ...]
    length: int

    def until(self, count: int) -> "Periods":
        return Periods(self.years[:count], self.length)

    @cached_property
    def times(self) -> Array:
        """In years from the last period."""
        return np.array(self.years, dtype=np.float64) - self.years[-1]

    @property
    def lag(self) -> int:
        """Over how many years forecasts are compared with what came: whole periods, and five years if there is room."""
        return self.length * max(min(_USUAL_LAG, (self.years[-1] - self.years[0]) // 2) // self.length, 1)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The positions of the periods that lie `lag` years apart."""
        later = enumerate(year + self.lag for year in self.years)
        return [(early, self.years.index(year)) for early, year in later if year in self.years]

    @cached_property
    def weights(self) -> Array:
        return np.asarray(0.5 ** (-self.times / HALF_LIFE))

    @cached_property
    def contrast(self) -> Array:
        """Each period's weight times its distance from their centre."""
        return np.asarray(self.weights * (self.times - np.average(self.times, weights=self.weights)))

    @cached_property
    def independence(self) -> float:
        """What a weighted sum of evidence on a slope is worth, given that overlapping periods share their events."""
        shared = np.maximum(1 - np.abs(self.times[:, None] - self.times) / self.length, 0.0)
        return float(ratio(self.contrast @ self.times, self.contrast @ shared @ self.contrast))


@dataclass(frozen=True)
class Evidence:
    """On slopes (..., sex, age, series): the derivative of their log-likelihood, and minus the second derivative."""

    score: Array
    information: Array

    @classmethod
    def joined(cls, parts: Sequence["Evidence"]) -> "Evidence":
        return cls(np.concatenate([own.score for own in parts]), np.concatenate([own.information for own in parts]))

    def around(self, slopes: Array | float) -> "Evidence":
        """This was found at these slopes. The result is on the whole slopes, and not on the step from there."""
        return Evidence(self.score + self.information * slopes, self.information)

    @property
    def variance(self) -> Array:
        """(series,) Of the true slopes, from the moments: a squared score has the mean I + variance I^2."""
        axes = tuple(range(self.score.ndim - 1))
        excess = (self.score**2 - self.information).sum(axis=axes)
        return np.asarray(np.clip(ratio(excess, (self.information**2).sum(axis=axes)), 0.0, WIDEST_PRIOR**2))

    def shrunk(self, interval: int, variance: Array | None = None) -> Array:
        """The likeliest slopes, if true ones lie around zero with this variance and are alike at neighbouring ages.

        The prior is an autoregression over age. Its precision is tridiagonal, so all series make one banded system.
        """
        variance = self.variance if variance is None else variance
        score, information = ((part * variance).swapaxes(-1, -2) for part in (self.score, self.information))
        link = np.exp(-interval / _AGE_RANGE)
        bands = np.stack([np.full(score.shape, -link), np.full(score.shape, 1 + link**2)])
        bands[0, ..., 0], bands[1, ..., 0], bands[1, ..., -1] = 0.0, 1.0, 1.0
        bands /= 1 - link**2
        bands[1] += information
        solved = scipy.linalg.solveh_banded(bands.reshape(2, -1), score.reshape(-1), overwrite_ab=True)
        return np.asarray(solved.reshape(score.shape).swapaxes(-1, -2))


def linear_evidence(periods: Periods, values: Array, precision: Array, slopes: Array | float = 0.0) -> Evidence:
    """On how far the straight line through `values`, (period, ...), is steeper than `slopes`."""
    weights = precision * along(periods.weights, values)
    times = along(periods.times, values)
    centred = times - ratio((weights * times).sum(axis=0), weights.sum(axis=0))
    information = periods.independence * (weights * centred**2).sum(axis=0)
    score = periods.independence * (weights * centred * (values - values[-1])).sum(axis=0)
    return Evidence(score - information * slopes, information)


def poisson_evidence(periods: Periods, events: Array, expected: Array) -> Evidence:
    """On the slope of log(events / expected), both (period, ...), whatever its level."""
    weights, times = along(periods.weights, events), along(periods.times, events)
    shares = weights * expected
    shares = ratio(shares, shares.sum(axis=0))
    centred, counted = times - (shares * times).sum(axis=0), periods.independence * weights * events * (expected > 0)
    return Evidence((counted * centred).sum(axis=0), counted.sum(axis=0) * (shares * centred**2).sum(axis=0))


def damped_years(years: Array, damping: float) -> Array:
    """How many years' worth of a slope has accrued, if each year adds `damping` times what the last one did."""
    return np.asarray(np.where(years > 0, damping * (1 - damping ** np.maximum(years, 0)) / (1 - damping), years))


def along(values: Array, like: Array) -> Array:
    """Shaped to go with the first axis of another array."""
    return values.reshape(-1, *[1] * (like.ndim - 1))
