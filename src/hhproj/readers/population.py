"""Stocks by year, sex, single age and state."""

from collections.abc import Sequence

import pandas as pd

from hhproj.model.space import StateSpace
from hhproj.readers.counts import OLDEST, of_model_sexes, open_counts, read_all
from hhproj.readers.sheet import refuse_duplicates
from hhproj.study.folder import Folder
from hhproj.study.inputs import PopulationInput


def read_population(folder: Folder, files: Sequence[PopulationInput], space: StateSpace) -> pd.DataFrame:
    """Rows of `yearly_population`, dated 1 January."""
    rows = read_all(files, lambda file: _read(folder, file, space))
    refuse_duplicates(rows, ["area", "year", "sex", "age", "state"])
    return of_model_sexes(rows, space)


def _read(folder: Folder, file: PopulationInput, space: StateSpace) -> pd.DataFrame:
    sheet = open_counts(folder, file, space, "P")
    sheet.require("year", "sex", "age", "state", "count")
    ages, counts = sheet.whole_numbers("age", 0, OLDEST), sheet.numbers("count")
    sheet.complain(counts < 0, "count", "is negative, which a number of persons cannot be.")
    is_open = sheet.cells["age"].str.endswith("+")
    oldest = ages.groupby([sheet.cells[column] for column in ("area", "year", "sex") if column in sheet.cells])
    sheet.complain(is_open & (ages < oldest.transform("max")), "age", "overlaps with higher ages. Remove the total.")
    return sheet.finish(
        {
            "area": sheet.areas(),
            "year": sheet.whole_numbers("year", 0, 9999) + (file.dated == "end_of_year"),
            "sex": sheet.sexes(space),
            "age": ages,
            "state": sheet.labels("state", space.states, "a state of this model"),
            "count": counts,
        }
    )
