"""The moves of the observed years by cohort, and where those who leave an area go."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
import pandas as pd

from hhproj.model.adjustment import Kind
from hhproj.model.moves.destinations import POOLED, PRIOR_MOVES, Links, by_area, by_cohort
from hhproj.model.moves.linking import LinkedMoves
from hhproj.model.moves.observed import Observed, Recorded, borrowed_pull, observe
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.settings import FromStudy
from hhproj.pipeline.stage import stage
from hhproj.readers.register.coverage import periods_within
from hhproj.stages.settings import RegisterModel
from hhproj.store.catalogue import ADJUSTMENTS, SHARE, SIZE, table
from hhproj.store.grid import PERSONS, Grid
from hhproj.study.areas import Borrowing
from hhproj.study.model import Model

MOVED = {"moved_in": SIZE, "moved_out": SIZE}

_FILLED = {
    "sex": Kind("moves divided over the sexes", "base_moves"),
    "age": Kind("moves divided over ages", "base_moves"),
    "state": Kind("moves divided over states", "base_moves"),
}
_WHY_FILLED = "departures go by the area's persons{}, and arrivals by the departures"
_SMOOTHED = Kind("destinations smoothed", "destinations arrival_weights")
_AGES_BORROWED = Kind("ages of arrivals borrowed from all areas", "destinations arrival_weights")


@stage(
    table("base_moves", "area sex age state", **MOVED),
    table("destinations", "from_area to_area sex age", share=SHARE),
    table("arrival_weights", "area sex age state", value=SHARE),
    ADJUSTMENTS,
)
def share_moves(
    job: Job,
    model: Model,
    register: RegisterModel,
    observed: list[int],
    is_by_state: bool,
    borrow: Annotated[Borrowing | None, FromStudy("areas.borrow")],
) -> Tables:
    """Add up the moves by cohort, fill in what they lack, and find where each area's departures go."""
    grid, ours = job.grid(register.space), job.grid(model.space)
    found, lacking = _observed(job, grid, observed[0], observed[-1], is_by_state)
    schedule = {"age": " and the standard age schedule of migration"}
    rules = {_FILLED[key]: _WHY_FILLED.format(schedule.get(key, "")) for key in lacking}
    if found.links.table is None:
        rules[POOLED] = "no move has both its ends known, so every origin has the same destinations"
    else:
        rules[_SMOOTHED] = f"those of all ages count for {PRIOR_MOVES:g} moves; each area keeps its arrivals"
    noted = [rows for kind, why in rules.items() for rows in grid.area_adjustments(kind, why)]

    pull = found.pull
    if borrow and not borrow.rates:
        sizes = job.array(grid, "base_population" if is_by_state else "register_population", PERSONS).sum(
            axis=(1, 2, 3)
        )
        pull = borrowed_pull(found, is_small := sizes < (borrow.below or np.inf))
        why = "the study says so; the area keeps its number of arrivals"
        noted += grid.area_adjustments(_AGES_BORROWED, why, is_small)
    weights = np.broadcast_to(by_area(pull[None]), (*found.arrivals.shape[:-1], len(model.states)))
    tables: Tables = {
        "base_moves": _rows(grid, found),
        "arrival_weights": ours.rows(PERSONS, value=weights),
        "adjustments": noted + grid.adjustments(found.adjustments),
    }
    if found.links.table is not None:
        tables["destinations"] = grid.rows(_pair_axes(grid), share=np.moveaxis(found.links.table, (2, 3), (0, 1)))
    return tables


@stage(table("past_moves", "area year sex age state", **MOVED), ADJUSTMENTS)
def share_past_moves(
    job: Job, register: RegisterModel, history_years: list[int], period_length: int, is_by_state: bool
) -> Tables:
    """Add up and reconcile the moves of every period of the history."""
    grid, tables = job.grid(register.space), dict[str, list[pd.DataFrame]](past_moves=[], adjustments=[])
    known = (job.distinct(view, "year") for view in ("yearly_population", "yearly_events"))
    for year in periods_within(history_years, period_length, *known):
        found, _ = _observed(job, grid, year, year + period_length - 1, is_by_state)
        tables["past_moves"].append(_rows(grid, found).assign(year=year))
        tables["adjustments"] += grid.counted_adjustments(found.adjustments, year)
    return dict(tables)


def linked_moves(job: Job, grid: Grid) -> LinkedMoves:
    """As in the observed years. The job has all areas."""
    areas = len(grid.areas)
    shares = job.array(grid, "destinations", _pair_axes(grid), "share") if job.has_rows("destinations") else None
    links = Links(areas, None if shares is None else np.ascontiguousarray(np.moveaxis(shares, (0, 1), (2, 3))))
    return LinkedMoves(grid.space, links, by_cohort(job.array(grid, "arrival_weights", PERSONS, "value"), areas)[0])


def _observed(job: Job, grid: Grid, first: int, last: int, by_state: bool) -> tuple[Observed, list[str]]:
    """Also gives the keys that some of the moves lack."""
    space = grid.space
    period = {"interval": space.interval, "open_age": space.open_age, "first": first, "last": last}
    stocks, rows = job.query("cohort_stocks", **period), job.query("base_moves", **period)
    persons = grid.array(stocks, PERSONS, "at_start") + grid.array(stocks, PERSONS, "at_end")
    sizes = {"sex": len(space.sexes), "age": len(space.ages), "state": len(space.states)}
    lacking = [key for key, size in sizes.items() if size > 1 and not rows[f"has_{key}"].all()]

    def parts() -> Iterator[Recorded]:
        for _, own in rows.groupby([f"has_{key}" for key in sizes]):
            first = own.iloc[0]
            sex, age, state = (grid.labels(key) if first[f"has_{key}"] else own[[key]].head(1) for key in PERSONS[1:])
            ends = _pair_axes(grid)[:2]
            out, into = (grid.array(own[own[end.columns[0]] != ""], (end, sex, age, state)) for end in ends)
            pairs = own[(own["from_area"] != "") & (own["to_area"] != "")]
            yield Recorded(out, into, grid.array(pairs, (ends[0], sex, age, ends[1])) if len(pairs) else None)

    return observe(space, persons, parts(), by_state), lacking


def _pair_axes(grid: Grid) -> list[pd.DataFrame]:
    return [
        *(pd.DataFrame({end: grid.areas}) for end in ("from_area", "to_area")),
        grid.labels("sex"),
        grid.labels("age"),
    ]


def _rows(grid: Grid, found: Observed) -> pd.DataFrame:
    return grid.rows(
        PERSONS, found.arrivals + found.departures > 0, moved_in=found.arrivals, moved_out=found.departures
    )
