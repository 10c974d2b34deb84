"""Base rates from stocks alone, in the place of estimating them from events."""

import numpy as np
import pandas as pd

from hhproj.model.adjustment import ALL_VIEWS, INFERRED, NO_VIEWS, Kind
from hhproj.model.estimation import inference
from hhproj.model.interval.accounting import events_from
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.base.estimate import BASE_PERSON_YEARS, ESTIMATED_RATES, estimated_rows
from hhproj.store.catalogue import ADJUSTMENTS, SIZE, table
from hhproj.store.grid import EVENTS, PERSONS, Grid
from hhproj.study.model import Model

_LEFT_OUT = Kind("life tables, births, deaths and migration left out", NO_VIEWS)
_OLDEST_AS_ONE = Kind("two oldest cohorts fitted as one", ALL_VIEWS, joins_oldest_cohorts=True)
_YOUNGEST_ENTERED = Kind(
    "youngest cohort entered as observed", "estimated_rates register_rates base_rates", events=("entry",)
)

_RULES = {
    INFERRED: "no events were observed; these are the moves nearest to the prior that join the two stocks",
    _OLDEST_AS_ONE: "they end in the same open age group, and so get the same rates",
    _YOUNGEST_ENTERED: "it takes the states of the youngest group at the end of the period",
}


@stage(
    table("inferred_transitions", "area sex age origin destination", count=SIZE),
    ESTIMATED_RATES,
    BASE_PERSON_YEARS,
    ADJUSTMENTS,
    by_area=True,
)
def infer_rates(job: Job, model: Model, observed: list[int]) -> Tables:
    """Find the rates between states that lead from one stock of each cohort to the next.

    Without observed years all scenarios are static, and need no more than the youngest group for their cohorts.
    """
    grid, space = job.grid(model.space), model.space
    noted = grid.area_adjustments(_LEFT_OUT, "stocks do not show them; the totals give the size of each cohort")
    if not observed:
        entries = np.zeros((len(grid.areas), len(space.sexes), len(space.ages), len(space.events)))
        entries[..., 0, space.is_entry] = job.array(grid, "base_population", PERSONS)[..., 1, :]
        return {"estimated_rates": estimated_rows(grid, entries, 0 * entries, entries), "adjustments": noted}
    for kind, why in _RULES.items():
        noted += grid.area_adjustments(kind, why)

    found = inferred(job, grid)
    step, ends = found.step, [pd.DataFrame({name: space.states}) for name in ("origin", "destination")]
    exposure = events_from(space, step.person_years, space.of_kind("internal").astype(float))
    return {
        "inferred_transitions": grid.rows((*PERSONS[:-1], *ends), count=found.transitions),
        "estimated_rates": estimated_rows(grid, step.events, exposure, step.rates),
        "base_person_years": grid.rows(PERSONS, count=step.person_years),
        "adjustments": noted + grid.adjustments(step.adjustments),
    }


def inferred(job: Job, grid: Grid) -> inference.Inferred:
    """From the job's `cohort_stocks` and `prior_rates`."""
    prior = job.array(grid, "prior_rates", EVENTS, "value")
    start, end = (job.array(grid, "cohort_stocks", PERSONS, column) for column in ("at_start", "at_end"))
    return inference.infer_rates(grid.space, start, end, prior if prior.any() else None)
