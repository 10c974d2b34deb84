"""The paths of goals in a file, as a scenario follows them.

`scenarios` are always those whose rows the scenario takes, in order of preference.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hhproj.errors import UserError
from hhproj.model.arrays import Array
from hhproj.model.scenarios.goals import GOAL_MISSED, TOLERANCE, WIDEST_FACTOR, Goal, Solver
from hhproj.stages.assumptions.goal_paths import GoalPath, goal_paths
from hhproj.stages.scenarios.recorded_rates import RecordedRates


def path_name(keys: Mapping[str, str]) -> str:
    """From the keys of a row of `goals`."""
    return f"{keys['defined_in']}: {keys['indicator']} {keys['sex']} by year"


@dataclass(frozen=True)
class FollowedPath:
    """`factors` are (interval, area)."""

    path: GoalPath
    factors: Array

    def rows(self, planned: RecordedRates, solver: Solver) -> pd.DataFrame:
        """Of `goals`, from the first year that is given. `reached` is from the final rates."""
        path, goal = self.path, self.path.goal
        if goal.is_total and planned.shared is not None:
            reached = _shared(planned, path, "reached")
        else:
            reached = solver.paths_of(planned.rates, [goal])[..., 0]
        is_given = (path.way > 1 - 1e-9) | (goal.is_total and planned.shared is None)
        rows = planned.grid.rows(("year", "area"), is_given, value=path.values, reached=reached, factor=self.factors)
        scope = "total" if goal.is_total else "each_area"
        return rows.assign(**_keys(planned, path), rates=_varied(path), scope=scope, of=goal.of)


@dataclass
class Drift:
    """How far goals for other indicators move those of the paths that came before them: (interval, area) by path.

    That is allowed for in the population, and in a life table only where widowhood ties one sex's to the other's.
    """

    solver: Solver
    has_widowhood: bool
    allowed: dict[tuple[str, str, int], Array] = field(default_factory=dict)
    _found: dict[tuple[str, str, int], Array] = field(default_factory=dict)

    def note(self, planned: RecordedRates, paths: Sequence[FollowedPath], before: Array, goals: Sequence[Goal]) -> None:
        """These goals have just changed the rates from `before`."""
        for path in (own.path for own in paths):
            goal = path.goal
            is_known = goal.is_total and planned.shared is not None
            is_replaced = any(own.subject == goal.subject or own.covers(goal) for own in goals)
            if (goal.of == "population" or self.has_widowhood) and not (is_known or is_replaced):
                moved = self.solver.paths_of(planned.rates, [goal]) - self.solver.paths_of(before, [goal])
                self._found[path.key] = self._found.get(path.key, 0.0) + np.nan_to_num(moved[..., 0])

    def is_allowed_for(self) -> bool:
        """Whether what was noted is what had been allowed for. The next round allows for it."""
        gaps = [np.abs(own - self.allowed.get(key, 0.0)).max() for key, own in self._found.items()]
        self.allowed, self._found = self._found, {}
        return bool(max(gaps, default=0.0) < TOLERANCE)


def paths_by_kind(planned: RecordedRates, scenarios: Sequence[str], owner: str) -> Iterator[list[GoalPath]]:
    """Those whose rows name the scenario `owner`."""
    given, (grid, times) = planned.job.table("given_goals"), planned.own_grid
    paths = [path for path in goal_paths(given, grid, scenarios, times) if path.owner == owner] if len(given) else []
    for kind in sorted({path.goal.kind for path in paths}):
        yield [path for path in paths if path.goal.kind == kind]


def follow_goal_paths(planned: RecordedRates, paths: list[GoalPath], drift: Drift) -> Iterator[FollowedPath]:
    """They are of one kind. Up to its first year, a path starts from the indicator as it is."""
    if paths[0].goal.is_total and planned.shared is not None:
        factors = np.stack([_shared(planned, path, "factor") for path in paths], axis=-1)
    else:
        factors = _solved(planned, paths, drift)
    for path, found in zip(paths, np.moveaxis(factors, -1, 0), strict=True):
        name = path_name(_keys(planned, path)) + (f" in {path.owner}" if path.owner else "")
        planned.scale(name, _varied(path), path.goal.selection, found, np.zeros(len(found)))
        yield FollowedPath(path, found)


def _solved(planned: RecordedRates, paths: list[GoalPath], drift: Drift) -> Array:
    goals, grid, solver = [path.goal for path in paths], planned.grid, drift.solver
    values, way = (np.stack([getattr(path, name) for path in paths], axis=-1) for name in ("values", "way"))
    wanted = np.where(way > 1 - 1e-9, values, way * values + (1 - way) * solver.paths_of(planned.rates[:1], goals))
    wanted -= np.stack([drift.allowed.get(path.key, np.zeros(path.way.shape)) for path in paths], axis=-1)
    factors, reached = solver.follow(planned.rates, goals, wanted)
    missed = ~np.isnan(values) & ~(np.abs(reached - wanted) <= TOLERANCE)
    if planned.is_drawn:  # the study is not at fault if chance puts a goal out of reach
        why = "it is out of reach in this draw"
        planned.tables["adjustments"] += grid.area_adjustments(GOAL_MISSED, why, missed.any(axis=(0, 2)))
    elif missed.any():
        interval, area, position = cell = tuple(np.argwhere(missed)[0])
        path, keys = paths[position], _keys(planned, paths[position])
        place = planned.place_of(area, path.goal.is_total)
        nearest = f"The nearest is {reached[cell]:.6g}, with a factor of {factors[cell]:.3g} on {_varied(path)}"
        raise UserError(
            f'{path.file}: in scenario "{planned.scenario}"{place}, {keys["indicator"]} '
            f"({keys['sex']}) cannot reach {values[cell]:g} in {grid.years[interval]}. {nearest}. Factors stay from "
            f"{1 / WIDEST_FACTOR:g} to {WIDEST_FACTOR:g}. Check the value, and the `scale` of the rates."
        )
    return factors


def _shared(planned: RecordedRates, path: GoalPath, column: str) -> Array:
    """(interval, area) As it was found for the sum of the areas."""
    assert planned.shared is not None
    rows = planned.shared.merge(pd.DataFrame([{**_keys(planned, path), "solved_in": path.owner}]))
    return planned.grid.array(rows, ("year",), column)[:, None] * np.ones(len(planned.grid.areas))


def _keys(planned: RecordedRates, path: GoalPath) -> dict[str, str]:
    return {"defined_in": path.file, "indicator": path.goal.indicator, "sex": planned.grid.space.sexes[path.goal.sex]}


def _varied(path: GoalPath) -> str:
    return "deaths" if path.goal.indicator == "life_expectancy" else "births"
