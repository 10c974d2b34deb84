"""Moves between areas, as a tidy table."""

from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.readers.register import moves as reader
from hhproj.stages.inputs.sources import reading_of, sources_of
from hhproj.stages.settings import RegisterModel
from hhproj.store.catalogue import ADJUSTMENTS, SIZE, SOURCE, SOURCES, WHOLE, table
from hhproj.study.inputs import MovesInput


@stage(
    table("yearly_moves", f"from_area to_area year sex age state {SOURCE}", count=SIZE, last_age=WHOLE),
    SOURCES,
    ADJUSTMENTS,
)
def read_moves(job: Job, register: RegisterModel, moves: list[MovesInput], observed: list[int]) -> Tables:
    """Read the moves between areas, and bring ages to 1 January."""
    reading, areas = reading_of(job)
    rows = reader.read_moves(reading, moves, register.space, observed, job.table("yearly_population"))
    return {
        "yearly_moves": rows.drop(columns="by_interval"),
        "sources": sources_of(job.folder, moves=moves),
        "adjustments": reading.adjustments(areas),
    }
