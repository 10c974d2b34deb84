"""The mean of the replications, its Monte Carlo error, and the projection beside it."""

from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.store.catalogue import MAYBE_NUMBER, NUMBER, table


@stage(
    table(
        "simulation_errors",
        "scenario year figure item",
        mean=NUMBER,
        standard_error=MAYBE_NUMBER,
        projected=MAYBE_NUMBER,
    )
)
def compare_replications(job: Job) -> Tables:
    """Take the mean of each figure over the replications, and set it beside the scenario's own."""
    return {"simulation_errors": job.query("simulation_errors")}
