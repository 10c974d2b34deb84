"""What must be added to each area at the end of each interval, for a scenario to meet the external totals.

The areas go through the intervals side by side, and only their stocks are kept. `project` then repeats their paths.
"""

from functools import partial

import numpy as np
import pandas as pd

from hhproj.model.adjustment import ALL_VIEWS, Kind
from hhproj.model.arrays import Array, difference, ratio
from hhproj.model.scenarios.alignment import aligned, balanced
from hhproj.pipeline.batches import chunk_size, chunks_of
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.readers.sheets.sheet import ONLY_AREA
from hhproj.stages.scenarios.project import intervals_of, with_added
from hhproj.stages.settings import ScenarioConsistency
from hhproj.store.catalogue import ADJUSTMENTS, NUMBER, table
from hhproj.store.grid import PERSONS, Grid
from hhproj.study.areas import Alignment
from hhproj.study.model import Model
from hhproj.study.scenarios import Static

ALIGNMENT = table("alignment", "area scenario year sex age state", count=NUMBER)
_STATES_UNUSED = Kind("states of the totals not used", ALL_VIEWS)


@stage(ALIGNMENT, ADJUSTMENTS)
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
    aligner = Aligner(job, model, years, scenario, aligned_as, static, alignment)
    if not aligner.has_totals:
        return {}
    chunks = chunks_of(job.grid(model.space).areas, chunk_size(model, len(years)))
    added: list[list[Array]] = [[] for _ in chunks]
    paths = [
        intervals_of(job.only(chunk), model, years, consistency, scenario, partial(with_added, own))
        for chunk, own in zip(chunks, added, strict=True)
    ]
    for number in range(1, len(years) + 1):
        change = aligner.change(number, np.concatenate([next(path).end for path in paths]))
        for own, part in zip(added, np.split(change, np.cumsum([*map(len, chunks)])), strict=False):
            own.append(part)
    return dict(aligner.tables())


class Aligner:
    """Brings all areas to a scenario's totals, and keeps the rows of its last try at each interval."""

    def __init__(
        self,
        job: Job,
        model: Model,
        years: list[int],
        scenario: str,
        aligned_as: list[str],
        static: Static | None,
        alignment: Alignment,
    ) -> None:
        self._grid, self._scenario, rows = job.grid(model.space, years), scenario, job.table("totals")
        given = set(rows["scenario"])
        rows = rows[rows["scenario"] == next((name for name in aligned_as if name in given), "")]
        dates = pd.DataFrame({"year": np.array(years) + model.interval})
        self.has_totals, self._found = not rows.empty, dict[int, tuple[pd.DataFrame, list[pd.DataFrame]]]()
        self._totals = _totals(self._grid, rows[rows["year"].isin(dates["year"])], dates)
        self._partners = _partners(job, self._grid, model, alignment)
        self._has_unused_states = bool(static) and bool(set(rows["state"]) - {""})

    def change(self, number: int, projected: Array) -> Array:
        """What must be added at the end of an interval, counted from 1."""
        if not self.has_totals:
            return np.zeros_like(projected)
        grid, totals, year = self._grid, self._totals[number - 1], self._grid.years[number - 1]
        persons, *noted = aligned(projected, totals)
        if len(self._partners[0]):
            persons, unbalanced = balanced(persons, totals, *self._partners)
            noted.append(unbalanced)
        change = difference(persons, projected)
        rows = grid.rows(PERSONS, count=change).assign(scenario=self._scenario, year=year + grid.space.interval)
        self._found[number] = rows, grid.adjustments(noted, scenario=self._scenario, year=year)
        return change

    def tables(self) -> dict[str, list[pd.DataFrame]]:
        why = "a static scenario keeps only their sums by sex and age, and divides those by its shares"
        unused = self._grid.area_adjustments(_STATES_UNUSED, why, self._has_unused_states, scenario=self._scenario)
        noted = [rows for _, own in self._found.values() for rows in own]
        return {"alignment": [rows for rows, _ in self._found.values()], "adjustments": noted + unused}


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
