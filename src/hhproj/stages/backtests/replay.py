"""A rolling back-test: the whole study once more from an earlier base year, in a folder of its own."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from hhproj.errors import UserError
from hhproj.model.adjustment import ALL_VIEWS, LEFT_OUT_OF_BACKTEST, Kind
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.plan import Plan
from hhproj.pipeline.running import run_task
from hhproj.pipeline.settings import FromStudy
from hhproj.pipeline.stage import Rule, stage
from hhproj.readers.register.coverage import tested_dates
from hhproj.stages.backtests.backtest import TESTED, backtest
from hhproj.stages.backtests.intervals import INTERVALS, intervals_of
from hhproj.stages.forecast_rules import projection_rules, uncertainty_rules
from hhproj.stages.inputs.read_external import read_external
from hhproj.store.catalogue import ADJUSTMENTS, TABLES, Table
from hhproj.study.backtests import Backtest
from hhproj.study.loader import Outline, StudyFile
from hhproj.study.study import Study

_OBSERVED_TOTALS = Kind("observed totals used", ALL_VIEWS)


def _rolling(table: Table) -> Table:
    return table.declared(name=f"rolling_{table.name}", keys=(*table.keys[:3], "base_year", *table.keys[3:]))


_COMPARISONS = [table for table in backtest.writes if table is not ADJUSTMENTS]


@stage(TABLES["totals"])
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
    """Run the study from one earlier base year, and compare its projections with the stocks that came."""
    year, areas = rolling.base_years[job.batch[0]], job.table("areas")
    dates = tested_dates(job.table("yearly_population"), replayed.model.space, year, rolling.horizon)
    study = replayed.as_of(year, dates[-1])
    totals = Rule(take_observed_totals, reads="yearly_population")
    rules = [totals if rule.stage is read_external else rule for rule in projection_rules(study)]
    rules += [Rule(backtest, reads=TESTED), *uncertainty_rules(study)]
    with TemporaryDirectory() as scratch:
        plan = Plan(StudyFile(study, job.study, Outline(job.study.name, {})), Path(scratch), rules, len(areas))
        try:
            for task in plan.tasks:
                run_task(task)
        except UserError as error:
            raise UserError(f"In the back-test from {year}: {error}") from None
        files = [file for task in plan.tasks for file in task.outputs.values()]
        done = Job(job.study, plan.results, files, package=job.package)
        tables = {f"rolling_{table.name}": done.table(table.name) for table in _COMPARISONS}
        tables[INTERVALS.name] = intervals_of(done, study)
        counted = done.query("counted_adjustments", base_year=year)

    rules_applied = {LEFT_OUT_OF_BACKTEST: f"they describe the real future: {', '.join(left_out_of_backtests)}"}
    rules_applied = rules_applied if left_out_of_backtests else {}
    if not study.has_vital_events:
        rules_applied[_OBSERVED_TOTALS] = "stocks give only the states; the persons by sex and age are as they came"
    noted = [areas.assign(cell=f"base_year={year}", what=kind.words, why=why) for kind, why in rules_applied.items()]
    return {
        **{name: rows[rows["scenario"].isin(tested_scenarios)].assign(base_year=year) for name, rows in tables.items()},
        "adjustments": [counted, *noted],
    }
