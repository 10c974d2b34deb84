"""The moves between areas under a scenario: its changes to them, and its plans for households."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hhproj.model.arrays import Array, Mask
from hhproj.model.moves.destinations import Route
from hhproj.model.moves.linking import KnownMoves, LinkedMoves, Moves
from hhproj.model.moves.steering import Steering
from hhproj.pipeline.job import Job
from hhproj.stages.assumptions.selections import Selector
from hhproj.stages.base.share_moves import linked_moves
from hhproj.store.grid import PERSONS, Axis, Grid
from hhproj.study.model import Model
from hhproj.study.scenarios import MoveChange, Scenario
from hhproj.text import folded


def changed_moves(job: Job, grid: Grid, lineage: dict[str, Scenario]) -> LinkedMoves:
    """Without any steering. The grid has all areas, each once."""
    return replace(linked_moves(job, grid), changes=list(changes_in(grid, job.table("regions"), lineage)))


def steering_of(job: Job, grid: Grid, model: Model, lineage: dict[str, Scenario]) -> Steering | None:
    """A plan is a straight line from the base year through its years. It takes the place of the base's for its area."""
    plans = {folded(area): plan for link in lineage.values() for area, plan in link.planned_households.items()}
    if not plans:
        return None
    places, weights = (
        np.array([*map([*map(folded, grid.areas)].index, plans)]),
        model.households_per_person.sum(axis=-1),
    )
    at_first = job.array(grid, "base_population", PERSONS).sum(axis=(1, 2)) @ weights
    lines = [
        sorted({grid.years[0]: at_first[place], **plan}.items())
        for place, plan in zip(places, plans.values(), strict=True)
    ]
    dates = np.array(grid.years) + model.interval
    planned = [np.interp(dates, line[:, 0], line[:, 1], right=np.nan) for line in map(np.array, lines)]
    return Steering(len(grid.areas), places, np.transpose(planned), weights)


def known_moves(job: Job, grid: Grid) -> Moves:
    """As `link_areas` found them, for any of the areas."""
    if not grid.space.has_moves:
        return Moves(grid.space)
    rows, axes = job.table("departure_factors"), list[Axis](("year", *PERSONS))
    factors = np.where(grid.array(rows.assign(count=1.0), axes), grid.array(rows, axes, "value"), 1.0)
    return KnownMoves(grid.space, job.array(grid, "arrivals", axes), factors)


def route_of(change: MoveChange, areas: Sequence[str], regions: pd.DataFrame) -> tuple[Mask, Mask]:
    """Its origins and its destinations. An end that is not named is everywhere outside the other."""

    def within(names: Sequence[str]) -> Mask:
        wanted = set(map(folded, names))
        members = regions.loc[[folded(region) in wanted for region in regions["region"]], "area"]
        return np.isin([*map(folded, areas)], [*wanted, *map(folded, members)])

    origins, destinations = within(change.from_area), within(change.to_area)
    return origins if change.from_area else ~destinations, destinations if change.to_area else ~origins


def changes_in(grid: Grid, regions: pd.DataFrame, lineage: dict[str, Scenario]) -> Iterator[tuple[Route, Array]]:
    """Each with its factor in every interval."""
    for name, link in lineage.items():
        for change in link.moves:
            ages, factors = Selector(grid.space, f'scenario "{name}"').move_change(change, grid.years)
            yield Route(*route_of(change, grid.areas, regions), ages), factors
