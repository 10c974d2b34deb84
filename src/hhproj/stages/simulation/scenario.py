"""What the simulation needs of a scenario and of the study, as arrays for all areas together."""

import numpy as np
import pandas as pd

from hhproj.model.arrays import Array
from hhproj.model.interval.accounting import survivors
from hhproj.model.simulation.actions import Actions
from hhproj.model.simulation.alignment import with_alignment
from hhproj.model.simulation.assembling import Newcomers
from hhproj.model.simulation.assumptions import Habits, Projected
from hhproj.model.simulation.family_sizes import FamilySizes
from hhproj.model.simulation.pairing import OLDEST
from hhproj.pipeline.job import Job
from hhproj.readers.persons.roster import credible, positions_of
from hhproj.store.grid import EVENTS, PERSONS
from hhproj.study.model import Model
from hhproj.study.simulation import Simulation

_MEAN_GAP, _SPREAD_OF_GAPS = 2, 4
_CUSTODY = 0.1  # Nelissen's figure for 1980


def habits_of(simulation: Simulation, model: Model) -> Habits:
    gaps = np.arange(-OLDEST, OLDEST + 1)
    given = np.array([simulation.age_gaps.get(gap, 0.0) for gap in gaps.tolist()])
    weights = given if given.any() else np.exp(-0.5 * ((gaps - _MEAN_GAP) / _SPREAD_OF_GAPS) ** 2)
    progress = np.array(simulation.progress(model), dtype=float)
    sizes = simulation.sizes(model)
    return Habits(
        _CUSTODY if simulation.fathers_custody is None else simulation.fathers_custody,
        weights / weights.sum(),
        simulation.leaving_age,
        progress,
        simulation.education.homogamy,
        None if sizes is None else FamilySizes(np.array(sizes)),
    )


def projected_by(job: Job, model: Model, years: list[int], simulation: Simulation, keeps_families: bool) -> Projected:
    """Moves between areas cancel out, and what alignment adds becomes events."""
    space, known = model.space, model.combinations
    grid, dated = job.grid(space, years), job.grid(space, [*years, years[-1] + model.interval])
    axis = model.roles.education_axis(known) if model.roles else None
    actions = Actions(
        space,
        model.positions,
        np.full(len(model.states), -1) if axis is None else known.codes[:, axis],
        simulation.fathers_custody is None,
    )
    stocks, added = (job.array(dated, view, ("year", *PERSONS[1:])) for view in ("population", "alignment"))
    events, lived = (
        job.array(grid, "events", ("year", *EVENTS[1:])),
        job.array(grid, "person_years", ("year", *PERSONS[1:])),
    )
    # A cohort ends an interval one age group further on. The last but one gets what is added to the open group.
    added, reached = (np.pad(own[1:, :, 1:], ((0, 0), (0, 0), (0, 1), (0, 0))) for own in (added, stocks))
    ends = np.maximum(survivors(space, stocks[:-1], events) + added, 0.0)
    events, moves = with_alignment(actions, events, added, reached, keeps_families)
    planned = job.array(grid, "rates", ("year", *EVENTS[1:]), "value") / len(grid.areas) * ~space.is_move
    by_area = job.array(dated, "population", ("year", *PERSONS))[0].sum(axis=(1, 2, 3))
    usual = np.average(job.array(grid, "calibrated_rates", EVENTS, "value"), axis=0, weights=by_area + 1e-9)
    return Projected.of(actions, stocks, ends, lived, events, planned, usual * ~space.is_move, moves)


def roster_of(job: Job, model: Model) -> tuple[Newcomers, Array] | None:
    """With its weights. Whoever is in an institution has a home of their own."""
    rows = job.table("roster")
    rows = rows.assign(sex="total") if model.sexes == ("total",) else rows[rows["sex"].isin(model.sexes)]
    if rows.empty:
        return None
    sex, state = (
        pd.Index(known).get_indexer(pd.Index(rows[key]))
        for key, known in (("sex", model.space.sexes), ("state", model.states))
    )
    apart = rows["person"].where(
        rows["state"].isin(model.states_named(model.roles.institution if model.roles else ())), ""
    )
    household = rows.groupby([rows["area"], rows["household"], apart], sort=False).ngroup().to_numpy().astype(np.intp)
    age, partner, carer = rows["age"].to_numpy(), positions_of(rows, "partner"), positions_of(rows, "carer")
    mother, father = (credible(positions_of(rows, link), age, partner) for link in ("mother", "father"))
    persons = Newcomers(
        sex, age, state, 0 * age, household, partner, carer, mother, father, np.zeros(household.max() + 1, bool)
    )
    return persons, rows["weight"].to_numpy()
