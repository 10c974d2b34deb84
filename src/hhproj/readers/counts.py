"""What the population and the events have in common: counts by year, sex and single age, in long or wide files."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from hhproj.errors import Problems, UserError
from hhproj.formulas.parser import parse_variable
from hhproj.model.space import StateSpace
from hhproj.readers.sheet import SOURCE, Sheet, column_of, open_sheet
from hhproj.study.folder import Folder
from hhproj.study.inputs import CountsInput, Input

OLDEST = 150

File = TypeVar("File", bound=Input)


def read_all(files: Sequence[File], read: Callable[[File], pd.DataFrame]) -> pd.DataFrame:
    """The rows of all files of an input, or the problems of all of them."""
    problems, parts = Problems(), []
    for file in files:
        with problems.gather():
            parts.append(read(file))
    problems.raise_any()
    return pd.concat(parts, ignore_index=True)


def open_counts(folder: Folder, file: CountsInput, space: StateSpace, letters: str) -> Sheet:
    """With `counts`, each of those columns becomes rows, labelled as its variable indicator says."""
    sheet = open_sheet(folder, file)
    if not file.counts:
        return sheet
    cells = sheet.cells
    shared = cells.drop(columns=[column_of(cells, column, file.path) for column in file.counts])
    parts = [
        shared.assign(count=cells[column.casefold()], source_column=column, **counted(file, column, space, letters))
        for column in file.counts
    ]
    return Sheet(sheet.name, pd.concat(parts, ignore_index=True), sheet.separator)


def counted(file: CountsInput, column: str, space: StateSpace, letters: str) -> dict[str, str]:
    """The labels that a variable indicator gives to a column."""
    where = f"{file.path}, `counts` of column {column} in the study"
    variable = parse_variable(file.counts[column], where, space)
    sexes, cells = (np.flatnonzero(variable.cells.any(axis=axis)) for axis in (1, 0))
    if variable.letter not in letters:
        raise UserError(
            f"{where}: {variable.text} is not what this input counts. Start it with {' or '.join(letters)}."
        )
    if len(cells) != 1 or (len(sexes) > 1 and variable.letter != "B"):
        raise UserError(f"{where}: {variable.text} must name one sex, and one state or event that the model allows.")
    both = variable.text[2:].partition(",")[0].upper() not in ("F", "M")
    sex = "total" if both and (variable.letter == "B" or len(space.sexes) > 1) else space.sexes[sexes[0]]
    if variable.letter == "P":
        return {"sex": sex, "state": space.states[cells[0]]}
    event = space.events[cells[0]]
    return {"sex": sex, "event": event.kind, "origin": event.origin, "destination": event.destination}


def of_model_sexes(rows: pd.DataFrame, space: StateSpace) -> pd.DataFrame:
    """A model of one sex leaves the other out; a model without sexes adds them up."""
    if space.sexes != ("total",):
        return rows[rows["sex"].isin(space.sexes)]
    _refuse_totals_beside_parts(rows)
    return rows.assign(sex="total")


def split_births(rows: pd.DataFrame, space: StateSpace, sex_ratio: float) -> tuple[pd.DataFrame, list[tuple[str, str]]]:
    """Divide the rows without a sex over girls and boys, and say so."""
    sexless = rows["sex"] == "total"
    if space.sexes == ("total",) or not sexless.any():
        return rows, []
    _refuse_totals_beside_parts(rows)
    births = rows[sexless]
    girls = births.assign(sex="female", count=births["count"] / (1 + sex_ratio))
    boys = births.assign(sex="male", count=births["count"] - girls["count"])
    why = f"{', '.join(births['source_file'].unique())}: the child's sex is not given; {sex_ratio:g} boys for each girl"
    return pd.concat([rows[~sexless], girls, boys], ignore_index=True), [("births split by sex", why)]


def _refuse_totals_beside_parts(rows: pd.DataFrame) -> None:
    others = [column for column in rows.columns if column not in ("sex", "count", *SOURCE)]
    is_total = rows["sex"] == "total"
    mixed = rows[is_total & ~is_total.groupby([rows[column] for column in others]).transform("all")]
    if len(mixed):
        first = mixed.iloc[0]
        raise UserError(
            f"{first.source_file}, line {first.source_line}: this row is for both sexes, but there are also rows for "
            "each sex, so they would count twice. Remove the one or the other, or select with `where`."
        )
