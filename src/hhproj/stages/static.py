"""What makes a scenario static: its persons by sex and age are divided over the states by shares."""

import numpy as np
import pandas as pd

from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array, ratio
from hhproj.model.static import ENOUGH_FOR_A_TREND, SHRUNK_TREND, shares_of, trend_weights, trended
from hhproj.stages.job import Job
from hhproj.store.grid import PERSONS, Grid
from hhproj.study.scenarios import Static


def static_shares(job: Job, grid: Grid, stocks: Array, static: Static) -> tuple[Array, list[Adjustment]]:
    """`stocks` and the shares are (date, area, sex, age, state), for the years of the grid."""
    shares, is_empty = shares_of(stocks[0])
    is_used = is_empty & (stocks.sum(axis=(0, -1))[..., None] > 0) & (shares > 0)
    why = "the base year has nobody of this sex and age; the nearest age stands in"
    noted = [Adjustment("shares borrowed", why, "state", is_used, after=shares)]
    if static.trend_from is None:
        return np.broadcast_to(shares, stocks.shape), noted

    years = np.minimum(grid.years, static.until or grid.years[-1]) - grid.years[0]
    earlier = stock_in(grid, job.table("yearly_population"), [static.trend_from])[0]
    weights, before = trend_weights(stocks[0], earlier), shares_of(earlier)[0]
    found = trended(shares, before, years / (grid.years[0] - static.trend_from), weights)
    why = f"nobody was in this cell in {static.trend_from}, so its share has no trend of its own"
    noted.append(Adjustment("share left without a trend", why, "state", (earlier == 0) & (stocks[0] > 0)))
    why = (
        f"the cell had fewer than {ENOUGH_FOR_A_TREND} persons in {static.trend_from} or in {grid.years[0]}; "
        "the figures are the factor by which its share changed between them, and the factor that is carried on"
    )
    change = ratio(shares, before, 1.0)
    noted.append(Adjustment(SHRUNK_TREND, why, "state", (weights > 0) & (weights < 1), change, change**weights))
    return found, noted


def stock_in(grid: Grid, rows: pd.DataFrame, years: list[int]) -> Array:
    """Rows of `yearly_population` in the model's age groups: (year, area, sex, age, state)."""
    rows = rows[rows["year"].isin(years)]
    return grid.array(rows.assign(age=grid.age_groups(rows["age"])), (pd.DataFrame({"year": years}), *PERSONS))


def given_headship(job: Job, grid: Grid, types: pd.DataFrame, scenario: str) -> Array:
    """(date, area, sex, age, type) On a straight line between the years that are given, and held outside them."""
    rows, parts = job.table("headship"), []
    for area in grid.areas:
        own = rows[(rows["area"] == area) & (rows["scenario"] == scenario)]
        years = sorted(set(own["year"]))
        weights = np.array([np.interp(grid.years, years, unit) for unit in np.eye(len(years))])
        given = grid.array(own, (pd.DataFrame({"year": years}), "sex", "age", types), "value")
        parts.append(np.tensordot(weights.T, given, axes=1))
    return np.stack(parts, axis=1)
