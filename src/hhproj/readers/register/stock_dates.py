"""Stocks that are not simply those of 1 January: in the middle of a year, and at a change of territory."""

import re
from collections.abc import Collection, Sequence

import pandas as pd

from hhproj.errors import UserError, listed
from hhproj.model.adjustment import AS_THEY_STAND, Kind
from hhproj.readers.register.coverage import MANY
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import ONLY_AREA, Sheet, by_value

MID_YEAR = "is_mid_year"  # a column of stocks that are still dated 1 July
AVERAGED = Kind("mean of two mid-year stocks", "yearly_population totals")
TERRITORY = Kind("stock after a change of territory used", "yearly_population totals")


def choose_territory(sheet: Sheet, observed: Collection[int]) -> None:
    """The Human Mortality Database has 2011- before a change and 2011+ after it. The later is used, if it is there."""
    written = set(sheet.cells["year"].unique())
    marked = {text for text in written if re.fullmatch("[0-9]{4}[-+]", text)}
    if not marked:
        return
    earlier = {text for text in marked if text.endswith("-") and f"{text[:4]}+" in marked}
    sheet.cells = sheet.cells[~sheet.cells["year"].isin(earlier)].reset_index(drop=True)
    sheet.cells["year"] = by_value(sheet.cells["year"], lambda text: text[:4] if text in marked else text, "str")
    if years := {int(text[:4]) for text in earlier}:
        why = f"{sheet.name}: {listed(years)} is given before (-) and after (+) a change of territory"
        sheet.reading.settle(TERRITORY, why)
        sheet.description += f"; {listed(earlier)} left out, as the territory changed"
    for year in (year for year in sorted(years) if observed and min(observed) < year <= max(observed)):
        sheet.reading.warnings.append(
            f"{sheet.name}: the territory changed on 1 January {year}, so those who came or went with it count as "
            "net migration. If they are many, choose `observed` years on one side of the change."
        )


def as_they_stand(reading: Reading, rows: pd.DataFrame, base_year: int) -> pd.DataFrame:
    """For a population whose base year has no year before it."""
    names = ", ".join(rows.loc[rows[MID_YEAR], "source_file"].unique())
    why = f"{names}: it has 1 July {base_year} but not 1 July {base_year - 1}, so its stocks are taken as they stand"
    refuse_other_dates(rows)
    dates = "Every date in the results is then 1 July, also where it says 1 January"
    reading.settle(AS_THEY_STAND, why, f"{dates}, and every year of rates runs from 1 July to 1 July.")
    return rows.drop(columns=MID_YEAR)


def refuse_other_dates(rows: pd.DataFrame) -> None:
    if not rows[MID_YEAR].all():
        name = rows.loc[~rows[MID_YEAR], "source_file"].iloc[0]
        raise UserError(
            f"{name}: its stocks are not dated 1 July, but the projection runs from 1 July to 1 July, because the "
            "population lacks the year before base_year. Add that year, or `dated: mid_year` here if that is true."
        )


def on_1_january(reading: Reading, rows: pd.DataFrame, keys: Sequence[str], needed: Collection[int]) -> pd.DataFrame:
    """Each 1 January gets half of the 1 July before it and half of the one after it, as two rows.

    `keys` are those beside area, sex and age. A year that has only one of the two is left out, unless it is `needed`.
    """
    is_mid_year, rows = rows[MID_YEAR], rows.drop(columns=MID_YEAR)
    if not is_mid_year.any():
        return rows
    after = rows[is_mid_year].assign(count=lambda own: own["count"] / 2)
    before, names = after.assign(year=after["year"] + 1), ", ".join(after["source_file"].unique())
    halves = pd.concat([before.assign(since=1), after.assign(since=0)], ignore_index=True)
    # Where a part of the population is also given for 1 January, that stands.
    part = ["year", "area", "sex", *keys]
    halves = halves[~pd.MultiIndex.from_frame(halves[part]).isin(pd.MultiIndex.from_frame(rows[~is_mid_year][part]))]
    sides = halves.groupby("year")["since"].mean()
    years = set(sides.index[~sides.isin([0, 1])])
    if one_sided := set(needed) & set(sides.index) - years:
        year = min(one_sided)
        raise UserError(
            f"{names}: 1 January {year} is the mean of 1 July {year - 1} and 1 July {year}, but there are no stocks "
            f"for {year - 1 + int(sides[year])}. Add that year."
        )
    for year, problem in _unmatched(halves[halves["year"].isin(years)], keys).items():
        if year in needed:
            raise UserError(f"{names}: {problem} Give both years the same rows.")
        reading.warnings.append(f"{names}: {problem} The study does not need {year}, so that is passed over.")
        years.remove(year)
    reading.settle(AVERAGED, f"{names}: 1 January is the mean of the 1 July before it and the one after it")
    both = halves[halves["year"].isin(years)].drop(columns="since")
    both = both.drop_duplicates()  # the zeros that a PX file leaves out all have one place
    is_whole = ~rows["year"].isin(set(sides.index) - years)
    return pd.concat([rows[~is_mid_year & is_whole], both], ignore_index=True)


def _unmatched(halves: pd.DataFrame, keys: Sequence[str]) -> dict[int, str]:
    """The years in which many persons are on one side of 1 January only, and would so count half."""
    problems: dict[int, str] = {}
    for columns in (["area", "sex", *keys], ["area", "sex", "age"]):
        sums = halves.groupby(["year", *columns], as_index=False).agg(persons=("count", "sum"), since=("since", "mean"))
        lone = sums[sums["since"].isin([0, 1]) & (2 * sums["persons"] >= MANY)]
        for _, row in lone.drop_duplicates("year").iterrows():
            named = ", ".join(f"{key} {row[key]}" for key in columns if row[key] not in ("", ONLY_AREA))
            has, lacks = row["year"] - int(row["since"]), row["year"] - 1 + int(row["since"])
            problems.setdefault(row["year"], f"1 July {has} has rows for {named}, and 1 July {lacks} has none.")
    return problems
