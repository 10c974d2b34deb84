"""What must be added to each area at the end of each interval, for a scenario to meet the external totals.

The areas go through the intervals side by side, and only their stocks are kept. `project` then repeats their paths.
"""

from functools import partial

import numpy as np
import pandas as pd

from hhproj.model.areas import aligned
from hhproj.model.arrays import Array
from hhproj.readers.sheet import ONLY_AREA
from hhproj.stages.batches import WHOLE, chunks_of
from hhproj.stages.job import Job, Tables
from hhproj.stages.project import intervals_of, with_added
from hhproj.store.grid import PERSONS, Grid
from hhproj.study.model import Model
from hhproj.study.study import Consistency


def align(job: Job, model: Model, years: list[int], consistency: Consistency | None, scenario: str) -> Tables:
    grid, rows = job.grid(model.space, years), job.table("totals")
    rows = rows[rows["scenario"].isin([scenario, ""])]
    if rows.empty:
        return {}
    dates = pd.DataFrame({"year": np.array(years) + model.interval})
    chunks = chunks_of(grid.areas, WHOLE, "align", {"model": model, "years": years})
    added: list[list[Array]] = [[] for _ in chunks]
    paths = [
        intervals_of(job.only(chunk), model, years, consistency, scenario, partial(with_added, own))
        for chunk, own in zip(chunks, added, strict=True)
    ]
    alignment, adjustments = [], []
    for year, totals in zip(dates["year"], _totals(grid, rows[rows["year"].isin(dates["year"])], dates), strict=True):
        projected = np.concatenate([next(path).end for path in paths])
        persons, noted = aligned(projected, totals)
        for own, part in zip(added, np.split(persons - projected, np.cumsum([*map(len, chunks)])), strict=False):
            own.append(part)
        alignment.append(grid.rows(PERSONS, count=persons - projected).assign(scenario=scenario, year=year))
        adjustments += grid.adjustments([noted], scenario=scenario, year=year - model.interval)
    return {"alignment": alignment, "adjustments": adjustments}


def _totals(grid: Grid, rows: pd.DataFrame, dates: pd.DataFrame) -> Array:
    """(date, area or 1, sex, age, state or 1)"""
    space = grid.space
    areas = grid.labels("area") if set(rows["area"]) != {ONLY_AREA} else pd.DataFrame({"area": [ONLY_AREA]})
    states = grid.labels("state") if set(rows["state"]) != {""} else pd.DataFrame({"state": [""]})
    groups = np.minimum(rows["age"] // space.interval * space.interval, space.open_age)
    return grid.array(rows.assign(age=groups), (dates, areas, "sex", "age", states))
