"""Whether the stocks and flows cover the years, ages and areas that the study needs."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from hhproj.errors import Problems, shortened
from hhproj.model.space import StateSpace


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
            elif gaps := set(range(top)) - set(own["age"]):
                problems.add(
                    f"{stocks}: there are no rows for age {_listed(gaps)} and sex {sex} in {year}. "
                    "Give every single year of age, with count 0 if there is nobody."
                )

    if silent := set(range(first, last + 1)) - set(events["year"]):
        problems.add(f"{flows}: there are no events in {_listed(silent)}. Add them, or change `observed`.")
    refuse_unknown_areas(events, areas, problems)
    problems.raise_any()


def refuse_unknown_areas(rows: pd.DataFrame, areas: set[str], problems: Problems) -> None:
    for _, row in rows[~rows["area"].isin(areas)].drop_duplicates("area").head(5).iterrows():
        problems.add(
            f'{row.source_file}, line {row.source_line}: area "{shortened(row.area)}" has no population. '
            f"Give both files an area column with the same codes. The population has: {_listed(areas)}."
        )


def _listed(values: Iterable[Any]) -> str:
    return shortened(", ".join(map(str, sorted(set(values)))), 80)
