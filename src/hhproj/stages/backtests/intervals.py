"""Whether the 80% intervals of a back-test held, and their score."""

import numpy as np
import pandas as pd
import scipy

from hhproj.model.arrays import Array, ratio
from hhproj.model.results.static import shares_of
from hhproj.pipeline.job import Job
from hhproj.readers.register.coverage import later_stocks
from hhproj.store.catalogue import SHARE, SIZE, table
from hhproj.store.grid import Grid
from hhproj.study.study import LONGEST_HISTORY, Study

LOWER, UPPER = 10, 90
PENALTY = 100 / LOWER
"""What a miss adds to the width of an interval, for each person, in the score of Gneiting and Raftery (2007)."""

INTERVALS = table(
    "rolling_backtest_intervals",
    "area scenario forecast base_year year state",
    score=SIZE,
    **dict.fromkeys(("observed", "lower", "upper"), SIZE),
    held=SHARE,
)

_SLACK = 1e-6  # of a person


def intervals_of(done: Job, study: Study) -> pd.DataFrame:
    """For the persons in each state. `done` reads the tables of this study's back-test."""
    dates, scenarios = [year + study.model.interval for year in study.years], study.drawn_scenarios
    grid, rows = done.grid(study.model.space, dates), done.table("yearly_population")
    if not scenarios:
        return pd.DataFrame(columns=["scenario"])
    axes = [pd.DataFrame({"scenario": scenarios}), grid.labels("year"), grid.labels("area"), grid.labels("state")]
    quantiles = done.table("quantiles").rename(columns={"item": "state"}).query("figure == 'population'")
    quantiles = quantiles.merge(pd.DataFrame({"percentile": [LOWER, UPPER]}))
    for labels in axes:
        quantiles = quantiles.merge(labels)
    bounds = {"model": grid.array(quantiles, (pd.DataFrame({"percentile": [LOWER, UPPER]}), *axes), "value")}
    if not study.has_vital_events and (static := _of_constant_shares(grid, rows, study)) is not None:
        bounds["constant_shares"] = np.broadcast_to(static[:, None], bounds["model"].shape)

    parts = []
    for forecast, (lower, upper) in bounds.items():
        observed = np.broadcast_to(grid.stocks(rows, dates).sum(axis=(2, 3)), lower.shape)
        outside = np.maximum(lower - observed, 0) + np.maximum(observed - upper, 0)
        figures = {"score": upper - lower + PENALTY * outside, "observed": observed, "lower": lower, "upper": upper}
        is_there = observed + bounds["model"][1] > 0
        parts.append(grid.rows(axes, is_there, **figures, held=1.0 * (outside < _SLACK)).assign(forecast=forecast))
    return pd.concat(parts)


def _of_constant_shares(grid: Grid, rows: pd.DataFrame, study: Study) -> Array | None:
    """(bound, date, area, state) Around constant shares, by the root mean square of their relative errors in the past.

    Where the history is shorter than the horizon, the errors over its longest span grow in proportion.
    """
    base, step = study.base_year, study.model.interval
    first = study.history_years[0] if study.history_years else base - LONGEST_HISTORY
    past = later_stocks(rows, grid.space, range(first - step, base - step + 1))[0]
    stocks = dict(zip([*past, *grid.years], grid.stocks(rows, [*past, *grid.years]), strict=True))
    spans = {late - early for early in past for late in past if late > early}
    if not spans:
        return None

    def forecast(early: int, late: int) -> Array:
        return np.asarray((shares_of(stocks[early])[0] * stocks[late].sum(axis=-1, keepdims=True)).sum(axis=(1, 2)))

    bounds = []
    for year in grid.years:
        span = min(sorted(spans), key=lambda own: abs(own - (year - base)))
        pairs = [(early, early + span) for early in past if early + span in past]
        errors = [ratio(stocks[late].sum(axis=(1, 2)), forecast(early, late), 1.0) - 1 for early, late in pairs]
        half = scipy.special.ndtri(UPPER / 100) * np.sqrt(np.mean(np.square(errors), axis=0)) * (year - base) / span
        bounds.append(forecast(base, year) * np.maximum([1 - half, 1 + half], 0.0))
    return np.stack(bounds, axis=1)
