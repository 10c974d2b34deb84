"""The checks that the stored results of all scenarios must pass, computed afresh from the tables."""

from hhproj.stages.job import Job, Tables
from hhproj.study.model import Model


def check_results(job: Job, model: Model, years: list[int]) -> Tables:
    job.allow_absent("alignment")
    return {
        "checks": [
            job.check("check_population_equation", interval=model.interval, open_age=model.open_age),
            job.check("check_relations", base_year=years[0]),
            job.check("check_ranges"),
        ]
    }
