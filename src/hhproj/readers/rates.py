"""Ready-made rates, by the model's age groups."""

from collections.abc import Sequence
from itertools import permutations, product

import pandas as pd

from hhproj.errors import UserError
from hhproj.formulas.scripts import HIGHEST_YEARLY_RATE
from hhproj.model.space import REST, StateSpace
from hhproj.readers.counts import read_all
from hhproj.readers.coverage import for_every_area, listed, warn_of_repeated_counts
from hhproj.readers.events import cohorts, kinds_and_states
from hhproj.readers.options import open_sheet
from hhproj.readers.sheet import Reading, by_value, refuse_duplicates
from hhproj.study.inputs import VariablesInput
from hhproj.text import folded


def read_rates(reading: Reading, files: Sequence[VariablesInput], space: StateSpace, areas: list[str]) -> pd.DataFrame:
    """Rows of `given_rates`. A file without areas holds for each of them."""
    rows = _all_rates(reading, files, space, areas, False)
    deaths, name = rows[(rows["event"] == "exit") & (rows["destination"] != REST)], files[0].path
    oldest = set(map(tuple, deaths.loc[deaths["age"] == space.open_age, ["area", "sex"]].to_numpy()))
    for area, sex in (pair for pair in product(areas, space.sexes) if pair not in oldest):
        raise UserError(
            f'{name}: there is no death rate for sex {sex} at {space.open_age}+ in area "{area}", '
            "so nobody would ever die there. Add it."
        )
    for sex in space.sexes:
        if spared := set(space.ages) - set(deaths.loc[deaths["sex"] == sex, "age"].unique()):
            reading.warnings.append(
                f"{name}: there is no death rate for sex {sex} in the groups from {listed(spared)}."
            )
        if space.births and not ((rows["event"] == "birth") & (rows["sex"] == sex)).any():
            reading.warnings.append(
                f"{name}: there are no rates for births of sex {sex}. Each sex of child has its own."
            )
    return rows


def read_prior(reading: Reading, files: Sequence[VariablesInput], space: StateSpace, areas: list[str]) -> pd.DataFrame:
    """Rows of `prior_rates`: those between states. Other rows are passed over, so any study's `base_rates` will do."""
    rows = _all_rates(reading, files, space, areas, True)
    present = set(map(tuple, rows[["area", "sex"]].drop_duplicates().to_numpy()))
    for area, sex in (pair for pair in product(areas, space.sexes) if pair not in present):
        raise UserError(f'{files[0].path}: there are no rates between states for sex {sex} in area "{area}". Add them.')
    return rows


def _all_rates(
    reading: Reading, files: Sequence[VariablesInput], space: StateSpace, areas: list[str], is_prior: bool
) -> pd.DataFrame:
    rows = read_all(files, lambda file: _read(reading, file, space, areas, is_prior))
    rows = refuse_duplicates(rows, ["area", "sex", "age", "event", "origin", "destination"])
    return rows[rows["sex"].isin(space.sexes) & (rows["value"] != 0)]


def _read(reading: Reading, file: VariablesInput, space: StateSpace, areas: list[str], is_prior: bool) -> pd.DataFrame:
    sheet = open_sheet(reading, file, space, ("value",), "IXBN")
    sheet.require("sex", "age", "event", "origin", "destination", "value")
    sheet.forget_only_area()
    if is_prior:
        is_vital = by_value(sheet.cells["event"], folded).isin(["exit", "birth", "entry"])
        ends = [by_value(sheet.cells[end], folded) for end in ("origin", "destination")]
        pairs = set(permutations(space.states, 2)) - set(space.internal_events)
        is_barred = ~is_vital & pd.MultiIndex.from_arrays(ends).isin([tuple(map(folded, pair)) for pair in pairs])
        if is_barred.any():
            why = f"{file.path}: it has {is_barred.sum()} rates of events that this model does not allow"
            reading.settled.append(("rates of the prior passed over", why))
            reading.warnings.append(f"{why}. They are passed over.")
        if (is_vital | is_barred).all():
            raise UserError(f"{file.path}: it has no rates between states, and a prior needs no others. Add them.")
        sheet.cells = sheet.cells[~(is_vital | is_barred)].reset_index(drop=True)
    values, ages = sheet.numbers("value"), cohorts(sheet, space)
    kinds, origins, destinations = kinds_and_states(sheet, space, values != 0)
    is_rate = kinds != "entry"
    sheet.complain(is_rate & (values < 0), "value", "is negative. Only entries may be, as net migration.")
    sheet.complain(is_rate & (values > HIGHEST_YEARLY_RATE), "value", "is too high for a rate per person and year.")
    sheet.complain(
        (kinds == "birth") & (ages < 0) & (values != 0), "value", "is a birth rate of the newborn. Make it 0."
    )
    if (high := values[is_rate & ((kinds != "internal") | is_prior)].max()) > 10:
        reading.warnings.append(f"{file.path}: a rate is {high:g} a year. Are these rates per person, not per 1,000?")
    sexes = sheet.sexes(space)
    if space.sexes == ("total",):
        sheet.complain(sexes.isin(["female", "male"]), "sex", "is not in this model, which has no sexes. Write total.")
    labels = {"area": sheet.areas(), "sex": sexes, "age": ages.mask(ages < 0, -space.interval)}
    rows = sheet.finish(labels | {"event": kinds, "origin": origins, "destination": destinations, "value": values})
    if "area" not in sheet.cells and values[~is_rate & sexes.isin(space.sexes)].any():
        warn_of_repeated_counts(reading, file.path, "entries", areas)
    return for_every_area(rows, areas, "area" in sheet.cells)
