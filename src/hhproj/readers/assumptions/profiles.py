"""User profiles (book, section 11.2): who receives a benefit, and how much."""

import math
from collections.abc import Sequence

import pandas as pd

from hhproj.errors import UserError
from hhproj.model.space import StateSpace
from hhproj.readers.notation.vocabulary import OLDEST
from hhproj.readers.register.coverage import for_every_area
from hhproj.readers.sheets.duplicates import refuse_duplicates
from hhproj.readers.sheets.options import open_sheet
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import Sheet, by_value
from hhproj.readers.sheets.tidy_rows import for_each_age, read_all, refuse_any
from hhproj.study.inputs import ProfilesInput
from hhproj.study.model import Model
from hhproj.text import folded, tidied

EVERY = "*"
"""For a row that holds for every state, or for every type of household."""

_SCHEME = ["area", "scheme", "year"]
_SERIES = [*_SCHEME, "sex", "state", "type"]
_HIGH_AGE = 99  # a range that ends here is as good as open


def read_profiles(reading: Reading, files: Sequence[ProfilesInput], model: Model, areas: list[str]) -> pd.DataFrame:
    """Rows of `profiles`. A file without areas holds for each of them, and a row without a year from year 0."""
    rows, space = read_all(files, lambda file: _read(reading, file, model, areas)), model.space
    rows = refuse_duplicates(reading, rows, ["area", "scheme", "year", "sex", "age", "state", "type"])
    is_mixed = (rows["type"] == "").groupby(rows["scheme"]).transform("nunique") > 1
    problem = "is by type of household here, and by state in other rows. Make them two schemes."
    refuse_any(rows[is_mixed & (rows["type"] != "")], lambda row: f'"{row.scheme}" {problem}')
    if not (kept := rows["sex"].isin(space.sexes)).any():
        raise UserError(
            f"{files[0].path}: it has no rows for sex {space.sexes[0]}, which is the only one in the model."
        )
    return _to_the_highest_age(reading, rows[kept], space)


def _to_the_highest_age(reading: Reading, rows: pd.DataFrame, space: StateSpace) -> pd.DataFrame:
    """Only a scheme's highest age is open in the table, so a group that is written as open must reach that age."""
    highest = rows.groupby(_SCHEME)["age"].transform("max")
    following = rows.sort_values("age").groupby(_SERIES)["age"].shift(-1).reindex(rows.index)
    ends, written = rows["age"] + rows["group_width"], rows.pop("written")
    problem = "overlaps with another, so it would count twice. Remove one."
    refuse_any(rows[following < ends], lambda row: f'this age group of "{row.scheme}" {problem}')
    is_last = following.isna() & (rows["age"] >= space.open_age)
    for is_doubtful, message in (
        (
            (written == "limit") & (rows["age"] < highest),
            "stops at age {last}, while other rows of the scheme go on. If it holds for the older too, write {age}+.",
        ),
        (
            (written == "range") & (rows["age"] == highest) & (ends <= _HIGH_AGE),
            "is written to end at age {last}, but a scheme's highest age is open. "
            "Write {age}+, or add a row for {next}+ with share 0.",
        ),
    ):
        for _, row in rows[is_last & is_doubtful & (rows["share"] > 0)].drop_duplicates("scheme").iterrows():
            end = row.age + row.group_width
            doubt = message.format(age=row.age, last=end - 1, next=end)
            reading.warnings.append(f'{row.source_file}, line {row.source_line}: "{row.scheme}" {doubt}')

    short = is_last & (written == "open") & (rows["age"] < highest)
    if not short.any():
        return rows
    between = for_each_age(rows[short].assign(highest=highest), highest[short] - 1, rows["group_width"][short])
    between["group_width"] = between["group_width"].clip(upper=between.pop("highest") - between["age"])
    return pd.concat([rows[~short], between, rows[short].assign(age=highest)], ignore_index=True)


def warnings_about(profiles: pd.DataFrame, space: StateSpace, oldest: int) -> list[str]:
    """Absent rows are zeros, which is seldom meant between five-year ages or for the oldest.

    `oldest` is the highest age of the base population.
    """
    doubts = []
    for (file, scheme, *_), rows in profiles.groupby(["source_file", "scheme", "year", "sex"]):
        ages, width = rows["age"].unique(), rows["group_width"].iloc[0]
        if len(ages) > 2 and (step := math.gcd(*ages)) > width:
            doubts.append(
                f'{file}: the ages of "{scheme}" are {step} years apart, but a group is {width} wide, so the ages in '
                f"between receive nothing. If that is not meant, add `group_width: {step}` to this input."
            )
        if 80 <= ages.max() < space.open_age:
            doubts.append(f'{file}: "{scheme}" has no rows for age {space.open_age}, so the oldest receive nothing.')
    before = profiles.sort_values("age").groupby(_SERIES)[["share", "amount"]].shift().reindex(profiles.index)
    is_unused = (profiles["age"] > oldest) & (profiles[["share", "amount"]] != before).any(axis="columns")
    doubts += [
        f'{row.source_file}, line {row.source_line}: this row of "{row.scheme}" is not used, because the population '
        f"counts all of {oldest}+ as aged {oldest}. Give the population higher ages, or the scheme one row "
        f"for {oldest}+."
        for _, row in profiles[is_unused & (oldest < _HIGH_AGE)].drop_duplicates("scheme").iterrows()
    ]
    return list(dict.fromkeys(doubts))


def _read(reading: Reading, file: ProfilesInput, model: Model, areas: list[str]) -> pd.DataFrame:
    space = model.space
    sheet = open_sheet(reading, file, space, ("share", "amount"), meaning="each")
    sheet.require("scheme", "sex", "age", "type" if "type" in sheet.cells else "state", "share", "amount")
    cells = sheet.cells
    has_states = "state" in cells
    for column in ("year", "state", "type"):
        cells[column] = cells.get(column, "")
    by_type = ((cells["type"] != "") | (not has_states)) & (cells["state"] == "")
    sheet.complain((cells["type"] != "") & ~by_type, "type", "stands beside a state. Give a state or a type, not both.")
    types = [kind for kind, weights in model.households.items() if weights]
    sheet.complain(by_type & (not types), "type", "is a type of household, but the study has no `model.households`.")
    (ages, last), shares, sexes = sheet.ages(), sheet.numbers("share"), sheet.sexes(space)
    schemes = by_value(cells["scheme"], tidied).astype("str")
    schemes = schemes.groupby(by_value(schemes, folded)).transform("first")
    widths = ages.groupby(schemes).transform(
        lambda own: file.group_width or _width(own, last[own.index], space.interval)
    )
    widths = widths.mask((last == OLDEST) & (ages % widths != 0), 1)  # an open group may start at any age
    sheet.complain(
        (ages % widths != 0) | ((ages < last) & (last < OLDEST) & ((last + 1) % widths != 0)),
        "age",
        f"is not the lower limit of a group of {file.group_width or space.interval} years. For other groups, give "
        "this input a `group_width`, and a row for every group of that width.",
    )
    sheet.complain(~shares.between(0, 1), "share", "is not from 0 to 1. Write 80 per cent as 0.8.")
    sheet.refuse_errors("scheme")
    sheet.complain(cells["scheme"] == "", "scheme", "is empty. Name the scheme on every row.")
    sheet.refuse_sexes(sexes, space)
    rows = sheet.finish(
        {
            "area": sheet.areas(),
            "scheme": schemes,
            "year": sheet.years(among=cells["year"] != "")[0],
            "sex": sexes,
            "age": ages,
            "state": _labels(sheet, "state", space.states, "a state of this model", ~by_type),
            "type": _labels(sheet, "type", types, "a type of household", by_type & bool(types)),
            "group_width": widths,
            "written": pd.Series("limit", ages.index).mask(ages < last, "range").mask(last == OLDEST, "open"),
            "share": shares,
            "amount": sheet.numbers("amount"),
        }
    )
    rows = for_each_age(rows, last.mask(last == OLDEST, space.open_age + widths - 1), widths)
    for column, labels in (("state", space.states), ("type", types)):
        if EVERY not in labels:
            shared = rows[rows[column] == EVERY].drop(columns=column)
            each = shared.merge(pd.Series(labels, name=column, dtype="str"), how="cross")
            rows = pd.concat([rows[rows[column] != EVERY], each], ignore_index=True)
    return for_every_area(rows, areas, "area" in cells)


def _labels(sheet: Sheet, column: str, known: Sequence[str], what: str, among: pd.Series) -> pd.Series:
    is_every = sheet.cells[column] == EVERY
    return sheet.labels(column, known, what, among & ~is_every).mask(is_every, EVERY).where(among, "")


def _width(first: pd.Series, last: pd.Series, interval: int) -> int:
    """From lower limits alone, groups finer than the model's are recognised only if there is no gap between them."""
    ages = sorted(set(first))
    finer = math.gcd(interval, *ages)
    if ((first < last) & (last < OLDEST)).any():
        return math.gcd(finer, *set(last[last < OLDEST] + 1))
    return finer if len(ages) > 1 and ages == list(range(ages[0], ages[-1] + 1, finer)) else interval
