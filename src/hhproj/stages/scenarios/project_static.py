"""A static scenario: its persons by sex and age are divided over the states by shares."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from hhproj.model.adjustment import STOCK_VIEWS, Adjustment, Kind
from hhproj.model.arrays import Array, ratio
from hhproj.model.results.static import ENOUGH_FOR_A_TREND, shares_of, trend_weights, trended
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.scenarios.households import STOCK_TABLES, stock_tables, types_of
from hhproj.stages.scenarios.project import projected
from hhproj.stages.settings import ScenarioConsistency
from hhproj.store.catalogue import ADJUSTMENTS, SHARE, SIZE, table
from hhproj.store.grid import PERSONS, Grid
from hhproj.study.model import Model
from hhproj.study.scenarios import Static
from hhproj.study.sizes import Pool

_of_shares = partial(Kind, views=f"static_shares.share {STOCK_VIEWS}", is_dated=True, spares_base_year=True)
_BORROWED = _of_shares("shares borrowed")
_NO_TREND = _of_shares("share left without a trend", moves_all_states=True)
SHRUNK_TREND = _of_shares("trend of a small cell shrunk", moves_all_states=True)


@stage(
    *STOCK_TABLES,
    table("static_shares", "area scenario year sex age state", share=SHARE, persons=SIZE),
    ADJUSTMENTS,
    by_area=True,
)
def project_static(
    job: Job,
    model: Model,
    years: list[int],
    consistency: ScenarioConsistency,
    scenario: str,
    static: Static,
    pools: Sequence[Pool] = (),
) -> Tables:
    """Project a scenario, keep only its persons by sex and age, and divide those over the states by shares."""
    grid = job.grid(model.space, [*years, years[-1] + model.interval])
    _, stocks, adjustments = projected(job, model, years, consistency, scenario)
    shares, on_shares = _shares(job, grid, stocks, static)
    persons = np.broadcast_to(stocks.sum(axis=-1, keepdims=True), stocks.shape)
    stocks = np.concatenate([stocks[:1], (persons * shares)[1:]])
    headship = _given_headship(job, grid, types_of(model), scenario) if static.headship else None
    tables, on_sizes = stock_tables(grid, model, stocks, pools, job.table("roster_members"), scenario, headship)
    tables["static_shares"] = grid.rows(("year", *PERSONS), stocks > 0, share=shares, persons=persons)
    adjustments += [*grid.adjustments(on_shares, scenario=scenario), *on_sizes]
    return {
        **{name: rows.assign(scenario=scenario) for name, rows in tables.items()},
        "adjustments": [rows.assign(stage="project") for rows in adjustments],  # one name for both methods
    }


def _shares(job: Job, grid: Grid, stocks: Array, static: Static) -> tuple[Array, list[Adjustment]]:
    """`stocks` and the shares are (date, area, sex, age, state), for the years of the grid."""
    shares, is_empty = shares_of(stocks[0])
    is_used = is_empty & (stocks.sum(axis=(0, -1))[..., None] > 0) & (shares > 0)
    why = "the base year has nobody of this sex and age; the nearest age stands in"
    noted = [Adjustment(_BORROWED, why, "state", is_used, after=shares)]
    if static.trend_from is None:
        return np.broadcast_to(shares, stocks.shape), noted

    years = np.minimum(grid.years, static.until or grid.years[-1]) - grid.years[0]
    earlier = grid.stocks(job.table("yearly_population"), [static.trend_from])[0]
    weights, before = trend_weights(stocks[0], earlier), shares_of(earlier)[0]
    found = trended(shares, before, years / (grid.years[0] - static.trend_from), weights)
    why = f"nobody was in this cell in {static.trend_from}, so its share has no trend of its own"
    noted.append(Adjustment(_NO_TREND, why, "state", (earlier == 0) & (stocks[0] > 0)))
    why = (
        f"the cell had fewer than {ENOUGH_FOR_A_TREND} persons in {static.trend_from} or in {grid.years[0]}; "
        "the figures are the factor by which its share changed between them, and the factor that is carried on"
    )
    change = ratio(shares, before, 1.0)
    noted.append(Adjustment(SHRUNK_TREND, why, "state", (weights > 0) & (weights < 1), change, change**weights))
    return found, noted


def _given_headship(job: Job, grid: Grid, types: pd.DataFrame, scenario: str) -> Array:
    """(date, area, sex, age, type) On a straight line between the years that are given, and held outside them."""
    rows, parts = job.table("headship"), []
    for area in grid.areas:
        own = rows[(rows["area"] == area) & (rows["scenario"] == scenario)]
        years = sorted(set(own["year"]))
        weights = np.array([np.interp(grid.years, years, unit) for unit in np.eye(len(years))])
        given = grid.array(own, (pd.DataFrame({"year": years}), "sex", "age", types), "value")
        parts.append(np.tensordot(weights.T, given, axes=1))
    return np.stack(parts, axis=1)
