"""The factors of a scenario's goals for the sum of the areas. This takes all areas at once; `set_scenario` does not."""

import pandas as pd

from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.assumptions.formula_files import naming_contradictions
from hhproj.stages.scenarios.projector import ScenarioSettings
from hhproj.stages.scenarios.scenario_rates import from_calibrated
from hhproj.stages.settings import ScenarioConsistency, ScenarioTrend
from hhproj.store.catalogue import MAYBE_NUMBER, SIZE, table
from hhproj.study.in_force import Along
from hhproj.study.model import Model
from hhproj.study.scenarios import Scenario

_COLUMNS = ["solved_in", "defined_in", "indicator", "sex", "year", "factor", "reached"]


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
    along: Along | None = None,
) -> Tables:
    """Find the factors, one for all areas, at which their sum reaches a scenario's goals."""
    scopes = [*(goal.scope for link in lineage.values() for goal in link.goals), *job.table("given_goals")["scope"]]
    if "total" not in scopes:
        return {}
    settings = ScenarioSettings(model, years, scenario, lineage, consistency, along)
    planned = from_calibrated(job, settings, is_recorded=False)
    with naming_contradictions(planned.grid, scenario):
        planned.follow(lineage, trend, experiences)
        solver = planned.solver(experiences)
        solved = [(name, each, factors) for name, each, factors in planned.solved if each.goal.is_total]
        values = solver.values_of(planned.rates, [each.goal for _, each, _ in solved])[0]
        paths = [
            own.rows(planned, solver).drop_duplicates("year").assign(solved_in=own.path.owner)[_COLUMNS]
            for own in planned.paths
            if own.path.goal.is_total
        ]
    rows = [
        {"solved_in": name, **planned.keys_of(each), "factor": factors[0], "reached": reached}
        for (name, each, factors), reached in zip(solved, values, strict=True)
    ]
    return {"shared_goals": [part.assign(area="all", scenario=scenario) for part in (pd.DataFrame(rows), *paths)]}
