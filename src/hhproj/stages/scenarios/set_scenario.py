"""The rates of one scenario for every interval."""

from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import Settings, stage
from hhproj.stages.scenarios.scenario_rates import from_calibrated
from hhproj.stages.settings import ScenarioConsistency, ScenarioTrend
from hhproj.store.catalogue import ADJUSTMENTS, EVENT, MAYBE_NUMBER, NUMBER, SCOPE, SIZE, TEXT, by_event, table
from hhproj.store.grid import EVENTS, labelled
from hhproj.study.model import Model
from hhproj.study.scenarios import Scenario


def _is_by_area(settings: Settings) -> bool:
    """Scripts and files of rates may have to project along, which takes all areas if there are moves between them."""
    may_project = any(link["script"] or link["rates"] for link in settings["lineage"].values())
    return not (may_project and settings["model"]["has_moves"])


@stage(
    by_event("rates", "area scenario year", "value"),
    table("rate_steps", f"area scenario year {EVENT} step", after=NUMBER, before=NUMBER, source=TEXT),
    table("changes", "area scenario change year", rates=TEXT, factor=SIZE, shift=NUMBER),
    table(
        "goals",
        "area scenario defined_in indicator sex year",
        value=NUMBER,
        reached=MAYBE_NUMBER,
        rates=TEXT,
        factor=SIZE,
        scope=SCOPE,
    ),
    ADJUSTMENTS,
    by_area=_is_by_area,
)
def set_scenario(
    job: Job,
    model: Model,
    years: list[int],
    consistency: ScenarioConsistency,
    experiences: dict[str, list[str]],
    scenario: str,
    lineage: dict[str, Scenario],
    trend: ScenarioTrend = None,
) -> Tables:
    """Set the rates of one scenario for every interval.

    Start from the calibrated rates, their trend and the inputs by year. Apply the rates, script, changes and goals of
    each base scenario, and then this one's.
    """
    shared = job.table("shared_goals")
    planned = from_calibrated(job, model, years, scenario, shared=shared[shared["scenario"] == scenario])
    planned.follow(lineage, trend, consistency, experiences)
    planned.tables["goals"] = list(planned.goal_rows(experiences))
    planned.tables["rates"] = [planned.grid.rows(("year", *EVENTS), value=planned.rates)]
    return {name: [labelled(rows, scenario=scenario) for rows in parts] for name, parts in planned.tables.items()}
