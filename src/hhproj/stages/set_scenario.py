"""The rates of one scenario for every interval."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hhproj.errors import UserError
from hhproj.formulas.scripts import HIGHEST_YEARLY_RATE
from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array
from hhproj.model.changes import Curves, scale, shift
from hhproj.model.goals import TOLERANCE, WIDEST_FACTOR, solve_goals
from hhproj.model.projection import project
from hhproj.stages.formula_files import consistency_of, naming_contradictions, script_in
from hhproj.stages.job import Job, Tables
from hhproj.stages.selections import Selector, experience_sets
from hhproj.store.grid import EVENTS, PERSONS, Grid
from hhproj.study.model import Model
from hhproj.study.scenarios import Change, Goal, Scenario
from hhproj.study.study import Consistency


def set_scenario(
    job: Job,
    model: Model,
    years: list[int],
    consistency: Consistency | None,
    experiences: dict[str, list[str]],
    scenario: str,
    lineage: dict[str, Scenario],
) -> Tables:
    """Apply to the calibrated rates the script, changes and goals of each base scenario, and then this one's."""
    grid = job.grid(model.space, years)
    draft = _Draft(
        job, grid, scenario, np.stack([grid.array(job.table("calibrated_rates"), EVENTS, "value")] * len(years))
    )
    for name, link in lineage.items():
        if link.script:
            draft.run_script(link, link.script, consistency)
        for label, change in link.changes.items():
            draft.apply_change(label, change)
        if link.goals:
            draft.reach_goals(name, link.goals, experiences)
    if (highest := draft.rates[..., ~grid.space.is_entry].max()) > HIGHEST_YEARLY_RATE:
        raise UserError(f'The factors of scenario "{scenario}" multiply to a rate of {highest:.3g} a year. Lower them.')
    draft.tables["rates"] = [grid.rows(("year", *EVENTS), value=draft.rates)]
    return {name: [rows.assign(scenario=scenario) for rows in parts] for name, parts in draft.tables.items()}


@dataclass
class _Draft:
    """rates: (interval, area, sex, age, event)"""

    job: Job
    grid: Grid
    scenario: str
    rates: Array
    tables: dict[str, list[pd.DataFrame]] = field(
        default_factory=lambda: {"adjustments": [], "changes": [], "goals": []}
    )

    def run_script(self, link: Scenario, file: str, consistency: Consistency | None) -> None:
        grid = self.grid
        script, benchmark = script_in(self.job.folder, file, grid.space, len(grid.years)), []
        if script.needs_projection:
            start = grid.array(self.job.table("base_population"), PERSONS)
            with naming_contradictions(grid, self.scenario):
                intervals = project(grid.space, start, self.rates, consistency_of(self.job.folder, consistency, grid))
                benchmark = [interval.after for interval in intervals]
        steps = list(script.run(self.rates, link.modification, benchmark))
        self.rates = np.stack([new for new, _ in steps])
        for year, (_, noted) in zip(grid.years, steps, strict=True):
            self.tables["adjustments"] += grid.adjustments(noted, year=year)

    def apply_change(self, name: str, change: Change) -> None:
        space = self.grid.space
        selection, way = Selector(space, f'scenario "{self.scenario}", change "{name}"').change(change, self.grid.years)
        shifts = way * (change.shift or 0.0)
        if shifts.any():
            curves = self._fitted_schedules()
            self.rates = np.stack(
                [
                    shift(space, rates, selection.cells, years, curves)
                    for rates, years in zip(self.rates, shifts, strict=True)
                ]
            )
        factors = np.outer(
            1 + way * ((1.0 if change.factor is None else change.factor) - 1), np.ones(len(self.grid.areas))
        )
        self.rates, floored = scale(self.rates, selection, factors)
        self._record(name, ", ".join(change.rates or ()), factors, shifts, [floored])

    def reach_goals(self, owner: str, stated: tuple[Goal, ...], experiences: dict[str, list[str]]) -> None:
        grid, space = self.grid, self.grid.space
        goals = [Selector(space, f'scenario "{owner}"').goal(goal, grid.years, list(experiences)) for goal in stated]
        solution = solve_goals(space, self.rates, goals, experience_sets(space, experiences))
        self.rates = solution.rates
        problems = []
        for position, (given, goal) in enumerate(zip(stated, goals, strict=True)):
            sex, factors, reached = (
                space.sexes[goal.sex],
                solution.factors[..., position],
                solution.reached[:, position],
            )
            name = f"{owner}: {goal.indicator} {sex} by {given.by}"
            varied = ", ".join(given.rates or ["deaths" if goal.indicator == "life_expectancy" else "births"])
            self._record(name, varied, factors, np.zeros(len(factors)), [solution.adjustments[position]])
            self.tables["goals"].append(
                pd.DataFrame({"area": grid.areas, "reached": reached, "factor": factors[goal.by]}).assign(
                    defined_in=owner,
                    indicator=goal.indicator,
                    sex=sex,
                    year=grid.years[goal.by],
                    value=goal.value,
                    rates=varied,
                )
            )
            for area in np.flatnonzero(~(np.abs(reached - goal.value) <= TOLERANCE)):
                nearest = (
                    f"The nearest is {reached[area]:.6g}, with a factor of {factors[goal.by, area]:.3g} on {varied}"
                    if np.isfinite(reached[area])
                    else "The indicator has no value, as its events never occur"
                )
                place = f', area "{grid.areas[area]}"' if len(grid.areas) > 1 else ""
                problems.append(
                    f'Scenario "{self.scenario}"{place}: {goal.indicator} ({sex}) cannot reach {goal.value:g} '
                    f"by {given.by}. {nearest}. Factors stay from {1 / WIDEST_FACTOR:g} to {WIDEST_FACTOR:g}. "
                    "Choose a nearer value, or name other `rates`."
                )
        if problems:
            raise UserError(*problems)

    def _record(self, name: str, rates: str, factors: Array, shifts: Array, noted: Iterable[Adjustment]) -> None:
        everywhere = np.ones(factors.shape, dtype=bool)
        rows = self.grid.rows(("year", "area"), everywhere, factor=factors, shift=shifts[:, None] * everywhere)
        self.tables["changes"].append(rows.assign(change=name, rates=rates))
        named = (replace(adjustment, why=f"{name}: {adjustment.why}") for adjustment in noted)
        self.tables["adjustments"] += self.grid.adjustments(named, by_year=True)

    def _fitted_schedules(self) -> Curves | None:
        from hhproj.stages.smooth import fitted_schedules

        return fitted_schedules(self.grid, self.job.table("smoothing_fits"), self.job.table("smoothing_parameters"))
