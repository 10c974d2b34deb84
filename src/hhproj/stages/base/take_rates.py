"""Ready-made rates in the place of estimated ones."""

from hhproj.model.interval.accounting import events_from
from hhproj.model.interval.step import advance
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.readers.rates import read_rates
from hhproj.readers.sheet import Reading
from hhproj.stages.base.estimate import BASE_PERSON_YEARS, ESTIMATED_RATES, estimated_rows
from hhproj.stages.inputs.sources import sources_of
from hhproj.store.catalogue import SOURCE, SOURCES, by_event
from hhproj.store.grid import EVENTS, PERSONS
from hhproj.study.inputs import VariablesInput
from hhproj.study.model import Model


@stage(by_event("given_rates", "area", "value", SOURCE), ESTIMATED_RATES, BASE_PERSON_YEARS, SOURCES)
def take_rates(job: Job, model: Model, rates: list[VariablesInput]) -> Tables:
    """Read ready-made rates, in the place of estimating them.

    Their events and person-years, which smoothing weighs them by, are those of the first interval.
    """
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
