"""The rates of one scenario for every interval."""

from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import Settings, stage
from hhproj.stages.assumptions.formula_files import naming_contradictions
from hhproj.stages.scenarios.projector import ScenarioSettings
from hhproj.stages.scenarios.scenario_rates import from_calibrated
from hhproj.stages.scenarios.widowhood import warn_of_widows
from hhproj.stages.settings import ScenarioConsistency, ScenarioTrend
from hhproj.store.catalogue import (
    ADJUSTMENTS,
    EVENT,
    GOAL_OF,
    MAYBE_NUMBER,
    NUMBER,
    SCOPE,
    SIZE,
    TEXT,
    WARNINGS,
    by_event,
    table,
)
from hhproj.store.grid import EVENTS, labelled
from hhproj.study.in_force import Along
from hhproj.study.model import Model
from hhproj.study.scenarios import Scenario


def _is_by_area(settings: Settings) -> bool:
    """To project along takes all areas, if moves or totals tie them together."""
    may_project = any(link["script"] or link["rates"] for link in settings["lineage"].values())
    return not (settings["along"] or (may_project and settings["model"]["has_moves"]))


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
        of=GOAL_OF,
    ),
    WARNINGS,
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
    along: Along | None = None,
) -> Tables:
    """Set the rates of one scenario for every interval.

    Start from the calibrated rates, their trend and the inputs by year. Apply the rates, script, changes and goals of
    each base scenario, and then this one's.
    """
    shared = job.table("shared_goals")
    settings = ScenarioSettings(model, years, scenario, lineage, consistency, along)
    planned = from_calibrated(job, settings, shared=shared[shared["scenario"] == scenario])
    with naming_contradictions(planned.grid, scenario):
        planned.follow(lineage, trend, experiences)
        planned.tables["goals"] = list(planned.goal_rows(experiences))
    planned.tables["warnings"] = warn_of_widows(planned, model)
    planned.tables["rates"] = [planned.grid.rows(("year", *EVENTS), value=planned.rates)]
    return {name: [labelled(rows, scenario=scenario) for rows in parts] for name, parts in planned.tables.items()}
