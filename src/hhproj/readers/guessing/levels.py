"""Which unit makes a schedule of rates that of a possible population."""

import numpy as np
import pandas as pd

from hhproj.model.life_tables.plausibility import PLAUSIBLE_LIFE_EXPECTANCY, plausible_fertility

_SCALES = (1.0, 1e-2, 1e-3, 1e-4, 1e-5)
_OLD_AGE = 80
_DEATH_RATE_WHEN_OLD = (0.025, 0.25)  # a factor of ten apart, so that one scale at most fits
_HIGHEST_USUAL_RATE = 0.3


def scales_of_deaths(by_age: pd.Series, is_probability: bool = False) -> list[float]:
    """`by_age` has a figure at the first age of each group. Plain rates that fit are taken for nothing else."""
    low, high = PLAUSIBLE_LIFE_EXPECTANCY
    if by_age.empty or by_age.index[0] > 1:
        return []
    rates = {scale: _yearly(by_age * scale) if is_probability else by_age * scale for scale in _SCALES}
    fitting = [scale for scale in _SCALES if low <= _life_expectancy(rates[scale]) <= high]
    if 1 in fitting:
        return [1.0]
    if len(fitting) > 1 and by_age.index[-1] >= _OLD_AGE:
        low, high = _DEATH_RATE_WHEN_OLD
        return [scale for scale in fitting if low <= rates[scale].loc[:_OLD_AGE].iloc[-1] < high]
    return fitting


def scales_of_births(by_age: pd.Series) -> list[float]:
    """The lower limit is that for the children of one sex."""
    low, high = plausible_fertility(("female",))[0], plausible_fertility(("female", "male"))[1]
    children = float((by_age * _widths(by_age)).sum())
    return [scale for scale in (1.0, 1e-3) if low <= children * scale <= high]


def only_scale(fitting: list[float], values: pd.Series) -> float | None:
    """If no unit gives a possible population, small figures stay as they are, and the check judges them."""
    if not fitting and values.abs().median() <= _HIGHEST_USUAL_RATE:
        return 1
    return fitting[0] if len(fitting) == 1 else None


def _widths(by_age: pd.Series) -> pd.Series:
    """The last group is as wide as the one before."""
    return (-by_age.index.to_series().diff(-1)).ffill().fillna(1)


def _yearly(probabilities: pd.Series) -> pd.Series:
    return (1 - probabilities.clip(upper=0.99)).transform("log") / -_widths(probabilities)


def _life_expectancy(by_age: pd.Series) -> float:
    """With a constant rate in each group, and the last one open."""
    rates = by_age.clip(lower=1e-12).to_numpy()
    hazards = np.append(rates[:-1] * np.diff(by_age.index), np.inf)
    alive = np.exp(-np.append(0, hazards[:-1].cumsum()))
    return float((alive * -np.expm1(-hazards) / rates).sum())
