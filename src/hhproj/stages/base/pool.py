"""The age patterns of all areas together, and the level at which each area borrows them."""

from typing import Annotated

import numpy as np

from hhproj.model.arrays import Array
from hhproj.model.estimation.borrowing import Levels, shrunk_levels
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.settings import FromStudy
from hhproj.pipeline.stage import stage
from hhproj.stages.assumptions.selections import Selector
from hhproj.store.catalogue import EVENT, SIZE, table
from hhproj.store.grid import EVENTS, PERSONS, Grid
from hhproj.study.areas import Borrowing
from hhproj.study.model import Model


@stage(
    table("pooled_rates", f"area {EVENT}", value=SIZE).declared(is_shared=True),
    table("area_levels", "area sex event origin destination", observed=SIZE, expected=SIZE, prior=SIZE, level=SIZE),
)
def pool(
    job: Job, model: Model, observed: list[int], borrow: Annotated[Borrowing, FromStudy("areas.borrow")]
) -> Tables:
    """Find the age patterns of all areas together, and each area's level."""
    grid = job.grid(model.space)
    exposure, found = pool_of(job, grid, observed)
    sizes = job.array(grid, "base_population", PERSONS).sum(axis=(1, 2, 3))
    chosen = Selector(grid.space, "areas.borrow").borrowed(borrow) & found.pooled.any(axis=-2)
    borrowing = chosen & (sizes < (borrow.below or np.inf))[:, None, None]
    columns = {"observed": found.observed, "expected": found.expected, "prior": found.prior + 0 * found.level}
    known = chosen[:, None] & (exposure.sum(axis=0) > 0)
    return {
        "pooled_rates": grid.rows(EVENTS[1:], known, value=found.pooled).assign(area="all"),
        "area_levels": grid.rows(("area", "sex", "event"), borrowing, **columns, level=found.level),
    }


def pool_of(job: Job, grid: Grid, observed: list[int]) -> tuple[Array, Levels]:
    """The person-years of the observed years, and the levels."""
    # The base period's figures are for one interval; chance goes by the events that were really counted.
    counted = (observed[-1] - observed[0] + 1) / grid.space.interval
    events, exposure = (
        counted * job.array(grid, "estimated_rates", EVENTS, name) for name in ("count", "person_years")
    )
    return exposure, shrunk_levels(events * ~grid.space.is_entry, exposure)
