"""The rates of another study, as the prior for inferring rates from stocks."""

from hhproj.readers import rates
from hhproj.readers.sheet import Reading
from hhproj.stages.job import Job, Tables
from hhproj.stages.sources import sources_of
from hhproj.study.inputs import VariablesInput
from hhproj.study.model import Model


def read_prior(job: Job, model: Model, prior: list[VariablesInput]) -> Tables:
    areas = list(job.table("areas")["area"])
    reading = Reading.within(job.folder, areas)
    return {
        "prior_rates": rates.read_prior(reading, prior, model.space, areas),
        "adjustments": reading.adjustments(areas),
        "sources": sources_of(job.folder, prior=prior),
    }
