"""From figures for some years or periods to one for every interval."""

import numpy as np

from hhproj.model.arrays import Array, Index

UNDATED = 0


def year_weights(first: Index, last: Index, years: Index, interval: int) -> tuple[Array, Array]:
    """What each period counts for in each interval, (interval, period), and how far the way to the first has come.

    An interval has the mean of the years that are given for it. Without any, it lies on the straight line between the
    nearest intervals that have some; before the first and after the last, it is as these. `years` are the starts of the
    intervals, from the base year on; `first` and `last` are both included.
    """
    if (first == UNDATED).all():
        return np.ones((len(years), len(first))), np.ones(len(years))
    starts = years[0] + interval * np.arange(
        (first.min() - years[0]) // interval, (last.max() - years[0]) // interval + 1
    )
    shared = np.maximum(np.minimum(last, starts[:, None] + interval - 1) - np.maximum(first, starts[:, None]) + 1, 0)
    is_given = shared.any(axis=1)
    starts, means = starts[is_given], shared[is_given] / shared[is_given].sum(axis=1, keepdims=True)
    weights = np.stack([np.interp(years, starts, own) for own in means.T], axis=1)
    way = np.minimum((years - years[0]) / (starts[0] - years[0]), 1.0) if starts[0] > years[0] else np.ones(len(years))
    return weights, way
