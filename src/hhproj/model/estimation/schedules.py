"""Model schedules of rates by single age (Rogers and Planck 1984, section 2 and figure 2).

Two of their formulas are misprinted: the double exponential is nested, not a difference, and child mortality is
Q1 ** (x ** gamma).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from hhproj.model.arrays import Array

Parameters = Mapping[str, float]


@dataclass(frozen=True)
class Schedule:
    """A curve in its published parameters, and how to search for them.

    `bounds` are those of the quantities searched, which are all positive; `guesses` takes the age and the height of the
    observed peak; `published` turns the quantities searched into the parameters of the curve.
    """

    curve: Callable[[Array, Parameters], Array]
    bounds: dict[str, tuple[float, float]]
    guesses: Callable[[float, float], list[list[float]]]
    published: Callable[[Parameters], dict[str, float]] = dict


def _hump(age: Array, p: Parameters, suffix: str = "") -> Array:
    a, mu, alpha, steepness = (p[name + suffix] for name in ("a", "mu", "alpha", "lambda"))
    return np.asarray(np.exp(np.log(a) - alpha * (age - mu) - np.exp(np.minimum(-steepness * (age - mu), 700))))


def _from_peak(p: Parameters) -> dict[str, float]:
    """The level and mu of a double exponential are poorly determined on their own; its peak and height are not."""
    published = dict(p)
    for suffix in [name.removeprefix("peak") for name in p if name.startswith("peak")]:
        skew = p["alpha" + suffix] / p["lambda" + suffix]
        published["mu" + suffix] = published.pop("peak" + suffix) + np.log(skew) / p["lambda" + suffix]
        published["a" + suffix] = published.pop("height" + suffix) * np.exp(skew - skew * np.log(skew))
    return published


def _hump_bounds(suffix: str, youngest: float, oldest: float) -> dict[str, tuple[float, float]]:
    bounds = {"height": (1e-9, 30.0), "peak": (youngest, oldest), "alpha": (0.002, 2.0), "lambda": (0.03, 3.0)}
    return {name + suffix: limits for name, limits in bounds.items()}


def _coale_mcneil(age: Array, p: Parameters) -> Array:
    k = p["k"]
    return _hump(age, {"a": p["a"] * 0.19465 / k, "mu": p["x0"] + 6.06 * k, "alpha": 0.174 / k, "lambda": 0.2881 / k})


def _heligman_pollard(age: Array, p: Parameters) -> Array:
    """The place and the width of the accident hump are fixed, as Rogers and Planck advise, at their values."""
    childhood = np.where(age < 1, p["Q0"], p["Q1"] ** np.maximum(age, 1) ** p["gamma"])
    accidents = p["QA"] * np.exp(-((np.log(np.maximum(age, 0.01) / 22.0) / 0.4) ** 2))
    senescence = p["QS"] * np.exp(age / p["XS"])
    return np.asarray(childhood + accidents + senescence / (1 + senescence))


def _rogers_castro(age: Array, p: Parameters) -> Array:
    rate = p["a1"] * np.exp(-p["alpha1"] * age) + _hump(age, p, "2") + p["c"]
    if "mu3" in p:
        return rate + _hump(age, p, "3")
    return rate + p["a3"] * np.exp(p["alpha3"] * age) if "a3" in p else rate


def _migration(late_bounds: dict[str, tuple[float, float]], late: Callable[[float], list[float]]) -> Schedule:
    return Schedule(
        _rogers_castro,
        {"a1": (1e-9, 30), "alpha1": (0.01, 1), **_hump_bounds("2", 12, 45), "c": (1e-9, 30), **late_bounds},
        lambda _, height: [[height / 2, 0.1, height, peak, 0.1, 0.4, height / 20, *late(height)] for peak in (20, 27)],
        _from_peak,
    )


SCHEDULES = {
    "double_exponential": Schedule(
        _hump,
        _hump_bounds("", 1, 120),
        lambda age, height: [[height, age, 0.1, 0.35], [height, age, 0.35, 0.12], [height / 2, 30, 0.06, 0.2]],
        _from_peak,
    ),
    "coale_mcneil": Schedule(
        _coale_mcneil,
        {"a": (1e-9, 1000), "x0": (1, 80), "k": (0.1, 6)},
        lambda age, height: [[13 * height * k, age - 7.8 * k, k] for k in (0.7, 1.5)],
    ),
    "heligman_pollard": Schedule(
        _heligman_pollard,
        {"Q0": (1e-9, 2), "Q1": (1e-9, 0.5), "gamma": (0.01, 1), "QA": (1e-9, 0.5), "QS": (1e-9, 0.1), "XS": (4, 40)},
        lambda *_: [[0.007, 0.0017, 0.17, 0.0003, 1e-5, 9], [0.03, 0.005, 0.1, 0.002, 2e-4, 12]],
    ),
    "rogers_castro": _migration({}, lambda _: []),
    "rogers_castro_peak": _migration(_hump_bounds("3", 50, 85), lambda height: [height / 10, 65, 0.4, 0.15]),
    "rogers_castro_slope": _migration({"a3": (1e-15, 1), "alpha3": (0.005, 0.3)}, lambda height: [height / 1000, 0.05]),
}
