"""Base rates from stocks alone, in the place of estimating them from events."""

import numpy as np
import pandas as pd

from hhproj.model.adjustment import Adjustment
from hhproj.model.estimation import inference
from hhproj.model.interval.accounting import events_from
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.base.estimate import BASE_PERSON_YEARS, ESTIMATED_RATES, estimated_rows
from hhproj.store.catalogue import ADJUSTMENTS, INFERRED, SIZE, table
from hhproj.store.grid import EVENTS, PERSONS, Grid
from hhproj.study.model import Model

_LEFT_OUT = (
    "life tables, births, deaths and migration left out",
    "stocks do not show them; the totals give the size of each cohort",
)
_RULES = (
    (INFERRED, "no events were observed; these are the moves nearest to the prior that join the two stocks"),
    ("two oldest cohorts fitted as one", "they end in the same open age group, and so get the same rates"),
    ("youngest cohort entered as observed", "it takes the states of the youngest group at the end of the period"),
)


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
    grid = job.grid(model.space)
    space, everywhere = grid.space, np.full(len(grid.areas), True)
    rules = [Adjustment(what, why, "area", everywhere) for what, why in (_LEFT_OUT, *(_RULES if observed else ()))]
    if not observed:
        entries = np.zeros((len(grid.areas), len(space.sexes), len(space.ages), len(space.events)))
        entries[..., 0, space.is_entry] = job.array(grid, "base_population", PERSONS)[..., 1, :]
        return {
            "estimated_rates": estimated_rows(grid, entries, 0 * entries, entries),
            "adjustments": grid.adjustments(rules),
        }

    found = inferred(job, grid)
    step, ends = found.step, [pd.DataFrame({name: space.states}) for name in ("origin", "destination")]
    exposure = events_from(space, step.person_years, space.of_kind("internal").astype(float))
    return {
        "inferred_transitions": grid.rows((*PERSONS[:-1], *ends), count=found.transitions),
        "estimated_rates": estimated_rows(grid, step.events, exposure, step.rates),
        "base_person_years": grid.rows(PERSONS, count=step.person_years),
        "adjustments": grid.adjustments([*rules, *step.adjustments]),
    }


def inferred(job: Job, grid: Grid) -> inference.Inferred:
    """From the job's `cohort_stocks` and `prior_rates`."""
    prior = job.array(grid, "prior_rates", EVENTS, "value")
    start, end = (job.array(grid, "cohort_stocks", PERSONS, column) for column in ("at_start", "at_end"))
    return inference.infer_rates(grid.space, start, end, prior if prior.any() else None)
