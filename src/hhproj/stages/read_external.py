"""Figures from outside the model that it has to meet: totals of persons, and targets by area."""

from hhproj.readers.external import read_area_targets, read_totals
from hhproj.readers.sheet import Reading
from hhproj.stages.job import Job, Tables
from hhproj.stages.sources import sources_of
from hhproj.study.inputs import Input, PopulationInput
from hhproj.study.model import Model


def read_external(
    job: Job,
    model: Model,
    years: list[int],
    scenario_names: list[str],
    totals: list[PopulationInput],
    area_targets: list[Input],
) -> Tables:
    areas = list(job.table("areas")["area"])
    reading = Reading.within(job.folder, areas)
    return {
        "totals": read_totals(reading, totals, model.space, years, scenario_names, areas) if totals else [],
        "area_targets": read_area_targets(reading, area_targets, model.space, areas) if area_targets else [],
        "sources": sources_of(job.folder, totals=totals, area_targets=area_targets),
    }
