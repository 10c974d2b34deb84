"""Quantiles over the draws. Each total is formed within a draw first, because quantiles do not add up."""

from hhproj.stages.job import Job, Tables
from hhproj.study.costs import Costs


def find_quantiles(job: Job, outside_households: list[str], costs: Costs) -> Tables:
    outside = [state.lower() for state in outside_households]
    return {"quantiles": job.query("quantiles", outside=outside or [""], outside_total=costs.outside_total or [""])}
