"""Base rates brought in line with external totals (book, section 8.4.3)."""

from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
import pandas as pd

from hhproj.formulas.relations import read_target
from hhproj.model import projection
from hhproj.model.relations import Constants, Outlook, Relations, RelationSource
from hhproj.stages.formula_files import consistency_of, naming_contradictions, relation_tables, relations_in
from hhproj.stages.job import Job, Tables
from hhproj.store.grid import EVENTS, PERSONS, Grid
from hhproj.study.model import Model
from hhproj.study.study import Imposed


def calibrate(job: Job, model: Model, years: list[int], consistency: Imposed | None, targets: str | None) -> Tables:
    grid = job.grid(model.space, years)
    if not (totals := targets_of(job, grid, targets)):
        return {"calibrated_rates": job.table("base_rates")}
    with naming_contradictions(grid):
        done = projection.calibrate(
            grid.space,
            job.array(grid, "base_population", PERSONS),
            job.array(grid, "base_rates", EVENTS, "value"),
            totals,
            consistency_of(job.folder, consistency, grid),
        )
    written, terms = relation_tables(grid, done.targets, "target", done.events_before, done.events)
    own = job.table("area_targets").rename(columns={"source_line": "own_line", "source_file": "own_file"})
    written = written.merge(own[["area", "formula", "own_file", "own_line"]], how="left")
    written = written.assign(
        line=written.pop("own_line").fillna(written["line"]), file=written.pop("own_file").fillna(written["file"])
    )
    return {
        "calibrated_rates": grid.rows(EVENTS, value=done.rates),
        "targets": written,
        "target_terms": terms,
        "adjustments": grid.adjustments(done.adjustments, year=years[0]),
    }


def targets_of(job: Job, grid: Grid, file: str | None) -> RelationSource | None:
    """Those of the formula file, which hold in each area, and then the areas' own, numbered alike in all of them."""
    job.allow_absent("area_targets")
    rows = job.table("area_targets")
    everywhere = job.unfiltered("area_targets")
    kinds = everywhere.sort_values(["source_file", "source_line", "formula"]).drop_duplicates("formula")
    axes = (grid.labels("area"), pd.DataFrame({"formula": kinds["formula"]}))
    counts, given = grid.array(rows, axes), grid.array(rows.assign(count=1.0), axes) > 0
    sums = [
        read_target(text, name, line, grid.space)
        for text, name, line in kinds[["formula", "source_file", "source_line"]].to_numpy()
    ]
    shared = [own for own in ([relations_in(job.folder, file, grid.space, 1)] if file else []) if own.has_relations]

    def relations(interval: int, outlook: Outlook, constants: Constants) -> Relations:
        parts = [source(interval, outlook, constants) for source in shared]
        for i, (source, formula) in enumerate(zip(sums, kinds["formula"], strict=True)):
            own = source(interval, outlook, constants)
            own = replace(
                own, constants=own.constants + counts[:, [i]], origins=(own.origins[0]._replace(text=formula),)
            )
            parts.append(own.only(np.broadcast_to(given[:, [i]], own.constants.shape)))
        return reduce(add, parts)

    return relations if shared or sums else None
