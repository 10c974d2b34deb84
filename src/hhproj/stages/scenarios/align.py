"""What must be added to each area at the end of each interval, for a scenario to meet the external totals.

The areas go through the intervals side by side, and only their stocks are kept. `project` then repeats their paths.
"""

from functools import partial

import numpy as np
import pandas as pd

from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array, difference, ratio
from hhproj.model.scenarios.alignment import aligned, balanced
from hhproj.pipeline.batches import chunk_size, chunks_of
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.readers.sheet import ONLY_AREA
from hhproj.stages.scenarios.project import intervals_of, with_added
from hhproj.stages.settings import ScenarioConsistency
from hhproj.store.catalogue import ADJUSTMENTS, NUMBER, table
from hhproj.store.grid import PERSONS, Grid
from hhproj.study.areas import Alignment
from hhproj.study.model import Model
from hhproj.study.scenarios import Static


@stage(table("alignment", "area scenario year sex age state", count=NUMBER), ADJUSTMENTS)
def align(
    job: Job,
    model: Model,
    years: list[int],
    consistency: ScenarioConsistency,
    scenario: str,
    aligned_as: list[str],
    static: Static | None,
    alignment: Alignment,
) -> Tables:
    """Find what each area must gain or lose in each interval, for all to meet the totals."""
    grid, rows = job.grid(model.space, years), job.table("totals")
    given = set(rows["scenario"])
    rows = rows[rows["scenario"] == next((name for name in aligned_as if name in given), "")]
    if rows.empty:
        return {}
    dates = pd.DataFrame({"year": np.array(years) + model.interval})
    chunks = chunks_of(grid.areas, chunk_size(model, len(years)))
    added: list[list[Array]] = [[] for _ in chunks]
    paths = [
        intervals_of(job.only(chunk), model, years, consistency, scenario, partial(with_added, own))
        for chunk, own in zip(chunks, added, strict=True)
    ]
    partners, women_per_man = _partners(job, grid, model, alignment)
    parts, adjustments = [], []
    for year, totals in zip(dates["year"], _totals(grid, rows[rows["year"].isin(dates["year"])], dates), strict=True):
        projected = np.concatenate([next(path).end for path in paths])
        persons, *noted = aligned(projected, totals)
        if len(partners):
            persons, unbalanced = balanced(persons, totals, partners, women_per_man)
            noted.append(unbalanced)
        change = difference(persons, projected)
        for own, part in zip(added, np.split(change, np.cumsum([*map(len, chunks)])), strict=False):
            own.append(part)
        parts.append(grid.rows(PERSONS, count=change).assign(scenario=scenario, year=year))
        adjustments += grid.adjustments(noted, scenario=scenario, year=year - model.interval)
    if static and set(rows["state"]) != {""}:
        why = "a static scenario keeps only their sums by sex and age, and divides those by its shares"
        unused = Adjustment("states of the totals not used", why, "area", np.full(len(grid.areas), True))
        adjustments += grid.adjustments([unused], scenario=scenario)
    return {"alignment": parts, "adjustments": adjustments}


def _partners(job: Job, grid: Grid, model: Model, alignment: Alignment) -> tuple[Array, Array]:
    """(group, state) and (area, group). A group with one sex alone in the base year has no ratio, and is made equal."""
    groups = alignment.groups(model)
    partners = np.array([[state in group for state in model.states] for group in groups], dtype=float)
    if not groups or alignment.ratio == "equal":
        return partners, np.ones((len(grid.areas), len(groups)))
    women, men = job.array(grid, "base_population", ("sex", "area", "state")) @ partners.T
    return partners, ratio(women, np.where(women > 0, men, 0.0), 1.0)


def _totals(grid: Grid, rows: pd.DataFrame, dates: pd.DataFrame) -> Array:
    """(date, area or 1, sex, age, state or 1)"""
    areas = grid.labels("area") if set(rows["area"]) != {ONLY_AREA} else pd.DataFrame({"area": [ONLY_AREA]})
    states = grid.labels("state") if set(rows["state"]) != {""} else pd.DataFrame({"state": [""]})
    return grid.array(rows.assign(age=grid.age_groups(rows["age"])), (dates, areas, "sex", "age", states))
