"""Ready-made rates: in the model's own layout, or as offices publish them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import permutations, product

import pandas as pd

from hhproj.errors import UserError
from hhproj.model.adjustment import NO_VIEWS, Kind
from hhproj.model.space import StateSpace
from hhproj.readers.assumptions.lines import check_values, read_lines
from hhproj.readers.assumptions.published import published
from hhproj.readers.assumptions.series import Projection, refuse_strangers
from hhproj.readers.register.coverage import for_every_area
from hhproj.readers.register.events import cohorts, kinds_and_states
from hhproj.readers.sheets.duplicates import refuse_duplicates
from hhproj.readers.sheets.options import open_sheet
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import ONLY_AREA, PART, SOURCE, by_value
from hhproj.readers.sheets.tidy_rows import read_all
from hhproj.study.inputs import RatesInput, VariablesInput
from hhproj.text import folded

_KEYS = ["area", "sex", "age", "event", "origin", "destination"]
_PASSED_OVER = Kind("rates of the prior passed over", NO_VIEWS)


@dataclass(frozen=True)
class ReadyMade:
    """Rows of `given_rates`, if all are in the model's layout and given once, or else of `published_rates`."""

    given: pd.DataFrame = field(default_factory=pd.DataFrame)
    published: pd.DataFrame = field(default_factory=pd.DataFrame)


def read_rates(reading: Reading, files: Sequence[RatesInput], projection: Projection) -> ReadyMade:
    """A file without areas holds for each of them."""
    lines, space = read_all(files, lambda file: read_lines(reading, file, projection)), projection.space
    _warn_of_doubled_births(reading, lines)
    is_general = (lines["origin"] == "") | (lines["destination"] == "") | (lines["last_age"] - lines["age"] == 150)
    is_general = (is_general & (lines["value"] != 0)) | ((lines["sex"] == "total") & (space.sexes != ("total",)))
    is_by_scenario = (lines["scenario"] != "").any() and any(file.age for file in files)
    is_as_model = (lines["age_meaning"] == "start_of_interval") & (lines["measure"] == "rate") & (lines[PART] == "")
    if is_general.any() or is_by_scenario or not is_as_model.all() or lines.duplicated(_KEYS).any():
        refuse_strangers(lines, projection)
        return ReadyMade(published=published(reading, lines, projection))

    is_of_one_scenario = lines["scenario"].isin(projection.bases) & (len(projection.bases) > 1)
    for name in lines.loc[is_of_one_scenario, "source_file"].unique():
        reading.warnings.append(
            f"{name}: its rates are given once, and hold in every scenario. To keep them to the scenario that they "
            "name, add `age: start_of_interval`."
        )
    rows = lines.assign(age=lines["age"].mask(lines["age"] < 0, -space.interval))[[*_KEYS, "value", *SOURCE, PART]]
    shared = rows["area"] == ONLY_AREA
    everywhere = for_every_area(rows[shared], projection.areas, has_areas=False)
    rows = pd.concat([rows[~shared], everywhere], ignore_index=True)
    return ReadyMade(given=_of_model(refuse_duplicates(reading, rows, _KEYS), space))


def read_scenario_rates(
    reading: Reading, files: Sequence[RatesInput], name: str, projection: Projection
) -> pd.DataFrame:
    """Rows of `published_rates` that are laid over the scenario of this name."""
    lines = read_all(files, lambda file: read_lines(reading, file, projection, is_laid_over=True))
    _warn_of_doubled_births(reading, lines)
    refuse_strangers(lines, projection)
    return published(reading, lines, projection, name)


def _warn_of_doubled_births(reading: Reading, lines: pd.DataFrame) -> None:
    births = lines[(lines["event"] == "birth") & (lines["value"] != 0)]
    same = [*SOURCE, "area", "scenario", "origin", "value"]
    for name in births.loc[births.duplicated(same) & ~births.duplicated([*same, "sex"]), "source_file"].unique():
        reading.warnings.append(
            f"{name}: its birth rates count once for girls and again for boys. Published rates are for the children of "
            "both sexes, so this doubles fertility. If these are such, list the file once, without a sex."
        )


def read_prior(reading: Reading, files: Sequence[VariablesInput], space: StateSpace, areas: list[str]) -> pd.DataFrame:
    """Rows of `prior_rates`: those between states. Other rows are passed over, so any study's `base_rates` will do."""
    rows = read_all(files, lambda file: _read_prior(reading, file, space, areas))
    rows = _of_model(refuse_duplicates(reading, rows, _KEYS), space)
    present = set(map(tuple, rows[["area", "sex"]].drop_duplicates().to_numpy()))
    if lacking := [pair for pair in product(areas, space.sexes) if pair not in present]:
        area, sex = lacking[0]
        raise UserError(f'{files[0].path}: there are no rates between states for sex {sex} in area "{area}". Add them.')
    return rows


def _of_model(rows: pd.DataFrame, space: StateSpace) -> pd.DataFrame:
    return rows[rows["sex"].isin(space.sexes) & (rows["value"] != 0)]


def _read_prior(reading: Reading, file: VariablesInput, space: StateSpace, areas: list[str]) -> pd.DataFrame:
    sheet = open_sheet(reading, file, space, ("value",), "IXBN", meaning="each")
    sheet.require("sex", "age", "event", "origin", "destination", "value")
    sheet.forget_only_area()
    is_vital = by_value(sheet.cells["event"], folded).isin(["exit", "birth", "entry"])
    ends = [by_value(sheet.cells[end], folded) for end in ("origin", "destination")]
    pairs = set(permutations(space.states, 2)) - set(space.internal_events)
    is_barred = ~is_vital & pd.MultiIndex.from_arrays(ends).isin([tuple(map(folded, pair)) for pair in pairs])
    if is_barred.any():
        why = f"{file.path}: it has {is_barred.sum()} rates of events that this model does not allow"
        reading.settle(_PASSED_OVER, why, "They are passed over.")
    if (is_vital | is_barred).all():
        raise UserError(f"{file.path}: it has no rates between states, and a prior needs no others. Add them.")
    sheet.cells = sheet.cells[~(is_vital | is_barred)].reset_index(drop=True)
    values, ages = sheet.numbers("value"), cohorts(sheet, space)
    kinds, origins, destinations = kinds_and_states(sheet, space, values != 0)
    check_values(sheet, values, kinds, ages, kinds.notna())
    sexes = sheet.sexes(space)
    sheet.refuse_sexes(sexes, space)
    labels = {"area": sheet.areas(), "sex": sexes, "age": ages.mask(ages < 0, -space.interval)}
    rows = sheet.finish(labels | {"event": kinds, "origin": origins, "destination": destinations, "value": values})
    return for_every_area(rows, areas, "area" in sheet.cells)
