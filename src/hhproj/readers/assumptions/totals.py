"""Totals of persons to align to, and targets that differ by area."""

from collections.abc import Sequence

import pandas as pd

from hhproj.errors import UserError, listed
from hhproj.formulas.relations import read_target
from hhproj.model.space import StateSpace
from hhproj.readers.register.coverage import for_every_area, gaps_in, warn_of_repeated_counts, within_areas
from hhproj.readers.register.population import date_stocks, stocks_in, used_stocks
from hhproj.readers.register.stock_dates import MID_YEAR, on_1_january, refuse_other_dates
from hhproj.readers.register.used_rows import UsedRows
from hhproj.readers.sheets.duplicates import refuse_duplicates
from hhproj.readers.sheets.options import open_sheet
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import ONLY_AREA, Sheet, by_value, is_named_total
from hhproj.readers.sheets.tidy_rows import of_model_sexes, read_all
from hhproj.study.inputs import Input, PopulationInput
from hhproj.text import folded, tidied


def read_totals(
    reading: Reading,
    files: Sequence[PopulationInput],
    space: StateSpace,
    years: Sequence[int],
    scenarios: Sequence[str],
    areas: Sequence[str],
    from_july: bool = False,
) -> pd.DataFrame:
    """Rows of `totals`, for the ends of the intervals. An empty scenario or state stands for all.

    `from_july` says that the population's stocks of 1 July were taken as they stand.
    """
    name, dates = files[0].path, [year + space.interval for year in years]
    used = UsedRows(reading, space, dates) if from_july else used_stocks(reading, files, space, dates)

    def read(file: PopulationInput) -> pd.DataFrame:
        sheet = open_sheet(reading, file, space, letters="P")
        days = date_stocks(sheet, file, used)
        labels = {
            key: sheet.labels(key, known, f"a {key} of this study") if _is_by(sheet, file, key, known) else ""
            for key, known in (("state", space.states), ("scenario", scenarios))
        }
        return stocks_in(sheet, file, used, days, labels)

    rows = used.sound(read_all(files, read))
    rows = used.without_duplicates(rows, ["area", "scenario", "year", "sex", "age", "state", MID_YEAR])
    rows = used.within(rows, [*areas, ONLY_AREA]) if areas else rows
    if from_july:
        refuse_other_dates(rows)
        rows = rows.drop(columns=MID_YEAR)
    else:
        rows = on_1_january(reading, rows, ["scenario", "state"], dates)
    if rows.empty:
        raise UserError(f"{name}: there are no totals for the model's sexes on 1 January {listed(dates)}. Add them.")
    for key, everyone in (("scenario", ""), ("state", ""), ("area", ONLY_AREA)):
        if (rows[key] == everyone).nunique() > 1:
            raise UserError(f"{name}: only some of the totals are by {key}. Give that column in all files or in none.")
    own_areas = [ONLY_AREA] if set(rows["area"].unique()) == {ONLY_AREA} else within_areas(rows, areas)["area"].unique()
    own_areas = own_areas if ONLY_AREA in own_areas or not areas else areas
    keys = {"scenario": rows["scenario"].unique(), "area": own_areas, "year": dates, "sex": space.sexes}
    rows = of_model_sexes(rows[rows["year"].isin(dates)], space)
    ages = rows[rows["age"] <= space.open_age].groupby(list(keys))["age"].nunique()
    ages = ages.reindex(pd.MultiIndex.from_product(list(map(list, keys.values())), names=list(keys)), fill_value=0)
    if len(short := ages[ages <= space.open_age].reset_index()):
        first = short.iloc[0]
        raise UserError(
            f"{name}: the totals are absent or incomplete on 1 January {listed(short['year'])}, as for sex "
            f"{first['sex']}{_place(first)}. "
            f"Give every age up to {space.open_age}+ for the end of every interval, or lower last_year."
        )
    if len(gaps := gaps_in(rows[rows["age"] >= space.open_age], list(keys))):
        gap = gaps.iloc[0]
        raise UserError(
            f"{name}: there are no rows for age {gap.age} on 1 January {gap.year}, for sex {gap.sex}{_place(gap)}. "
            "Give every age, with count 0 if there is nobody."
        )
    for (_, year), states in rows[rows["state"] != ""].groupby(["scenario", "year"])["state"]:
        if absent := set(space.states) - set(states):
            raise UserError(
                f"{name}: the totals are by state, but in {year} have no rows for {listed(absent)}. "
                "Add them, with count 0 if there is nobody."
            )
    return rows


def _is_by(sheet: Sheet, file: PopulationInput, key: str, known: Sequence[str]) -> bool:
    """Another study's results may have states to add up, or one state or scenario that this study does not know."""
    if key not in sheet.cells:
        return False
    values = set(map(folded, sheet.cells[key].unique()))
    if values <= set(map(folded, known)):
        return True
    if key in map(folded, file.add_up):
        return False
    return len(values) > 1 or not (key in sheet.chosen or is_named_total(*values) or values == {""})


def _place(row: pd.Series) -> str:
    return "".join(f", {key} {row[key]}" for key in ("scenario", "area") if row[key] not in ("", ONLY_AREA))


def read_area_targets(
    reading: Reading, files: Sequence[Input], space: StateSpace, areas: Sequence[str]
) -> pd.DataFrame:
    """Rows of `area_targets`."""

    def read(file: Input) -> pd.DataFrame:
        sheet = open_sheet(reading, file, space)
        sheet.require("target", "count")
        formulas = by_value(sheet.cells["target"], tidied).astype("str")
        for position in formulas.drop_duplicates().index:
            with sheet.problems.gather():
                read_target(formulas[position], file.path, int(sheet.cells["source_line"][position]), space)
        rows = sheet.finish({"area": sheet.areas(), "formula": formulas, "count": sheet.numbers("count")})
        if "area" not in sheet.cells and rows["count"].any():
            warn_of_repeated_counts(reading, file.path, "targets", areas)
        return for_every_area(rows, areas, "area" in sheet.cells)

    return refuse_duplicates(reading, read_all(files, read), ["area", "formula"])
