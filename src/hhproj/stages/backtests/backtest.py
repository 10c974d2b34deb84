"""Each scenario, and constant shares, against the stocks that were observed after the base year."""

import numpy as np
import pandas as pd

from hhproj.model.adjustment import GIVEN_TO_BACKTEST, NO_VIEWS, Kind
from hhproj.model.arrays import ratio
from hhproj.model.results.static import shares_of
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.readers.register.coverage import later_stocks
from hhproj.readers.register.stock_dates import AVERAGED
from hhproj.stages.backtests.foreknowledge import foreknowledge
from hhproj.stages.scenarios.households import types_of
from hhproj.store.catalogue import ADJUSTMENTS, MAYBE_NUMBER, NUMBER, SIZE, WARNINGS, WHOLE, table
from hhproj.store.grid import PERSONS
from hhproj.study.model import Model

_FORECASTS = pd.DataFrame({"forecast": ["model", "constant_shares"]})

_COMPARED = {"observed": SIZE, "projected": SIZE, "error": NUMBER}
_YEAR_LEFT_OUT = Kind("year left out of the back-test", NO_VIEWS)


@stage(
    table("backtest", "area scenario forecast year sex age state", **_COMPARED, misplaced=SIZE),
    table("backtest_households", "area scenario forecast year type", **_COMPARED),
    table(
        "backtest_errors",
        "area scenario forecast year",
        horizon=WHOLE,
        share_misplaced=SIZE,
        relative_population_error=NUMBER,
        relative_household_error=MAYBE_NUMBER,
    ),
    ADJUSTMENTS,
    WARNINGS,
)
def backtest(
    job: Job,
    model: Model,
    years: list[int],
    scenario_names: list[str],
    first_dates: dict[str, int],
    has_vital_events: bool,
    has_dynamic_scenario: bool,
) -> Tables:
    """Compare every scenario, and constant shares, with the stocks that were observed later.

    Constant shares get the scenario's own persons by sex and age, so that only the states make the difference.
    """
    rows = job.table("yearly_population")
    tested, incomplete = later_stocks(rows, model.space, years)
    if not tested:
        return {}
    grid, types, weights = job.grid(model.space, tested), types_of(model), model.households_per_person
    axes = (_FORECASTS, pd.DataFrame({"scenario": scenario_names}), grid.labels("year"), grid.labels("area"))
    persons, homes = (job.query("in_years", view=view, years=tested) for view in ("population", "households"))
    cells = (*axes, *map(grid.labels, PERSONS[1:]))

    own = grid.array(persons, cells[1:])
    static = own.sum(axis=-1, keepdims=True) * shares_of(job.array(grid, "base_population", PERSONS))[0]
    projected = np.stack([own, static])
    observed = np.broadcast_to(grid.stocks(rows, tested), projected.shape)
    error = projected - observed

    is_known = weights.any(axis=0)  # or only headship rates count this type, and the stocks do not show it
    households = np.stack([grid.array(homes, (*axes[1:], types)), static.sum(axis=(-3, -2)) @ weights]) * is_known
    counted = observed.sum(axis=(-3, -2)) @ weights
    everyone, misplaced = observed.sum(axis=(-3, -2, -1)), np.abs(error) / 2
    summary = grid.rows(
        axes,
        everyone > 0,
        share_misplaced=ratio(misplaced.sum(axis=(-3, -2, -1)), everyone),
        relative_population_error=ratio(error.sum(axis=(-3, -2, -1)), everyone),
        relative_household_error=ratio((households - counted).sum(axis=-1), counted.sum(axis=-1), np.nan),
    )
    noted = [part for year, why in incomplete.items() for part in grid.area_adjustments(_YEAR_LEFT_OUT, why, year=year)]
    stocks = int(rows["year"].max()), AVERAGED.words in job.distinct("adjustments", "what")
    warnings = []
    for given in foreknowledge(
        job.distinct, first_dates, years[0], tested, *stocks, has_vital_events, has_dynamic_scenario
    ):
        noted += grid.area_adjustments(GIVEN_TO_BACKTEST, given.why)
        warnings.append((given.key, f"The back-test may look better than it is, because {given.why}. {given.advice}"))
    return {
        "backtest": grid.rows(
            cells, observed + projected > 0, observed=observed, projected=projected, error=error, misplaced=misplaced
        ),
        "backtest_households": grid.rows(
            (*axes, types), counted + households > 0, observed=counted, projected=households, error=households - counted
        ),
        "backtest_errors": summary.assign(horizon=summary["year"] - years[0]),
        "adjustments": noted,
        "warnings": pd.DataFrame(warnings, columns=["subject", "message"])
        .drop_duplicates("subject")
        .assign(area="all", scenario=scenario_names[0], what="back-test", year=tested[-1], value=0.0),
    }
