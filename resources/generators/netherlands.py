"""What the generators of synthetic data share: the Dutch age structure of 1986, and the shapes of age schedules."""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

Array = NDArray[np.float64]

FEMALE, MALE = 0, 1
NEVR, MARR, WIDO, DIVO = range(4)
AGES = np.arange(100.0)

# Thousands on 1 January 1986, at ages 0-4, ... 85-89 and 90+ (Statistics Netherlands).
_GROUPS = (
    (427, 434, 502, 602, 626, 598, 564, 591, 447, 397, 373, 365, 359, 305, 274, 223, 151, 76, 31),
    (446, 456, 524, 629, 650, 621, 588, 625, 477, 416, 377, 348, 318, 250, 199, 136, 78, 34, 13),
)


def population_1986() -> Array:
    """(sex, age): the groups spread over single ages by a monotone curve through their running totals."""
    totals = 1000 * np.hstack([np.zeros((2, 1)), np.cumsum(_GROUPS, axis=1)])
    curve = PchipInterpolator([*range(0, 91, 5), 102], totals, axis=1)
    return np.diff(curve([*range(100), 102]), axis=1)


def hump(age: Array, peak: float, rise: float, fall: float) -> Array:
    """A double exponential that is 1 at its peak."""
    distance = age - peak
    return np.exp(-fall * distance - fall / rise * np.expm1(np.minimum(-rise * distance, 50)))


def mortality(age: Array) -> Array:
    """(sex, age): infancy, accidents and a logistic rise. A made-up schedule of a Dutch level."""
    level, slope = np.array([[1.05e-5], [4.6e-5]]), np.array([[0.1075], [0.0965]])
    old_age = level * np.exp(slope * age)
    accidents = np.array([[0.0001], [0.0004]]) * hump(age, 21, 0.5, 0.06)
    infancy = np.array([[0.022], [0.028]]) * np.exp(-2.2 * age) + 0.00016
    return infancy + accidents + old_age / (1 + 0.6 * old_age)
