"""The inputs of the survey route: transitions, births, and the people in institutions whom a survey does not reach."""

from collections.abc import Callable, Sequence

import pandas as pd

from hhproj.errors import UserError, shortened
from hhproj.model.estimation.chains import chains_between
from hhproj.model.space import StateSpace
from hhproj.readers.notation.numbers import values_of
from hhproj.readers.notation.vocabulary import OLDEST, OLDEST_MOTHERS
from hhproj.readers.register.coverage import within_areas
from hhproj.readers.sheets.duplicates import refuse_duplicates
from hhproj.readers.sheets.options import open_sheet
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import ONLY_AREA, PART, SOURCE, Sheet
from hhproj.readers.sheets.tidy_rows import of_model_sexes, read_all, split_births
from hhproj.study.inputs import AddedInput

_STATE = "a state of this model"


def read_transitions(
    reading: Reading, files: Sequence[AddedInput], space: StateSpace, register: StateSpace, areas: list[str]
) -> pd.DataFrame:
    """Rows of `survey`. A survey without areas stands for each of them."""
    connected = [*chains_between(space), *((state, state) for state in space.states)]

    def labels(sheet: Sheet) -> dict[str, pd.Series]:
        sheet.require("origin", "destination")
        cells = sheet.cells
        pairs = pd.DataFrame({end: sheet.labels(end, space.states, _STATE) for end in ("origin", "destination")})
        cells["the transition"] = pairs["origin"] + " to " + pairs["destination"]
        occurs = cells["the transition"].notna() & (values_of(cells["count"], sheet.decimal or "point") > 0)
        advice = "cannot come about by any chain of the model's events. Correct the row, or model.internal_events."
        sheet.complain(occurs & ~pd.MultiIndex.from_frame(pairs).isin(connected), "the transition", advice)
        sexes, stated = sheet.sexes(space), pd.Series("", cells.index, "str")
        if "register_state" in cells:
            stated = sheet.labels("register_state", register.states, "a state of the register")
        return {"sex": sexes, "origin": pairs["origin"], "destination": pairs["destination"], "register_state": stated}

    rows = of_model_sexes(_read(reading, files, space, labels), space)
    if not rows["count"].any():
        raise UserError(f"{files[0].path}: the survey has nobody of the model's sexes.")
    if (rows["register_state"] == "").nunique() > 1:
        raise UserError(f"{files[0].path}: only some files of the survey have register_state. Give it in all or none.")
    if set(rows["area"]) != {ONLY_AREA}:
        within_areas(rows, areas)
        if lacking := sorted(set(areas) - set(rows["area"])):
            raise UserError(
                f"{files[0].path}: the survey has nobody in area {shortened(', '.join(lacking))}. "
                "Add rows, or leave the area column out to use one survey for all areas."
            )
    return rows


def read_births(
    reading: Reading, files: Sequence[AddedInput], space: StateSpace, sex_ratio: float, areas: list[str]
) -> pd.DataFrame:
    """Rows of `survey_births`. `areas` are those of the survey."""

    def labels(sheet: Sheet) -> dict[str, pd.Series]:
        sheet.cells["sex"] = sheet.cells.get("sex", "")
        sheet.require("state")
        mothers = [mother for mother, _ in space.births]
        return {"sex": sheet.sexes(space, optional=True), "state": sheet.labels("state", mothers, "in model.births")}

    rows = within_areas(_read(reading, files, space, labels, OLDEST_MOTHERS), areas)
    rows = split_births(reading, rows, space, sex_ratio)
    if lacking := sorted(set(areas) - set(rows["area"])):
        raise UserError(f"{files[0].path}: there are no births in area {shortened(', '.join(lacking))}. Add its rows.")
    return of_model_sexes(rows, space)


def read_institutions(
    reading: Reading, files: Sequence[AddedInput], register: StateSpace, areas: list[str]
) -> pd.DataFrame:
    def labels(sheet: Sheet) -> dict[str, pd.Series]:
        sheet.require("state")
        return {
            "sex": sheet.sexes(register),
            "state": sheet.labels("state", register.states, "a state of the register"),
        }

    return of_model_sexes(within_areas(_read(reading, files, register, labels), areas), register)


def _read(
    reading: Reading,
    files: Sequence[AddedInput],
    space: StateSpace,
    labels: Callable[[Sheet], dict[str, pd.Series]],
    oldest: int = OLDEST,
) -> pd.DataFrame:
    def one(file: AddedInput) -> pd.DataFrame:
        sheet = open_sheet(reading, file, space)
        sheet.require("age", "count")
        counts = sheet.numbers("count")
        sheet.complain(counts < 0, "count", "is negative, which a number of persons cannot be.")
        ages = sheet.single_ages(min(space.open_age, oldest))
        return sheet.finish({"area": sheet.areas(), "age": ages, **labels(sheet), "count": counts})

    rows = read_all(files, one)
    keys = [column for column in rows.columns if column not in ("count", *SOURCE, PART)]
    return refuse_duplicates(reading, rows, keys)
