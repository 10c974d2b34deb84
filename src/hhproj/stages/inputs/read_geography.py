"""The regions that areas make up, and their boundaries."""

from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.readers.geography import boundaries as outlines
from hhproj.readers.geography import regions as hierarchy
from hhproj.stages.inputs.sources import reading_of, sources_of
from hhproj.store.catalogue import SHARE, SOURCES, table
from hhproj.study.inputs import BoundariesInput, Input
from hhproj.study.model import Model


@stage(table("regions", "area region"), SOURCES)
def read_regions(job: Job, model: Model, regions: list[Input]) -> Tables:
    """Read which areas make up each region."""
    reading, areas = reading_of(job)
    return {
        "regions": hierarchy.read_regions(reading, regions, model.space, areas),
        "sources": sources_of(job.folder, regions=regions),
    }


@stage(table("boundaries", "area ring point", x=SHARE, y=SHARE), SOURCES)
def read_boundaries(job: Job, boundaries: list[BoundariesInput]) -> Tables:
    """Read the outlines of the areas, and simplify them for the map."""
    reading, areas = reading_of(job)
    return {
        "boundaries": outlines.read_boundaries(reading, boundaries, areas),
        "sources": sources_of(job.folder, boundaries=boundaries),
    }
