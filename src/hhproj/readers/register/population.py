"""Stocks by year, sex, single age and state."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd

from hhproj.model.adjustment import Kind
from hhproj.model.space import StateSpace
from hhproj.readers.notation.vocabulary import OLDEST, mid_year_of, year_of
from hhproj.readers.register.coverage import MANY
from hhproj.readers.register.part_years import choose_part_of_year
from hhproj.readers.register.stock_dates import MID_YEAR, as_they_stand, choose_territory, on_1_january
from hhproj.readers.register.used_rows import UsedRows
from hhproj.readers.sheets.lipro import BY_GROUP
from hhproj.readers.sheets.options import open_sheet
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import ONLY_AREA, Sheet, by_value
from hhproj.readers.sheets.tidy_rows import for_each_age, of_model_sexes, read_all
from hhproj.study.inputs import PopulationInput
from hhproj.text import folded

_SPREAD = Kind("age groups spread over single ages", "yearly_population institutions")


def read_population(
    reading: Reading,
    files: Sequence[PopulationInput],
    space: StateSpace,
    base_year: int,
    by_single_age: Sequence[int],
    observed: Sequence[int] = (),
    compared: Collection[int] = (),
    has_events: bool = False,
) -> pd.DataFrame:
    """Rows of `yearly_population`, dated 1 January. In the years `by_single_age`, groups will not do.

    The study needs the base year and the dates `observed`, and uses the years `compared` if it has them.
    """
    years = {base_year, *observed}
    used = used_stocks(reading, files, space, years, compared)
    rows = read_all(files, lambda file: _read(reading, file, used, base_year, by_single_age, observed, has_events))
    rows = used.without_duplicates(used.sound(rows), ["area", "year", "sex", "age", "state", MID_YEAR])
    rows = used.within(rows, list(rows.loc[rows["year"].isin([*used.years, *used.compared]), "area"].unique()))
    rows = of_model_sexes(rows, space)
    mid_years = set(rows.loc[rows[MID_YEAR], "year"].unique())
    is_dated = ((rows["year"] == base_year) & ~rows[MID_YEAR]).any()
    if base_year in mid_years and base_year - 1 not in mid_years and not is_dated and not has_events:
        return as_they_stand(reading, rows, base_year)
    return on_1_january(reading, rows, ["state"], years)


def used_stocks(
    reading: Reading,
    files: Sequence[PopulationInput],
    space: StateSpace,
    years: Collection[int],
    compared: Collection[int] = (),
) -> UsedRows:
    """A stock on 1 January may also need the 1 July before it."""
    back = (0, 1) if any(file.dated == "mid_year" for file in files) else (0,)
    years, compared = ({year - by for year in own for by in back} for own in (years, compared))
    return UsedRows(reading, space, years, compared)


def _read(
    reading: Reading,
    file: PopulationInput,
    used: UsedRows,
    base_year: int,
    by_single_age: Sequence[int],
    observed: Sequence[int],
    has_events: bool,
) -> pd.DataFrame:
    sheet = open_sheet(reading, file, used.space, letters="P")
    if BY_GROUP in sheet.cells and "year" not in sheet.cells:
        sheet.cells["year"] = str(base_year - (file.dated == "end_of_year"))
    sheet.require("year", "sex", "age", "state", "count")
    days = date_stocks(sheet, file, used, observed)
    states = sheet.labels("state", used.space.states, "a state of this model")
    if file.dated == "mid_year":
        by_single_age = [year - by for year in by_single_age for by in (0, 1)]
    return stocks_in(sheet, file, used, days, {"state": states}, by_single_age, has_events)


def date_stocks(sheet: Sheet, file: PopulationInput, used: UsedRows, observed: Sequence[int] = ()) -> pd.Series:
    """Each row's day: `start_of_year`, `end_of_year` or `mid_year`. The sheet then knows which rows are used."""
    sheet.require("year", "sex", "age", "count")
    choose_territory(sheet, observed)
    choose_part_of_year(sheet, file)
    if file.dated == "mid_year":
        sheet.cells["year"] = by_value(sheet.cells["year"], lambda text: mid_year_of(folded(text)) or text, "str")
    days = by_value(sheet.cells["year"], lambda text: (year_of(folded(text)) or (0, ""))[1] or file.dated, "str")
    used.watch(sheet, days == "end_of_year")
    return days


def stocks_in(
    sheet: Sheet,
    file: PopulationInput,
    used: UsedRows,
    days: pd.Series,
    labels: Mapping[str, Any],
    by_single_age: Sequence[int] = (),
    has_events: bool = False,
) -> pd.DataFrame:
    """By area, year, sex and single age, and with the further columns `labels` and `MID_YEAR`."""
    space = used.space
    (first, last), counts, years = sheet.ages(youngest=-1), sheet.numbers("count"), sheet.years()[0]
    years += days == "end_of_year"
    areas, sexes = sheet.areas(), sheet.sexes(space)
    sheet.complain(counts < 0, "count", "is negative, which a number of persons cannot be.")
    sheet.complain((first < 0) & (counts != 0), "age", "has persons, but they are not yet born on 1 January.")

    # A year may have the lower limits of the groups alone, whatever other years have.
    is_limit = ((first % space.interval == 0) & ((last == first) | (last == OLDEST))).groupby(years).transform("all")
    if space.interval > 1 and first[is_limit].min() == 0 < (highest := first[is_limit].max()):
        last = last.mask(is_limit, (first + space.interval - 1).mask((first == highest) | (last == OLDEST), OLDEST))
    is_open, is_group = last == OLDEST, (first < last) & (last < OLDEST)
    oldest = first.groupby([areas, years, sexes], dropna=False).transform("max")
    sheet.leave_out(is_open & (first < oldest), "age", "overlaps with higher ages.")
    top = space.open_age + (space.interval if has_events else 0)
    straddles = is_group & (first < top) & (first // space.interval != last // space.interval)
    problem = f"does not lie within one of the model's age groups of {space.interval} years."
    sheet.complain(straddles & (first < space.open_age), "age", problem)
    problem = f"joins the two oldest cohorts, which a study with events must tell apart at {top}. Lower open_age."
    sheet.complain(straddles & (first >= space.open_age), "age", problem)
    advice = "is a group, and rates from one observed year need single ages. Give those, or observe whole intervals."
    sheet.complain(is_group & ~straddles & (first < top) & years.isin(by_single_age), "age", advice)

    rows = sheet.finish({"area": areas, "year": years, "sex": sexes, "age": first, **labels, "count": counts})
    rows[MID_YEAR] = days == "mid_year"
    # From one year to another the highest age may move with its cohort.
    is_early = (first < first.groupby(years).transform("max")) | (first < first.max() - space.interval)
    is_early &= ~years.isin(used.faulty)
    _warn_of_early_ends(sheet, rows[is_early & (first == oldest) & ~is_open & (first >= space.open_age)], first.max())
    if not is_group.any():
        return rows[first >= 0]
    why = f"{file.path}: it has age groups; each year of age gets an equal part, which leaves the model's groups exact"
    sheet.reading.settle(_SPREAD, why)
    last = last.mask(is_open, first)
    rows = for_each_age(rows.assign(count=counts / (last - first + 1)), last)
    return rows[rows["age"] >= 0]


def _warn_of_early_ends(sheet: Sheet, ends: pd.DataFrame, highest: int) -> None:
    """`ends` are the rows of the highest age of an area, year and sex, where it is low and not written as open."""
    sums = ends.groupby(["area", "year", "sex", "age"], as_index=False)[["count"]].sum()
    if len(crowded := sums[sums["count"] >= MANY]):
        end = crowded.iloc[0]
        area = "" if end.area == ONLY_AREA else f' in area "{end.area}"'
        sheet.reading.warnings.append(
            f"{sheet.name}: ages stop at {end.age} for sex {end.sex} on 1 January {end.year}{area}, and elsewhere go "
            f"on to {highest}. Add the rows if they are lost, or write {end.age}+ if that age includes the older."
        )
