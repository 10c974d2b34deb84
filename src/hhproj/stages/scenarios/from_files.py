"""What files of assumptions do to a scenario's rates: rates by year, rates laid over them, and paths of goals.

`scenarios` are always those whose rows the scenario takes, in order of preference.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hhproj.errors import UserError
from hhproj.model.arrays import Array, difference, ratio
from hhproj.model.published.years import UNDATED
from hhproj.model.scenarios.goals import GOAL_MISSED, TOLERANCE, WIDEST_FACTOR, Solver
from hhproj.model.scenarios.overlay import Overlay, laid_over, sparing_entrants
from hhproj.stages.assumptions.given_rates import in_force, overlay_of
from hhproj.stages.assumptions.goal_paths import GoalPath, goal_paths
from hhproj.stages.scenarios.recorded_rates import RecordedRates
from hhproj.store.grid import EVENTS, PERSONS

BY_YEAR = "the rates given for this year and scenario"


def laid_over_by(name: str) -> str:
    return f'the rates laid over "{name}"'


def path_name(keys: Mapping[str, str]) -> str:
    """From the keys of a row of `goals`."""
    return f"{keys['defined_in']}: {keys['indicator']} {keys['sex']} by year"


def follow_given_rates(planned: RecordedRates, scenarios: Sequence[str]) -> None:
    """What smoothing and calibration did to a base rate stays: as a factor, or for entries as a difference."""
    if overlay := _overlay(planned, "", scenarios):
        grid, times = planned.own_grid
        base = np.tile(planned.job.array(grid, "estimated_rates", EVENTS, "value"), (times, 1, 1, 1))
        given, added = _sparing(planned, overlay.alone, overlay), difference(planned.rates, base)
        moved = np.where(grid.space.is_entry, given + added, ratio(given * planned.rates, base, given + added))
        planned.set(np.where(added == 0, given, moved), [BY_YEAR])


def lay_over(planned: RecordedRates, name: str, scenarios: Sequence[str]) -> None:
    grid = planned.grid
    if overlay := _overlay(planned, name, scenarios):
        rates, evened = laid_over(planned.projector, planned.rates, overlay)
        planned.set(_sparing(planned, rates, overlay), [laid_over_by(name)])
        planned.tables["adjustments"] += grid.adjustments([evened], by_year=True)


def _overlay(planned: RecordedRates, name: str, scenarios: Sequence[str]) -> Overlay | None:
    converted, (grid, times) = planned.job.table("converted_rates"), planned.own_grid
    given = converted[converted["laid_over"] == name]
    is_same = (given["year"] == UNDATED) & (given["scenario"] == "") & (given["measure"] == "rate")
    # Rates that are the same in every year and scenario are the base rates already.
    if given.empty or (not name and is_same.all()) or (rows := in_force(converted, grid, name, scenarios)).empty:
        return None
    overlay, capped = overlay_of(rows, grid, planned.job.array(grid, "base_population", PERSONS))
    planned.tables["adjustments"] += grid.adjustments([capped], by_year=True)
    return overlay.repeated(times)


def _sparing(planned: RecordedRates, rates: Array, overlay: Overlay) -> Array:
    moves = planned.projector.moves()
    rates, noted = sparing_entrants(planned.grid.space, planned.start, rates, overlay.is_share, moves)
    planned.tables["adjustments"] += planned.grid.adjustments([noted])
    return rates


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


def follow_goal_paths(
    planned: RecordedRates, solver: Solver, scenarios: Sequence[str], owner: str
) -> Iterator[FollowedPath]:
    """Those whose rows name the scenario `owner`. Up to its first year, a path starts from the indicator as it is."""
    given, (grid, times) = planned.job.table("given_goals"), planned.own_grid
    paths = [path for path in goal_paths(given, grid, scenarios, times) if path.owner == owner] if len(given) else []
    for kind in sorted({path.goal.kind for path in paths}):
        own = [path for path in paths if path.goal.kind == kind]
        if own[0].goal.is_total and planned.shared is not None:
            factors = np.stack([_shared(planned, path, "factor") for path in own], axis=-1)
        else:
            factors = _solved(planned, solver, own)
        for path, found in zip(own, np.moveaxis(factors, -1, 0), strict=True):
            name = path_name(_keys(planned, path)) + (f" in {owner}" if owner else "")
            planned.scale(name, _varied(path), path.goal.selection, found, np.zeros(len(found)))
            yield FollowedPath(path, found)


def _solved(planned: RecordedRates, solver: Solver, paths: list[GoalPath]) -> Array:
    goals, grid = [path.goal for path in paths], planned.grid
    values, way = (np.stack([getattr(path, name) for path in paths], axis=-1) for name in ("values", "way"))
    wanted = way * values + (1 - way) * solver.paths_of(planned.rates[:1], goals)
    factors, reached = solver.follow(planned.rates, goals, np.where(way > 1 - 1e-9, values, wanted))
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
