"""The mean of the replications, its Monte Carlo error, and the projection beside it."""

from hhproj.model.space import ELSEWHERE
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.readers.sheet import ONLY_AREA
from hhproj.store.catalogue import MAYBE_NUMBER, NUMBER, WARNINGS, table
from hhproj.study.model import Model

_FARTHEST = 0.1


@stage(
    table(
        "simulation_errors",
        "scenario year figure item",
        mean=NUMBER,
        standard_error=MAYBE_NUMBER,
        projected=MAYBE_NUMBER,
    ),
    WARNINGS,
)
def compare_replications(job: Job, model: Model) -> Tables:
    """Take the mean of each figure over the replications, and set it beside the scenario's own."""
    errors = job.query("simulation_errors", interval=model.interval, elsewhere=ELSEWHERE)
    far = errors[(errors["figure"] == "misplaced") & (errors["mean"] > _FARTHEST)].sort_values("year")
    far = far.drop_duplicates("scenario")[["scenario", "year", "mean"]].rename(columns={"mean": "value"})
    messages = [
        f"The simulation has {share:.0%} of the persons in another sex, age or state than the projection in {year}. "
        "Check model.roles and the relations, or simulate more persons."
        for share, year in zip(far["value"], far["year"], strict=True)
    ]
    warnings = far.assign(area=ONLY_AREA, what="simulation", subject="", message=messages)
    return {"simulation_errors": errors, "warnings": warnings}
