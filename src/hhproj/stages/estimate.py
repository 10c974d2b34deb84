"""Base rates from the observed events."""

from hhproj.model.accounting import events_from
from hhproj.model.estimation import estimate_rates
from hhproj.stages.job import Job, Tables
from hhproj.store.grid import EVENTS, PERSONS
from hhproj.study.model import Model


def estimate(job: Job, model: Model, observed: list[int]) -> Tables:
    """One observed year stands for an interval as the sum of as many cohorts, each followed for that one year."""
    grid = job.grid(model.space)
    events = grid.array(job.table("base_events"), EVENTS)
    events[..., grid.space.is_entry] += grid.array(job.table("net_migration"), PERSONS)
    start = grid.array(job.table("cohort_stocks"), PERSONS, "at_start")
    found = estimate_rates(grid.space, start, events, 1 if observed[0] == observed[-1] else model.interval)
    exposure = events_from(grid.space, found.person_years, (~grid.space.is_entry).astype(float))
    known = (found.rates != 0) | (events != 0) | (exposure > 0)
    return {
        "estimated_rates": grid.rows(EVENTS, known, count=events, person_years=exposure, value=found.rates),
        "base_person_years": grid.rows(PERSONS, count=found.person_years),
        "adjustments": grid.adjustments(found.adjustments),
    }
