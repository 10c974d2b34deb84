"""Figures from outside the model that it has to meet: totals of persons, targets by area, and headship rates."""

from hhproj.readers.external import read_area_targets, read_totals
from hhproj.readers.headship import read_headship
from hhproj.readers.sheet import Reading
from hhproj.stages.job import Job, Tables
from hhproj.stages.sources import sources_of
from hhproj.study.inputs import Input, PopulationInput
from hhproj.study.model import Model
from hhproj.study.scenarios import Static


def read_external(
    job: Job,
    model: Model,
    years: list[int],
    scenario_names: list[str],
    totals: list[PopulationInput],
    area_targets: list[Input],
    headship: list[Input],
    statics: dict[str, Static],
) -> Tables:
    areas = list(job.table("areas")["area"])
    reading = Reading.within(job.folder, areas)
    users = [name for name, static in statics.items() if static.headship]
    return {
        "headship": read_headship(reading, headship, model, users, areas) if headship else [],
        "totals": read_totals(reading, totals, model.space, years, scenario_names, areas) if totals else [],
        "area_targets": read_area_targets(reading, area_targets, model.space, areas) if area_targets else [],
        "sources": sources_of(job.folder, totals=totals, area_targets=area_targets, headship=headship),
    }
