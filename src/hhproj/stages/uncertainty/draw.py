"""A scenario many times over, from data and future levels that might as well have been."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hhproj.model.adjustment import ALL_VIEWS, Adjustment, Kind
from hhproj.model.arrays import Array
from hhproj.model.moves import steering
from hhproj.model.scenarios import projection
from hhproj.model.scenarios.alignment import aligned_like
from hhproj.model.scenarios.sampling import Draws
from hhproj.pipeline.batches import chunk_size
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.assumptions.formula_files import consistency_of, naming_contradictions
from hhproj.stages.assumptions.selections import Selector
from hhproj.stages.base.calibrate import targets_of
from hhproj.stages.scenarios.project import where_calibrated
from hhproj.stages.scenarios.scenario_moves import changed_moves, steering_of
from hhproj.stages.scenarios.scenario_rates import ScenarioRates
from hhproj.stages.settings import (
    RegisterModel,
    ScenarioConsistency,
    ScenarioTrend,
    StudyConsistency,
    TargetsFile,
    TargetsScope,
)
from hhproj.stages.uncertainty.drawn_base import DrawnBase
from hhproj.stages.uncertainty.drawn_shocks import DrawnShocks, tilted
from hhproj.store.catalogue import ADJUSTMENTS, CHECKS, NUMBER, table
from hhproj.store.grid import PERSONS, Axis, Grid
from hhproj.study.areas import Uncertainty
from hhproj.study.estimation import Estimation, Group
from hhproj.study.model import Model
from hhproj.study.scenarios import Scenario

DRAWS_IN_A_BATCH = 250
_DRAWS_IN_A_CHUNK = 50
_PLANS_MISSED = Kind("planned households met only in part", ALL_VIEWS)


@stage(table("draws", "area scenario draw year figure item", value=NUMBER), ADJUSTMENTS, CHECKS)
def draw(
    job: Job,
    model: Model,
    register: RegisterModel,
    groups: list[Group],
    estimation: Estimation,
    observed: list[int],
    years: list[int],
    calibration: StudyConsistency,
    targets: TargetsFile,
    consistency: ScenarioConsistency,
    experiences: dict[str, list[str]],
    scenario: str,
    lineage: dict[str, Scenario],
    uncertainty: Uncertainty,
    targets_scope: TargetsScope = None,
    trend: ScenarioTrend = None,
) -> Tables:
    """Estimate, calibrate and project one scenario many times, with sampling error and random future levels.

    The first axis of the model's arrays has all areas, once for each draw, because borrowing and totals tie them.
    """
    grid, dated = job.grid(model.space, years), job.grid(model.space, [*years, years[-1] + model.interval])
    space, areas = grid.space, len(grid.areas)
    base = DrawnBase(job, model, register, groups, estimation, observed, uncertainty.survey_size)
    in_calibration, imposed = (consistency_of(job.folder, own, grid) for own in (calibration, consistency))
    totals = targets_of(job, grid, targets, targets_scope, in_calibration)
    final, added = (job.array(dated, view, ("year", *PERSONS)) for view in ("population", "alignment"))
    items, weights = _weights(job, model, dated)
    walked = {name: Selector(space, name).walked(name, walk) for name, walk in uncertainty.walks.items()}
    moves = changed_moves(job, grid, lineage) if model.has_moves else None
    noted, shocks = defaultdict[str, Array](lambda: np.zeros(areas)), DrawnShocks(job, grid)

    def note(adjustments: Iterable[Adjustment]) -> None:
        for adjustment in adjustments:
            # Before calibration the draw is an axis of its own, and a survey may be one for all areas.
            where = adjustment.where.sum(axis=(-3, -2, -1)) if adjustment.per != "area" else adjustment.where
            noted[adjustment.what] += (where if where.ndim == 2 else where.reshape(-1, areas)).sum(axis=0)

    def finished(tilts: list[Array], number: int, end: Array) -> Array:
        if added.any():
            projected = np.maximum(final[number] - added[number], 0.0)
            end = aligned_like(end.reshape(-1, *projected.shape), projected, final[number]).reshape(end.shape)
        return tilted(end, tilts[number - 1]) if tilts else end

    def stocks_of(draws: Draws) -> Array:
        """(date, draw, area, sex, age, state)"""
        many = Grid(space, grid.areas * len(draws.numbers), grid.years)
        start, rates, adjustments = base.drawn(draws)
        note(adjustments)
        start, rates, first = start.reshape(-1, *start.shape[2:]), rates.reshape(-1, *rates.shape[2:]), None
        with naming_contradictions(many, scenario, draws.numbers):
            if totals:
                done = projection.calibrate(
                    space, start, rates, totals, in_calibration, moves and replace(moves, changes=())
                )
                rates, first = done.rates, done.targets
                note(done.adjustments)
            planned = ScenarioRates(
                job, many, scenario, start, np.stack([rates] * len(years)), is_recorded=False, is_drawn=True
            )
            planned.follow(lineage, trend, consistency, experiences)
            for rows in planned.tables["adjustments"]:
                noted[rows["what"].iloc[0]] += grid.array(rows.assign(count=1.0), ("area",))
            for name, walk in uncertainty.walks.items():
                levels = draws.walk(f"walk {name}", walk.sd, len(years), model.interval)
                planned.rates[:, :, walked[name]] *= np.repeat(levels, areas, axis=1)[..., None]
            note(shocks.shake(draws, planned.rates))
            first = first and where_calibrated(first, planned.rates[0], rates)
            stocks, align = [start], partial(finished, shocks.tilts(draws))
            steered = moves and replace(moves, steering=steering_of(job, grid, model, lineage))
            for interval in projection.project(space, start, planned.rates, imposed, first, align, steered):
                stocks.append(align(len(stocks), interval.end))
                note(interval.final.adjustments)
                if steered and steered.steering:
                    missed = np.abs(steered.steering.misses(len(stocks) - 1)) > steering.TOLERANCE
                    noted[_PLANS_MISSED.words][steered.steering.places] += missed.sum(axis=0)
        return np.stack(stocks).reshape(len(stocks), -1, *final.shape[1:])

    checks = []
    if job.batch[0] == 0:
        fixed = stocks_of(Draws(uncertainty.seed, [0]))[:, 0]
        checks.append(_compared(job, dated, "a draw without chance is its scenario", fixed, final))
        noted.clear()
    first, size = job.batch[0] * DRAWS_IN_A_BATCH + 1, min(chunk_size(model, areas * len(years)), _DRAWS_IN_A_CHUNK)
    numbers = range(first, min(first + DRAWS_IN_A_BATCH, uncertainty.draws + 1))
    figures, cohorts, furthest = [], final.sum(axis=-1), np.zeros(final.shape[:-1])
    for position in range(0, len(numbers), size):
        stocks = stocks_of(Draws(uncertainty.seed, numbers[position : position + size]))
        figures.append(np.einsum("ydrsan,iyrsan->rdiy", stocks, weights))
        furthest = np.maximum(furthest, np.abs(stocks.sum(axis=-1) - cohorts[:, None]).max(axis=1))
    # Without births, deaths and emigration, only a walk in the entries can change the size of a cohort.
    if estimation.method == "stocks" and not any((cells & space.is_entry).any() for cells in walked.values()):
        checks.append(_compared(job, dated, "draws meet the totals", cohorts + furthest, cohorts))

    values = np.concatenate(figures, axis=1)
    axes = (dated.labels("area"), pd.DataFrame({"draw": numbers}), items, dated.labels("year"))
    counts = [
        {"area": area, "what": what, "why": f"{times:,.0f} times in these draws"}
        for what, by_area in noted.items()
        for area, times in zip(grid.areas, by_area, strict=True)
        if times
    ]
    return {
        "draws": dated.rows(axes, np.full(values.shape, True), value=values).assign(scenario=scenario),
        "adjustments": pd.DataFrame(counts).assign(cell=f"draws={numbers[0]}-{numbers[-1]}", scenario=scenario),
        "checks": [rows.assign(scenario=scenario) for rows in checks],
    }


def _compared(job: Job, grid: Grid, name: str, drawn: Array, projected: Array) -> pd.DataFrame:
    """Rows of `checks`, for persons by date, area, sex and age, and perhaps by state. Solvers stop near 1e-9."""
    axes: tuple[Axis, ...] = ("year", *PERSONS[: drawn.ndim - 1])
    rows = grid.rows(axes, np.full(drawn.shape, True), difference=drawn - projected, size=projected)
    job.define(compared=rows.assign(state=rows.get("state", "all")))
    return job.check("check_draws", tolerance=1e-6, name=name)


def _weights(job: Job, model: Model, grid: Grid) -> tuple[pd.DataFrame, Array]:
    """The figures that are kept of a draw, and what a person adds to each: (figure, date, area, sex, age, state)."""
    space = grid.space
    profiles = (
        job.table("method_profiles").query("method == 'full'").assign(count=lambda rows: rows["share"] * rows["amount"])
    )
    schemes = pd.DataFrame({"scheme": sorted(set(profiles["scheme"]))}, dtype="str")
    by_state = {("population", state): row for state, row in zip(space.states, np.eye(len(space.states)), strict=True)}
    by_type = zip(model.households, model.households_per_person.T, strict=True)
    by_state |= {("households", kind): row for kind, row in by_type if model.households[kind]}
    outlays = grid.array(profiles, (schemes, "year", *PERSONS))
    weights = [*(np.broadcast_to(row, outlays.shape[1:]) for row in by_state.values()), *outlays]
    items = [*by_state, *(("expenditure", scheme) for scheme in schemes["scheme"])]
    return pd.DataFrame(items, columns=["figure", "item"]), np.stack(weights)
