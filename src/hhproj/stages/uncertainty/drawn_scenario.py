"""Some draws of a scenario, taken through the steps of the stages `calibrate`, `set_scenario` and `project`."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hhproj.model.adjustment import ALL_VIEWS, Adjustment, Kind
from hhproj.model.arrays import Array
from hhproj.model.families.in_step import families_like
from hhproj.model.families.kinship import Kinship
from hhproj.model.moves.steering import TOLERANCE
from hhproj.model.scenarios.alignment import aligned_like
from hhproj.model.scenarios.projection import Calibration, project, where_calibrated
from hhproj.model.scenarios.projector import Projector
from hhproj.model.scenarios.sampling import Draws
from hhproj.pipeline.job import Job
from hhproj.stages.assumptions.formula_files import naming_contradictions
from hhproj.stages.assumptions.selections import Selector
from hhproj.stages.scenarios.projector import ScenarioSettings
from hhproj.stages.scenarios.scenario_rates import ScenarioRates, as_calibrated
from hhproj.stages.uncertainty.drawn_base import DrawnBase
from hhproj.stages.uncertainty.drawn_shocks import DrawnShocks, tilted
from hhproj.store.grid import PERSONS, Grid
from hhproj.study.areas import Alignment, Uncertainty

_PLANS_MISSED = Kind("planned households met only in part", ALL_VIEWS)


@dataclass
class DrawnScenario:
    """The first axis of the model's arrays has all areas, once for each draw, because borrowing and totals tie them.

    `noted` counts the adjustments of each kind, by area.
    """

    job: Job
    grid: Grid
    settings: ScenarioSettings
    uncertainty: Uncertainty
    alignment: Alignment
    base: DrawnBase
    calibrate: Callable[[Array, Array], Calibration] | None
    follow: Callable[[ScenarioRates], None]

    def __post_init__(self) -> None:
        job, grid, space = self.job, self.grid, self.grid.space
        dated = job.grid(space, [*grid.years, grid.years[-1] + space.interval])
        self.projected = job.array(dated, "population", ("year", *PERSONS))
        self.walked = {name: Selector(space, name).walked(name, walk) for name, walk in self.uncertainty.walks.items()}
        self.noted = defaultdict[str, Array](lambda: np.zeros(len(grid.areas)))
        self._added = job.array(dated, "alignment", ("year", *PERSONS))
        self._shocks = DrawnShocks(job, grid)

    def stocks(self, draws: Draws) -> Array:
        """(date, draw, area, sex, age, state)"""
        many = Grid(self.grid.space, self.grid.areas * len(draws.numbers), self.grid.years)
        start, base_rates, adjustments = self.base.drawn(draws)
        self._note(adjustments)
        start, base_rates = start.reshape(-1, *start.shape[2:]), base_rates.reshape(-1, *base_rates.shape[2:])
        with naming_contradictions(many, self.settings.name, draws.numbers):
            done = self.calibrate(start, base_rates) if self.calibrate else None
            calibrated, targets = (done.rates, done.targets) if done else (base_rates, None)
            self._note(done.adjustments if done else ())
            projector = self.settings.projector(self.job, start, calibrated, targets)
            rates = self._rates(draws, many, projector)

            stocks = [start]
            align = partial(self._finished, self._shocks.tilts(draws), stocks)
            moves, targets = projector.steered(), where_calibrated(targets, rates[0], calibrated)
            for interval in project(many.space, start, rates, projector.consistency, targets, align, moves):
                stocks.append(align(len(stocks), interval.end))
                self._note(interval.final.adjustments)
                if steering := moves.steering:
                    missed = np.abs(steering.misses(len(stocks) - 1)) > TOLERANCE
                    self.noted[_PLANS_MISSED.words][steering.places] += missed.sum(axis=0)
        return np.stack(stocks).reshape(len(stocks), -1, *self.projected.shape[1:])

    def _rates(self, draws: Draws, many: Grid, projector: Projector) -> Array:
        """Those of the scenario, with the random walks and the shocks."""
        planned = as_calibrated(self.job, many, self.settings, projector, is_recorded=False, is_drawn=True)
        self.follow(planned)
        for rows in planned.tables["adjustments"]:
            self.noted[rows["what"].iloc[0]] += self.grid.array(rows.assign(count=1.0), ("area",))
        expected = planned.rates.copy() if self.settings.model.widowhood else planned.rates
        for name, walk in self.uncertainty.walks.items():
            levels = draws.walk(f"walk {name}", walk.sd, len(many.years), many.space.interval)
            planned.rates[:, :, self.walked[name]] *= np.repeat(levels, len(self.grid.areas), axis=1)[..., None]
        self._note(self._shocks.shake(draws, planned.rates))
        return projector.with_widowhood(expected, planned.rates, "factor")

    def _finished(self, tilts: list[Array], stocks: list[Array], number: int, end: Array) -> Array:
        """The persons at the end of an interval: aligned as the scenario's were, and with the shocks to the shares."""
        if self._added.any():
            final = self.projected[number]
            before = np.maximum(final - self._added[number], 0.0)
            end = aligned_like(end.reshape(-1, *final.shape), before, final).reshape(end.shape)
        if self.alignment.families:
            model, scenario = self.settings.model, self.projected[number - 1 : number + 1]
            kinship = Kinship(model.positions.facts, model.space.ages, self.projected[0])
            end = families_like(end, stocks[number - 1], scenario, self.alignment.groups(model), kinship)
        return tilted(end, tilts[number - 1]) if tilts else end

    def _note(self, adjustments: Iterable[Adjustment]) -> None:
        for adjustment in adjustments:
            # Before calibration the draw is an axis of its own, and a survey may be one for all areas.
            where = adjustment.where.sum(axis=(-3, -2, -1)) if adjustment.per != "area" else adjustment.where
            by_draw = where if where.ndim == 2 else where.reshape(-1, len(self.grid.areas))
            self.noted[adjustment.what] += by_draw.sum(axis=0)
