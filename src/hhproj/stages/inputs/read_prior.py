"""The rates of another study, as the prior for inferring rates from stocks."""

from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.readers.assumptions import rates
from hhproj.stages.inputs.sources import reading_of, sources_of
from hhproj.store.catalogue import ADJUSTMENTS, SOURCE, SOURCES, by_event
from hhproj.study.inputs import VariablesInput
from hhproj.study.model import Model


@stage(by_event("prior_rates", "area", "value", SOURCE), SOURCES, ADJUSTMENTS)
def read_prior(job: Job, model: Model, prior: list[VariablesInput]) -> Tables:
    """Read the rates that the inferred ones stay close to."""
    reading, areas = reading_of(job)
    return {
        "prior_rates": rates.read_prior(reading, prior, model.space, areas),
        "adjustments": reading.adjustments(areas),
        "sources": sources_of(job.folder, prior=prior),
    }
