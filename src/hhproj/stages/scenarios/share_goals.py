"""The factors of a scenario's goals for the sum of the areas. This takes all areas at once; `set_scenario` does not."""

import pandas as pd

from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.scenarios.scenario_rates import from_calibrated
from hhproj.stages.settings import ScenarioConsistency, ScenarioTrend
from hhproj.store.catalogue import MAYBE_NUMBER, SIZE, table
from hhproj.study.model import Model
from hhproj.study.scenarios import Scenario


@stage(
    table(
        "shared_goals", "area scenario solved_in defined_in indicator sex year", factor=SIZE, reached=MAYBE_NUMBER
    ).declared(is_shared=True)
)
def share_goals(
    job: Job,
    model: Model,
    years: list[int],
    consistency: ScenarioConsistency,
    experiences: dict[str, list[str]],
    scenario: str,
    lineage: dict[str, Scenario],
    trend: ScenarioTrend = None,
) -> Tables:
    """Find the factors, one for all areas, at which their sum reaches a scenario's goals."""
    scopes = [*(goal.scope for link in lineage.values() for goal in link.goals), *job.table("given_goals")["scope"]]
    if "total" not in scopes:
        return {}
    planned = from_calibrated(job, model, years, scenario, is_recorded=False)
    planned.follow(lineage, trend, consistency, experiences)
    solver = planned.solver(experiences)
    rows = [
        {"solved_in": name, **planned.keys_of(each), "factor": factors[0]}
        | {"reached": solver.value_of(planned.rates, each.goal)[0]}
        for name, each, factors in planned.solved
        if each.goal.is_total
    ]
    columns = ["solved_in", "defined_in", "indicator", "sex", "year", "factor", "reached"]
    paths = [
        own.rows(planned, solver).drop_duplicates("year").assign(solved_in=own.path.owner)[columns]
        for own in planned.paths
        if own.path.goal.is_total
    ]
    return {"shared_goals": [part.assign(area="all", scenario=scenario) for part in (pd.DataFrame(rows), *paths)]}
