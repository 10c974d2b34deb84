"""The projection of one scenario."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from hhproj.model.arrays import Array, difference
from hhproj.model.consistency.relations import Origin, Relations
from hhproj.model.life_tables.population import assumed_rates, rates_of_population
from hhproj.model.moves.linking import Moves
from hhproj.model.scenarios import projection
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.assumptions.formula_files import FORMULA, consistency_of, naming_contradictions, relation_tables
from hhproj.stages.base.share_moves import MOVED
from hhproj.stages.scenarios.households import STOCK_TABLES, stock_tables
from hhproj.stages.scenarios.scenario_moves import known_moves
from hhproj.stages.settings import ScenarioConsistency
from hhproj.store.catalogue import ADJUSTMENTS, NUMBER, SIZE, by_event, table
from hhproj.store.grid import EVENTS, PERSONS, Grid, labelled
from hhproj.study.in_force import ConsistencyInForce
from hhproj.study.model import Model
from hhproj.study.sizes import Pool


@stage(
    *STOCK_TABLES,
    table("person_years", "area scenario year sex age state", count=SIZE, unadjusted=SIZE),
    table(
        "population_rates",
        "area scenario year sex age",
        person_years=SIZE,
        death_rate=SIZE,
        birth_rate=SIZE,
        net_migration=NUMBER,
    ),
    by_event("events", "area scenario year", "count"),
    by_event("unadjusted_events", "area scenario year", "count"),
    table("moves", "area scenario year sex age state", **MOVED),
    by_event("consistent_rates", "area scenario year", "value"),
    table("relations", "area scenario year relation", **FORMULA),
    table("relation_terms", "area scenario year relation sex event origin destination", coefficient=NUMBER),
    ADJUSTMENTS,
    by_area=True,
)
def project(
    job: Job,
    model: Model,
    years: list[int],
    consistency: ScenarioConsistency,
    scenario: str,
    pools: Sequence[Pool] = (),
    has_vital_events: bool = False,
) -> Tables:
    """Carry the base population to the last year under one scenario."""
    grid, dated = job.grid(model.space, years), job.grid(model.space, [*years, years[-1] + model.interval])
    intervals, stocks, adjustments = projected(job, model, years, consistency, scenario)
    tables, noted = stock_tables(dated, model, stocks, pools, job.table("roster_members"), scenario)
    tables |= _flows(grid, intervals, consistency)
    if has_vital_events:
        rates = rates_of_population(grid.space, [interval.final for interval in intervals])
        everywhere = np.full(rates.person_years.shape, True)
        tables["population_rates"] = grid.rows(("year", *PERSONS[:-1]), everywhere, **rates._asdict())
        noted += grid.adjustments([assumed_rates(rates)], by_year=True, scenario=scenario)
    return {
        **{name: labelled(rows, scenario=scenario) for name, rows in tables.items()},
        "adjustments": adjustments + noted,
    }


def projected(
    job: Job, model: Model, years: list[int], consistency: ConsistencyInForce | None, scenario: str
) -> tuple[list[projection.Interval], Array, list[pd.DataFrame]]:
    """The intervals, the aligned persons by date, and the rows of `adjustments`."""
    grid, ends = job.grid(model.space, years), pd.DataFrame({"year": np.array(years) + model.interval})
    align = partial(with_added, job.array(grid, "alignment", (ends, *PERSONS)))
    intervals = list(intervals_of(job, model, years, consistency, scenario, align))
    stocks = (align(number, interval.end) for number, interval in enumerate(intervals, start=1))
    adjustments = [
        rows
        for year, interval in zip(years, intervals, strict=True)
        for rows in grid.adjustments(interval.final.adjustments, scenario=scenario, year=year)
    ]
    return intervals, np.stack([intervals[0].before.population, *stocks]), adjustments


def _flows(
    grid: Grid, intervals: list[projection.Interval], consistency: ConsistencyInForce | None
) -> dict[str, pd.DataFrame]:
    lived, unadjusted = np.stack([(i.final.person_years, i.before.person_years) for i in intervals], axis=1)
    before, after = np.stack([i.before.events for i in intervals]), np.stack([i.final.events for i in intervals])
    is_move, tables = grid.space.is_move, _relations(grid, intervals)
    if grid.space.has_moves:
        moved_in, moved_out = np.stack([i.final.arrivals for i in intervals]), after[..., is_move]
        tables["moves"] = grid.rows(
            ("year", *PERSONS), moved_in + moved_out > 0, moved_in=moved_in, moved_out=moved_out
        )
        before[..., is_move] = after[..., is_move] = 0.0
    tables |= {
        "person_years": grid.rows(("year", *PERSONS), lived + unadjusted > 0, count=lived, unadjusted=unadjusted),
        "unadjusted_events": grid.rows(("year", *EVENTS), count=before),
        "events": grid.rows(("year", *EVENTS), count=after),
    }
    if intervals[0].relations and consistency and (consistency.consistent_rates or consistency.carry_rates):
        tables["consistent_rates"] = grid.rows(("year", *EVENTS), value=np.stack([i.final.rates for i in intervals]))
    return tables


def intervals_of(
    job: Job,
    model: Model,
    years: list[int],
    consistency: ConsistencyInForce | None,
    scenario: str,
    align: Callable[[int, Array], Array],
    moves: Moves | None = None,
) -> Iterator[projection.Interval]:
    grid = job.grid(model.space, years)
    start, rates = job.array(grid, "base_population", PERSONS), job.array(grid, "rates", ("year", *EVENTS), "value")
    targets = calibration_targets(job, grid)
    if targets:
        targets = projection.where_calibrated(targets, rates[0], job.array(grid, "calibrated_rates", EVENTS, "value"))
    imposed, moves = consistency_of(job.folder, consistency, grid), moves or known_moves(job, grid)
    with naming_contradictions(grid, scenario):
        yield from projection.project(grid.space, start, rates, imposed, targets, align, moves)


def with_added(added: Sequence[Array] | Array, number: int, end: Array) -> Array:
    return np.asarray(np.maximum(difference(end, -added[number - 1]), 0.0))


def calibration_targets(job: Job, grid: Grid) -> Relations | None:
    """The targets as calibration computed them."""
    rows = job.table("targets")
    if rows.empty:
        return None
    written = rows.drop_duplicates("target").sort_values("target")
    numbers = written[["target"]]
    coefficients = job.array(grid, "target_terms", ("area", numbers, "sex", "event"), "coefficient")
    origins = tuple(map(Origin, written["file"], written["line"], written["formula"]))
    followers = np.zeros(coefficients.shape[1:], dtype=bool)
    return Relations(coefficients, grid.array(rows, ("area", numbers), "constant"), followers, origins)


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
