"""The moves between the areas under one scenario.

An area's arrivals depend on all the others, so they go through the intervals together, and only what passes between
them is kept. `project` then repeats their paths, a few areas at a time.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from hhproj.errors import UserError
from hhproj.model.adjustment import Kind
from hhproj.model.arrays import Array, differs
from hhproj.model.moves.linking import LinkedMoves
from hhproj.model.moves.steering import LARGEST_BOOST, TOLERANCE, Steering
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.scenarios.align import ALIGNMENT, Aligner
from hhproj.stages.scenarios.project import intervals_of, with_added
from hhproj.stages.scenarios.scenario_moves import changed_moves, steering_of
from hhproj.stages.settings import ScenarioConsistency
from hhproj.store.catalogue import ADJUSTMENTS, SIZE, table
from hhproj.store.grid import PERSONS, Grid, labelled
from hhproj.study.areas import Alignment
from hhproj.study.model import Model
from hhproj.study.scenarios import Scenario, Static

MOST_AREAS_IN_PAIRS = 400
"""A larger pool has only each area's departures and arrivals in `flows`. Its pairs would outweigh all other results."""

WHY_NO_PLAN = (
    "a static scenario takes only its persons by sex and age from the plan of its base, and counts their households "
    "in its own way"
)
_PLAN_NOT_HELD = Kind("planned households not held", "households")


@stage(
    table("arrivals", "area scenario year sex age state", count=SIZE),
    table("departure_factors", "area scenario year sex age state", value=SIZE),
    table("flows", "scenario year from_area to_area", count=SIZE),
    table("planned_households", "area scenario year", factor=SIZE, planned=SIZE, reached=SIZE),
    ALIGNMENT,
    ADJUSTMENTS,
)
def link_areas(
    job: Job,
    model: Model,
    years: list[int],
    consistency: ScenarioConsistency,
    scenario: str,
    lineage: dict[str, Scenario],
    aligned_as: list[str],
    static: Static | None,
    alignment: Alignment,
) -> Tables:
    """Take all areas through the intervals together, and find who arrives in each."""
    grid, aligner = job.grid(model.space, years), Aligner(job, model, years, scenario, aligned_as, static, alignment)
    moves = replace(changed_moves(job, grid, lineage), steering=steering_of(job, grid, model, lineage))
    tables: dict[str, list[pd.DataFrame]] = {
        "arrivals": [],
        "departure_factors": [],
        "flows": [],
        "planned_households": [],
    }

    noted: list[pd.DataFrame] = []

    def align(number: int, end: Array) -> Array:
        return with_added([aligner.change(number, end)], 1, end)

    for number, interval in enumerate(intervals_of(job, model, years, consistency, scenario, align, moves), start=1):
        year, arrivals = years[number - 1], np.asarray(interval.final.arrivals)
        found = {
            "arrivals": grid.rows(PERSONS, count=arrivals),
            "departure_factors": grid.rows(PERSONS, differs(moves.factors, 1.0), value=moves.factors),
        }
        if not static:
            found["flows"] = _flows(grid, moves, interval.final.events[..., grid.space.is_move], arrivals)
        align(number, interval.end)  # for its rows: the projection does not ask for the last
        for name, rows in found.items():
            tables[name].append(labelled(rows, scenario=scenario).assign(year=year))
        if moves.steering:
            plans = _plans(grid, moves.steering, number, scenario)
            if static:
                is_planned = np.isin(grid.areas, plans["area"])
                noted += grid.area_adjustments(_PLAN_NOT_HELD, WHY_NO_PLAN, is_planned, scenario=scenario, year=year)
            else:
                tables["planned_households"].append(plans)
    aligned = aligner.tables()
    aligned["adjustments"] = [rows.assign(stage="align") for rows in aligned["adjustments"] + noted]
    return {**tables, **aligned}


def _flows(grid: Grid, moves: LinkedMoves, departures: Array, arrivals: Array) -> pd.DataFrame:
    origins, destinations = (pd.DataFrame({end: grid.areas}) for end in ("from_area", "to_area"))
    if moves.links.table is not None or len(grid.areas) <= MOST_AREAS_IN_PAIRS:
        return grid.rows((origins, destinations), count=moves.flows())
    sides = (origins.assign(to_area=""), departures), (destinations.assign(from_area=""), arrivals)
    return pd.concat([ends.assign(count=persons.sum(axis=(1, 2, 3))) for ends, persons in sides])


def _plans(grid: Grid, steering: Steering, number: int, scenario: str) -> pd.DataFrame:
    year = grid.years[number - 1] + grid.space.interval
    figures = {
        "planned": steering.planned[number - 1],
        "reached": steering.reached[number][0],
        "factor": steering.found[number][0],
    }
    rows = pd.DataFrame({"area": np.array(grid.areas)[steering.places], **figures})
    problems = [
        f'Scenario "{scenario}", area "{row.area}": its arrivals cannot bring it to {row.planned:,.0f} households in '
        f"{year}. The nearest is {row.reached:,.0f}, with a factor of {row.factor:.3g} on the moves into it. Factors "
        "stay "
        f"from 0 to {LARGEST_BOOST:g}, and totals by area undo them. Plan a nearer number, or change its departures "
        "with `moves`."
        for _, row in rows[np.abs(steering.misses(number)[0]) > TOLERANCE].iterrows()
    ]
    if problems and len(rows.dropna()) == len(grid.areas):
        problems.append("Moves hardly change the sum over all areas. Leave one area without a plan, to take the rest.")
    if problems:
        raise UserError(*problems)
    return rows.dropna().assign(scenario=scenario, year=year)
