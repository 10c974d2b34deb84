"""The mean of the replications, its Monte Carlo error, and the projection beside it."""

from hhproj.model.space import ELSEWHERE
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.readers.sheets.sheet import ONLY_AREA
from hhproj.store.catalogue import MAYBE_NUMBER, NUMBER, WARNINGS, table
from hhproj.study.model import Model

_WARNINGS = {
    "simulation": (
        0.1,
        "The simulation has {value:.0%} of the persons in another sex, age or state than the projection in {year}.",
    ),
    "simulated total": (0.05, "The simulated population differs from the projected by {value:+.1%} in {year}."),
}
_ADVICE = "Check model.roles and the relations, or simulate more persons."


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
    totals = errors[(errors["figure"] == "population") & (errors["item"] == "") & (errors["projected"] > 0)]
    distances = {
        "simulation": errors[errors["figure"] == "misplaced"].rename(columns={"mean": "value"}),
        "simulated total": totals.assign(value=totals["mean"] / totals["projected"] - 1),
    }
    warnings = []
    for what, rows in distances.items():
        limit, text = _WARNINGS[what]
        far = rows[rows["value"].abs() > limit].sort_values("year").drop_duplicates("scenario")
        messages = [f"{text.format_map(row)} {_ADVICE}" for row in far.to_dict("records")]
        own = far[["scenario", "year", "value"]]
        warnings.append(own.assign(area=ONLY_AREA, what=what, subject="", message=messages))
    return {"simulation_errors": errors, "warnings": warnings}
