"""What a study is told of breaks in its history, and of trends that the history does not bear out."""

import numpy as np
import pandas as pd
import pytest

from explanations import assert_views_are_explained
from hhproj.audit.explain import explain
from hhproj.cli.explaining import as_text
from hhproj.store.edition import Edition
from studies import number, run_in_process, write_study

pytestmark = pytest.mark.slow

YEARS = np.arange(2008, 2021)


def write_care(folder, factors, scenarios, **changes):
    """Of 10,000 in each group, from 5% of the youngest to 25% of the oldest are in care, times each year's factor."""
    rows = [
        (year, sex, age, state, count)
        for year, factor in zip(YEARS, factors, strict=True)
        for sex in ("female", "male")
        for age, in_care in zip(range(0, 55, 5), factor * np.linspace(500, 2500, 11), strict=True)
        for state, count in (("care", in_care), ("home", 10_000 - in_care))
    ]
    stocks = pd.DataFrame(rows, columns=["year", "sex", "age", "state", "count"])
    totals = stocks.query("year == 2020").groupby(["sex", "age"], as_index=False)["count"].sum()
    totals = totals.merge(pd.Series(range(2025, 2051, 5), name="year"), how="cross")
    keys = {"observed": [2015, 2019], "base_year": 2020, "last_year": 2050, "estimation": {"method": "stocks"}}
    keys |= {"model": {"states": ["home", "care"], "births": None, "open_age": 50}, "scenarios": scenarios}
    files = {"population.csv": stocks, "totals.csv": totals}
    return write_study(folder, files, inputs={"events": None, "totals": "totals.csv"}, **keys, **changes)


def oldest_in_care(results, scenario):
    query = "select avg(count) from population where state = 'care' and age = 50 and scenario = ? group by year"
    return results.sql(query, scenario).iloc[:, 0].tolist()


def test_a_fall_that_has_ended_stays_and_a_turn_against_it_is_warned_of(tmp_path):
    more = {"base": "onward", "changes": {"more": {"rates": "I(T,home,care)", "factor": 3}}}
    scenarios = {"onward": {"trend": {"since": 2010}}, "more": more}
    results = run_in_process(write_care(tmp_path, np.interp(YEARS, (2010, 2015), (1.4, 1)), scenarios))
    assert oldest_in_care(results, "onward") == pytest.approx([2500] * 7, rel=0.03)
    assert number(results, "select count(*) from adjustments where what = 'trend limited by its history'")
    warned = results.sql("from warnings where what = 'share against its history'").set_index("subject")
    assert set(warned["scenario"]) == {"more"}
    assert '"care" fell by 6.00 points from 2010 to 2020, but goes from 15.00% to' in warned.loc["care", "message"]


def test_a_break_is_noted_explained_and_left_out_of_a_trend_with_draws(tmp_path):
    scenarios = {"onward": {"trend": {"since": 2008}}, "across": {"static": {"trend_from": 2010}}}
    scenarios["after"] = {"static": {"trend_from": 2018}}
    draws = {"draws": 20, "history": True, "scenarios": "onward"}
    results = run_in_process(write_care(tmp_path, np.where(YEARS < 2018, 0.7, 1), scenarios, uncertainty=draws))
    assert oldest_in_care(results, "onward") == pytest.approx([2500] * 7, rel=0.03)
    noted = results.sql("select year, cell from adjustments where what = 'break left out of the trend' order by all")
    assert noted.to_numpy().tolist() == [[2018, "since=2008 state=care"], [2018, "since=2008 state=home"]]

    warned = results.sql("select scenario, year, value from warnings where subject = 'care'")
    assert warned.to_numpy().tolist() == [["across", 2018, pytest.approx(0.3 * 0.15)]]

    fan = results.sql("from quantiles where item = 'care' and year = 2030").set_index("percentile")["value"]
    assert fan[10] < 0.15 * 220_000 < fan[90]
    edition = Edition(tmp_path / "results")
    keys = ["scenario=onward", "year=2030", "sex=male", "age=40", "origin=home", "destination=care"]
    assert "for breaks" in as_text(explain(edition, "rates", keys))
    assert_views_are_explained(edition, "transition_breaks", "rates", rows=2)


def test_a_step_between_two_of_three_censuses_is_warned_of(tmp_path):
    study = write_care(tmp_path, np.where(YEARS > 2015, 1.3, 1.0), {"onward": {"trend": {"since": 2010}}})
    pd.read_csv(tmp_path / "population.csv").query("year % 5 == 0").to_csv(tmp_path / "population.csv", index=False)
    warned = run_in_process(study).sql("from warnings where what = 'trend that rests on one step' and subject = 'care'")
    (message,) = warned["message"]
    assert "since 2010 from 2015 to 2020, and goes on from 19.50%" in message
