"""Base rates brought in line with external totals (book, section 8.4.3)."""

from hhproj.model import projection
from hhproj.stages.formula_files import consistency_of, naming_contradictions, relation_tables, relations_in
from hhproj.stages.job import Job, Tables
from hhproj.store.grid import EVENTS, PERSONS
from hhproj.study.model import Model
from hhproj.study.study import Consistency


def calibrate(job: Job, model: Model, years: list[int], consistency: Consistency | None, targets: str | None) -> Tables:
    grid, rates = job.grid(model.space, years), job.table("base_rates")
    if targets is None or not (totals := relations_in(job.folder, targets, grid.space, 1)).has_relations:
        return {"calibrated_rates": rates}
    with naming_contradictions(grid):
        done = projection.calibrate(
            grid.space,
            grid.array(job.table("base_population"), PERSONS),
            grid.array(rates, EVENTS, "value"),
            totals,
            consistency_of(job.folder, consistency, grid),
        )
    written, terms = relation_tables(grid, done.targets, "target", done.events_before, done.events)
    return {
        "calibrated_rates": grid.rows(EVENTS, value=done.rates),
        "targets": written,
        "target_terms": terms,
        "adjustments": grid.adjustments(done.adjustments, year=years[0]),
    }
