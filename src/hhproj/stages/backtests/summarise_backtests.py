"""The errors of the rolling back-tests by horizon."""

from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.store.catalogue import MAYBE_NUMBER, SIZE, WHOLE, table


@stage(
    table(
        "rolling_backtest_horizons",
        "area scenario forecast horizon",
        base_years=WHOLE,
        share_misplaced=SIZE,
        absolute_population_error=SIZE,
        **dict.fromkeys(("absolute_household_error", "coverage", "interval_score"), MAYBE_NUMBER),
    )
)
def summarise_backtests(job: Job) -> Tables:
    """Average the errors of the rolling back-tests over their base years, for each horizon."""
    return {"rolling_backtest_horizons": job.query("horizons")}
