"""Headship rates: households per person, by sex, age and type."""

from collections.abc import Sequence

import pandas as pd

from hhproj.errors import UserError, listed
from hhproj.readers.notation.vocabulary import OLDEST
from hhproj.readers.register.coverage import for_every_area
from hhproj.readers.sheets.age_groups import refuse_rates_within_open_age
from hhproj.readers.sheets.duplicates import refuse_duplicates
from hhproj.readers.sheets.options import open_sheet
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.tidy_rows import for_each_age, read_all, refuse_any
from hhproj.study.inputs import Input
from hhproj.study.model import Model


def read_headship(
    reading: Reading, files: Sequence[Input], model: Model, scenarios: Sequence[str], areas: list[str]
) -> pd.DataFrame:
    """Rows of `headship`, for each of the model's age groups. `scenarios` are those that use it."""
    rows = read_all(files, lambda file: _read(reading, file, model, scenarios, areas))
    keys = ["area", "scenario", "year", "sex", "age"]
    rows = refuse_duplicates(reading, rows, [*keys, "type"])
    rows = rows[rows["sex"].isin(model.sexes)]
    too_high = rows[rows.groupby(keys)["value"].transform("sum") > 1 + 1e-9]
    advice = "Give households per person of that sex and age."
    refuse_any(too_high, lambda row: f"the rates of all types add up to over 1 at age {row.age}. {advice}")
    runs = pd.MultiIndex.from_product([areas, scenarios], names=keys[:2]).to_frame(index=False)
    dates = rows[keys[:3]].drop_duplicates().merge(runs, how="right")
    wanted = dates.merge(pd.DataFrame({"sex": model.sexes}), how="cross")
    lacking = wanted.merge(rows[keys[:4]].drop_duplicates(), how="left", indicator=True).query("_merge == 'left_only'")
    if len(lacking):
        row = lacking.iloc[0]
        year = f" in {row.year:.0f}" if row.year > 0 else ""
        raise UserError(
            f'{files[0].path}: there are no rates for sex {row.sex}{year} in scenario "{row.scenario}", area '
            f'"{row.area}". Add them, with 0 if they head no households.'
        )
    for (*_, since, sex), ages in rows.groupby(keys[:4])["age"]:
        if absent := set(range(ages.min(), model.open_age + 1, model.interval)) - set(ages):
            reading.warnings.append(
                f"{files[0].path}: there are no rates for sex {sex}{f' in {since}' if since else ''} in the groups "
                f"from {listed(absent)}, so nobody heads a household there. Add them, with 0 if that is meant."
            )
            break
    return rows


def _read(reading: Reading, file: Input, model: Model, scenarios: Sequence[str], areas: list[str]) -> pd.DataFrame:
    space, types = model.space, list(model.households)
    sheet = open_sheet(reading, file, space, ("value",))
    if len(types) == 1 and "type" not in sheet.cells:
        sheet.cells["type"] = types[0]
    sheet.require("sex", "age", "type", "value")
    cells, (first, last), values, sexes = sheet.cells, sheet.ages(), sheet.numbers("value"), sheet.sexes(space)
    columns = {"area": sheet.areas(), "year": sheet.years()[0] if "year" in cells else 0 * first, "sex": sexes}
    if "scenario" in cells:
        columns["scenario"] = sheet.labels("scenario", scenarios, "a scenario with `headship`")
    ends = first.groupby([*columns.values()], dropna=False).transform(_up_to_the_next)
    last = last.mask(first == last, ends)
    sheet.complain(
        (first <= space.open_age)
        & ((first % space.interval != 0) | ((last < space.open_age) & ((last + 1) % space.interval != 0))),
        "age",
        f"is not made of the model's age groups, which are {space.interval} years wide up to {space.open_age}+.",
    )
    refuse_rates_within_open_age(sheet, first, space.open_age)
    sheet.complain(~values.between(0, 1), "value", "is not from 0 to 1. Write 45 per cent as 0.45.")
    sheet.refuse_sexes(sexes, space)
    columns |= {"age": first, "type": sheet.labels("type", types, "a type of household"), "value": values}
    rows = for_each_age(sheet.finish(columns), last.clip(upper=space.open_age), space.interval)
    rows = rows if "scenario" in cells else rows.merge(pd.Series(scenarios, name="scenario"), how="cross")
    return for_every_area(rows, areas, "area" in cells)


def _up_to_the_next(ages: pd.Series) -> pd.Series:
    """The last age of each group, from the lower limits."""
    limits = sorted(set(ages))
    return ages.map(dict(zip(limits, [*(age - 1 for age in limits[1:]), OLDEST], strict=True)))
