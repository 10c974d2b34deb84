"""The shocks that a scenario's draws are made of."""

import numpy as np
import pandas as pd

from hhproj.model.adjustment import ALL_VIEWS, Kind
from hhproj.model.arrays import Array
from hhproj.model.trends import rates, shares
from hhproj.model.trends.shocks import USUAL_SHOCK, level_shocks, share_shocks
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.settings import RegisterModel, ScenarioTrend
from hhproj.stages.trends.fit_trends import for_all_states
from hhproj.stages.trends.history import StoredHistory
from hhproj.store.catalogue import ADJUSTMENTS, NUMBER, table
from hhproj.store.grid import EVENTS, PERSONS, Axis
from hhproj.study.model import Model
from hhproj.study.scenarios import Trend

LEVELS: tuple[Axis, ...] = ("area", "sex", "event")

_NIL = 1e-12
_WIDENED = Kind("shocks widened", ALL_VIEWS)
_SHRUNK = Kind("shocks shrunk", ALL_VIEWS)


@stage(
    table("level_shocks", "area scenario shock sex event origin destination", value=NUMBER),
    table("share_shocks", "area scenario shock sex age state", value=NUMBER),
    ADJUSTMENTS,
)
def find_shocks(
    job: Job,
    model: Model,
    register: RegisterModel,
    period_length: int,
    has_vital_events: bool,
    is_by_state: bool,
    scenario: str,
    trend: ScenarioTrend,
) -> Tables:
    """Forecast the history from within, by the scenario's method, and keep the errors and the yearly changes."""
    grid = job.grid(model.space)
    history = StoredHistory(job, register, period_length, trend.since if trend else 0)
    if has_vital_events:
        view, axes, shocks = "level_shocks", LEVELS, _of_events(job, model, history, trend, is_by_state)
    else:
        view, axes, shocks = "share_shocks", PERSONS, _of_stocks(history, trend)
    numbers, periods = pd.DataFrame({"shock": np.arange(len(shocks)) + 1}), history.periods
    why = (
        f"the history from {periods.years[0]} has {len(periods.pairs)} forecasts of {periods.lag} years to learn from, "
        "which give their size only roughly"
    )
    widened = grid.area_adjustments(_WIDENED, why, scenario=scenario)
    why = f"where events are too few to show how their level varies, it is taken to vary by {USUAL_SHOCK:.0%} a year"
    shrunk = grid.area_adjustments(_SHRUNK, why, has_vital_events, scenario=scenario)
    return {
        view: grid.rows((numbers, *axes), np.abs(shocks) > _NIL, value=shocks).assign(scenario=scenario),
        "adjustments": widened + shrunk,
    }


def _of_events(job: Job, model: Model, history: StoredHistory, trend: Trend | None, by_state: bool) -> Array:
    whole, theirs = rates.summed(history.of_events()), history.model.space
    known = [
        rates.common_trend(whole.until(early + 1), by_state) if trend and early else None
        for early, _ in history.periods.pairs
    ]
    shocks = level_shocks(whole, history.of_events(), known, trend.damping if trend else 0.0)
    # Each state's entries have the count of all states, and that for the years of a period.
    shocks[..., theirs.is_entry] *= theirs.interval / history.length / len(theirs.states)
    base = np.abs(job.array(job.grid(model.space), "base_rates", EVENTS, "value")).sum(axis=-2)
    shared = for_all_states(theirs, model.space, shocks, base)
    return np.where(model.space.of_kind("internal"), shocks, shared) if by_state else shared


def _of_stocks(history: StoredHistory, trend: Trend | None) -> Array:
    whole, households = shares.summed(history.of_stocks()), history.model.households_per_person.sum(axis=-1)
    known = [shares.share_trend([whole.until(early + 1)]) if trend else None for early, _ in history.periods.pairs]
    options = (trend.damping, households, trend.households) if trend else (0.0, households, 1.0)
    found = []
    for part in history.of_stocks():
        starts = (part.until(early + 1) for early, _ in history.periods.pairs)
        own = [common and shares.share_trend([start], common) for start, common in zip(starts, known, strict=True)]
        found.append(share_shocks(part, own if len(history.job.table("areas")) > 1 else known, *options))
    return np.concatenate(found, axis=1)
