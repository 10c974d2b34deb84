"""Base rates brought in line with external totals (book, section 8.4.3)."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
import pandas as pd

from hhproj.formulas.relations import read_target
from hhproj.model.arrays import Array, ratio
from hhproj.model.consistency.reconciliation import reconcile
from hhproj.model.consistency.relations import Constants, Outlook, Relations, RelationSource
from hhproj.model.interval.accounting import events_from
from hhproj.model.scenarios import projection
from hhproj.model.scenarios.total import shared_out
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.assumptions.formula_files import (
    FORMULA,
    consistency_of,
    naming_contradictions,
    relation_tables,
    relations_in,
)
from hhproj.stages.base.share_moves import linked_moves
from hhproj.stages.settings import StudyConsistency, TargetsFile, TargetsScope
from hhproj.store.catalogue import ADJUSTMENTS, EVENT, NUMBER, SCOPE, SIZE, by_event, table
from hhproj.store.grid import EVENTS, PERSONS, Grid
from hhproj.study.in_force import ConsistencyInForce
from hhproj.study.model import Model
from hhproj.study.section import Scope


@stage(
    by_event("calibrated_rates", "area", "value"),
    table(
        "calibration_factors",
        f"area {EVENT}",
        factor=NUMBER,
        events_before=NUMBER,
        events_after=NUMBER,
        person_years_before=SIZE,
        person_years_after=SIZE,
    ),
    table("targets", "area target", **FORMULA, scope=SCOPE),
    table("target_terms", "area target sex event origin destination", coefficient=NUMBER),
    ADJUSTMENTS,
    by_area=lambda settings: settings["targets_scope"] != "total" and not settings["model"].get("has_moves"),
)
def calibrate(
    job: Job,
    model: Model,
    years: list[int],
    consistency: StudyConsistency,
    targets: TargetsFile,
    targets_scope: TargetsScope = None,
) -> Tables:
    """Make the first interval meet the targets and the relations at once."""
    grid = job.grid(model.space, years)
    if not (calibrated := calibration_of(job, grid, targets, targets_scope, consistency)):
        return {"calibrated_rates": job.table("base_rates")}
    base = job.array(grid, "base_rates", EVENTS, "value")
    with naming_contradictions(grid):
        done = calibrated(job.array(grid, "base_population", PERSONS), base)

    by_area = job.unfiltered("area_targets")["formula"].nunique()
    summed = len(done.targets.origins) - by_area if targets_scope == "total" else 0
    written, terms = relation_tables(grid, done.targets, "target", done.before.events, done.events, summed)
    own = job.table("area_targets").rename(columns={"source_line": "own_line", "source_file": "own_file"})
    written = written.merge(own[["area", "formula", "own_file", "own_line"]], how="left")
    written = written.assign(
        line=written.pop("own_line").fillna(written["line"]),
        file=written.pop("own_file").fillna(written["file"]),
        scope=np.where(written["target"] <= summed, "total", "each_area"),
    )
    return {
        "calibrated_rates": grid.rows(EVENTS, value=done.rates),
        "calibration_factors": _factors(grid, base, done),
        "targets": written,
        "target_terms": terms,
        "adjustments": grid.adjustments(done.adjustments, year=years[0]),
    }


def _factors(grid: Grid, base: Array, done: projection.Calibration) -> pd.DataFrame:
    at_risk, columns = (~grid.space.is_entry).astype(float), {"factor": ratio(done.rates, base)}
    for when, step in (("before", done.before), ("after", done.after)):
        columns[f"events_{when}"] = step.events
        columns[f"person_years_{when}"] = events_from(grid.space, step.person_years, at_risk)
    has_targets = np.asarray(done.targets.coefficients.any(axis=(1, 2, 3)))[:, None, None, None]
    return grid.rows(EVENTS, has_targets & (base != 0), **columns)


def calibration_of(
    job: Job, grid: Grid, targets: str | None, scope: Scope | None, consistency: ConsistencyInForce | None
) -> Callable[[Array, Array], projection.Calibration] | None:
    """What calibrates a population and its rates, if there are any targets."""
    imposed = consistency_of(job.folder, consistency, grid)
    if not (totals := _targets_of(job, grid, targets, scope, imposed)):
        return None
    moves = linked_moves(job, grid) if grid.space.has_moves else None
    return lambda start, rates: projection.calibrate(
        grid.space, start, rates, totals, imposed, moves and replace(moves)
    )


def _targets_of(
    job: Job, grid: Grid, file: str | None, scope: Scope | None, consistency: projection.Consistency | None
) -> RelationSource | None:
    """Those of the formula file, and then the areas' own, numbered alike in all areas.

    The arrays that they are computed from may have the grid's areas several times over, once for each draw.
    """
    by_area = _area_targets(job, grid)
    in_file = relations_in(job.folder, file, grid.space, 1) if file else None
    if not (in_file and in_file.has_relations):
        return by_area

    def relations(interval: int, outlook: Outlook, constants: Constants) -> Relations:
        if scope != "total":
            first = in_file(interval, outlook, constants)
        else:
            sources = filter(None, [by_area, consistency.relations if consistency else None])
            local, events = None, outlook.events
            if parts := [source(interval, outlook, {}) for source in sources]:
                done = reconcile(grid.space, outlook, reduce(add, parts), "harmonic")
                local, events = done.relations, done.events
            first = shared_out(in_file, outlook, events, local, len(grid.areas))
        return first + by_area(interval, outlook, constants) if by_area else first

    return relations


def _area_targets(job: Job, grid: Grid) -> RelationSource | None:
    rows = job.table("area_targets")
    everywhere = job.unfiltered("area_targets")
    kinds = everywhere.sort_values(["source_file", "source_line", "formula"]).drop_duplicates("formula")
    axes = (grid.labels("area"), pd.DataFrame({"formula": kinds["formula"]}))
    counts, given = grid.array(rows, axes), grid.array(rows.assign(count=1.0), axes) > 0
    sums = [
        read_target(text, name, line, grid.space)
        for text, name, line in kinds[["formula", "source_file", "source_line"]].to_numpy()
    ]

    def relations(interval: int, outlook: Outlook, constants: Constants) -> Relations:
        parts, areas = [], np.arange(len(outlook.events)) % len(grid.areas)
        for i, (source, formula) in enumerate(zip(sums, kinds["formula"], strict=True)):
            own = source(interval, outlook, constants)
            origins = (own.origins[0]._replace(text=formula),)
            own = replace(own, constants=own.constants + counts[areas, i, None], origins=origins)
            parts.append(own.only(given[areas, i, None]))
        return reduce(add, parts)

    return relations if sums else None
