"""A scenario many times over, from data and future levels that might as well have been."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from hhproj.model import projection
from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array, ratio
from hhproj.model.sampling import Draws
from hhproj.stages.batches import DRAWS_IN_A_BATCH, DRAWS_IN_A_CHUNK
from hhproj.stages.calibrate import targets_of
from hhproj.stages.drawn_base import DrawnBase
from hhproj.stages.formula_files import consistency_of, naming_contradictions
from hhproj.stages.households import weights_of
from hhproj.stages.job import Job, Tables
from hhproj.stages.selections import Selector
from hhproj.stages.set_scenario import Draft
from hhproj.store.grid import PERSONS, Grid
from hhproj.study.areas import Uncertainty
from hhproj.study.estimation import Estimation, Group
from hhproj.study.model import Model
from hhproj.study.scenarios import Scenario
from hhproj.study.study import Imposed


def draw(
    job: Job,
    model: Model,
    register: Model,
    groups: list[Group],
    estimation: Estimation,
    observed: list[int],
    years: list[int],
    calibration: Imposed | None,
    targets: str | None,
    consistency: Imposed | None,
    experiences: dict[str, list[str]],
    scenario: str,
    lineage: dict[str, Scenario],
    uncertainty: Uncertainty,
) -> Tables:
    """For one area. Its draws take the place of the areas in the model's arrays."""
    grid = job.grid(model.space, years)
    space, (area,) = grid.space, grid.areas
    base = DrawnBase(job, model, register, groups, estimation, observed, uncertainty.survey_size)
    totals, factors = targets_of(job, grid, targets), _alignment_factors(job, grid)
    items, weights = _weights(job, model, grid)
    first = job.batch[0] * DRAWS_IN_A_BATCH + 1
    numbers = range(first, min(first + DRAWS_IN_A_BATCH, uncertainty.draws + 1))
    figures, noted = [], Counter[str]()

    def note(adjustments: Iterable[Adjustment]) -> None:
        for adjustment in adjustments:
            noted[adjustment.what] += int(np.count_nonzero(adjustment.where))

    for position in range(0, len(numbers), DRAWS_IN_A_CHUNK):
        draws = Draws(uncertainty.seed, numbers[position : position + DRAWS_IN_A_CHUNK])
        many = Grid(space, (area,) * len(draws.numbers), grid.years)
        start, rates, adjustments = base.drawn(draws)
        note(adjustments)
        with naming_contradictions(many, scenario, draws.numbers):
            if totals:
                done = projection.calibrate(space, start, rates, totals, consistency_of(job.folder, calibration, grid))
                rates = done.rates
                note(done.adjustments)
            draft = Draft(job, many, scenario, start, np.stack([rates] * len(years)), is_recorded=False)
            draft.follow(lineage, consistency, experiences)
            noted.update(what for rows in draft.tables["adjustments"] for what in rows["what"])
            for name, walk in uncertainty.walks.items():
                levels = draws.walk(f"walk {name}", walk.sd, len(years), model.interval)
                draft.rates[:, :, Selector(space, name).walked(name, walk)] *= levels[..., None]
            stocks, imposed = [start], consistency_of(job.folder, consistency, grid)
            for interval in projection.project(
                space, start, draft.rates, imposed, align=lambda n, end: end * factors[n - 1]
            ):
                stocks.append(interval.end * factors[len(stocks) - 1])
                note(interval.final.adjustments)
        figures.append(np.einsum("ydsan,iysan->diy", np.stack(stocks), weights))

    axes = (pd.DataFrame({"draw": numbers}), items, pd.DataFrame({"year": [*years, years[-1] + model.interval]}))
    values, keys = np.concatenate(figures), {"area": area, "scenario": scenario}
    counts = [{"what": what, "why": f"{times:,} times in these draws"} for what, times in noted.items() if times]
    return {
        "draws": grid.rows(axes, np.full(values.shape, True), value=values).assign(**keys),
        "adjustments": pd.DataFrame(counts).assign(cell=f"draws={numbers[0]}-{numbers[-1]}", **keys),
    }


def _alignment_factors(job: Job, grid: Grid) -> Array:
    """(interval, 1, sex, age, state) Those of the scenario itself: to align each draw would leave it no spread."""
    ends = pd.DataFrame({"year": np.array(grid.years) + grid.space.interval})
    job.allow_absent("alignment")
    added = job.array(grid, "alignment", (ends, *PERSONS))
    dates = pd.DataFrame({"year": [grid.years[0], *ends["year"]]})
    persons = job.array(grid, "population", (dates, *PERSONS))[1:]
    return ratio(persons, persons - added, 1.0)


def _weights(job: Job, model: Model, grid: Grid) -> tuple[pd.DataFrame, Array]:
    """The figures that are kept of a draw, and what a person adds to each: (figure, date, sex, age, state)."""
    space, dates = grid.space, pd.DataFrame({"year": [*grid.years, grid.years[-1] + model.interval]})
    profiles = (
        job.table("method_profiles").query("method == 'full'").assign(count=lambda rows: rows["share"] * rows["amount"])
    )
    schemes = pd.DataFrame({"scheme": sorted(set(profiles["scheme"]))}, dtype="str")
    by_state = {("population", state): row for state, row in zip(space.states, np.eye(len(space.states)), strict=True)}
    by_type = zip(model.households, weights_of(model).T, strict=True)
    by_state |= {("households", kind): row for kind, row in by_type if model.households[kind]}
    outlays = grid.array(profiles, (schemes, dates, *PERSONS[1:]))
    weights = [*(np.broadcast_to(row, outlays.shape[1:]) for row in by_state.values()), *outlays]
    items = [*by_state, *(("expenditure", scheme) for scheme in schemes["scheme"])]
    return pd.DataFrame(items, columns=["figure", "item"]), np.stack(weights)
