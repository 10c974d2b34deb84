"""The rates of a scenario while they are being set, with a record of each step."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hhproj.model.adjustment import SCENARIO_RATE_VIEWS, Kind
from hhproj.model.arrays import Array, Index, differs
from hhproj.model.scenarios.changes import ChangeOfMoves, Selection, scale
from hhproj.model.scenarios.projector import Projector
from hhproj.pipeline.job import Job
from hhproj.store.grid import EVENTS, Grid

_SPARED = Kind("widowhood kept out of a change", SCENARIO_RATE_VIEWS, events=("internal",))


@dataclass
class RecordedRates:
    """rates: (interval, area, sex, age, event). In draws, the grid has the areas once for each draw.

    One for only some of the areas takes the factors of goals for their sum from `shared`, rows of `shared_goals`.
    """

    job: Job
    grid: Grid
    scenario: str
    projector: Projector
    rates: Array
    is_recorded: bool = True  # whether each step is kept for `rate_steps` and `changes`
    is_drawn: bool = False
    shared: pd.DataFrame | None = None
    tables: dict[str, list[pd.DataFrame]] = field(default_factory=lambda: defaultdict(list))

    @property
    def start(self) -> Array:
        return self.projector.start

    @property
    def own_grid(self) -> tuple[Grid, int]:
        """With each area once, and how many times the rates have them."""
        grid = self.job.grid(self.grid.space, self.grid.years)
        return grid, len(self.grid.areas) // len(grid.areas)

    def place_of(self, area: int | np.intp, is_total: bool) -> str:
        """Where a goal was missed, to follow the scenario's name in a message."""
        if self.grid.areas == ("all",):
            return ""
        return ", the sum of the areas" if is_total else f', area "{self.grid.areas[area]}"'

    def scale(self, name: str, named: str, selection: Selection, factors: Array, shifts: Array) -> None:
        rates, floored = scale(self.rates, selection, factors)
        self.set(rates, [f'the change "{name}"'], moves="factor")
        everywhere = np.ones(factors.shape, dtype=bool)
        if self.is_recorded:
            rows = self.grid.rows(("year", "area"), everywhere, factor=factors, shift=shifts[:, None] * everywhere)
            self.tables["changes"].append(rows.assign(change=name, rates=named))
        floored = replace(floored, why=f"{name}: {floored.why}")
        self.tables["adjustments"] += self.grid.adjustments([floored], by_year=True)

    def set(
        self, rates: Array, sources: list[str], which: Index | None = None, moves: ChangeOfMoves = "stated"
    ) -> None:
        """Take on new rates, and keep for each that changes what changed it: the first source, or as `which` says."""
        before = self.rates
        self._record(rates, sources, which)
        if (followed := self.projector.with_widowhood(before, rates, moves)) is rates:
            return
        why = f"{sources[0]} is for moves that deaths also cause; that part of them follows the deaths alone"
        is_spared = (differs(rates, before) & differs(followed, rates)).any(axis=(0, 2, 3, 4))
        self.tables["adjustments"] += self.grid.area_adjustments(_SPARED, why, is_spared)
        self._record(followed, ["the loss of a partner following the deaths"], None)

    def _record(self, rates: Array, sources: list[str], which: Index | None) -> None:
        if self.is_recorded:
            changed = rates != self.rates
            cells = np.flatnonzero(changed)
            changed.flat[cells] = differs(rates.take(cells), self.rates.take(cells))
            rows = self.grid.rows(("year", *EVENTS), changed, after=rates, before=self.rates)
            source = pd.Categorical(sources).take(np.zeros(len(rows), np.intp) if which is None else which[changed])
            self.tables["rate_steps"].append(rows.assign(step=len(self.tables["rate_steps"]) + 1, source=source))
        self.rates = rates
