"""Records of persons, as a tidy table."""

from collections.abc import Sequence

import pandas as pd

from hhproj.errors import UserError, listed
from hhproj.model.space import StateSpace
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.readers.persons import histories as reader
from hhproj.readers.persons.yearly_waves import pairs_in
from hhproj.readers.register.coverage import within_areas
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import ONLY_AREA
from hhproj.stages.inputs.read import AREAS
from hhproj.stages.inputs.sources import reading_of, sources_of
from hhproj.store.catalogue import ADJUSTMENTS, FLAG, MAYBE_WHOLE, SIZE, SOURCES, TEXT, WHOLE, table
from hhproj.study.inputs import HistoriesInput
from hhproj.study.model import Model

LINE = {"source_file": TEXT, "source_line": WHOLE, "source_column": TEXT}


@stage(
    table(
        "histories",
        "person step",
        area=TEXT,
        sex=TEXT,
        age=SIZE,
        state=TEXT,
        weight=SIZE,
        year=MAYBE_WHOLE,
        is_last=FLAG,
        **LINE,
    ),
    SOURCES,
    ADJUSTMENTS,
)
def read_histories(job: Job, model: Model, histories: list[HistoriesInput]) -> Tables:
    """Read the records of persons, and see that each makes a possible life."""
    reading, areas = reading_of(job)
    rows = _within(reading, histories, model.space, areas)
    return {
        "histories": rows,
        "sources": sources_of(job.folder, histories=histories),
        "adjustments": reading.adjustments(list(rows["area"].unique())),
    }


@stage(AREAS)
def list_areas(job: Job, histories: list[HistoriesInput]) -> Tables:
    """Take the areas from the records of persons, in a study without a population."""
    pairs = pairs_in(job.table("histories"), histories[0].timing == "exact")
    return {"areas": pairs.loc[pairs["weight"] > 0, ["area"]].drop_duplicates()}


def _within(reading: Reading, files: Sequence[HistoriesInput], space: StateSpace, areas: Sequence[str]) -> pd.DataFrame:
    """Records without areas stand for each of the population's."""
    rows = reader.read_histories(reading, files, space)
    if areas and (own := set(rows.loc[~rows["is_last"], "area"].unique())) != {ONLY_AREA}:
        within_areas(rows, areas)
        if lacking := set(areas) - own:
            raise UserError(
                f"{files[0].path}: it follows nobody in area {listed(lacking)}. Add records, or leave the area "
                "column out "
                "to use the same rates for all areas."
            )
    return rows
