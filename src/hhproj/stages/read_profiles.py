"""User profiles, as a tidy table."""

from hhproj.readers import profiles as reader
from hhproj.readers.sheet import Reading
from hhproj.stages.job import Job, Tables
from hhproj.stages.sources import sources_of
from hhproj.study.inputs import ProfilesInput
from hhproj.study.model import Model


def read_profiles(job: Job, model: Model, profiles: list[ProfilesInput]) -> Tables:
    if not profiles:
        return {}
    areas = list(job.table("areas")["area"])
    rows = reader.read_profiles(Reading.within(job.folder, areas), profiles, model, areas)
    return {"profiles": rows.drop(columns="source_column"), "sources": sources_of(job.folder, profiles=profiles)}
