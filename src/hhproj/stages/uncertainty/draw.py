"""A scenario many times over, from data and future levels that might as well have been."""

import math

import numpy as np
import pandas as pd

from hhproj.model.arrays import Array
from hhproj.model.scenarios.sampling import Draws
from hhproj.pipeline.batches import chunk_size
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.base.calibrate import calibration_of
from hhproj.stages.scenarios.projector import ScenarioSettings
from hhproj.stages.settings import (
    RegisterModel,
    ScenarioConsistency,
    ScenarioTrend,
    StudyConsistency,
    TargetsFile,
    TargetsScope,
)
from hhproj.stages.uncertainty.drawn_base import DrawnBase
from hhproj.stages.uncertainty.drawn_scenario import DrawnScenario
from hhproj.store.catalogue import ADJUSTMENTS, CHECKS, NUMBER, table
from hhproj.store.grid import PERSONS, Axis, Grid
from hhproj.study.areas import Alignment, Uncertainty
from hhproj.study.estimation import Estimation, Group
from hhproj.study.in_force import Along
from hhproj.study.model import Model
from hhproj.study.scenarios import Scenario

DRAWS_IN_A_BATCH = 250
_DRAWS_IN_A_CHUNK = 50


def batches_of_draws(draws: int) -> int:
    return math.ceil(draws / DRAWS_IN_A_BATCH)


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
    alignment: Alignment,
    targets_scope: TargetsScope = None,
    trend: ScenarioTrend = None,
    along: Along | None = None,
) -> Tables:
    """Estimate, calibrate and project one scenario many times, with sampling error and random future levels."""
    grid, dated = job.grid(model.space, years), job.grid(model.space, [*years, years[-1] + model.interval])
    drawn = DrawnScenario(
        job,
        grid,
        ScenarioSettings(model, years, scenario, lineage, consistency, along),
        uncertainty,
        alignment,
        base=DrawnBase(job, model, register, groups, estimation, observed, uncertainty.survey_size),
        calibrate=calibration_of(job, grid, targets, targets_scope, calibration),
        follow=lambda planned: planned.follow(lineage, trend, experiences),
    )
    final, (items, weights) = drawn.projected, _weights(job, model, dated)
    checks = []
    if job.batch[0] == 0:
        fixed = drawn.stocks(Draws(uncertainty.seed, [0]))[:, 0]
        checks.append(_compared(job, dated, "a draw without chance is its scenario", fixed, final))
        drawn.noted.clear()
    first, size = (
        job.batch[0] * DRAWS_IN_A_BATCH + 1,
        min(chunk_size(model, len(grid.areas) * len(years)), _DRAWS_IN_A_CHUNK),
    )
    numbers = range(first, min(first + DRAWS_IN_A_BATCH, uncertainty.draws + 1))
    figures, cohorts, furthest = [], final.sum(axis=-1), np.zeros(final.shape[:-1])
    for position in range(0, len(numbers), size):
        stocks = drawn.stocks(Draws(uncertainty.seed, numbers[position : position + size]))
        figures.append(np.einsum("ydrsan,iyrsan->rdiy", stocks, weights))
        furthest = np.maximum(furthest, np.abs(stocks.sum(axis=-1) - cohorts[:, None]).max(axis=1))
    # Without births, deaths and emigration, only a walk in the entries can change the size of a cohort.
    if estimation.method == "stocks" and not any(
        (cells & grid.space.is_entry).any() for cells in drawn.walked.values()
    ):
        checks.append(_compared(job, dated, "draws meet the totals", cohorts + furthest, cohorts))

    values = np.concatenate(figures, axis=1)
    axes = (dated.labels("area"), pd.DataFrame({"draw": numbers}), items, dated.labels("year"))
    counts = [
        {"area": area, "what": what, "why": f"{times:,.0f} times in these draws"}
        for what, by_area in drawn.noted.items()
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
