"""Static scenarios, headship rates, and the causes of growth in households."""

import numpy as np
import pandas as pd
import pytest

from explanations import assert_views_are_explained
from hhproj import UserError
from hhproj.audit.explain import figure_of
from hhproj.checking.study import check_study
from hhproj.model.results.static import growth_by_cause, trend_weights, trended
from hhproj.readers.assumptions.headship import read_headship
from hhproj.readers.sheets.reading import Reading
from hhproj.store.edition import Edition
from hhproj.study.folder import Folder
from hhproj.study.inputs import Input
from hhproj.study.loader import load_study
from hhproj.study.model import Model
from pages import Page, assert_numbers_are_traceable
from studies import edit_study, number, run_in_process, write_netherlands, write_stocks_study, write_study

HEADSHIP = "year,sex,age,type,rate\n2005,female,5+,alone,0.2\n2005,male,10,couple,0.4\n"
HEADSHIP += "2015,female,5+,alone,0.4\n2015,male,10,couple,0.4\n"
MODEL = {"households": {"alone": {"single": 1}, "couple": {"married": 0.5}}}
SCENARIOS = {
    "dynamic": {"changes": {"deaths": {"rates": "X(T,single,dead)", "factor": 2}}},
    "constant": {"base": "dynamic", "static": {}},
    "trend": {"static": {"trend_from": 2000, "until": 2015}},
    "heads": {"static": {"headship": True}},
}


@pytest.fixture(scope="module")
def edition(tmp_path_factory):
    folder = tmp_path_factory.mktemp("static")
    files = {"h.csv": HEADSHIP, "t.con": "X(T,single..married,dead) = 4000;"}
    files["f.flx"] = "WED = I(F,single,married);"
    report = {"rounding": 10, "tables": {"flows": {"flexible": "f.flx"}}}
    keys = {"targets": "t.con", "report": report, "household_sizes": {}, "scenarios": SCENARIOS}
    run_in_process(write_study(folder, files, model=MODEL, inputs={"headship": "h.csv"}, **keys), report=True)
    return Edition(folder / "results")


def persons_in(edition, scenario):
    return edition.rows("population", scenario=scenario).pivot_table("count", ["year", "sex", "age"], "state")


def test_constant_shares_divide_the_base_scenarios_persons_as_in_the_base_year(edition):
    static, dynamic = persons_in(edition, "constant"), persons_in(edition, "dynamic")
    assert static.sum(axis=1).tolist() == pytest.approx(dynamic.sum(axis=1).tolist())
    odds = (static["married"] / static["single"]).unstack("year")
    assert odds.to_numpy() == pytest.approx(np.outer(odds[2005], np.ones(4)))
    assert number(edition.results, "select list(distinct scenario) from events").tolist() == ["dynamic"]


def test_a_trend_repeats_the_observed_change_in_the_odds_until_it_stops(edition):
    raw = pd.read_csv(edition.folder.parent / "population.csv").query("sex == 'male' and age < 5")
    seen = raw.pivot_table("count", "year", "state", "sum").eval("married / single")
    odds = persons_in(edition, "trend").xs(("male", 0), level=("sex", "age")).eval("married / single")
    assert odds.tolist() == pytest.approx([seen[2005] * (seen[2005] / seen[2000]) ** n for n in (0, 1, 2, 2)])


def test_a_trend_keeps_shares_valid_however_long_it_runs():
    now, earlier = np.array([0.5, 0.3, 0.2, 0]), np.array([1e-9, 0.9, 0, 0.1])
    weights = trend_weights(1e12 * now, 1e12 * earlier)
    shares = trended(now, earlier, np.array([0.0, 500]), weights)
    assert shares == pytest.approx(np.array([[0.5, 0.3, 0.2, 0], [1, 0, 0, 0]])) and weights.tolist() == [1, 1, 0, 0]


@pytest.mark.slow
def test_the_trend_of_a_tiny_cell_is_shrunk_noted_and_explained(tmp_path):
    study = write_study(tmp_path, scenarios={"trend": {"static": {"trend_from": 2000}}})
    rows = pd.read_csv(tmp_path / "population.csv").astype({"count": float})
    girls = (rows.sex == "female") & (rows.age < 5)
    rows.loc[girls, "count"] = np.where(rows.state == "single", 2000, np.where(rows.year == 2000, 0.4, 6))[girls]
    rows.to_csv(tmp_path / "population.csv", index=False)
    run_in_process(study)
    edition, cell = Edition(tmp_path / "results"), {"year": 2020, "sex": "female", "age": 0, "state": "married"}

    change = (30 / 10_030) / (2 / 10_002)  # from 2 persons to 30, of which two hundredths are carried on
    married, single = 30 * change ** (3 * 0.02), 10_000 * (10_002 / 10_030) ** 3
    assert edition.rows("static_shares", cell)["share"].item() == pytest.approx(married / (married + single))
    (noted,) = edition.rows("adjustments", what="trend of a small cell shrunk").to_dict("records")
    assert [noted["from"], noted["to"]] == pytest.approx([change, change**0.02])

    figure = figure_of(edition, "static_shares", cell, "share")
    (term,) = figure.derivation.terms
    assert [part.value for part in term.parts[:3]] == pytest.approx([30, 10_030, change**0.06])
    assert [part.value for part in figure.derivation.inputs] == pytest.approx([2, 10_002])
    assert [row["what"] for row in figure.adjustments] == [noted["what"]]
    assert figure_of(edition, "population", cell | {"state": "single"}, "count").adjustments == figure.adjustments
    assert not figure_of(edition, "static_shares", cell, "persons").adjustments
    for other in ({"age": 5}, {"year": 2005}, {"sex": "male"}):
        assert not figure_of(edition, "population", cell | other, "count").adjustments


@pytest.mark.slow
def test_flevolands_girls_stay_out_of_institutions(reference, tmp_path):
    study = write_netherlands(tmp_path, reference)
    study.write_text(study.read_text().replace("RegioS: NL01", "RegioS: PV24"))
    results = run_in_process(study, until="project")
    girls = "scenario = 'trended_shares' and sex = 'female' and age = 0 and state = 'institution'"
    assert number(results, f"select max(count) from population where {girls}") < 20  # 15 in the base year


def test_headship_rates_count_the_households_and_are_interpolated(edition):
    persons = persons_in(edition, "heads").sum(axis=1).unstack("year")
    found = edition.rows("households", scenario="heads").pivot_table("count", "year", "type")
    assert found["alone"].tolist() == pytest.approx(
        (persons.loc["female"].loc[5:].sum() * [0.2, 0.3, 0.4, 0.4]).tolist()
    )
    assert found["couple"].tolist() == pytest.approx((0.4 * persons.loc["male", 10]).tolist())
    assert edition.rows("household_sizes", scenario="heads").empty
    assert len(edition.rows("adjustments", scenario="heads", what="household sizes left out")) == 1


def test_growth_is_split_as_by_hand():
    persons, rates = np.array([[[60.0, 40]], [[80, 120]]]), np.array([[0.1, 0.5], [0.1, 0.6]]).reshape(2, 1, 2, 1)
    assert growth_by_cause(persons, rates)[:, 1, 0] == pytest.approx([26, 68 - 52, 80 - 68])


def test_the_causes_add_up_to_the_growth_and_behaviour_is_the_gap_to_constant_shares(edition):
    homes = edition.rows("households").pivot_table("count", ["scenario", "type"], "year")
    causes = edition.rows("household_growth", year=2020).pivot_table("count", ["scenario", "type"], "cause")
    assert causes.sum(axis=1).tolist() == pytest.approx((homes[2020] - homes[2005]).tolist())
    assert not causes.loc["constant", "behaviour"].any()
    gap = homes.loc["dynamic", 2020] - homes.loc["constant", 2020]
    assert causes.loc["dynamic", "behaviour"].tolist() == pytest.approx(gap.tolist()) and gap.abs().min() > 1


@pytest.mark.slow
def test_static_figures_are_explained_and_reported(edition):
    views = ("population", "households", "static_shares", "headship", "headship_rates", "household_growth")
    assert_views_are_explained(edition, *views, "backtest", "backtest_households", "backtest_errors", rows=12)
    assert {"household_growth", "backtest_by_state"} <= assert_numbers_are_traceable(edition.folder, each=0)


def test_the_report_shows_each_scenarios_own_start_and_no_flows_for_static_ones(edition):
    page = Page(edition.folder)
    for name in ("heads", "dynamic"):
        homes = edition.rows("rounded_households", scenario=name, year=2005)["count"].sum()
        assert page.of("headline")[f"2005 / {name}"][1] == homes
    assert {shown.choice["scenario"] for shown in page.numbers if "flows" in shown.query} == {"dynamic"}


@pytest.mark.slow
def test_a_static_scenario_takes_the_totals_of_its_base_and_a_dynamic_one_does_not(tmp_path):
    write_stocks_study(tmp_path)
    totals = {"path": "totals.csv", "constants": {"scenario": "official"}}
    scenarios = {"official": {}, "variant": {"base": "official"}}
    scenarios |= {f"static {name}": {"base": name, "static": {}} for name in scenarios}
    results = run_in_process(write_study(tmp_path, inputs={"totals": totals}, scenarios=scenarios), until="project")
    size = dict(
        results.sql("select scenario, round(sum(count)) from population where year = 2020 group by 1").to_numpy()
    )
    assert size["official"] == size["static official"] != size["variant"] == size["static variant"]


@pytest.mark.parametrize("interval", [1, 5])
def test_a_lower_limit_holds_up_to_the_next_of_its_own_sex(tmp_path, interval):
    (tmp_path / "h.csv").write_text("sex,age,rate\nf,5,0.1\nf,10,0.2\nf,15,0.3\nm,5,0.4\nm,15,0.5\n")
    model = Model(states=["all"], households={"all": {}}, interval=interval, open_age=20)
    rates = read_headship(Reading(Folder(tmp_path)), [Input(path="h.csv")], model, ["s"], ["all"])
    men = rates[rates["sex"] == "male"].set_index("age")["value"].to_dict()
    assert men == {age: 0.4 if age < 15 else 0.5 for age in range(5, 21, interval)}


@pytest.mark.slow
def test_one_census_totals_and_headship_rates_are_a_study(tmp_path):
    study = write_stocks_study(tmp_path, {"h.csv": "sex,age,rate\nfemale,10+,0.5\nmale,10+,0.25\n"})
    census = pd.read_csv(tmp_path / "population.csv").query("year == 2005 and state == 'single'")
    census.to_csv(tmp_path / "population.csv", index=False)
    model = {"states": ["single"], "births": None, "households": {"couple": None, "all": {}}}
    scenarios = {"heads": {"static": {"headship": True}}}
    edit_study(study, model=model, observed=None, estimation=None, inputs={"headship": "h.csv"}, scenarios=scenarios)
    results = run_in_process(study, report=True)
    oldest = pd.read_csv(tmp_path / "totals.csv").query("year == 2020 and age == 10")["count"]
    assert number(results, "select count from households where year = 2020") == pytest.approx(oldest @ [0.5, 0.25])
    assert number(results, "select count(*) from adjustments where what like '%inferred%'") == 0
    assert_views_are_explained(Edition(tmp_path / "results"), "base_rates")


@pytest.mark.parametrize(
    ("static", "text", "message"),
    [
        ({"trend_from": 2005}, None, "before 2005"),
        ({"trend_from": 1990}, None, "no population on 1 January 1990"),
        ({"until": 2010}, None, "Give `trend_from`"),
        ({"headship": True}, None, "add `headship` to the inputs"),
        ({}, HEADSHIP, "no scenario uses this"),
        ({"headship": True}, HEADSHIP.replace("0.2", "20"), "line 2.*not from 0 to 1"),
        ({"headship": True}, HEADSHIP.replace("5+", "7+"), "line 2.*not made of the model's age groups"),
        ({"headship": True}, HEADSHIP.replace("couple", "coupel"), 'Did you mean "couple"'),
        ({"headship": True}, HEADSHIP + "2005,male,10,alone,0.7\n", "add up to over 1"),
        ({"headship": True}, HEADSHIP + "2020,male,10,alone,0.7\n", "no rates for sex female in 2020"),
    ],
)
def test_mistakes_in_a_static_scenario(tmp_path, static, text, message):
    keys = {"inputs": {"headship": "h.csv"}} if text else {}
    study = write_study(tmp_path, {"h.csv": text or ""}, model=MODEL, scenarios={"s": {"static": static}}, **keys)
    with pytest.raises(UserError, match=message):
        check_study(load_study(study))
