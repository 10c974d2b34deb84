"""User profiles, as a tidy table."""

from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.readers.assumptions import profiles as reader
from hhproj.stages.inputs.sources import reading_of, sources_of
from hhproj.store.catalogue import NUMBER, SHARE, SOURCES, TEXT, WHOLE, table
from hhproj.study.inputs import ProfilesInput
from hhproj.study.model import Model


@stage(
    table(
        "profiles",
        "area scheme year sex age state type",
        group_width=WHOLE,
        share=SHARE,
        amount=NUMBER,
        source_file=TEXT,
        source_line=WHOLE,
    ),
    SOURCES,
)
def read_profiles(job: Job, model: Model, profiles: list[ProfilesInput]) -> Tables:
    """Read who receives each benefit, and how much."""
    if not profiles:
        return {}
    reading, areas = reading_of(job)
    rows = reader.read_profiles(reading, profiles, model, areas)
    return {"profiles": rows.drop(columns="source_column"), "sources": sources_of(job.folder, profiles=profiles)}
