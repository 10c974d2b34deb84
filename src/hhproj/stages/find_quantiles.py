"""Quantiles over the draws. Each total is formed within a draw first, because quantiles do not add up."""

from hhproj.stages.job import Job, Tables
from hhproj.study.areas import Uncertainty
from hhproj.study.costs import Costs

_ENOUGH_FOR_A_MEDIAN = 20


def find_quantiles(job: Job, outside_households: list[str], costs: Costs, uncertainty: Uncertainty) -> Tables:
    outside = [state.lower() for state in outside_households]
    quantiles = job.query("quantiles", outside=outside or [""], outside_total=costs.outside_total or [""])
    job.define(quantiles=quantiles)
    if uncertainty.draws < _ENOUGH_FOR_A_MEDIAN:
        return {"quantiles": quantiles}
    walks = sum(walk.sd for walk in uncertainty.walks.values())
    return {"quantiles": quantiles, "checks": job.check("check_medians", walks=walks)}
