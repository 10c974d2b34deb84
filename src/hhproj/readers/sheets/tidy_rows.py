"""What the inputs have in common: several files, the model's sexes, and births without a sex."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import pandas as pd

from hhproj.errors import Problems, UserError
from hhproj.model.adjustment import Kind
from hhproj.model.space import StateSpace
from hhproj.readers.formats.cells import refuse_shape
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import SOURCE
from hhproj.study.inputs import Input

File = TypeVar("File", bound=Input)
BIRTHS_SPLIT = Kind("births split by sex", "yearly_events survey_births converted_rates", events=("birth",))


def read_all(files: Sequence[File], read: Callable[[File], pd.DataFrame]) -> pd.DataFrame:
    """The rows of all files of an input, or the problems of all of them."""
    problems, parts = Problems(), []
    for file in files:
        with problems.gather():
            parts.append(read(file))
    problems.raise_any()
    return pd.concat(parts, ignore_index=True)


def for_each_age(rows: pd.DataFrame, last: pd.Series, step: pd.Series | int = 1) -> pd.DataFrame:
    """Each row again for every step from its age to `last`."""
    steps = pd.Series(step, rows.index)
    times = ((last - rows["age"]) // steps + 1).clip(lower=1)
    refuse_shape(", ".join(rows["source_file"].unique()), int(times.sum()))
    repeated = rows.loc[rows.index.repeat(times)]
    later = repeated.groupby(level=0).cumcount() * steps.loc[repeated.index]
    return repeated.assign(age=repeated["age"] + later).reset_index(drop=True)


def of_model_sexes(rows: pd.DataFrame, space: StateSpace) -> pd.DataFrame:
    """A model of one sex leaves the other out; a model without sexes adds them up."""
    if space.sexes != ("total",):
        return rows[rows["sex"].isin(space.sexes)]
    refuse_totals_beside_parts(rows)
    return rows.assign(sex="total")


def split_births(reading: Reading, rows: pd.DataFrame, space: StateSpace, sex_ratio: float) -> pd.DataFrame:
    """Divide the rows without a sex over girls and boys, and say so."""
    sexless = rows["sex"] == "total"
    if space.sexes == ("total",) or not sexless.any():
        return rows
    refuse_totals_beside_parts(rows)
    births = rows[sexless]
    girls = births.assign(sex="female", count=births["count"] / (1 + sex_ratio))
    boys = births.assign(sex="male", count=births["count"] - girls["count"])
    why = f"{', '.join(births['source_file'].unique())}: the child's sex is not given; {sex_ratio:g} boys for each girl"
    reading.settle(BIRTHS_SPLIT, why)
    return pd.concat([rows[~sexless], girls, boys], ignore_index=True)


def refuse_totals_beside_parts(rows: pd.DataFrame, keys: Sequence[str] = ()) -> None:
    """Rows that agree in `keys`, by default in all but their sex and count, are either by sex or not."""
    keys = keys or [column for column in rows.columns if column not in ("sex", "count", *SOURCE)]
    is_total = rows["sex"] == "total"
    refuse_any(
        rows[is_total & ~is_total.groupby([rows[key] for key in keys]).transform("all")],
        "this row is for both sexes, but there are also rows for each sex, so they would count twice. "
        "Leave out the one or the other with `skip`.",
    )


def refuse_any(rows: pd.DataFrame, problem: str | Callable[[pd.Series], str]) -> None:
    """If there are any such rows, stop with the problem at the line of the first."""
    if len(rows):
        row = rows.iloc[0]
        words = problem if isinstance(problem, str) else problem(row)
        raise UserError(f"{row.source_file}, line {row.source_line}: {words}")
