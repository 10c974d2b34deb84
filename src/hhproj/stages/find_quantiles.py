"""Quantiles over the draws. Each total is formed within a draw first, because quantiles do not add up."""

from hhproj.stages.job import Job, Tables


def find_quantiles(job: Job, outside_households: list[str]) -> Tables:
    return {"quantiles": job.query("quantiles", outside=[state.lower() for state in outside_households] or [""])}
