"""Whether the stocks and flows cover the years, ages and areas that the study needs."""

from collections.abc import Collection, Iterable, Sequence
from itertools import takewhile

import pandas as pd

from hhproj.errors import Problems, UserError, listed, shortened
from hhproj.model.space import StateSpace
from hhproj.readers.sheets.reading import Reading

MANY = 20


def dates_of(observed: Sequence[int], space: StateSpace) -> list[int]:
    """The years whose stocks open and close the observed periods."""
    first, last = observed[0], observed[-1]
    return list(range(first, last + 2, 1 if first == last else space.interval))


def check_stocks(
    population: pd.DataFrame,
    space: StateSpace,
    bounds: Sequence[int],
    base_year: int,
    with_events: bool,
    problems: Problems,
) -> None:
    """To close the events of the two oldest cohorts, each must be seen on its own at the end."""
    stocks = ", ".join(population["source_file"].unique()) or "the population"
    areas = set(population["area"].unique())

    for year in sorted({*bounds, base_year}):
        rows = population.loc[population["year"] == year, ["area", "sex", "age", "count"]]
        if rows.empty:
            advice = "Choose among these, or add that year."
            if (population["year"] == year - 1).any():
                advice = "For stocks on 31 December, add `dated: end_of_year`."
            problems.add(
                f"{stocks}: there is no population on 1 January {year}, which "
                f"{'base_year' if year == base_year else '`observed`'} needs. "
                f"The years are: {listed(population['year'])}. {advice}"
            )
            continue
        top = space.open_age + (space.interval if with_events and year in bounds[1:] else 0)
        for sex in space.sexes:
            own = rows[rows["sex"] == sex]
            if lacking := areas - set(own["area"].unique()):
                problems.add(f"{stocks}: there are no rows for sex {sex} in {year} (area {listed(lacking)}). Add them.")
            elif own["age"].max() < top:
                problems.add(
                    f"{stocks}: ages stop at {own['age'].max()} for sex {sex} in {year}. They must go on to "
                    f"{top}. Lower open_age, or add rows with count 0."
                )
            elif len(own.drop_duplicates(["area", "age"])) == len(areas) * (own["age"].max() + 1):
                continue  # every area has every age
            elif len(cut := _cut_short(own, top)):
                problems.add(
                    f'{stocks}: in area "{cut["area"].iloc[0]}", ages stop at {cut["age"].iloc[0]} for sex {sex} in '
                    f"{year}. They must go on to {top}. Add the rows, with count 0 if there is nobody."
                )
            elif gaps := set(range(top)) - set(own["age"].unique()):
                problems.add(
                    f"{stocks}: there are no rows for age {listed(gaps)} and sex {sex} in {year}. "
                    "Give every age, with count 0 if there is nobody."
                )
            elif len(holes := gaps_in(own, ["area"])):
                problems.add(
                    f'{stocks}: in area "{holes["area"].iloc[0]}", there are no rows for age {holes["age"].iloc[0]} '
                    f"and sex {sex} in {year}. Give every age, with count 0 if there is nobody."
                )


def later_stocks(population: pd.DataFrame, space: StateSpace, years: Sequence[int]) -> tuple[list[int], dict[int, str]]:
    """The ends of these intervals at which the stock is whole; and for those with a part of it, what is lacking."""
    ends = sorted({year + space.interval for year in years} & set(map(int, population["year"].unique())))
    incomplete = {}
    for year in ends:
        try:
            check_stocks(population, space, [], year, False, problems := Problems())
            problems.raise_any()
        except UserError as error:
            incomplete[year] = str(error).partition("\n")[0]
    return [year for year in ends if year not in incomplete], incomplete


def periods_within(years: Sequence[int], length: int, stocks: Collection[int], events: Collection[int]) -> list[int]:
    """The first year of each period that has a stock at both ends, and events in every year."""
    starts = (year for year in years if year + length - 1 in years and year in stocks and year + length in stocks)
    return [year for year in starts if all(own in events for own in range(year, year + length))]


def tested_dates(population: pd.DataFrame, space: StateSpace, base_year: int, horizon: int | None) -> list[int]:
    """The ends of the intervals from a base year on, for as long as each has a whole stock."""
    last = min(int(population["year"].max()), base_year + (horizon or 10_000))
    starts = range(base_year, last - space.interval + 1, space.interval)
    whole = later_stocks(population, space, starts)[0]
    return list(takewhile(whole.__contains__, (year + space.interval for year in starts)))


def check_events(
    events: pd.DataFrame, files: Iterable[str], space: StateSpace, observed: Sequence[int], what: str = "events"
) -> None:
    starts = events.loc[events["by_interval"], "year"].unique()
    covered = {*events["year"].unique(), *(start + later for start in starts for later in range(space.interval))}
    if silent := set(range(observed[0], observed[-1] + 1)) - covered:
        names = ", ".join(dict.fromkeys(files))
        raise UserError(f"{names}: there are no {what} in {listed(silent)}. Add them, or change `observed`.")


def _cut_short(stock: pd.DataFrame, top: int) -> pd.DataFrame:
    """Small areas may leave out ages at which they have nobody, but such ages do not follow a crowded one."""
    last = stock.groupby(["area", "age"], as_index=False)[["count"]].sum().drop_duplicates("area", keep="last")
    return last[(last["age"] < top) & (last["count"] >= MANY)]


def gaps_in(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """By the keys, the first of any ages that are absent between crowded ones, or after a very crowded one."""
    sums = rows.groupby([*keys, "age"], as_index=False)[["count"]].sum()
    after = sums.groupby(keys)[["age", "count"]].shift(-1)
    is_crowded = ((after["count"] >= MANY) & (sums["count"] >= MANY)) | (sums["count"] >= 5 * MANY)
    return sums.assign(age=sums["age"] + 1)[(after["age"] > sums["age"] + 1) & is_crowded]


def within_areas(rows: pd.DataFrame, areas: Sequence[str]) -> pd.DataFrame:
    """No areas at all means that the population could not be read, so there is nothing to compare with."""
    strangers = rows[~rows["area"].isin(areas)].drop_duplicates("area").head(5 if len(areas) else 0)
    if len(strangers):
        raise UserError(
            *(
                f'{row.source_file}, line {row.source_line}: area "{shortened(row.area)}" has no population. '
                f"Give both files an area column with the same codes. The population has: {listed(areas)}."
                for _, row in strangers.iterrows()
            )
        )
    return rows


def for_every_area(rows: pd.DataFrame, areas: Sequence[str], has_areas: bool) -> pd.DataFrame:
    """A file without areas holds for each of them."""
    if has_areas or not areas:
        return within_areas(rows, areas)
    return rows.drop(columns="area").merge(pd.Series(areas, name="area"), how="cross")


def warn_of_repeated_counts(reading: Reading, name: str, what: str, areas: Sequence[str]) -> None:
    """For counts from a file without areas. Unlike a rate, a count is seldom the same in the whole and in its parts."""
    if len(areas) > 1:
        reading.warnings.append(
            f"{name}: its {what} are counts and are not by area, so each of the {len(areas):,} areas gets the whole "
            "count. To divide them, give each area's part in a file with a column `area`."
        )
