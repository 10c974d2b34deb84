"""A scenario's rates, carried on by their trend."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hhproj.model.adjustment import SCENARIO_RATE_VIEWS, Kind
from hhproj.model.arrays import Array, Mask, differs
from hhproj.model.trends.rates import carried_on
from hhproj.model.trends.share_path import SharePath, changes_after
from hhproj.model.trends.shares import ShareTrend
from hhproj.model.trends.slopes import along, damped_years
from hhproj.stages.assumptions.selections import Selector
from hhproj.stages.scenarios.recorded_rates import RecordedRates
from hhproj.stages.trends.explanations import TREND
from hhproj.stages.trends.fit_trends import transition_axes
from hhproj.store.grid import EVENTS, PERSONS, Axis
from hhproj.study.in_force import TrendInForce

_STARTS_LATER = Kind("trend starts later", SCENARIO_RATE_VIEWS)
_HELD_BACK = Kind("trend in households held back", SCENARIO_RATE_VIEWS)


def follow_trend(planned: RecordedRates, trend: TrendInForce) -> None:
    """Overridden rates stay. So does the first interval of an area with targets, which are for that interval."""
    grid, _ = planned.own_grid
    is_held = np.isin(grid.areas, planned.job.table("targets")["area"])
    follow = _by_shares if trend.estimation.method == "stocks" else _by_slopes
    rates, noted = follow(planned, trend, is_held)
    for override in trend.estimation.overrides:
        cells = Selector(grid.space, "estimation.overrides").overridden(override)
        rates[:, :, cells] = planned.rates[:, :, cells]
    planned.set(rates, [TREND], moves="trend")
    why = "the first interval keeps its calibrated rates, so that the targets hold"
    planned.tables["adjustments"] += noted + grid.area_adjustments(_STARTS_LATER, why, is_held)


def years_since(trend: TrendInForce, years: tuple[int, ...]) -> tuple[float, Array]:
    """From the middle of the observed years to that of their last period, and from there to that of each interval."""
    first, end, interval = trend.observed[0], trend.observed[-1] + 1, trend.model.interval
    last = end - min(end - first, interval) / 2
    return last - (first + end) / 2, np.array(years) + interval / 2 - last


def _by_slopes(planned: RecordedRates, trend: TrendInForce, is_held: Mask) -> tuple[Array, list[pd.DataFrame]]:
    job, (grid, times) = planned.job, planned.own_grid
    behind, ahead = years_since(trend, grid.years)
    changes = []
    for column, years in (("lasting", ahead), ("damped", damped_years(ahead, trend.damping))):
        change = along(behind + years, planned.rates) * _of(planned, trend, "trends", EVENTS, column)
        if is_held.any():  # a rate that calibration has set goes on from there
            base, calibrated = (job.array(grid, view, EVENTS, "value") for view in ("base_rates", "calibrated_rates"))
            change = change - change[0] * differs(base, calibrated)
            change[0, is_held] = 0.0
        changes.append(np.tile(change, (1, times, 1, 1, 1)))
    rates, capped = carried_on(grid.space, planned.rates, *changes)
    return rates, planned.grid.adjustments([capped], by_year=True)


def _by_shares(planned: RecordedRates, trend: TrendInForce, is_held: Mask) -> tuple[Array, list[pd.DataFrame]]:
    """Inferred rates have no sampling error, so all draws have those of the first."""
    grid, times = planned.own_grid
    own, households = slice(len(grid.areas)), trend.model.households_per_person.sum(axis=-1)
    transitions, base_shift = (
        _of(planned, trend, view, transition_axes(grid)) for view in ("transition_trends", "transition_breaks")
    )
    steadiness = _of(planned, trend, "share_steadiness", ("area", "state"))
    slopes = ShareTrend(transitions, _of(planned, trend, "share_trends", PERSONS), base_shift, steadiness)
    behind, ahead = years_since(trend, grid.years)
    has_overrides = bool(trend.estimation.overrides)
    path = SharePath(grid.space, planned.start[own], planned.rates[0, own], households, trend.households, has_overrides)
    elapsed = grid.space.interval * np.arange(1.0, len(ahead) + 1)
    rates, noted = path.rates_along(changes_after(slopes, ahead, elapsed, trend.damping, behind), is_held)
    why = (
        f"{trend.households:.2g} of each change in their age-standardised number is carried on; see `trend.households`"
    )
    rows = grid.area_adjustments(_HELD_BACK, why, trend.households < 1 and np.ptp(households) > 0)
    return np.tile(rates, (1, times, 1, 1, 1)), rows + grid.adjustments(noted, by_year=True)


def _of(
    planned: RecordedRates, trend: TrendInForce, view: str, axes: Sequence[Axis | pd.DataFrame], column: str = "value"
) -> Array:
    starts = sorted({trend.since, *planned.job.distinct(view, "since")})
    found = planned.job.array(planned.own_grid[0], view, (pd.DataFrame({"since": starts}), *axes), column)
    return np.asarray(found[starts.index(trend.since)])
