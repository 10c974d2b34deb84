"""The yearly slopes that the history gives, for each year that a trend starts from."""

import numpy as np
import pandas as pd

from hhproj.model.adjustment import ALL_VIEWS, Kind
from hhproj.model.arrays import Array, ratio
from hhproj.model.space import StateSpace
from hhproj.model.trends import rates, shares
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.settings import RegisterModel
from hhproj.stages.trends.history import StoredHistory
from hhproj.store.catalogue import ADJUSTMENTS, EVENT, NUMBER, table
from hhproj.store.grid import EVENTS, PERSONS, Grid
from hhproj.study.model import Model

_NIL = 1e-12
_SHRUNK = Kind("trends shrunk", ALL_VIEWS)
_BREAK = Kind("break left out of the trend", ALL_VIEWS)
_NO_TREND = Kind("moves between states left without a trend", ALL_VIEWS)


@stage(
    table("trends", f"area since {EVENT}", damped=NUMBER, lasting=NUMBER),
    table("mortality_pattern", "area since age", value=NUMBER, drift=NUMBER).declared(is_shared=True),
    table("mortality_index", "area since year", value=NUMBER).declared(is_shared=True),
    table("transition_trends", "area since sex age origin destination", value=NUMBER),
    table("transition_breaks", "area since sex age origin destination", value=NUMBER),
    table("share_trends", "area since sex age state", value=NUMBER),
    table("share_steadiness", "area since state", value=NUMBER),
    ADJUSTMENTS,
)
def fit_trends(
    job: Job,
    model: Model,
    register: RegisterModel,
    trend_starts: list[int],
    observed: tuple[int, ...],
    period_length: int,
    has_vital_events: bool,
    is_by_state: bool,
) -> Tables:
    """Find the yearly change of each rate, from the rates of the past."""
    grid, tables = job.grid(model.space), dict[str, list[pd.DataFrame]]()
    breaks = []
    for since in trend_starts:
        history = StoredHistory(job, register, period_length, since)
        if has_vital_events:
            found = _of_events(job, grid, history, is_by_state)
        else:
            found = _of_stocks(grid, history, observed[0])
        if len(left_out := found.pop("adjustments")):
            breaks.append(left_out.assign(what=_BREAK.words))
        for name, rows in found.items():
            tables.setdefault(name, []).append(rows.assign(since=since))
    why = "where counts are few, a slope leans on those of neighbouring ages, of all states and of all areas together"
    noted = grid.area_adjustments(_SHRUNK, why)
    if not is_by_state:
        noted += grid.area_adjustments(_NO_TREND, "the survey has one period, and so no history")
    return {**tables, "adjustments": noted + breaks}


def _of_events(job: Job, grid: Grid, history: StoredHistory, by_state: bool) -> dict[str, pd.DataFrame]:
    theirs, sizes = history.model.space, []

    def noting_sizes(part: rates.History) -> rates.History:
        sizes.append(part.exposure[0] * theirs.interval / history.length)
        return part

    common = rates.common_trend(rates.summed(map(noting_sizes, history.of_events())), by_state)
    damped = common.damped + (rates.own_slopes(common, history.of_events, by_state) if len(grid.areas) > 1 else 0)
    damped, lasting = damped * np.where(theirs.is_entry, np.concatenate(sizes), 1.0), common.lasting
    base = job.array(grid, "base_rates", EVENTS, "value")
    if not by_state:
        damped, lasting = for_all_states(theirs, grid.space, damped, base), lasting @ _averaging(theirs, grid.space)
    lasting = np.broadcast_to(lasting, damped.shape)
    has_trend = ((base != 0) | grid.space.is_entry) & (np.abs(damped) + np.abs(lasting) > _NIL)
    breaks = [
        (area, f"since={history.since} event={event.kind} origin={event.origin} destination={event.destination}", year)
        for event, year in zip(theirs.events, common.break_years, strict=True)
        if year
        for area in grid.areas
    ]
    why = "in all areas together, this rate's level took one step in this year; only later periods give its slope"
    fit, shared = common.mortality, {"area": "all"}
    return {
        "trends": grid.rows(EVENTS, has_trend, damped=damped, lasting=lasting),
        "mortality_pattern": grid.labels("age").assign(value=fit.pattern, drift=fit.drift, **shared),
        "mortality_index": pd.DataFrame({"year": history.periods.years, "value": fit.index, **shared}),
        "adjustments": pd.DataFrame(breaks, columns=["area", "cell", "year"]).assign(why=why),
    }


def for_all_states(theirs: StateSpace, ours: StateSpace, values: Array, base: Array) -> Array:
    """From the register's events to the model's. Counts of entries are shared out like those in `base`."""
    entries = np.abs(base) * ours.is_entry
    counts = (values @ theirs.is_entry)[..., None] * ratio(entries, entries.sum(axis=-1, keepdims=True))
    return np.asarray(np.where(ours.is_entry, counts, values @ _averaging(theirs, ours)))


def _averaging(theirs: StateSpace, ours: StateSpace) -> Array:
    is_same = rates.same_kind(theirs, ours)
    return ratio(is_same, is_same.sum(axis=0))


def _of_stocks(grid: Grid, history: StoredHistory, observed_from: int) -> dict[str, pd.DataFrame]:
    found = shares.share_trend([shares.summed(history.of_stocks())], None, observed_from)
    if len(grid.areas) > 1:
        found = shares.share_trend(history.of_stocks(), found, observed_from)
    axes = transition_axes(grid)
    dates, areas, states = np.nonzero(found.is_break)
    breaks = [
        (grid.areas[area], f"since={history.since} state={grid.space.states[state]}", history.dates.years[date])
        for date, area, state in zip(dates, areas, states, strict=True)
    ]
    why = (
        "up to 1 January of this year, the state's shares took a step unlike their other changes; it is not carried on"
    )
    return {
        "transition_trends": grid.rows(axes, np.abs(found.transitions) > _NIL, value=found.transitions),
        "transition_breaks": grid.rows(axes, np.abs(found.base_shift) > _NIL, value=found.base_shift),
        "share_trends": grid.rows(PERSONS, np.abs(found.shares) > _NIL, value=found.shares),
        "share_steadiness": grid.rows(("area", "state"), np.abs(found.steadiness) > _NIL, value=found.steadiness),
        "adjustments": pd.DataFrame(breaks, columns=["area", "cell", "year"]).assign(why=why),
    }


def transition_axes(grid: Grid) -> list[pd.DataFrame]:
    return [
        *map(grid.labels, PERSONS[:-1]),
        *(pd.DataFrame({end: grid.space.states}) for end in ("origin", "destination")),
    ]
