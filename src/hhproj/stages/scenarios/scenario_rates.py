"""A scenario's rates, as its trend, files of assumptions, script, changes and goals are applied to them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from hhproj.errors import UserError
from hhproj.formulas.scripts import HIGHEST_YEARLY_RATE
from hhproj.formulas.syntax import Equation
from hhproj.model.arrays import Array
from hhproj.model.life_tables.population import OF_MORTALITY
from hhproj.model.scenarios.changes import Curves, shift
from hhproj.model.scenarios.goals import GOAL_MISSED, TOLERANCE, WIDEST_FACTOR, Solver
from hhproj.model.scenarios.goals import Goal as SolvedGoal
from hhproj.model.scenarios.projection import project
from hhproj.model.scenarios.projector import Projector
from hhproj.pipeline.job import Job
from hhproj.stages.assumptions.formula_files import script_in
from hhproj.stages.assumptions.selections import Selector, experience_sets
from hhproj.stages.base.smooth import fitted_schedules
from hhproj.stages.scenarios.follow_trend import follow_trend
from hhproj.stages.scenarios.from_files import follow_given_rates, lay_over
from hhproj.stages.scenarios.paths import Drift, FollowedPath, follow_goal_paths, paths_by_kind
from hhproj.stages.scenarios.project import calibration_targets
from hhproj.stages.scenarios.projector import ScenarioSettings
from hhproj.stages.scenarios.recorded_rates import RecordedRates
from hhproj.store.grid import EVENTS, PERSONS, Grid
from hhproj.study.in_force import TrendInForce
from hhproj.study.scenarios import Change, Goal, Scenario

_ROUNDS = 40


@dataclass
class _Pursued:
    owner: str
    stated: Goal
    goal: SolvedGoal
    factor: Array = field(default_factory=lambda: np.ones(1))

    @property
    def varied(self) -> str:
        return ", ".join(self.stated.rates or ["deaths" if self.goal.indicator in OF_MORTALITY else "births"])

    def replaces(self, other: "_Pursued") -> bool:
        new, old = self.goal, other.goal
        return new.subject == old.subject and new.by <= old.by


@dataclass
class ScenarioRates(RecordedRates):
    """The rates with the goals that they have been brought to."""

    goals: list[_Pursued] = field(default_factory=list)
    solved: list[tuple[str, _Pursued, Array]] = field(default_factory=list)  # in which scenario, and by which factors
    paths: list[FollowedPath] = field(default_factory=list)
    has_widowhood: bool = False

    def follow(
        self, lineage: dict[str, Scenario], trend: TrendInForce | None, experiences: dict[str, list[str]]
    ) -> None:
        """Later goals may move the indicator of a path. All is then done again, with the path aimed off by as much."""
        scenarios = [*reversed(lineage), ""]
        if trend:
            follow_trend(self, trend)
        follow_given_rates(self, scenarios)
        rates, tables, drift = self.rates, self.tables, Drift(self.solver(experiences), self.has_widowhood)
        for _ in range(_ROUNDS):
            self.rates, self.tables = rates, defaultdict(list, {name: list(own) for name, own in tables.items()})
            self.goals, self.solved, self.paths = [], [], []
            self._follow_lineage(lineage, experiences, drift)
            if drift.is_allowed_for():
                break
        else:
            raise UserError(
                f'Scenario "{self.scenario}": its goals and the paths in `inputs.goals` pull against each other, and '
                "cannot all be met. Let them vary other `rates` or `ages`, or remove one."
            )
        if self.grid.space.fathers:
            self.set(self.projector.with_fathers(self.rates), ["the fathers following the births"])
            self.projector = replace(self.projector, with_fathers=lambda rates: rates)  # they have followed
        if (highest := self.rates.max(where=~self.grid.space.is_entry, initial=0)) > HIGHEST_YEARLY_RATE:
            raise UserError(
                f'The factors of scenario "{self.scenario}" multiply to a rate of {highest:.3g} a year. Lower them.'
            )

    def _follow_lineage(self, lineage: dict[str, Scenario], experiences: dict[str, list[str]], drift: Drift) -> None:
        scenarios = [*reversed(lineage), ""]
        self._follow_paths(scenarios, "", drift)
        for name, link in lineage.items():
            if link.rates:
                lay_over(self, name, scenarios)
            if link.script:
                self.run_script(link, link.script)
            for label, change in link.changes.items():
                self.apply_change(label, change)
            paths = self._follow_paths(scenarios, name, drift)
            if paths and any(each.goal.of == "population" for each in self.goals):
                self.goals = [each for each in self.goals if each.goal.subject not in {own.subject for own in paths}]
            elif not link.goals:
                continue
            before = self.rates
            self.reach_goals(name, link.goals, experiences)
            drift.note(self, self.paths, before, [each.goal for each in self.goals])

    def _follow_paths(self, scenarios: list[str], owner: str, drift: Drift) -> list[SolvedGoal]:
        followed: list[SolvedGoal] = []
        for paths in paths_by_kind(self, scenarios, owner):
            before, own = self.rates, [path.goal for path in paths]
            found = list(follow_goal_paths(self, paths, drift))
            drift.note(self, self.paths, before, own)
            self.paths, followed = self.paths + found, followed + own
        return followed

    def run_script(self, link: Scenario, file: str) -> None:
        grid = self.grid
        script, benchmark = script_in(self.job.folder, file, grid.space, len(grid.years)), []
        if script.needs_projection:
            own = self.projector
            intervals = project(grid.space, own.start, self.rates, own.consistency, moves=own.moves())
            benchmark = [interval.after for interval in intervals]
        rates, noted, set_by = zip(*script.run(self.rates, link.modification, benchmark), strict=True)
        lines = [f"{file}, line {s.place.line}: {s.text if isinstance(s, Equation) else ''}" for s in script.statements]
        self.set(np.stack(rates), [*lines, f"{file}: modification {link.modification}"], np.stack(set_by))
        for year, adjustments in zip(grid.years, noted, strict=True):
            self.tables["adjustments"] += grid.adjustments(adjustments, year=year)

    def apply_change(self, name: str, change: Change) -> None:
        space = self.grid.space
        selection, way = Selector(space, f'scenario "{self.scenario}", change "{name}"').change(change, self.grid.years)
        shifts = way * (change.shift or 0.0)
        if shifts.any():
            curves = self._fitted_schedules()
            moved = [shift(space, *pair, selection.cells, curves) for pair in zip(self.rates, shifts, strict=True)]
            self.set(np.stack(moved), [f'the shift of the change "{name}"'], moves="factor")
        factor = 1.0 if change.factor is None else change.factor
        factors = np.outer(1 + way * (factor - 1), np.ones(len(self.grid.areas)))
        self.scale(name, ", ".join([*(change.rates or ()), *change.qualifiers]), selection, factors, shifts)

    def reach_goals(self, name: str, stated: tuple[Goal, ...], experiences: dict[str, list[str]]) -> None:
        """The goals of base scenarios are solved along, so that they still hold, unless one of these replaces them."""
        grid, space = self.grid, self.grid.space
        selector = Selector(space, f'scenario "{name}"')
        own = [_Pursued(name, goal, selector.goal(goal, grid.years, list(experiences))) for goal in stated]
        self.goals = [old for old in self.goals if not any(new.replaces(old) for new in own)] + own
        known = {
            position: float(self._shared(each, name)["factor"])
            for position, each in enumerate(self.goals)
            if each.goal.is_total and self.shared is not None
        }
        paths, values = self.solver(experiences).solve(self.rates, [each.goal for each in self.goals], known)
        problems = []
        for each, factors, reached in zip(self.goals, np.moveaxis(paths, -1, 0), values.T, strict=True):
            goal, sex = each.goal, space.sexes[each.goal.sex]
            label = f"{name}: {goal.indicator} {sex} by {each.stated.by}"
            named = ", ".join([each.varied, *each.stated.qualifiers])
            self.scale(label, named, goal.selection, factors, 0 * factors[:, 0])
            each.factor = each.factor * (factor := factors[goal.by])
            self.solved.append((name, each, factor))
            missed = ~(np.abs(reached - goal.value) <= TOLERANCE)
            if self.is_drawn:  # the study is not at fault if chance puts a goal out of reach
                why = "it is out of reach in this draw"
                self.tables["adjustments"] += grid.area_adjustments(GOAL_MISSED, why, missed)
                continue
            for area in np.flatnonzero(missed):
                nearest = (
                    f"The nearest is {reached[area]:.6g}, with a factor of {factor[area]:.3g} on {each.varied}"
                    if np.isfinite(reached[area])
                    else "The indicator has no value, as its events never occur"
                )
                place = self.place_of(area, goal.is_total)
                problems.append(
                    f'Scenario "{self.scenario}"{place}: {goal.indicator} ({sex}) cannot '
                    f"reach {goal.value:g} by {each.stated.by}. {nearest}. Factors stay from {1 / WIDEST_FACTOR:g} to "
                    f"{WIDEST_FACTOR:g}. Choose a nearer value, or name other `rates`.{self._relations_as_cause(goal)}"
                )
        if problems:
            raise UserError(*problems)

    def _relations_as_cause(self, goal: SolvedGoal) -> str:
        is_possible = goal.of == "population" and self.projector.consistency
        return " A relation that fixes these events also has this effect." if is_possible else ""

    def solver(self, experiences: dict[str, list[str]]) -> Solver:
        return Solver(self.projector, experience_sets(self.grid.space, experiences), len(set(self.grid.areas)))

    def keys_of(self, each: _Pursued) -> dict[str, Any]:
        goal, sex = each.goal, self.grid.space.sexes[each.goal.sex]
        return {"defined_in": each.owner, "indicator": goal.indicator, "sex": sex, "year": self.grid.years[goal.by]}

    def goal_rows(self, experiences: dict[str, list[str]]) -> Iterator[pd.DataFrame]:
        """`reached` is from the final rates: later changes may have moved a base scenario's goal."""
        solver = self.solver(experiences)
        own = iter(solver.values_of(self.rates, [each.goal for each in self.goals if not each.goal.is_total]).T)
        for each in self.goals:
            goal = each.goal
            reached = self._shared(each, each.owner)["reached"] if goal.is_total else next(own)
            rows = pd.DataFrame({"area": self.grid.areas, "reached": reached, "factor": each.factor})
            scope = "total" if goal.is_total else "each_area"
            yield rows.assign(**self.keys_of(each), value=goal.value, rates=each.varied, scope=scope, of=goal.of)
        yield from (path.rows(self, solver) for path in self.paths)

    def _shared(self, each: _Pursued, solved_in: str) -> pd.Series:
        assert self.shared is not None
        return self.shared.merge(pd.DataFrame([{**self.keys_of(each), "solved_in": solved_in}])).iloc[0]

    def _fitted_schedules(self) -> Curves | None:
        return fitted_schedules(self.grid, self.job.table("smoothing_fits"), self.job.table("smoothing_parameters"))


def from_calibrated(job: Job, settings: ScenarioSettings, **options: Any) -> ScenarioRates:
    grid = job.grid(settings.model.space, settings.years)
    start, calibrated = (
        job.array(grid, "base_population", PERSONS),
        job.array(grid, "calibrated_rates", EVENTS, "value"),
    )
    projector = settings.projector(job, start, calibrated, calibration_targets(job, grid))
    return as_calibrated(job, grid, settings, projector, **options)


def as_calibrated(
    job: Job, grid: Grid, settings: ScenarioSettings, projector: Projector, **options: Any
) -> ScenarioRates:
    rates = np.stack([projector.calibrated] * len(grid.years))
    return ScenarioRates(
        job, grid, settings.name, projector, rates, has_widowhood=bool(settings.model.widowhood), **options
    )
