"""Whether the data reach as far back as trends, shocks and rolling back-tests need."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from hhproj.errors import Problems, UserError, listed
from hhproj.model.trends.slopes import Periods
from hhproj.readers.register.coverage import MANY, check_events, check_stocks, dates_of, periods_within, tested_dates
from hhproj.readers.register.stock_dates import AVERAGED
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import ONLY_AREA
from hhproj.study.coherence import shortest_history
from hhproj.study.inputs import Input
from hhproj.study.loader import StudyFile
from hhproj.study.study import Study

_FURTHEST = 200  # years that a back-test without a horizon may look ahead


def years_used(study: Study) -> tuple[set[int], set[int]]:
    """Those whose stocks, and those whose events, are used beyond the study's own observed years, if there are any."""
    events, stocks = set(study.history_years), set[int]()
    for earlier in _earlier(study):
        assert study.backtest
        events |= {
            *earlier.history_years,
            *range(min(earlier.observed, default=0), max(earlier.observed, default=-1) + 1),
        }
        stocks |= {static.trend_from for static in earlier.statics.values() if static.trend_from is not None}
        last = earlier.base_year + (study.backtest.horizon or _FURTHEST)
        stocks |= set(range(earlier.base_year, last + 1, study.model.interval))
    return stocks | events | {year + 1 for year in events}, events


def check_history(file: StudyFile, found: Reading, stocks: pd.DataFrame, flows: pd.DataFrame | None) -> dict[str, int]:
    """Gives the last year of the rolling back-test from each base year."""
    study = file.study
    if study.history_years:
        _check_periods(file, study, found, stocks, flows)
    for position, earlier in enumerate(_earlier(study)):
        try:
            _check_earlier(file, earlier, replace(found, understood=[]), stocks, flows)
        except UserError as error:
            where = file.outline.where("backtest", "base_years", position)
            raise UserError(f"{where}: the back-test from {earlier.base_year} cannot be made.", str(error)) from None
    if study.backtest:
        found.understood.append(f"Rolling back-tests from {listed(study.backtest.base_years)}")
        if any(what == AVERAGED for what, _ in found.settled):
            found.warnings.append(
                f"{file.outline.where('backtest')}: a stock on 1 January is the mean of two on 1 July, so each "
                "back-test "
                "knows half a year beyond its base year, and its errors are somewhat too small."
            )
        space, horizon = study.model.space, study.backtest.horizon
        return {str(year): tested_dates(stocks, space, year, horizon)[-1] for year in study.backtest.base_years}
    return {}


def _earlier(study: Study) -> Iterator[Study]:
    for year in study.backtest.base_years if study.backtest else ():
        yield study.replayed.as_of(year, year + study.model.interval)


def _check_earlier(
    file: StudyFile, study: Study, found: Reading, stocks: pd.DataFrame, flows: pd.DataFrame | None
) -> None:
    space, problems = study.model.space, Problems()
    dates = dates_of(study.observed, space) if study.observed else []
    if lacking := {*dates, study.base_year} - set(stocks["year"].unique()):
        raise UserError(f"It needs the population on 1 January {listed(lacking)}. Add that, or remove this base year.")
    check_stocks(stocks, space, dates, study.base_year, flows is not None, problems)
    for name, static in study.statics.items():
        if static.trend_from is not None and static.trend_from not in set(stocks["year"]):
            problems.add(
                f'The trend of scenario "{name}" would run from {static.trend_from}, which has no population. '
                "Choose later base years, or leave it out of `backtest.scenarios`."
            )
        elif static.trend_from is not None:
            check_stocks(stocks, space, [], static.trend_from, False, problems)
    if not tested_dates(stocks, space, study.base_year, space.interval):
        problems.add(f"There is no whole population on 1 January {study.last_year} to test it with. Remove this year.")
    problems.raise_any()
    if flows is not None:
        check_events(flows, (own.path for own in study.inputs.events), space, study.observed)
        _check_kinds(file.study, found, flows, list(range(study.observed[0], study.observed[-1] + 1)))
    if study.history_years:
        _check_periods(file, study, found, stocks, flows)


def _check_periods(
    file: StudyFile, study: Study, found: Reading, stocks: pd.DataFrame, flows: pd.DataFrame | None
) -> None:
    space, length, years, problems = study.register_model.space, study.period_length, study.history_years, Problems()
    if flows is not None and flows["by_interval"].any():
        name = flows.loc[flows["by_interval"], "source_file"].iloc[0]
        raise UserError(f"{name}: these events are for whole intervals, and a history needs those of each year.")
    dates = set(stocks["year"].unique())
    with_events = set(
        years if flows is None else flows.loc[~flows["event"].isin(["arrival", "departure"]), "year"].unique()
    )
    starts = periods_within(years, length, dates, with_events)
    needs = "a stock on 1 January at both its ends"
    if flows is not None:
        needs += ", and events in each of its years"
    there = f"A period of the history needs {needs}. The periods that have this start in {_span(starts)}."
    for name, scenario in study.scenarios.items():
        if scenario.trend and scenario.trend.since not in starts:
            where = file.outline.where("scenarios", name, "trend", "since")
            problems.add(f"{where}: the data have no period that starts in {scenario.trend.since}. {there}")
    problems.raise_any()
    if study.uncertainty and study.uncertainty.history:
        for first in {trend.since if (trend := study.trend_in(name)) else years[0] for name in study.drawn_scenarios}:
            own = tuple(year for year in starts if year >= first)
            if not own or own[-1] + length - own[0] < shortest_history(study) or not Periods(own, length).pairs:
                raise UserError(
                    f"{file.outline.where('uncertainty', 'history')}: the history is too short to show how far "
                    f"forecasts err. That takes {shortest_history(study)} years without a gap. {there}"
                )
    for year in starts:
        check_stocks(stocks, space, [year, year + length], year, flows is not None, problems)
        problems.raise_any()
    _check_states(study, found, stocks, sorted({year + later for year in starts for later in (0, length)}))
    if flows is not None:
        _check_kinds(file.study, found, flows, sorted({year + later for year in starts for later in range(length)}))
    found.understood.append(
        f"History: {len(starts)} periods of {length} {'years' if length > 1 else 'year'}, from {_span(starts)}"
    )
    if flows is not None and (gaps := set(range(starts[0], starts[-1])) - set(starts)):
        found.warnings.append(
            f"the history leaves out the periods that start in {listed(gaps)}. A period needs {needs}."
        )


def _check_kinds(study: Study, found: Reading, flows: pd.DataFrame, years: list[int]) -> None:
    """A series that starts later or ends earlier than the others would pass for years without such events."""
    model, flows = study.model, flows[flows["year"].between(years[0], study.observed[-1])]
    is_move = flows["event"].isin(["arrival", "departure"])
    ends = flows["origin"].fillna("").astype("str") + " to " + flows["destination"].astype("str")
    rows = flows[["area", "sex", "year"]].assign(
        kind=flows["event"]
        .astype("str")
        .mask(flows["event"] == "exit", "exit to " + flows["destination"].astype("str")),
        states=ends.mask(is_move, ""),
        ages=(flows["age"].clip(0, model.open_age) // 5 * 5).astype("str").radd("from ").mask(is_move, ""),
        count=flows["count"].abs(),
    )
    rows = rows.groupby(["area", "kind", "states", "sex", "ages", "year"], as_index=False)[["count"]].sum()
    for keys in ([], ["states"], ["sex"], ["ages"], ["area"], ["area", "states", "sex"]):
        if gap := _first_gap(rows, ["kind", *keys], years, MANY):
            kind = gap.series.pop("kind")
            files = study.inputs.moves if kind in ("arrival", "departure") else study.inputs.events
            gap.tell(found, files, f'events of the kind "{kind}"')
            return


def _check_states(study: Study, found: Reading, stocks: pd.DataFrame, dates: list[int]) -> None:
    rows = stocks[stocks["year"].isin(dates)].groupby(["area", "state", "sex", "year"], as_index=False)[["count"]].sum()
    for keys in (["state"], ["state", "sex"], ["state", "area"]):
        if gap := _first_gap(rows, keys, dates, 5 * MANY):
            gap.tell(found, study.inputs.population, "persons")
            return


@dataclass(frozen=True)
class _Gap:
    """A series that has nothing in some years. It may be true of one area, or beside a single year with much."""

    series: dict[str, str]
    years: list[int]
    may_be_true: bool

    def tell(self, found: Reading, files: Sequence[Input], what: str) -> None:
        named = ", ".join(f"{key} {value}" for key, value in self.series.items() if (key, value) != ("area", ONLY_AREA))
        if named:
            what += f" ({named})"
        message = (
            f"{', '.join(dict.fromkeys(own.path for own in files))}: there are no {what} "
            f"in {listed(self.years)}, though the years beside them have many."
        )
        if not self.may_be_true:
            raise UserError(f"{message} Add them, or start the history later.")
        found.warnings.append(f"{message} If they are missing, the history shows a change that never was.")


def _first_gap(rows: pd.DataFrame, keys: list[str], years: list[int], many: int) -> _Gap | None:
    """In these years, with much in the nearest year before or after it."""
    counts = rows.groupby([*keys, "year"])["count"].sum().unstack().where(lambda own: own > 0)
    is_lacking = counts.isna() & ((counts.ffill(axis="columns") >= many) | (counts.bfill(axis="columns") >= many))
    is_lacking = is_lacking.reindex(columns=years, fill_value=False).assign(full=(counts >= many).sum(axis="columns"))
    for _, row in is_lacking[is_lacking[years].any(axis="columns")].head(1).reset_index().iterrows():
        lacking = [year for year in years if row[year]]
        return _Gap({key: row[key] for key in keys}, lacking, "area" in keys or row["full"] < 3)
    return None


def _span(years: list[int]) -> str:
    is_unbroken = len(years) > 2 and years[-1] - years[0] == len(years) - 1
    return f"{years[0]} to {years[-1]}" if is_unbroken else listed(years) or "no year"
