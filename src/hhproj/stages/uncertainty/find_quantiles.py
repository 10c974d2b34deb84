"""Quantiles over the draws. Each total is formed within a draw first, because quantiles do not add up."""

from typing import Annotated

from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.settings import FromStudy
from hhproj.pipeline.stage import stage
from hhproj.store.catalogue import CHECKS, NUMBER, table
from hhproj.study.areas import Uncertainty
from hhproj.study.costs import Costs

_ENOUGH_FOR_A_MEDIAN = 20
_LIKE_A_WALK = 0.5  # the shocks of a history may be as large as the widest walk


@stage(table("quantiles", "area scenario year figure item percentile", value=NUMBER), CHECKS)
def find_quantiles(
    job: Job,
    outside_households: Annotated[list[str], FromStudy("report.outside_households")],
    costs: Costs,
    uncertainty: Uncertainty,
) -> Tables:
    """Sum within each draw, and then take quantiles over the draws."""
    outside = [state.lower() for state in outside_households]
    quantiles = job.query("quantiles", outside=outside or [""], outside_total=costs.outside_total or [""])
    job.define(quantiles=quantiles)
    if uncertainty.draws < _ENOUGH_FOR_A_MEDIAN:
        return {"quantiles": quantiles}
    walks = sum(walk.sd for walk in uncertainty.walks.values()) + _LIKE_A_WALK * uncertainty.history
    return {"quantiles": quantiles, "checks": job.check("check_medians", walks=walks)}
