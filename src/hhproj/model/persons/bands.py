"""Age bands, within which rates are constant. The first band also holds any younger ages."""

import numpy as np

from hhproj.model.arrays import Array, Index


def band_of(limits: Array, ages: Array) -> Index:
    return np.maximum(np.searchsorted(limits, ages, side="right") - 1, 0)


def band_before(limits: Array, starts: Array, ends: Array) -> Index:
    """The band in which each stretch of life ends. One that ends on a limit ends below it."""
    return np.maximum(np.searchsorted(limits, ends, side="left") - 1, band_of(limits, starts))


def pieces(limits: Array, starts: Array, ends: Array) -> tuple[Index, Index, Array]:
    """Each stretch cut at the limits. Gives the number of pieces of each, and the band and length of every piece."""
    first = band_of(limits, starts)
    counts = band_before(limits, starts, ends) - first + 1
    owners = np.repeat(np.arange(len(starts)), counts)
    bands = first[owners] + np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    edges = np.array([-np.inf, *limits[1:], np.inf])
    return counts, bands, np.minimum(ends[owners], edges[bands + 1]) - np.maximum(starts[owners], edges[bands])


def years_lived(limits: Array, starts: Array, ends: Array, states: Index, weights: Array, size: int) -> Array:
    """(band, state) The weighted time in these spells."""
    counts, bands, lengths = pieces(limits, starts, ends)
    cells = bands * size + states.repeat(counts)
    years = np.bincount(cells, lengths * weights.repeat(counts), len(limits) * size)
    return np.asarray(years.reshape(-1, size), dtype=np.float64)


def in_survey_ages(limits: Array, ages: int) -> Array:
    """(age, band) The share of each band in the year that someone has behind them at a completed age, as in a survey.

    That year lies half below the birthday and half above it. Ages below the first limit have no band.
    """
    whole = np.arange(ages, dtype=np.float64)
    halves = (
        np.eye(len(limits))[band_of(limits, own)] * (own >= limits[0])[:, None]
        for own in (np.maximum(whole - 1, 0), whole)
    )
    return np.asarray(sum(halves) / 2)
