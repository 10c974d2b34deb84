"""From one-year data to the periods and cohorts of the model (tutorial 2 and 3)."""

import pandas as pd

from hhproj.model.adjustment import Kind
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.base.derive_net_migration import net_migration_of
from hhproj.stages.settings import RegisterModel
from hhproj.store.catalogue import ADJUSTMENTS, CHECKS, SIZE, by_event, table
from hhproj.store.grid import adjustment_rows
from hhproj.store.parquet import empty_table
from hhproj.study.model import Model

_NEVER = -1000  # the observed year of a study with ready-made rates

BASE_POPULATION = table("base_population", "area sex age state", count=SIZE)

_BIRTHS_MOVED = Kind("births moved to the next age group", "base_events")
_STOCK_FROM_EVENTS = Kind("final stock taken from the events", "cohort_stocks.at_end")
_STOCK_RAISED = Kind("final stock raised to zero", "cohort_stocks.at_end")


@stage(
    BASE_POPULATION,
    by_event("base_events", "area", "count"),
    table("cohort_stocks", "area sex age state", at_start=SIZE, at_end=SIZE),
    CHECKS,
    ADJUSTMENTS,
    by_area=True,
)
def aggregate(job: Job, register: RegisterModel, observed: list[int], base_year: int) -> Tables:
    """Add up the stocks and flows by period and cohort."""
    groups = {"interval": register.interval, "open_age": register.open_age}
    first, *_, last = observed * 2 or [_NEVER, _NEVER]
    period = {"first": first, "last": last}
    events, stocks, moved = aggregated(job, register, first, last)
    why = "in the model, those born during an interval have no children in it"
    noted = [adjustment_rows(_BIRTHS_MOVED, why, moved.drop(columns="count"), moved["count"], 0.0)]

    tables = {
        "base_population": job.query("base_population", **groups, base_year=base_year),
        "cohort_stocks": stocks,
        "base_events": events,
    }
    job.define(**tables)
    checks = job.check("check_aggregation", interval=register.interval, base_year=base_year, **period)
    if observed and last + 1 not in set(job.table("yearly_population")["year"]):
        tables["cohort_stocks"], implied = _closed_by_events(job, tables["cohort_stocks"], register)
        noted += implied
    return {**tables, "checks": checks, "adjustments": noted}


def aggregated(job: Job, register: Model, first: int, last: int) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Rows of `base_events` and `cohort_stocks` for these years, and the births that were moved to older mothers."""
    period = {"interval": register.interval, "open_age": register.open_age, "first": first, "last": last}
    events = job.query("base_events", **period)
    too_young = (events["event"] == "birth") & (events["age"] < 0)
    keys = [column for column in events.columns if column != "count"]
    placed = events.assign(age=events["age"].mask(too_young, 0)).groupby(keys, as_index=False)[["count"]].sum()
    return placed, job.query("cohort_stocks", **period), events[too_young]


def _closed_by_events(job: Job, stocks: pd.DataFrame, register: Model) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """With nobody at the end, the net migration is the opposite of what the events leave."""
    keys = ["area", "sex", "age", "state"]
    job.define(base_moves=empty_table("base_moves").to_pandas())  # a study with moves has its final stock
    stocks = net_migration_of(job, register).merge(stocks, how="left", on=keys).fillna({"at_start": 0.0})
    left = -stocks.pop("count")
    why = "there is no population at the end of the observed interval, so no net migration is derived"
    whole = adjustment_rows(_STOCK_FROM_EVENTS, why, stocks[["area"]].drop_duplicates())
    why = "the events take more persons than there are; net migration makes up the difference"
    floored = adjustment_rows(_STOCK_RAISED, why, stocks.loc[left < 0, keys], left[left < 0], 0.0)
    return stocks.assign(at_end=left.clip(lower=0)), [whole, floored]
