"""Base rates from the observed events."""

import pandas as pd

from hhproj.model.arrays import Array
from hhproj.model.estimation.rates import estimate_rates
from hhproj.model.interval.accounting import events_from
from hhproj.model.interval.step import Step
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.settings import RegisterModel
from hhproj.store.catalogue import ADJUSTMENTS, EVENT, NUMBER, SIZE, table
from hhproj.store.grid import EVENTS, PERSONS, Grid

ESTIMATED_RATES = table("estimated_rates", f"area {EVENT}", count=NUMBER, person_years=SIZE, value=NUMBER).declared(
    signed_for_entries="value"
)
BASE_PERSON_YEARS = table("base_person_years", "area sex age state", count=SIZE)


@stage(ESTIMATED_RATES, BASE_PERSON_YEARS, ADJUSTMENTS, by_area=True)
def estimate(job: Job, register: RegisterModel, observed: list[int]) -> Tables:
    """Find the rates at which the model gives the observed events.

    One observed year stands for an interval as the sum of as many cohorts, each followed for that one year.
    """
    grid = job.grid(register.space)
    found = estimated(job, grid, 1 if observed[0] == observed[-1] else register.interval)
    events, exposure = found.events, events_from(grid.space, found.person_years, (~grid.space.is_entry).astype(float))
    return {
        "estimated_rates": estimated_rows(grid, events, exposure, found.rates),
        "base_person_years": grid.rows(PERSONS, count=found.person_years),
        "adjustments": grid.adjustments(found.adjustments),
    }


def estimated(job: Job, grid: Grid, years: int) -> Step:
    """From the job's `base_events`, `base_moves`, `net_migration` and `cohort_stocks`, which cover so many years."""
    events, arrivals = recorded(job, grid)
    events[..., grid.space.is_entry] += job.array(grid, "net_migration", PERSONS)
    return estimate_rates(grid.space, job.array(grid, "cohort_stocks", PERSONS, "at_start"), events, years, arrivals)


def recorded(job: Job, grid: Grid) -> tuple[Array, Array | float]:
    """The events, with the departures to other areas among them, and the arrivals."""
    events = job.array(grid, "base_events", EVENTS)
    if not grid.space.has_moves:
        return events, 0.0
    events[..., grid.space.is_move] = job.array(grid, "base_moves", PERSONS, "moved_out")
    return events, job.array(grid, "base_moves", PERSONS, "moved_in")


def estimated_rows(grid: Grid, events: Array, exposure: Array, rates: Array) -> pd.DataFrame:
    """Exposure without events is kept: smoothing needs it."""
    known = (rates != 0) | (events != 0) | (exposure > 0)
    return grid.rows(EVENTS, known, count=events, person_years=exposure, value=rates)
