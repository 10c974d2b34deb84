"""Figures from outside the model that it has to meet: totals of persons, targets by area, and headship rates."""

from hhproj.model.adjustment import AS_THEY_STAND
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.readers.assumptions.headship import read_headship
from hhproj.readers.assumptions.totals import read_area_targets, read_totals
from hhproj.readers.sheets.sheet import Reading
from hhproj.stages.inputs.sources import sources_of
from hhproj.store.catalogue import ADJUSTMENTS, NUMBER, SHARE, SIZE, SOURCE, SOURCES, table
from hhproj.study.inputs import Input, PopulationInput
from hhproj.study.model import Model
from hhproj.study.scenarios import Static


@stage(
    table("totals", f"area scenario year sex age state {SOURCE}", count=SIZE),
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
    areas = list(job.table("areas")["area"])
    reading = Reading.within(job.folder, areas)
    users = [name for name, static in statics.items() if static.headship]
    from_july = AS_THEY_STAND.words in set(job.table("adjustments")["what"])
    return {
        "headship": read_headship(reading, headship, model, users, areas) if headship else [],
        "totals": read_totals(reading, totals, model.space, years, scenario_names, areas, from_july) if totals else [],
        "area_targets": read_area_targets(reading, area_targets, model.space, areas) if area_targets else [],
        "sources": sources_of(job.folder, totals=totals, area_targets=area_targets, headship=headship),
        "adjustments": reading.adjustments(areas),
    }
