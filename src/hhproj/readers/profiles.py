"""User profiles (book, section 11.2): who receives a benefit, and how much."""

import math
from collections.abc import Sequence

import pandas as pd

from hhproj.errors import Problems, UserError
from hhproj.model.space import StateSpace
from hhproj.readers.counts import OLDEST, read_all
from hhproj.readers.coverage import refuse_unknown_areas
from hhproj.readers.sheet import open_sheet, refuse_duplicates
from hhproj.study.folder import Folder
from hhproj.study.inputs import ProfilesInput


def read_profiles(folder: Folder, files: Sequence[ProfilesInput], space: StateSpace, areas: list[str]) -> pd.DataFrame:
    """Rows of `profiles`. A file without areas holds for each of them, and a row without a year from year 0."""
    rows = read_all(files, lambda file: _read(folder, file, space, areas))
    problems = Problems()
    refuse_unknown_areas(rows, set(areas), problems)
    problems.raise_any()
    refuse_duplicates(rows, ["area", "scheme", "year", "sex", "age", "state"])
    if not (kept := rows["sex"].isin(space.sexes)).any():
        raise UserError(
            f"{files[0].path}: it has no rows for sex {space.sexes[0]}, which is the only one in the model."
        )
    return rows[kept]


def doubts_about(profiles: pd.DataFrame, space: StateSpace) -> list[str]:
    """Absent rows are zeros, which is seldom meant between five-year ages or for the oldest."""
    doubts = []
    for (file, scheme), rows in profiles.groupby(["source_file", "scheme"]):
        ages, width = rows["age"].unique(), rows["group_width"].iloc[0]
        if len(ages) > 2 and (step := math.gcd(*ages)) > width:
            doubts.append(
                f'{file}: the ages of "{scheme}" are {step} years apart, but a group is {width} wide, so the ages in '
                f"between receive nothing. If that is not meant, add `group_width: {step}` to this input."
            )
        if 80 <= ages.max() < space.open_age:
            doubts.append(f'{file}: "{scheme}" has no rows for age {space.open_age}, so the oldest receive nothing.')
    return doubts


def _read(folder: Folder, file: ProfilesInput, space: StateSpace, areas: list[str]) -> pd.DataFrame:
    sheet = open_sheet(folder, file, counted="share")
    sheet.require("scheme", "sex", "age", "state", "share", "amount")
    cells = sheet.cells
    cells["year"] = cells.get("year", "")
    ages, shares, sexes = sheet.whole_numbers("age", 0, OLDEST), sheet.numbers("share"), sheet.sexes(space)
    schemes = cells["scheme"].groupby(cells["scheme"].str.casefold()).transform("first")
    widths = ages.groupby(schemes).transform(lambda own: file.group_width or _width(sorted(set(own)), space.interval))
    sheet.complain(
        ages % widths != 0,
        "age",
        f"is not the lower limit of a group of {file.group_width or space.interval} years. For other groups, give "
        "this input a `group_width`, and a row for every group of that width.",
    )
    sheet.complain(~shares.between(0, 1), "share", "is not from 0 to 1. Write 80 per cent as 0.8.")
    sheet.complain(cells["scheme"] == "", "scheme", "is empty. Name the scheme on every row.")
    if space.sexes == ("total",):
        sheet.complain(sexes.isin(["female", "male"]), "sex", "is not in this model, which has no sexes. Write total.")
    rows = sheet.finish(
        {
            "area": sheet.areas(),
            "scheme": schemes,
            "year": sheet.whole_numbers("year", 0, 9999, among=cells["year"] != ""),
            "sex": sexes,
            "age": ages,
            "state": sheet.labels("state", space.states, "a state of this model"),
            "group_width": widths,
            "share": shares,
            "amount": sheet.numbers("amount"),
        }
    )
    return rows if "area" in cells else rows.drop(columns="area").merge(pd.Series(areas, name="area"), how="cross")


def _width(ages: list[int], interval: int) -> int:
    """Groups finer than the model's are recognised only if they follow each other without a gap."""
    finer = math.gcd(interval, *ages)
    return finer if len(ages) > 1 and ages == list(range(ages[0], ages[-1] + 1, finer)) else interval
