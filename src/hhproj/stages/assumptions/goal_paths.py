"""The rows of `given_goals` as a value for every interval and area."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hhproj.model.arrays import Array
from hhproj.model.scenarios import goals
from hhproj.readers.sheets.sheet import ONLY_AREA
from hhproj.stages.assumptions.by_year import weighted
from hhproj.stages.assumptions.selections import Selector
from hhproj.store.grid import Grid
from hhproj.study.scenarios import Goal


@dataclass(frozen=True)
class GoalPath:
    """`owner` is the scenario that the rows name, if any. `values` and `way` are (interval, area), and NaN in an area
    without rows. `way` is how far an interval has come from the base year to the first year that is given.
    """

    owner: str
    file: str
    goal: goals.Goal
    values: Array
    way: Array

    @property
    def key(self) -> tuple[str, str, int]:
        return self.owner, *self.goal.subject


def goals_in_force(given: pd.DataFrame, grid: Grid, scenarios: Sequence[str]) -> pd.DataFrame:
    return weighted(given, ["area", "indicator", "sex"], scenarios, grid.years, grid.space.interval)


def goal_paths(given: pd.DataFrame, grid: Grid, scenarios: Sequence[str], times: int) -> Iterator[GoalPath]:
    """With the areas so many times over."""
    rows = goals_in_force(given, grid, scenarios)
    rows = rows.assign(year=rows["start"], value=rows["value"] * rows["weight"], way=rows["way"] * rows["weight"])
    for _, own in rows.groupby(["owner", "indicator", "sex"]):
        first = own.iloc[0]
        keys = {key: first[key] for key in ("indicator", "sex", "scope", "of") if key in first}
        stated = Goal(**keys, value=0, by=grid.years[0])
        if first["area"] == ONLY_AREA:
            own = own.drop(columns="area").merge(pd.Series(grid.areas, name="area"), how="cross")
        values, way = (np.tile(grid.array(own, ("year", "area"), column), times) for column in ("value", "way"))
        goal = Selector(grid.space, first["source_file"]).goal(stated, grid.years, [])
        yield GoalPath(first["owner"], min(own["source_file"]), goal, np.where(values > 0, values, np.nan), way)
