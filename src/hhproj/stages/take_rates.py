"""Ready-made rates in the place of estimated ones."""

from hhproj.model.accounting import events_from
from hhproj.model.step import advance
from hhproj.readers.rates import read_rates
from hhproj.readers.sheet import Reading
from hhproj.stages.estimate import estimated_rows
from hhproj.stages.job import Job, Tables
from hhproj.stages.sources import sources_of
from hhproj.store.grid import EVENTS, PERSONS
from hhproj.study.inputs import VariablesInput
from hhproj.study.model import Model


def take_rates(job: Job, model: Model, rates: list[VariablesInput]) -> Tables:
    """Their events and person-years, which smoothing weighs them by, are those of the first interval."""
    grid = job.grid(model.space)
    rows = read_rates(Reading.within(job.folder, grid.areas), rates, grid.space, list(grid.areas))
    given = grid.array(rows, EVENTS, "value")
    step = advance(grid.space, job.array(grid, "base_population", PERSONS), given)
    exposure = events_from(grid.space, step.person_years, (~grid.space.is_entry).astype(float))
    return {
        "given_rates": rows,
        "estimated_rates": estimated_rows(grid, events_from(grid.space, step.person_years, given), exposure, given),
        "base_person_years": grid.rows(PERSONS, count=step.person_years),
        "sources": sources_of(job.folder, rates=rates),
    }
