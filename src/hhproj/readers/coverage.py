"""Whether the stocks and flows cover the years, ages and areas that the study needs."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from hhproj.errors import Problems, shortened
from hhproj.model.space import REST, StateSpace

_MANY = 20


def check_coverage(
    population: pd.DataFrame,
    events: pd.DataFrame,
    event_files: Iterable[str],
    space: StateSpace,
    observed: Sequence[int],
    base_year: int,
) -> None:
    problems = Problems()
    first, last = observed[0], observed[-1]
    bounds = list(range(first, last + 2, 1 if first == last else space.interval))
    stocks = ", ".join(population["source_file"].unique()) or "the population"
    flows = ", ".join(dict.fromkeys(event_files))
    areas = set(population["area"])

    for year in sorted({*bounds, base_year}):
        rows = population[population["year"] == year]
        if rows.empty:
            problems.add(
                f"{stocks}: there is no population on 1 January {year}, which "
                f"{'base_year' if year == base_year else '`observed`'} needs. "
                f"The years are: {_listed(population['year'])}. For stocks on 31 December, add `dated: end_of_year`."
            )
            continue
        top = space.open_age + space.interval * (year in bounds[1:])
        for sex in space.sexes:
            own = rows[rows["sex"] == sex]
            if lacking := areas - set(own["area"]):
                problems.add(
                    f"{stocks}: there are no rows for sex {sex} in {year} (area {_listed(lacking)}). Add them."
                )
            elif own["age"].max() < top:
                problems.add(
                    f"{stocks}: ages stop at {own['age'].max()} for sex {sex} in {year}. They must go on to "
                    f"{top}. Lower open_age, or add rows with count 0."
                )
            elif len(cut := _cut_short(own, top)):
                problems.add(
                    f'{stocks}: in area "{cut["area"].iloc[0]}", ages stop at {cut["age"].iloc[0]} for sex {sex} in '
                    f"{year}. They must go on to {top}. Add the rows, with count 0 if there is nobody."
                )
            elif gaps := set(range(top)) - set(own["age"]):
                problems.add(
                    f"{stocks}: there are no rows for age {_listed(gaps)} and sex {sex} in {year}. "
                    "Give every single year of age, with count 0 if there is nobody."
                )

    if silent := set(range(first, last + 1)) - set(events["year"]):
        problems.add(f"{flows}: there are no events in {_listed(silent)}. Add them, or change `observed`.")
    refuse_unknown_areas(events, areas, problems)
    problems.raise_any()


def _cut_short(stock: pd.DataFrame, top: int) -> pd.DataFrame:
    """Small areas may leave out ages at which they have nobody, but such ages do not follow a crowded one."""
    last = stock.groupby(["area", "age"], as_index=False)[["count"]].sum().drop_duplicates("area", keep="last")
    return last[(last["age"] < top) & (last["count"] >= _MANY)]


def doubts_about_events(
    population: pd.DataFrame, events: pd.DataFrame, space: StateSpace, observed: Sequence[int]
) -> list[str]:
    """An absent row of events is zero, so these cannot be errors; but they are seldom meant."""
    years = set(range(observed[0], observed[-1] + 1))
    events, doubts = events[events["year"].isin(years)], []
    files = ", ".join(events["source_file"].unique())
    kinds = events["event"].mask(events["event"] == "exit", "exit to " + events["destination"])
    for kind, rows in events.groupby(kinds):
        if (silent := years - set(rows["year"])) and rows["count"].sum() > _MANY * rows["year"].nunique():
            doubts.append(
                f"{files}: there is no {kind} at all in {_listed(silent)}, though there are many in other years."
            )
    deaths = events[(events["event"] == "exit") & (events["destination"] != REST)]
    if spared := set(population["area"]) - set(deaths["area"]):
        doubts.append(f"{files}: nobody dies in area {_listed(spared)}, so nobody will in the projection.")
    oldest = deaths["age"].max()
    older = population.loc[population["year"].isin(years) & (population["age"] > oldest + 1), "count"].sum()
    if oldest < space.open_age + space.interval - 1 and older >= _MANY:
        doubts.append(
            f"{files}: deaths stop at about age {oldest + 1}, though many are older. If that is an open age group, "
            "the death rates of the oldest are wrong: lower open_age to an interval below it."
        )
    return doubts


def refuse_unknown_areas(rows: pd.DataFrame, areas: set[str], problems: Problems) -> None:
    for _, row in rows[~rows["area"].isin(areas)].drop_duplicates("area").head(5).iterrows():
        problems.add(
            f'{row.source_file}, line {row.source_line}: area "{shortened(row.area)}" has no population. '
            f"Give both files an area column with the same codes. The population has: {_listed(areas)}."
        )


def _listed(values: Iterable[Any]) -> str:
    return shortened(", ".join(map(str, sorted(set(values)))), 80)
