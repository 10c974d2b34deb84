import re

import numpy as np
import pandas as pd
import pytest

import hhproj
from explanations import assert_views_are_explained
from hhproj import UserError
from hhproj.audit.diff import diff
from hhproj.audit.explain import explain
from hhproj.cli.explaining import as_text
from hhproj.store.edition import Edition
from histories import SEXES, STATES, from_stocks, write_history
from studies import edit_study, number, run_in_process

SLOPES = {"deaths": -0.02, "weddings": -0.03, "births": 0.01, "entries": 0.02}
DRAWS = {"draws": 40, "history": True}


def factors(results, where):
    """By year, what the trend did to the rates."""
    rows = results.sql(f"from rates where {where}")
    both = rows.pivot_table("value", ["year", "area", "sex", "age", "origin"], "scenario")
    return both["onward"] / both["constant"]


def damped(years, damping=0.9):
    return sum(damping**year for year in range(1, years + 1))


@pytest.fixture(scope="module")
def changing(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trends")
    study = write_history(
        folder, {"all": (1e6, SLOPES)}, seed=1, uncertainty=DRAWS, backtest={"base_years": [2000, 2005], "horizon": 10}
    )
    run_in_process(study, report=True)
    return Edition(folder / "results")


def test_known_trends_are_recovered_and_carried_on_from_the_last_rates(tmp_path):
    results = run_in_process(write_history(tmp_path, {"all": (1e6, SLOPES)}, seed=1), until="set_scenario")
    for year, years in ((2010, 5), (2025, 20)):
        assert np.log(factors(results, "event = 'exit' and age = 15")[year]).tolist() == pytest.approx(
            [-0.02 * years] * 4, rel=0.1
        )
        weddings = np.log(factors(results, "destination = 'married' and event = 'internal' and age >= 0")[year])
        assert weddings.mean() == pytest.approx(-0.03 * damped(years), rel=0.05)
        assert np.log(factors(results, "event = 'birth' and age = 5")[year]).mean() == pytest.approx(
            0.01 * damped(years), rel=0.1
        )
        entries = results.sql(
            "select sum(value) from rates where event = 'entry' and year = ? group by scenario order by scenario", year
        )
        assert entries.diff().iloc[1, 0] == pytest.approx(5 * 1e6 * 0.02 * damped(years), rel=0.05)


@pytest.mark.slow
def test_every_period_is_estimated_and_the_last_is_the_observed_one(changing):
    past, base = changing.rows("past_rates"), changing.rows("estimated_rates")
    assert sorted(set(past["year"])) == list(range(1990, 2006))
    both = past.query("year == 2005").merge(base, on=["sex", "age", "event", "origin", "destination"])
    assert len(both) == len(base) and both["value_x"].tolist() == pytest.approx(both["value_y"].tolist())


@pytest.mark.slow
def test_explain_shows_the_history_behind_a_rate(changing):
    keys = ["scenario=onward", "year=2020", "sex=male", "age=5", "event=exit", "origin=single"]
    figure = explain(changing, "rates", keys)
    assert [part.keys["year"] for part in figure.derivation.inputs if part.view == "past_rates"] == [*range(1990, 2006)]
    assert "the trend" in as_text(figure) and "lasting slope" in as_text(figure)
    assert re.findall(r"from (\d{4})", as_text(figure)) == [str(year) for year in range(1990, 2006)]
    views = ["past_rates", "past_indicators", "trends", "mortality_pattern", "mortality_index", "level_shocks", "rates"]
    views += [f"rolling_backtest{own}" for own in ("", "_households", "_errors", "_intervals", "_horizons")]
    assert_views_are_explained(changing, *views, rows=4)


@pytest.mark.slow
def test_the_report_has_past_and_future_in_one_chart(changing):
    table = pd.read_csv(changing.folder / "report/past_total_fertility_rate.csv", comment="#")
    assert table["year"].min() == 1990 and table["year"].max() == 2025
    assert "History" in (text := (changing.folder / "report.html").read_text()) and "Rolling back-tests" in text


@pytest.mark.slow
def test_a_rolling_backtest_is_the_study_run_from_that_year(changing, tmp_path):
    study = write_history(
        tmp_path, {"all": (1e6, SLOPES)}, seed=1, observed=[1995, 1999], base_year=2000, last_year=2010
    )
    alone = run_in_process(study, until="backtest").sql("from backtest order by all")
    rolled = changing.results.sql(
        "select * exclude base_year from rolling_backtest where base_year = 2000 order by all"
    )
    pd.testing.assert_frame_equal(rolled, alone)
    errors = (
        changing.rows("rolling_backtest_errors", forecast="model")
        .groupby(["scenario", "horizon"])["share_misplaced"]
        .mean()
    )
    means = changing.rows("rolling_backtest_horizons", forecast="model").set_index(["scenario", "horizon"])
    assert means["share_misplaced"].sort_index().tolist() == pytest.approx(errors.tolist())
    assert (errors["onward"] < errors["constant"] / 2).all()


def test_a_rolling_backtest_finds_the_error_that_was_put_into_a_later_stock(tmp_path):
    """Without it, this stationary population is projected exactly."""
    keys = {"observed": 2009, "model": {"interval": 1}, "last_year": 2011, "scenarios": {"onward": None}}
    study = write_history(tmp_path, backtest={"base_years": 2000, "horizon": 2}, **keys)
    stocks = pd.read_csv(tmp_path / "population.csv")
    stocks.loc[stocks["year"] == 2002, "count"] *= 1.25
    stocks.to_csv(tmp_path / "population.csv", index=False)
    errors = run_in_process(study).sql("from rolling_backtest_errors where forecast = 'model' order by horizon")
    assert errors["relative_population_error"].tolist() == pytest.approx([0, -0.2], abs=1e-6)
    assert errors["share_misplaced"].tolist() == pytest.approx([0, 0.1], abs=1e-6)


@pytest.mark.slow
def test_a_scenario_that_ignores_a_trend_has_the_wider_fan(changing):
    fans = changing.rows("quantiles", figure="population", item="", year=2020).pivot_table(
        "value", "scenario", "percentile"
    )
    widths = fans[90] - fans[10]
    assert widths["constant"] > 2 * widths["onward"] > 0


@pytest.mark.parametrize("route", [edit_study, from_stocks])
@pytest.mark.parametrize("dates", [{}, {"observed": [2000, 2009]}, {"observed": 2009, "model": {"interval": 1}}])
@pytest.mark.slow
def test_a_history_without_change_gives_the_constant_scenario(tmp_path, route, dates):
    results = run_in_process(route(write_history(tmp_path, {"a": (1000, {}), "b": (10, {})}), **dates), until="project")
    both = results.sql("from population").pivot_table("count", ["area", "year", "sex", "age", "state"], "scenario")
    assert both["onward"].tolist() == pytest.approx(both["constant"].tolist(), rel=1e-6)


@pytest.mark.parametrize("route", [edit_study, from_stocks])
@pytest.mark.slow
def test_nothing_explodes_over_a_hundred_years(tmp_path, route):
    steep = {"deaths": 0.03, "weddings": 0.06, "births": -0.06}
    areas = {"town": (1e4, steep), "other": (1e4, {"deaths": -0.03}), "village": (2, {})}
    scenarios = {"onward": {"trend": {"damping": 0.98}}}
    results = run_in_process(
        route(write_history(tmp_path, areas, seed=2), last_year=2110, scenarios=scenarios, uncertainty=DRAWS)
    )
    assert number(results, "select max(value) from rates where event != 'entry'") <= 5 + 1e-9
    last = results.sql("from population where year >= 2105 and scenario = 'onward' and area = 'town'")
    shares = last.pivot_table("count", "year", "state", "sum").apply(lambda row: row / row.sum(), axis=1)
    assert np.ptp(shares["married"]) < 0.02 and 0.01 < shares["married"].min() < 0.99
    if route is edit_study:
        assert factors(results, "event != 'entry'").max() < 10 + 1e-9
        assert number(results, "select count(*) from adjustments where what = 'trend capped'")
    else:
        assert_views_are_explained(
            Edition(tmp_path / "results"),
            "transition_trends",
            "share_trends",
            "share_steadiness",
            "share_shocks",
            "rates",
            "past_rates",
        )


@pytest.mark.slow
def test_the_mortality_of_sexes_and_areas_does_not_drift_apart(tmp_path):
    study = write_history(
        tmp_path, {"a": (1e5, {"deaths": -0.03}), "b": (1e5, {"deaths": -0.01})}, seed=3, last_year=2110
    )
    found = np.log(
        factors(run_in_process(study, until="set_scenario"), "event = 'exit' and age = 15 and origin = 'single'")
    )
    by_area = found.groupby(["year", "area"]).mean().unstack()
    gap = by_area["b"] - by_area["a"]
    assert gap[2010] == pytest.approx(0.02 * damped(5), rel=0.2) and gap[2105] == pytest.approx(gap[2080], abs=0.001)
    assert by_area.loc[2105].mean() - by_area.loc[2080].mean() == pytest.approx(-0.02 * 25, rel=0.15)


@pytest.mark.slow
def test_stocks_alone_follow_a_known_trend_better_than_constant_rates(tmp_path):
    """Adults of all ages marry less each year, and nobody leaves."""
    single, rows, random = np.ones(81), [], np.random.default_rng(4)
    for year in range(1900, 2021):
        counts = random.binomial(100_000, single, (2, 81))
        rows += [
            (year, sex, age, n, 100_000 - n)
            for sex, own in zip(SEXES, counts, strict=True)
            for age, n in enumerate(own)
        ]
        hazard = 0.03 * np.exp(-0.03 * max(year - 1990, 0)) * (np.arange(80) >= 20)
        single = np.r_[1.0, single[:-1] * np.exp(-hazard)]
    stocks = pd.DataFrame(rows, columns=["year", "sex", "age", *STATES]).query("year >= 1990")
    stocks = stocks.melt(["year", "sex", "age"], var_name="state", value_name="count").assign(area="all")
    study = write_history(
        tmp_path, files={"population.csv": stocks}, model={"open_age": 80}, backtest={"base_years": 2010}
    )
    results = run_in_process(from_stocks(study, scenarios={"onward": {"trend": {"households": 1}}}))
    errors = (
        results.sql("from rolling_backtest_horizons where forecast = 'model'")
        .groupby("scenario")["share_misplaced"]
        .mean()
    )
    assert errors["onward"] < 0.6 * errors["constant"]
    assert number(results, "select bool_and(passed) from checks")


@pytest.mark.slow
def test_a_trend_in_shares_goes_on_from_the_base_year_whenever_the_observed_years_end(tmp_path):
    cells = pd.MultiIndex.from_product([range(1990, 2011), SEXES, range(21)], names=["year", "sex", "age"]).to_frame()
    married = 1e6 * (0.3 + 0.005 * (cells["year"] - 1990)) ** 2
    stocks = pd.concat(
        [cells.assign(state="married", count=married), cells.assign(state="single", count=1e6 - married)]
    )
    scenarios = {"onward": {"trend": {"households": 1, "damping": 0.98}}}
    study = from_stocks(
        write_history(tmp_path, files={"population.csv": stocks.assign(area="all")}), scenarios=scenarios
    )
    query = (
        "select sum(count) filter (state = 'married') / sum(count) from population where year = 2015 and scenario = "
        "'onward'"
    )
    for observed in ([2005, 2009], [2000, 2004]):
        assert number(run_in_process(edit_study(study, observed=observed)), query) == pytest.approx(0.425**2, rel=0.025)


@pytest.mark.slow
def test_changes_and_goals_apply_on_top_and_targets_and_overrides_hold(tmp_path):
    goal = {"indicator": "life_expectancy", "sex": "male", "value": 30, "by": 2020}
    more = {"base": "onward", "changes": {"more": {"rates": "B(T,married,single)", "factor": 2}}, "goals": [goal]}
    study = write_history(
        tmp_path,
        {"all": (1e5, SLOPES)},
        seed=5,
        files={"t.con": "B(T,married,single) = 150000;"},
        targets="t.con",
        estimation={"overrides": {"rates": "I(M,single,married)", "value": 0.07}},
        scenarios={"more": more},
    )
    results = run_in_process(study)
    births = results.sql("from rates where event = 'birth'").pivot_table("value", ["year", "sex", "age"], "scenario")
    assert births["more"].tolist() == pytest.approx((2 * births["onward"]).tolist())
    assert number(results, "select reached from goals") == pytest.approx(30)
    born = "select sum(count) from events where event = 'birth' and year = 2010 and scenario = 'onward'"
    assert number(results, born) == pytest.approx(150_000)
    assert factors(results, "event = 'internal' and origin = 'single' and sex = 'male'").to_numpy() == pytest.approx(1)
    assert np.log(factors(results, "event = 'birth' and age = 5")[2015]).mean() == pytest.approx(
        0.01 * (damped(10) - damped(5)), rel=0.15
    )
    assert np.log(factors(results, "event = 'exit' and age = 15")[2015]).mean() == pytest.approx(-0.2, rel=0.1)


@pytest.mark.slow
def test_diff_puts_another_trend_down_to_the_assumptions(tmp_path):
    study = write_history(tmp_path, {"all": (1e4, SLOPES)}, seed=6)
    run_in_process(study, tmp_path / "old")
    run_in_process(
        edit_study(study, scenarios={"onward": {"trend": {"since": 1995, "damping": 0.5}}}), tmp_path / "new"
    )
    found = diff(Edition(tmp_path / "old"), Edition(tmp_path / "new"))
    assert [line.partition(":")[0] for line in found.changes] == [
        f"setting scenarios.onward.trend.{key}" for key in ("since", "damping")
    ]
    figures = found.figures.query("scenario == 'onward'")
    assert (
        figures["scenario assumptions"].tolist() == pytest.approx(figures["change"].tolist())
        and figures["change"].all()
    )


def without(name, rows):
    def edit(folder):
        pd.read_csv(folder / name).query(f"not ({rows})").to_csv(folder / name, index=False)

    return edit


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = write_history(tmp_path_factory.mktemp("files")).parent
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("keys", "edit", "message"),
    [
        (
            {"scenarios": {"onward": {"trend": {"since": 2003}}}},
            None,
            r"line \d+.*too short for a trend. It needs 10 years, so from 2000",
        ),
        (
            {"scenarios": {"onward": {"trend": {"since": 1980}}}},
            None,
            "no period that starts in 1980.* start in 1990 to 2005",
        ),
        ({"scenarios": {"onward": {"trend": {"households": 1}}}}, None, "only for the method `stocks`"),
        ({}, without("events.csv", "year == 1993 and event == 'exit'"), 'no events of the kind "exit to dead" in 1993'),
        (
            {},
            without("events.csv", "year < 2000 and destination == 'married'"),
            r"\(states single to married\) in 1990",
        ),
        ({}, without("events.csv", "year < 2000 and event == 'exit' and sex == 'male'"), r"dead. \(sex male\) in 1990"),
        ({}, without("events.csv", "year < 2000 and age >= 15"), r"\(ages from 15\) in 1990"),
        ({}, without("population.csv", "year < 1995 and state == 'married'"), r"no persons \(state married\) in 1990"),
        ({}, without("population.csv", "year == 1992 and sex == 'male'"), "no rows for sex male in 1992"),
        ({"scenarios": None, "uncertainty": DRAWS}, without("events.csv", "year < 2003"), "too short to show how far"),
        ({"backtest": {"base_years": 1997}}, None, "the history up to 1997 is too short"),
        (
            {"backtest": {"base_years": 2018}},
            None,
            "from 2018 cannot be made.\nThere is no whole population on 1 January 2023",
        ),
        ({"backtest": {"base_years": [2005, 2005]}}, None, "2005 is there twice"),
        ({"backtest": {"base_years": 2005, "scenarios": "onwards"}}, None, 'Did you mean "onward"'),
        ({"backtest": {"base_years": 2005}, "base_year": 2005}, None, "the rates come from years after the start"),
    ],
)
@pytest.mark.slow
def test_a_history_that_will_not_do_is_a_clear_message(tmp_path, files, keys, edit, message):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    if edit:
        edit(tmp_path)
    with pytest.raises(UserError, match=message):
        hhproj.check(edit_study(tmp_path / "study.yaml", **keys))


@pytest.mark.parametrize("route", [edit_study, from_stocks])
@pytest.mark.slow
def test_nothing_after_a_base_year_reaches_its_trend_or_its_intervals(tmp_path, route):
    """For stocks, the later persons only change their states, because their totals are given to the back-test."""
    study = route(
        write_history(tmp_path, {"a": (1000, SLOPES), "b": (50, {})}, seed=7),
        uncertainty=DRAWS,
        backtest={"base_years": 2003},
    )
    first = run_in_process(study, tmp_path / "first")
    stocks, events = (pd.read_csv(tmp_path / name) for name in ("population.csv", "events.csv"))
    stocks["state"] = stocks["state"].mask(
        stocks["year"] > 2003, stocks["state"].map({"single": "married", "married": "single"})
    )
    stocks["count"] *= np.where((stocks["year"] > 2003) & (route is edit_study), 2, 1)
    events["count"] *= np.where(events["year"] >= 2003, 2, 1)
    stocks.to_csv(tmp_path / "population.csv", index=False)
    events.to_csv(tmp_path / "events.csv", index=False)
    second = run_in_process(study, tmp_path / "second")
    for view, keys, columns in (
        ("rolling_backtest", "sex, age, ", "projected"),
        ("rolling_backtest_intervals", "", "lower, upper"),
    ):
        query = f"select area, scenario, forecast, year, {keys}state, {columns} from {view} "
        query += f"where {columns.split()[-1]} > 0 order by all"
        assert len(first.sql(query))
        pd.testing.assert_frame_equal(first.sql(query), second.sql(query))
    assert not first.sql("from rolling_backtest_errors").equals(second.sql("from rolling_backtest_errors"))
