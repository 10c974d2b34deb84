"""The exhibits that compare the projection with stocks that were observed after its base year."""

from functools import partial

from hhproj.model.adjustment import GIVEN_TO_BACKTEST, LEFT_OUT_OF_BACKTEST
from hhproj.report.charts import kinds
from hhproj.report.exhibit import Exhibit, Measure, Section, Trace, percentage, stored
from hhproj.report.reported_study import ReportedStudy

# The views by which later years can reach a projection.
_KNOWING = {
    "totals": "totals",
    "targets": "targets",
    "headship": "headship rates",
    "prior_rates": "prior",
    "given_rates": "ready-made rates",
    "converted_rates": "published rates",
    "given_goals": "goals",
}


def _of_observed(label: str, view: str, column: str, decimals: int = 1) -> Measure:
    return percentage(label, Trace(view, column), Trace(view, "observed"), decimals=decimals)


def backtest(study: ReportedStudy) -> Section:
    def query(view: str, by: str | None = None) -> str:
        return study.query("backtest.sql", view=view, by=by, year=None)

    def by_horizon(name: str, title: str, view: str, column: str, unit: str) -> Exhibit:
        measures = {f"{column}_percent": _of_observed(unit, view, column)}
        chart = partial(kinds.lines, from_zero=True)
        return Exhibit(
            name,
            title,
            query(view),
            ("year",),
            measures,
            ("forecast",),
            ("scenario",),
            unit=unit,
            chart=chart,
            folded=False,
        )

    def in_detail(name: str, title: str, view: str, by: str, column: str = "error") -> Exhibit:
        measures = {
            "observed": stored("Observed", view, "observed"),
            column: stored(column.capitalize(), view, column),
            f"{column}_percent": _of_observed("Per cent", view, column),
        }
        note = "The error is what was projected, less what was observed." if column == "error" else ""
        return Exhibit(name, title, query(view, by), (by,), measures, ("forecast",), ("scenario", "year"), note)

    last, unit = max(study.column("select distinct year from backtest"), default=0), "Per cent of the age group"
    age_pattern = Exhibit(
        "backtest_age_pattern",
        f"Persons misplaced in {last}, by age",
        study.query("backtest.sql", view="backtest", by="age", year=last),
        ("age",),
        {"misplaced_percent": _of_observed("Per cent", "backtest", "misplaced")},
        ("forecast",),
        ("scenario",),
        unit=unit,
        chart=partial(kinds.lines, from_zero=True, along="Age"),
    )
    exhibits = [
        by_horizon("backtest", "Persons misplaced", "backtest", "misplaced", "Per cent of all persons"),
        by_horizon("backtest_households", "Error in households", "backtest_households", "error", "Per cent"),
        age_pattern,
        in_detail("backtest_by_type", "Error by type of household", "backtest_households", "type"),
    ]
    if len(study.model.states) > 1:
        exhibits.append(in_detail("backtest_by_state", "Error by state", "backtest", "state"))
        exhibits.append(in_detail("backtest_by_age", "Persons misplaced, by age", "backtest", "age", "misplaced"))
    else:
        exhibits.append(in_detail("backtest_by_age", "Error by age", "backtest", "age"))
    helped = [name for view, name in _KNOWING.items() if study.column(f"select 1 from {view} limit 1")]
    lead = (
        "The projection against the stocks that were observed later. Constant shares divide the same persons by sex "
        "and age over the states as in the base year. Misplaced persons are half the sum of the errors, without their "
        "signs, by sex, age and state. "
    )
    ways = f"{', '.join(helped)} or scenarios" if helped else "scenarios"
    lead += f"Knowledge of the later years can have come in only by the study's {ways}."
    if study.is_inferred:
        lead += " The persons by sex and age are those of the totals, so only their states are a test of the model."
    given = study.column(f"select distinct why from adjustments where what = '{GIVEN_TO_BACKTEST.words}' order by why")
    lead += "".join(f" The errors may look smaller than they are, because {why}." for why in given)
    return Section("backtest", "Back-test", exhibits, lead)


def rolling_backtests(study: ReportedStudy) -> Section:
    years = study.column("select distinct base_year from rolling_backtest_errors order by base_year")

    def mean(label: str, column: str, decimals: int) -> dict[str, Measure]:
        trace = Trace("rolling_backtest_horizons", column, study.largest_area)
        return {column: percentage(label, trace, decimals=decimals)}

    def by_horizon(name: str, title: str, measures: dict[str, Measure], note: str) -> Exhibit:
        query = study.query("rolling_horizons.sql", columns=list(measures))
        note = study.with_area_note(note)
        return Exhibit(name, title, query, ("scenario", "horizon"), measures, ("forecast",), note=note, unit="Per cent")

    def by_base_year(name: str, subject: str, view: str, column: str, unit: str) -> Exhibit:
        measures = {"percent": _of_observed(unit, view, column, 2)}
        query = study.query("rolling_base_years.sql", view=view, column=column)
        chart = partial(kinds.lines, from_zero=True, along="Base year")
        title, panels = f"{subject}, by base year", ("scenario", "horizon")
        return Exhibit(name, title, query, ("base_year",), measures, ("forecast",), panels, unit=unit, chart=chart)

    errors = mean("Misplaced", "share_misplaced", 2)
    errors |= {} if study.is_inferred else mean("Population", "absolute_population_error", 2)
    errors |= mean("Households", "absolute_household_error", 2) if study.model.households else {}
    intervals = mean("Held", "coverage", 0) | mean("Score", "interval_score", 1)
    exhibits = [
        by_horizon(
            "rolling_errors", "Mean errors, by horizon", errors, "Over the base years, and without their signs."
        ),
        by_horizon(
            "rolling_intervals",
            "The 80% intervals for persons by state, by horizon",
            intervals,
            "They should hold about 80% of the time. The score is their width plus ten times the distance of any "
            "miss, as a percentage of all persons: lower is better.",
        ),
        by_base_year(
            "rolling_misplaced", "Persons misplaced", "rolling_backtest", "misplaced", "Per cent of all persons"
        ),
        by_base_year("rolling_households", "Error in households", "rolling_backtest_households", "error", "Per cent"),
    ]
    rules = study.column(f"select distinct why from adjustments where what = '{LEFT_OUT_OF_BACKTEST.words}'")
    exception = ", but for the persons by sex and age" if study.is_inferred else ""
    lead = (
        f"The study was run again from {', '.join(map(str, years))}, each time with nothing that was observed later"
        f"{exception}. A scenario's changes keep their distance from the base year. A prior or a survey is used as it "
        "is, whatever its date."
    )
    lead += "".join(f" Some inputs are left out, because {why}." for why in rules)
    return Section("rolling_backtests", "Rolling back-tests", exhibits, lead)
