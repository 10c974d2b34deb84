"""The projection of one scenario."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from hhproj.model import projection
from hhproj.model.arrays import Array
from hhproj.model.relations import Origin, Relations
from hhproj.stages.formula_files import consistency_of, naming_contradictions, relation_tables
from hhproj.stages.job import Job, Tables
from hhproj.store.grid import EVENTS, PERSONS, Grid
from hhproj.study.model import Model
from hhproj.study.study import Consistency


def project(job: Job, model: Model, years: list[int], consistency: Consistency | None, scenario: str) -> Tables:
    grid = job.grid(model.space, years)
    dates = pd.DataFrame({"year": [*years, years[-1] + model.interval]})
    job.allow_absent("alignment")
    align = partial(with_added, job.array(grid, "alignment", (dates[1:], *PERSONS)))
    intervals = list(intervals_of(job, model, years, consistency, scenario, align))

    ends = (align(number, interval.end) for number, interval in enumerate(intervals, start=1))
    stocks = np.stack([intervals[0].before.population, *ends])
    alive = np.broadcast_to(np.array(grid.space.ages)[:, None] >= 0, stocks.shape)
    lived, unadjusted = np.stack([(i.final.person_years, i.before.person_years) for i in intervals], axis=1)
    tables = {
        "population": grid.rows((dates, *PERSONS), alive, count=stocks),
        "person_years": grid.rows(("year", *PERSONS), lived + unadjusted > 0, count=lived, unadjusted=unadjusted),
        "unadjusted_events": grid.rows(("year", *EVENTS), count=np.stack([i.before.events for i in intervals])),
        "events": grid.rows(("year", *EVENTS), count=np.stack([i.final.events for i in intervals])),
        **_relations(grid, intervals),
    }
    if intervals[0].relations and consistency and (consistency.consistent_rates or consistency.carry_rates):
        tables["consistent_rates"] = grid.rows(("year", *EVENTS), value=np.stack([i.final.rates for i in intervals]))
    if model.household_weights:
        weights = pd.DataFrame(model.household_weights, columns=["type", "state", "weight"])
        job.define(population=tables["population"], household_weights=weights)
        tables["households"] = job.query("households")

    adjustments = [
        rows
        for year, interval in zip(years, intervals, strict=True)
        for rows in grid.adjustments(interval.final.adjustments, scenario=scenario, year=year)
    ]
    return {**{name: rows.assign(scenario=scenario) for name, rows in tables.items()}, "adjustments": adjustments}


def intervals_of(
    job: Job,
    model: Model,
    years: list[int],
    consistency: Consistency | None,
    scenario: str,
    align: Callable[[int, Array], Array],
) -> Iterator[projection.Interval]:
    grid = job.grid(model.space, years)
    start, rates = job.array(grid, "base_population", PERSONS), job.array(grid, "rates", ("year", *EVENTS), "value")
    imposed = consistency_of(job.folder, consistency, grid)
    with naming_contradictions(grid, scenario):
        yield from projection.project(grid.space, start, rates, imposed, _targets(job, grid, rates[0]), align)


def with_added(added: Sequence[Array] | Array, number: int, end: Array) -> Array:
    return np.asarray(np.maximum(end + added[number - 1], 0.0))


def _targets(job: Job, grid: Grid, first_rates: Array) -> Relations | None:
    """The targets as calibration computed them, in the areas whose first interval the scenario leaves as calibrated."""
    rows = job.table("targets")
    if rows.empty:
        return None
    written = rows.drop_duplicates("target").sort_values("target")
    numbers = written[["target"]]
    coefficients = job.array(grid, "target_terms", ("area", numbers, "sex", "event"), "coefficient")
    origins = tuple(map(Origin, written["file"], written["line"], written["formula"]))
    followers = np.zeros(coefficients.shape[1:], dtype=bool)
    targets = Relations(coefficients, grid.array(rows, ("area", numbers), "constant"), followers, origins)
    calibrated = job.array(grid, "calibrated_rates", EVENTS, "value")
    return targets.only(
        np.asarray(np.isclose(first_rates, calibrated, rtol=1e-12, atol=0).all(axis=(1, 2, 3)))[:, None]
    )


def _relations(grid: Grid, intervals: list[projection.Interval]) -> dict[str, pd.DataFrame]:
    found = [interval.relations for interval in intervals if interval.relations]
    if not found:
        return {}
    parts = (np.stack([getattr(relations, name) for relations in found]) for name in ("coefficients", "constants"))
    stacked = Relations(next(parts), next(parts), found[0].followers, found[0].origins)
    before, after = np.stack([(interval.before.events, interval.final.events) for interval in intervals], axis=1)
    return dict(
        zip(("relations", "relation_terms"), relation_tables(grid, stacked, "relation", before, after), strict=True)
    )
