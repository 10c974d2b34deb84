"""The figures of the validation page on trends and their intervals."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

from studies import ROOT, edit_study, number, run_in_process, write_netherlands, write_sweden

pytestmark = pytest.mark.slow

PAGE = (ROOT / "docs/methods/validation.md").read_text(encoding="utf-8").replace("\N{MINUS SIGN}", "-")
AREAS = {"NL01": "Netherlands", "PV20": "Groningen", "PV24": "Flevoland", "PV27": "Noord-Holland"}
DRAWS = {"draws": 500, "history": True, "scenarios": ["onward"]}


def means(results):
    """Per cent, over all base years and horizons, by scenario and forecast."""
    rows = results.sql("from rolling_backtest_horizons")
    figures = rows.loc[:, "share_misplaced":].astype(float).mul(100 * rows["base_years"], axis="index")
    keys = [rows["scenario"], rows["forecast"]]
    return figures.groupby(keys).sum().div(rows["base_years"].groupby(keys).sum(), axis="index")


def lines_of(name, found):
    trend, constant, static = (
        found.loc[keys] for keys in (("onward", "model"), ("constant", "model"), ("onward", "constant_shares"))
    )
    ratios = [f"{own.share_misplaced / static.share_misplaced:.2f}" for own in (trend, constant)]
    homes = [f"{own.absolute_household_error:.2f}" for own in (trend, constant, static)]
    intervals = [f"{own.coverage:.0f}% | {own.interval_score:.1f}" for own in (trend, static)]
    return [
        f"| {name} | {static.share_misplaced:.1f}% | {' | '.join(ratios + homes)} |",
        f"| {name} | {' | '.join(intervals)} |",
    ]


def dutch(folder, reference, code):
    own, scenarios = {"where": {"RegioS": code}}, {"onward": {"trend": {"since": 2000}}}
    if code == "NL01":
        scenarios["all_of_the_trend"] = {"trend": {"since": 2000, "households": 1}}
    return edit_study(
        write_netherlands(folder, reference),
        observed=[2009, 2013],
        base_year=2014,
        last_year=2024,
        alignment=None,
        inputs={"population": own, "totals": own},
        scenarios={"constant_shares": None, "trended_shares": None} | scenarios,
        backtest={"base_years": list(range(2010, 2020)), "horizon": 10},
    )


@pytest.mark.parametrize("code", AREAS)
def test_dutch_households(reference, tmp_path, code):
    found = means(run_in_process(edit_study(dutch(tmp_path, reference, code), uncertainty=DRAWS), until="summarise"))
    lines = lines_of(AREAS[code], found)
    assert all(line in PAGE for line in lines), "\n".join(lines)
    trend, static = found.loc["onward", "model"], found.loc["onward", "constant_shares"]
    assert trend.share_misplaced <= (0.52 if code == "NL01" else 0.6) * static.share_misplaced
    if code == "NL01":
        assert trend.absolute_household_error <= static.absolute_household_error
        assert 70 <= trend.coverage <= 90 and trend.interval_score < static.interval_score
        assert f"households is {found.loc[('all_of_the_trend', 'model'), 'absolute_household_error']:.2f}%" in PAGE


POSITIONS = {
    "alone": ["alone"],
    "partner": ["cohabiting", "married", "cohabiting_parent", "married_parent"],
    "child": ["child"],
    "lone_parent": ["lone_parent"],
    "other": ["other"],
    "institution": ["institution"],
}
# Thousands in 2020, from Statistics Netherlands' tables 71488ned, and 70893ned, 70740ned and 80123ned.
OBSERVED = np.array([3080, 8575, 4644, 590, 261, 259])
OFFICE = {
    2003: [3100, 8549, 4603, 509, 296, 155],
    2007: [3103, 8362, 4335, 491, 295, 162],
    2009: [3009, 8559, 4428, 517, 293, 207],
}


def line_for_2020(name, year, thousands):
    """The errors are those of the shares of all persons, because the office also had to forecast their number."""
    shares, seen, weights = thousands / np.sum(thousands), OBSERVED / OBSERVED.sum(), [1, 0.5, 0, 1, 0, 0]
    misplaced, households = np.abs(shares - seen).sum() / 2, shares @ weights / (seen @ weights) - 1
    return f"| {name} | {year} | {100 * misplaced:.1f} | {100 * households:+.1f} | {thousands[-1]:.0f} |"


def test_against_the_offices_own_forecasts(reference, tmp_path):
    lines = [line_for_2020("Statistics Netherlands", year, np.array(own)) for year, own in OFFICE.items()]
    study = dutch(tmp_path, reference, "NL01")
    names = {"constant": "Constant rates", "shares": "Constant shares", "onward": "Trend"}
    for year, trend in ((2005, None), (2010, {"trend": {"since": 2000}})):
        scenarios = {"onward": trend, "all_of_the_trend": None, "shares": {"static": {}}}
        edit_study(
            study, observed=[year - 5, year - 1], base_year=year, last_year=2020, backtest=None, scenarios=scenarios
        )
        rows = run_in_process(study, until="backtest").sql("from population where year = 2020")
        for scenario, own in rows.groupby("scenario"):
            thousands = [own.loc[own["state"].isin(states), "count"].sum() / 1000 for states in POSITIONS.values()]
            lines.append(line_for_2020(names[scenario], year, np.array(thousands)))
    assert all(line in PAGE for line in lines), "\n".join(lines)


def test_the_dutch_in_institutions_stay_near_constant_shares_for_25_years(reference, tmp_path):
    """For the totals, each cohort grows or shrinks as the one of its age did from 2014 to 2019."""
    study = edit_study(dutch(tmp_path, reference, "NL01"), backtest=None)
    past = run_in_process(study, until="read").sql(
        "select year, sex, least(age // 5 * 5, 95) as age, sum(count) as count from yearly_population group by all"
    )
    stocks = past.pivot_table("count", ["year", "sex"], "age")

    def older(persons):
        return np.c_[persons[:, :1], persons[:, :-2], persons[:, -2:].sum(axis=1)]

    growth, totals = stocks.loc[2019] / older(stocks.loc[2014].to_numpy()), {2024: stocks.loc[2024]}
    for year in range(2029, 2050, 5):
        totals[year] = growth * older(totals[year - 5].to_numpy())
    pd.concat(totals, names=["year"]).stack().rename("count").to_csv(tmp_path / "totals.csv")
    scenarios = {f"since_{year}": {"trend": {"since": year}} for year in (2000, 2010, 2014)}
    scenarios |= {"onward": None, "all_of_the_trend": None, "shares": {"static": {}}}
    keys = {"observed": [2019, 2023], "base_year": 2024, "last_year": 2049}
    results = run_in_process(edit_study(study, inputs={"totals": "totals.csv"}, scenarios=scenarios, **keys))
    query = "select scenario, sum(count) / 1000 from population where year = 2049 and state = 'institution' group by 1"
    found = results.sql(query).set_index("scenario").iloc[:, 0]
    assert found.filter(like="since").tolist() == pytest.approx([found["shares"]] * 3, rel=0.1)
    assert number(results, "select count(*) from warnings where what = 'share against its history'") == 0
    figures = found[["shares", "constant", "since_2000", "since_2010", "since_2014"]]
    assert f"| {' | '.join(f'{own:.0f}' for own in figures)} |" in PAGE, figures


def test_swedish_marital_status(reference, tmp_path):
    study = write_sweden(
        tmp_path,
        reference,
        observed=[2010, 2014],
        base_year=2015,
        scenarios={"constant": {}, "onward": {"trend": {"since": 2001}}},
        backtest={"base_years": list(range(2011, 2021)), "horizon": 10},
        uncertainty=DRAWS,
    )
    lines = lines_of("Sweden, marital status", means(run_in_process(study, until="summarise")))
    assert all(line in PAGE for line in lines), "\n".join(lines)


def test_swedish_mortality(reference, tmp_path):
    """The projected life expectancy of 2015-2019 against that of the observed rates, from the guide's study."""
    guide = (ROOT / "docs/guides/your-own-data.md").read_text(encoding="utf-8")
    for path in (reference / "data/sweden").iterdir():
        shutil.copyfile(path, tmp_path / f"{path.name.partition('_')[0]}.csv")
    (study := tmp_path / "study.yaml").write_text("".join(re.findall(r"```yaml\n(.*?)```", guide, re.DOTALL)))
    edit_study(study, scenarios={"longer_lives": None, "onward": {"trend": {"since": 2001}}})
    errors, query = [], "select sex, year, value from {} where indicator = 'life_expectancy'"
    observed = run_in_process(study, until="estimate_past").sql(query.format("past_indicators"))
    for year in range(2011, 2016):
        edit_study(study, observed=[year - 5, year - 1], base_year=year, last_year=year + 5)
        found = run_in_process(study, until="make_life_tables").sql(
            query.format("indicators").replace("sex", "scenario, sex")
        )
        errors.append(found.merge(observed, on=["sex", "year"]).eval("error = value_x - value_y"))
    table = pd.concat(errors).pivot_table("error", "sex", "scenario")
    lines = [
        f"| {name} | {table.loc[sex, 'onward']:+.2f} | {table.loc[sex, 'constant']:+.2f} |"
        for sex, name in (("female", "Women"), ("male", "Men"))
    ]
    assert all(line in PAGE for line in lines), "\n".join(lines)


def test_greenland(greenland):
    others = dict.fromkeys(["longer_lives", "more_births", "less_emigration", "combined"])
    study = edit_study(
        greenland,
        model={"interval": 1},
        observed=2020,
        base_year=2021,
        last_year=2022,
        targets=None,
        inputs={"profiles": None},
        scenarios=others | {"onward": {"trend": {"since": 2011}}},
        backtest={"base_years": list(range(2016, 2021))},
        uncertainty=DRAWS | {"draws": 100},
    )
    found = means(run_in_process(study, until="summarise")).xs("model", level="forecast")
    trend, constant = found.loc["onward"], found.loc["constant"]
    lines = [
        f"| {name} | {trend[column]:.2f}% | {constant[column]:.2f}% |"
        for name, column in (
            ("Persons misplaced by sex and age", "share_misplaced"),
            ("Error in the population", "absolute_population_error"),
        )
    ]
    text = "\n".join([*lines, "", f"The 80% interval for the population held {trend.coverage:.0f}% of the time"])
    assert text in PAGE, text
