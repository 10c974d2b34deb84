"""The figures of the validation page on trends and their intervals."""

import re
import shutil

import pandas as pd
import pytest

from studies import ROOT, edit_study, run_in_process, write_netherlands, write_sweden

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
        inputs={"population": own, "totals": own},
        scenarios={"constant_shares": None, "trended_shares": None} | scenarios,
        backtest={"base_years": list(range(2010, 2020)), "horizon": 10},
    )


@pytest.mark.parametrize("code", AREAS)
def test_dutch_households(reference, tmp_path, code):
    found = means(run_in_process(edit_study(dutch(tmp_path, reference, code), uncertainty=DRAWS), until="summarise"))
    lines = lines_of(AREAS[code], found)
    assert [line for line in lines if line not in PAGE] == []
    trend, static = found.loc["onward", "model"], found.loc["onward", "constant_shares"]
    assert trend.share_misplaced <= (0.52 if code == "NL01" else 0.6) * static.share_misplaced
    if code == "NL01":
        assert trend.absolute_household_error <= static.absolute_household_error
        assert 70 <= trend.coverage <= 90 and trend.interval_score < static.interval_score
        assert f"households is {found.loc[('all_of_the_trend', 'model'), 'absolute_household_error']:.2f}%" in PAGE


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
    assert [line for line in lines if line not in PAGE] == []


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
    assert [line for line in lines if line not in PAGE] == []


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
