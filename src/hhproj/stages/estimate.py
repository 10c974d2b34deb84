"""Base rates from the observed events."""

import pandas as pd

from hhproj.model.accounting import events_from
from hhproj.model.arrays import Array
from hhproj.model.estimation import estimate_rates
from hhproj.stages.job import Job, Tables
from hhproj.store.catalogue import REGISTER_TABLES
from hhproj.store.grid import EVENTS, PERSONS, Grid
from hhproj.study.model import Model


def estimate(job: Job, register: Model, observed: list[int], has_survey: bool) -> Tables:
    """One observed year stands for an interval as the sum of as many cohorts, each followed for that one year."""
    grid = job.grid(register.space)
    events = job.array(grid, "base_events", EVENTS)
    events[..., grid.space.is_entry] += job.array(grid, "net_migration", PERSONS)
    start = job.array(grid, "cohort_stocks", PERSONS, "at_start")
    found = estimate_rates(grid.space, start, events, 1 if observed[0] == observed[-1] else register.interval)
    exposure = events_from(grid.space, found.person_years, (~grid.space.is_entry).astype(float))
    rates, person_years = (
        REGISTER_TABLES[name] if has_survey else name for name in ("estimated_rates", "base_person_years")
    )
    return {
        rates: estimated_rows(grid, events, exposure, found.rates),
        person_years: grid.rows(PERSONS, count=found.person_years),
        "adjustments": grid.adjustments(found.adjustments),
    }


def estimated_rows(grid: Grid, events: Array, exposure: Array, rates: Array) -> pd.DataFrame:
    """Exposure without events is kept: smoothing needs it."""
    known = (rates != 0) | (events != 0) | (exposure > 0)
    return grid.rows(EVENTS, known, count=events, person_years=exposure, value=rates)
