"""The rates of every period of the history, estimated as those of the observed years are."""

import numpy as np
import pandas as pd

from hhproj.model.interval.accounting import events_from
from hhproj.model.life_tables.indicators import indicators
from hhproj.model.life_tables.life_table import life_table
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.readers.register.coverage import periods_within
from hhproj.stages.base.aggregate import aggregated
from hhproj.stages.base.derive_net_migration import net_migration_of
from hhproj.stages.base.estimate import ESTIMATED_RATES, estimated, estimated_rows
from hhproj.stages.base.infer_rates import inferred
from hhproj.stages.settings import RegisterModel
from hhproj.store.catalogue import ADJUSTMENTS, EVENT, NUMBER, table

_INDICATORS = ("life_expectancy", "total_fertility_rate")


@stage(
    ESTIMATED_RATES.declared(name="past_rates", keys=("area", "year", *EVENT.split())),
    table("past_indicators", "area year sex indicator", value=NUMBER),
    ADJUSTMENTS,
    by_area=True,
)
def estimate_past(
    job: Job, register: RegisterModel, history_years: list[int], period_length: int, has_vital_events: bool
) -> Tables:
    """Estimate the rates of every period of the history, overlapping ones too."""
    grid = job.grid(register.space)
    at_risk = ~grid.space.is_entry if has_vital_events else grid.space.of_kind("internal")
    known = {view: job.distinct(view, "year") for view in ("yearly_population", "yearly_events")}
    events_in = known["yearly_events"] if has_vital_events else history_years
    moves = job.table("past_moves")
    tables: dict[str, list[pd.DataFrame]] = {"past_rates": [], "past_indicators": [], "adjustments": []}
    for year in periods_within(history_years, period_length, known["yearly_population"], events_in):
        events, stocks, _ = aggregated(job, register, year, year + period_length - 1)
        job.define(base_events=events, cohort_stocks=stocks, base_moves=moves[moves["year"] == year])
        if has_vital_events:
            job.define(net_migration=net_migration_of(job, register))
        step = estimated(job, grid, period_length) if has_vital_events else inferred(job, grid).step
        exposure = events_from(grid.space, step.person_years, at_risk.astype(float))
        tables["past_rates"].append(estimated_rows(grid, step.events, exposure, step.rates).assign(year=year))
        tables["adjustments"] += grid.counted_adjustments(step.adjustments, year)
        if has_vital_events:
            found = indicators(life_table(grid.space, step.rates, step.person_years), {})
            tables["past_indicators"] += [
                grid.rows(("area", "sex"), np.isfinite(values), value=values).assign(year=year, indicator=name)
                for name, values in found.items()
                if name in _INDICATORS
            ]
    return dict(tables)
