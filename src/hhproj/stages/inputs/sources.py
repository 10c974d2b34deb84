"""What the stages that read the study's files share: the reading of those, and their rows of `sources`."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from hhproj.pipeline.job import Job
from hhproj.readers.sheets.reading import Reading
from hhproj.store.catalogue import SOURCES
from hhproj.store.layout import sha256
from hhproj.study.folder import Folder
from hhproj.study.inputs import BoundariesInput, Input


@dataclass(frozen=True)
class CheckingJob(Job):
    """The check runs these stages in memory, and hears what they understood and doubted."""

    reading: Reading | None = None


def reading_of(job: Job) -> tuple[Reading, list[str]]:
    """A reading that knows the areas of the population, and those areas."""
    areas = list(job.table("areas")["area"])
    shared = job.reading if isinstance(job, CheckingJob) else None
    return shared or Reading.within(job.folder, areas), areas


def sources_of(folder: Folder, **inputs: Sequence[Input | BoundariesInput]) -> pd.DataFrame:
    """A file that an input reads twice, with other options, is one source."""
    rows = [
        {"input": name, "file": file.path, "sha256": sha256(folder / file.path), **file.source.model_dump()}
        for name, files in inputs.items()
        for file in files
    ]
    return (
        pd.DataFrame(rows, columns=list(SOURCES.columns))
        .sort_values("synthetic", ascending=False, kind="stable")
        .drop_duplicates(["input", "file"])
    )
