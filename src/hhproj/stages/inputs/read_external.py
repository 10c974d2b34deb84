"""Figures from outside the model that it has to meet: totals of persons, targets by area, and headship rates."""

from hhproj.errors import Problems
from hhproj.model.adjustment import AS_THEY_STAND
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.readers.assumptions.headship import read_headship
from hhproj.readers.assumptions.totals import read_area_targets, read_totals
from hhproj.stages.inputs.sources import reading_of, sources_of
from hhproj.store.catalogue import ADJUSTMENTS, NUMBER, SHARE, SIZE, SOURCE, SOURCES, table
from hhproj.study.inputs import Input, PopulationInput
from hhproj.study.model import Model
from hhproj.study.scenarios import Static

TOTALS = table("totals", f"area scenario year sex age state {SOURCE}", count=SIZE)


@stage(
    TOTALS,
    table("area_targets", f"area formula {SOURCE}", count=NUMBER),
    table("headship", f"area scenario year sex age type {SOURCE}", value=SHARE),
    SOURCES,
    ADJUSTMENTS,
)
def read_external(
    job: Job,
    model: Model,
    years: list[int],
    scenario_names: list[str],
    totals: list[PopulationInput],
    area_targets: list[Input],
    headship: list[Input],
    statics: dict[str, Static],
) -> Tables:
    """Read the totals to align to, the targets by area, and the headship rates."""
    reading, areas = reading_of(job)
    users = [name for name, static in statics.items() if static.headship]
    from_july = AS_THEY_STAND.words in set(job.table("adjustments")["what"])
    tables, problems = Tables(), Problems()
    with problems.gather():
        if headship:
            tables["headship"] = read_headship(reading, headship, model, users, areas)
    with problems.gather():
        if totals:
            tables["totals"] = read_totals(reading, totals, model.space, years, scenario_names, areas, from_july)
    with problems.gather():
        if area_targets:
            tables["area_targets"] = read_area_targets(reading, area_targets, model.space, areas)
    problems.raise_any()
    sources = sources_of(job.folder, totals=totals, area_targets=area_targets, headship=headship)
    return tables | {"sources": sources, "adjustments": reading.adjustments(areas)}
