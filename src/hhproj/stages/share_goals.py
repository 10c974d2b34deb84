"""The factors of a scenario's goals for the sum of the areas. This takes all areas at once; `set_scenario` does not."""

import pandas as pd

from hhproj.stages.job import Job, Tables
from hhproj.stages.set_scenario import calibrated_draft
from hhproj.study.model import Model
from hhproj.study.scenarios import Scenario
from hhproj.study.study import Imposed


def share_goals(
    job: Job,
    model: Model,
    years: list[int],
    consistency: Imposed | None,
    experiences: dict[str, list[str]],
    scenario: str,
    lineage: dict[str, Scenario],
) -> Tables:
    if not any(goal.scope == "total" for link in lineage.values() for goal in link.goals):
        return {}
    draft = calibrated_draft(job, model, years, scenario, is_recorded=False)
    draft.follow(lineage, consistency, experiences)
    solver = draft.solver(experiences)
    rows = [
        {"solved_in": name, **draft.keys_of(each), "factor": factors[0]}
        | {"reached": solver.value_of(draft.rates, each.goal)[0]}
        for name, each, factors in draft.solved
        if each.goal.is_total
    ]
    return {"shared_goals": pd.DataFrame(rows).assign(area="all", scenario=scenario)}
