"""A rolling back-test: what the study gave when it was run from an earlier base year."""

from typing import Annotated

from hhproj.model.adjustment import ALL_VIEWS, LEFT_OUT_OF_BACKTEST, Kind
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.settings import FromStudy
from hhproj.pipeline.stage import stage
from hhproj.stages.backtests.backtest import backtest
from hhproj.stages.backtests.intervals import INTERVALS, intervals_of
from hhproj.stages.inputs.read_external import TOTALS
from hhproj.store.catalogue import ADJUSTMENTS, Table
from hhproj.study.backtests import Backtest
from hhproj.study.study import Study

_OBSERVED_TOTALS = Kind("observed totals used", ALL_VIEWS)


def _rolling(table: Table) -> Table:
    return table.declared(name=f"rolling_{table.name}", keys=(*table.keys[:3], "base_year", *table.keys[3:]))


_COMPARISONS = [table for table in backtest.writes if not table.is_collected]


@stage(TOTALS)
def take_observed_totals(job: Job, base_year: int) -> Tables:
    """Take the persons by sex and age that were observed later as the totals. Their states stay unknown."""
    return {"totals": job.query("observed_totals", base_year=base_year)}


@stage(*map(_rolling, _COMPARISONS), INTERVALS, ADJUSTMENTS)
def replay(
    job: Job,
    replayed: Study,
    rolling: Annotated[Backtest, FromStudy("backtest")],
    tested_scenarios: list[str],
    left_out_of_backtests: list[str],
) -> Tables:
    """Set the projections from one earlier base year beside the stocks that came, and score their intervals.

    The tables that it reads are those of that year's back-test.
    """
    year, areas = rolling.base_years[job.batch[0]], job.table("areas")
    study = replayed.as_of(year, max(job.distinct("backtest_errors", "year")))
    tables = {f"rolling_{table.name}": job.table(table.name) for table in _COMPARISONS}
    tables[INTERVALS.name] = intervals_of(job, study)
    counted = job.query("counted_adjustments", base_year=year)

    rules_applied = {LEFT_OUT_OF_BACKTEST: f"they describe the real future: {', '.join(left_out_of_backtests)}"}
    rules_applied = rules_applied if left_out_of_backtests else {}
    if not study.has_vital_events:
        rules_applied[_OBSERVED_TOTALS] = "stocks give only the states; the persons by sex and age are as they came"
    noted = [areas.assign(cell=f"base_year={year}", what=kind.words, why=why) for kind, why in rules_applied.items()]
    return {
        **{name: rows[rows["scenario"].isin(tested_scenarios)].assign(base_year=year) for name, rows in tables.items()},
        "adjustments": [counted, *noted],
    }
