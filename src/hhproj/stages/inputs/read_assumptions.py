"""Assumptions from files: the rates that are laid over scenarios, and the paths of goals."""

from dataclasses import replace

import pandas as pd

from hhproj.errors import Problems
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.readers.assumptions.conversion import converted
from hhproj.readers.assumptions.goals import read_goals
from hhproj.readers.assumptions.published import read_schedule
from hhproj.readers.assumptions.rates import read_scenario_rates
from hhproj.readers.assumptions.series import Projection
from hhproj.readers.sheets.sheet import ONLY_AREA
from hhproj.stages.inputs.sources import reading_of, sources_of
from hhproj.store.catalogue import ADJUSTMENTS, EVENT, GOAL_OF, NUMBER, SCOPE, SIZE, SOURCE, SOURCES, TEXT, WHOLE, table
from hhproj.study.inputs import GoalsInput, Input, RatesInput
from hhproj.study.model import Model

_SERIES = f"area laid_over scenario year {EVENT} part"

PUBLISHED_RATES = table(
    "published_rates",
    f"{_SERIES} {SOURCE}",
    value=NUMBER,
    last_year=WHOLE,
    last_age=WHOLE,
    age_meaning=TEXT,
    measure=TEXT,
).declared(signed_for_entries="value", is_shared=True, is_collected=True)
CONVERTED_RATES = table("converted_rates", f"{_SERIES} measure", value=NUMBER, cover=SIZE, last_year=WHOLE).declared(
    signed_for_entries="value", is_shared=True, is_collected=True
)


@stage(
    PUBLISHED_RATES,
    CONVERTED_RATES,
    table(
        "given_goals",
        f"area scenario indicator sex year {SOURCE}",
        value=SIZE,
        last_year=WHOLE,
        scope=SCOPE,
        of=GOAL_OF,
    ).declared(is_shared=True),
    table("migration_schedule", f"area sex age {SOURCE}", count=NUMBER, last_age=WHOLE).declared(is_shared=True),
    SOURCES,
    ADJUSTMENTS,
)
def read_assumptions(
    job: Job,
    model: Model,
    years: list[int],
    bases: dict[str, str | None],
    scenario_rates: dict[str, list[RatesInput]],
    goals: list[GoalsInput],
    migration_schedule: list[Input],
) -> Tables:
    """Read the rates that are laid over scenarios, the paths of goals, and the ages of migrants."""
    reading, areas = reading_of(job)
    projection, problems = Projection(model, years, bases, areas), Problems()
    tables, lines, adjustments = Tables(), list[pd.DataFrame](), []
    with problems.gather():
        tables["migration_schedule"] = schedule = read_schedule(reading, migration_schedule, model.space)
    with problems.gather():
        if goals:
            tables["given_goals"] = read_goals(reading, goals, projection)
    for name, own_files in scenario_rates.items():
        own = replace(reading, settled=[])
        with problems.gather():
            lines.append(read_scenario_rates(own, own_files, name, projection))
        adjustments.append(own.adjustments([ONLY_AREA]).assign(scenario=name))
    problems.raise_any()
    files = [file for own in scenario_rates.values() for file in own]
    return tables | {
        "published_rates": lines,
        "converted_rates": [converted(own, model, schedule) for own in lines],
        "sources": sources_of(job.folder, scenario_rates=files, goals=goals, migration_schedule=migration_schedule),
        "adjustments": adjustments,
    }
