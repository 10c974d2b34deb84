"""What must be added to each area at the end of each interval, for a scenario to meet the external totals.

The areas go through the intervals side by side, and only their stocks are kept. `project` then repeats their paths.
"""

from functools import partial

import numpy as np
import pandas as pd

from hhproj.model.adjustment import ALL_VIEWS, Kind
from hhproj.model.arrays import Array, difference
from hhproj.model.families.in_step import with_families
from hhproj.model.families.kinship import Kinship
from hhproj.model.scenarios.alignment import Partners, aligned, raked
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
_SHARES_KEPT = Kind("families left to the static shares", ALL_VIEWS)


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
    if not aligner.has_work:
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
    """Brings all areas to a scenario's totals, and keeps the rows of its last try at each interval.

    To keep families in step without totals, it takes each area's own persons by sex and age for them.
    """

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
        self.has_work = alignment.families or not rows.empty
        self._found: dict[int, tuple[pd.DataFrame, list[pd.DataFrame]]] = {}
        self._totals = None if rows.empty else _totals(self._grid, rows[rows["year"].isin(dates["year"])], dates)
        base, groups = job.array(self._grid, "base_population", PERSONS), alignment.groups(model)
        equal = Partners(groups, np.ones((len(base), len(groups))))
        self._partners = equal if alignment.ratio == "equal" else Partners.as_in(base, groups)
        self._kinship = Kinship(model.positions.facts, model.space.ages, base) if alignment.families else None
        self._has_unused_states = bool(static) and bool(set(rows["state"]) - {""})
        self._keeps_shares = bool(static) and alignment.families

    def change(self, number: int, projected: Array) -> Array:
        """What must be added at the end of an interval, counted from 1."""
        if not self.has_work:
            return np.zeros_like(projected)
        grid, year = self._grid, self._grid.years[number - 1]
        totals = projected.sum(axis=-1, keepdims=True) if self._totals is None else self._totals[number - 1]
        scaled, *noted = aligned(projected, totals)
        persons = raked(scaled, totals, self._partners.steps)
        if self._kinship:
            persons, on_families = with_families(persons, totals, self._partners, self._kinship)
            noted += on_families
        noted.append(self._partners.missed(scaled, persons))
        change = difference(persons, projected)
        rows = grid.rows(PERSONS, count=change).assign(scenario=self._scenario, year=year + grid.space.interval)
        self._found[number] = rows, grid.adjustments(noted, scenario=self._scenario, year=year)
        return change

    def tables(self) -> dict[str, list[pd.DataFrame]]:
        why = "a static scenario keeps only their sums by sex and age, and divides those by its shares"
        unused = self._grid.area_adjustments(_STATES_UNUSED, why, self._has_unused_states, scenario=self._scenario)
        why = "a static scenario divides its persons by its shares, so `alignment.families` does not hold in it"
        unused += self._grid.area_adjustments(_SHARES_KEPT, why, self._keeps_shares, scenario=self._scenario)
        noted = [rows for _, own in self._found.values() for rows in own]
        return {"alignment": [rows for rows, _ in self._found.values()], "adjustments": noted + unused}


def _totals(grid: Grid, rows: pd.DataFrame, dates: pd.DataFrame) -> Array:
    """(date, area or 1, sex, age, state or 1)"""
    areas = grid.labels("area") if set(rows["area"]) != {ONLY_AREA} else pd.DataFrame({"area": [ONLY_AREA]})
    states = grid.labels("state") if set(rows["state"]) != {""} else pd.DataFrame({"state": [""]})
    return grid.array(rows.assign(age=grid.age_groups(rows["age"])), (dates, areas, "sex", "age", states))
