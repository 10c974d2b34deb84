"""The projection of one scenario."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hhproj.model import projection
from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array, difference
from hhproj.model.relations import Origin, Relations
from hhproj.stages.formula_files import consistency_of, naming_contradictions, relation_tables
from hhproj.stages.households import household_sizes, household_tables, types_of
from hhproj.stages.job import Job, Tables
from hhproj.stages.static import given_headship, static_shares
from hhproj.store.grid import EVENTS, PERSONS, Grid
from hhproj.study.model import Model
from hhproj.study.scenarios import Static
from hhproj.study.sizes import Pool
from hhproj.study.study import Imposed


def project(
    job: Job,
    model: Model,
    years: list[int],
    consistency: Imposed | None,
    scenario: str,
    static: Static | None = None,
    pools: Sequence[Pool] = (),
) -> Tables:
    """A static scenario keeps only the persons by sex and age of its projection, and so has no events."""
    grid, dated = job.grid(model.space, years), job.grid(model.space, [*years, years[-1] + model.interval])
    job.allow_absent("alignment")
    align = partial(with_added, job.array(grid, "alignment", (dated.labels("year")[1:], *PERSONS)))
    intervals = list(intervals_of(job, model, years, consistency, scenario, align))
    ends = (align(number, interval.end) for number, interval in enumerate(intervals, start=1))
    stocks = np.stack([intervals[0].before.population, *ends])
    adjustments = [
        rows
        for year, interval in zip(years, intervals, strict=True)
        for rows in grid.adjustments(interval.final.adjustments, scenario=scenario, year=year)
    ]

    if static:
        shares, noted = static_shares(job, dated, stocks, static)
        persons = np.broadcast_to(stocks.sum(axis=-1, keepdims=True), stocks.shape)
        stocks = np.concatenate([stocks[:1], (persons * shares)[1:]])
        tables = {"static_shares": dated.rows(("year", *PERSONS), stocks > 0, share=shares, persons=persons)}
        adjustments += grid.adjustments(noted, scenario=scenario)
    else:
        tables = _flows(grid, intervals, consistency)
    alive = np.broadcast_to(np.array(grid.space.ages)[:, None] >= 0, stocks.shape)
    tables["population"] = dated.rows(("year", *PERSONS), alive, count=stocks)

    headship = given_headship(job, dated, types_of(model), scenario) if static and static.headship else None
    if model.households:
        tables |= household_tables(dated, model, stocks, headship)
    if pools and headship is None:
        tables["household_sizes"], noted = household_sizes(dated, model, stocks, pools)
        adjustments += dated.adjustments(noted, by_year=True, scenario=scenario)
    elif pools:
        why = "its households come from headship rates, and need not agree with the persons in the states"
        left_out = Adjustment("household sizes left out", why, "area", np.full(len(grid.areas), True))
        adjustments += grid.adjustments([left_out], scenario=scenario)
    return {**{name: rows.assign(scenario=scenario) for name, rows in tables.items()}, "adjustments": adjustments}


def _flows(grid: Grid, intervals: list[projection.Interval], consistency: Imposed | None) -> dict[str, pd.DataFrame]:
    lived, unadjusted = np.stack([(i.final.person_years, i.before.person_years) for i in intervals], axis=1)
    tables = {
        "person_years": grid.rows(("year", *PERSONS), lived + unadjusted > 0, count=lived, unadjusted=unadjusted),
        "unadjusted_events": grid.rows(("year", *EVENTS), count=np.stack([i.before.events for i in intervals])),
        "events": grid.rows(("year", *EVENTS), count=np.stack([i.final.events for i in intervals])),
        **_relations(grid, intervals),
    }
    if intervals[0].relations and consistency and (consistency.consistent_rates or consistency.carry_rates):
        tables["consistent_rates"] = grid.rows(("year", *EVENTS), value=np.stack([i.final.rates for i in intervals]))
    return tables


def intervals_of(
    job: Job,
    model: Model,
    years: list[int],
    consistency: Imposed | None,
    scenario: str,
    align: Callable[[int, Array], Array],
) -> Iterator[projection.Interval]:
    grid = job.grid(model.space, years)
    start, rates = job.array(grid, "base_population", PERSONS), job.array(grid, "rates", ("year", *EVENTS), "value")
    imposed = consistency_of(job.folder, consistency, grid)
    with naming_contradictions(grid, scenario):
        yield from projection.project(grid.space, start, rates, imposed, _targets(job, grid, rates[0]), align)


def with_added(added: Sequence[Array] | Array, number: int, end: Array) -> Array:
    return np.asarray(np.maximum(difference(end, -added[number - 1]), 0.0))


def _targets(job: Job, grid: Grid, first_rates: Array) -> Relations | None:
    """The targets as calibration computed them."""
    rows = job.table("targets")
    if rows.empty:
        return None
    written = rows.drop_duplicates("target").sort_values("target")
    numbers = written[["target"]]
    coefficients = job.array(grid, "target_terms", ("area", numbers, "sex", "event"), "coefficient")
    origins = tuple(map(Origin, written["file"], written["line"], written["formula"]))
    followers = np.zeros(coefficients.shape[1:], dtype=bool)
    targets = Relations(coefficients, grid.array(rows, ("area", numbers), "constant"), followers, origins)
    return where_calibrated(targets, first_rates, job.array(grid, "calibrated_rates", EVENTS, "value"))


def where_calibrated(targets: Relations, first_rates: Array, calibrated: Array) -> Relations:
    """The targets, in the areas whose first interval the scenario leaves as calibrated."""
    is_same = np.isclose(first_rates, calibrated, rtol=1e-12, atol=0).all(axis=(1, 2, 3))
    return replace(targets, followers=np.zeros_like(targets.followers)).only(np.asarray(is_same)[:, None])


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
