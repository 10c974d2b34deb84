import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import hhproj
from explanations import assert_views_are_explained
from families import DEATHS, PARITY, write_rates_study
from hhproj import UserError
from hhproj.store.edition import Edition
from studies import edit_study, number, run_in_process

BIRTHS = ",15-44,birth,,,0.06\n"
SCHOOL = {
    "dimensions": {"union": ["single", "married"], "school": ["low", "high"], "parity": ["p0", "p1", "p2"]},
    "internal_events": {"single": "married", "low": "high"},
    "births": {"married": "single.p0", "married.low": "low", "married.high": {"low": 0.25, "high": 0.75}},
    "after_birth": {"p0": "p1", "p1": "p2"},
    "fathers": {"states": "married", "age_gap": 3},
    "interval": 5,
}
SCHOOL_RATES = DEATHS + ",50+,exit,high,dead,0.03\n,20-39,internal,single,married,0.1\n,20-39,birth,married,,0.1\n"
SCHOOL_RATES += ",20-39,birth,married.p2,,0.02\n,15-24,internal,low,high,0.05\n"
STOCKS = ["single.low.p0", "married.high.p0", "married.low.p1"]


@pytest.fixture(scope="module")
def parity(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parity")
    goals = [{"indicator": "childlessness", "value": 0.3, "by": 2020}]
    goals += [{"indicator": "fertility_order_2", "value": 0.5, "by": 2020}]
    scenarios = {"constant": {}, "goals": {"goals": goals}}
    run_in_process(write_rates_study(folder, PARITY, DEATHS + BIRTHS, ["p0"], scenarios=scenarios))
    return Edition(folder / "results")


@pytest.fixture(scope="module")
def school(tmp_path_factory):
    folder = tmp_path_factory.mktemp("school")
    profile = "scheme,sex,age,state,share,amount\ngrant,female,20,high,1,10\ngrant,female,20,high.married,1,4\n"
    change = {"rates": "B(T,high,*)", "factor": 2}
    study = write_rates_study(
        folder, SCHOOL, SCHOOL_RATES, STOCKS, {"profiles.csv": profile}, inputs={"profiles": "profiles.csv"}
    )
    run_in_process(edit_study(study, scenarios={"constant": {}, "more": {"changes": {"births": change}}}))
    return Edition(folder / "results")


def values(edition, scenario):
    rows = edition.rows("indicators", scenario=scenario, year=2020, sex="female")
    return dict(zip(rows["indicator"], rows["value"], strict=True))


def test_a_constant_birth_rate_gives_poisson_parities(parity):
    women = parity.rows("population", scenario="constant", year=2030, sex="female", age=35)["count"].to_numpy()
    np.testing.assert_allclose(women / women.sum(), [*poisson.pmf(range(3), 0.6), poisson.sf(2, 0.6)], rtol=1e-9)
    assert not parity.rows("population", sex="male", state=("p1", "p2", "p3"))["count"].any()


def test_the_life_table_gives_childlessness_progression_and_fertility_by_order(parity):
    found, at_least = values(parity, "constant"), poisson.sf(np.arange(-1, 3), 1.8)
    assert found["childlessness"] == pytest.approx(np.exp(-1.8), rel=1e-9)
    assert [found[f"parity_progression_{n}"] for n in range(3)] == pytest.approx(at_least[1:] / at_least[:-1], rel=1e-9)
    orders = [found[f"fertility_order_{n}"] for n in range(1, 5)]
    assert orders[:3] == pytest.approx(at_least[1:], rel=1e-4) and sum(orders) == pytest.approx(1.8)


def test_goals_set_them(parity):
    found = values(parity, "goals")
    assert (found["childlessness"], found["fertility_order_2"]) == pytest.approx((0.3, 0.5), abs=1e-6)


def test_a_row_for_fewer_states_goes_over_one_for_more(school):
    rates = school.rows("base_rates", age=25, event="birth").groupby("origin")["value"].sum()
    assert rates[["married.high.p0", "married.low.p1", "married.high.p2"]].tolist() == pytest.approx([0.1, 0.1, 0.02])
    amounts = school.rows("profiles").set_index("state")["amount"]
    assert (amounts["single.high.p1"], amounts["married.high.p1"], len(amounts)) == (10, 4, 6)


def test_the_childs_state_is_shared_out_by_the_mothers(school):
    born = school.rows("events", event="birth", origin="married.high.p0").groupby("destination")["count"].sum()
    assert (born / born.sum()).to_dict() == pytest.approx({"single.high.p0": 0.75, "single.low.p0": 0.25})


def test_men_follow_the_womens_births_some_years_later(school):
    for scenario in ("constant", "more"):
        events = school.rows("events", scenario=scenario, year=2025)
        births = events[(events["event"] == "birth") & ~events["origin"].str.endswith("p2")]
        fathers = events[(events["event"] == "internal") & (events["origin"].str[-1] != events["destination"].str[-1])]
        assert set(fathers["sex"]) == {"male"} and fathers["count"].sum() == pytest.approx(births["count"].sum())
    rates = school.rows("base_rates", origin="married.low.p0", destination=("married.low.p1", "single.low.p0"))
    ages = (rates["age"] * rates["value"]).groupby(rates["event"]).sum() / rates.groupby("event")["value"].sum()
    assert ages["internal"] - ages["birth"] == pytest.approx(3, abs=0.1)


def test_a_view_gives_the_dimensions_and_explain_takes_one(school):
    query = (
        "select sum(count) from population join states using (state) where value = 'high' and year = 2030 and "
        "scenario = 'more'"
    )
    assert hhproj.open(school.folder).explain(
        "population", state="high", year=2030, scenario="more"
    ).value == pytest.approx(number(school.results, query))


@pytest.mark.slow
def test_the_moves_at_births_are_explained(parity, school):
    for edition in (parity, school):
        views = "population", "person_years", "life_table", "indicators", "base_rates", "rates", "events"
        assert_views_are_explained(edition, *views, rows=12)


@pytest.mark.slow
def test_a_projection_is_found_again_from_its_own_events(tmp_path):
    """Its deaths are given without the parity, as registers have them."""
    model = SCHOOL | {"interval": 1, "open_age": 45}
    first = run_in_process(
        write_rates_study(tmp_path / "a", model | {"open_age": 60}, SCHOOL_RATES, STOCKS, last_year=2022)
    )
    first.sql("from population").drop(columns=["area", "scenario"]).to_csv(tmp_path / "a/population.csv", index=False)
    events = first.sql("from events where year = 2021").drop(columns=["area", "scenario"])
    events["origin"] = events["origin"].mask(events["event"] == "exit", events["origin"].str[:-3])
    events.groupby(list(events.columns[:-1])).sum().to_csv(tmp_path / "a/events.csv")
    inputs = {"rates": None, "events": {"path": "events.csv", "age": "start_of_year"}}
    study = edit_study(tmp_path / "a/study.yaml", model=model, inputs=inputs, observed=2021, base_year=2021)
    again = run_in_process(study, tmp_path / "b")
    assert number(again, "select max(abs(count)) from net_migration") < 0.01
    births = "select sum(value) from base_rates where event = 'birth' and age = 25 and origin = 'married.low.p1'"
    assert number(again, births) == pytest.approx(0.1, rel=1e-5)
    assert "events divided over states" in set(again.sql("from adjustments")["what"])


@pytest.mark.slow
def test_dimensions_may_be_columns_and_persons_need_them_all(tmp_path):
    study = write_rates_study(tmp_path, SCHOOL, SCHOOL_RATES, STOCKS)
    rows = pd.read_csv(tmp_path / "population.csv")
    rows[["union", "school", "parity"]] = rows.pop("state").str.replace("p", "").str.split(".", expand=True)
    rows.to_csv(tmp_path / "population.csv", index=False)
    found = run_in_process(study, until="aggregate").sql("select distinct state from base_population")
    assert set(found["state"]) == set(STOCKS)
    rows.drop(columns="parity").to_csv(tmp_path / "population.csv", index=False)
    with pytest.raises(UserError, match=r'line 2: state "single.low" is 3 states.*Also give its parity'):
        hhproj.check(study)


@pytest.mark.slow
def test_an_override_of_births_is_shared_out_and_fathers_follow_it(tmp_path):
    override = {"rates": "B(T,married.high,*)", "ages": [20, 39], "value": 0.1}
    run_in_process(write_rates_study(tmp_path, SCHOOL, DEATHS, STOCKS, estimation={"overrides": [override]}))
    rates = Edition(tmp_path / "results").rows("base_rates", sex="male", origin="married.high.p0")
    found = rates.groupby("destination")["value"].sum()[["single.low.p0", "single.high.p0", "married.high.p1"]]
    assert (found / found.iloc[0]).tolist() == pytest.approx([1, 3, 8]) and found.iloc[0] == pytest.approx(4 * 0.025)


@pytest.mark.parametrize(
    ("model", "rates", "message"),
    [
        ({"births": {"married": "single"}}, "", 'born into "single.low.p1", as one who has had children'),
        ({}, ",50+,exit,married,dead,0.02\n", "lines 4 and 9: both hold for .*married.high"),
    ],
)
@pytest.mark.slow
def test_what_could_be_meant_in_two_ways_is_refused(tmp_path, model, rates, message):
    with pytest.raises(UserError, match=message):
        hhproj.check(write_rates_study(tmp_path, SCHOOL | model, SCHOOL_RATES + rates, STOCKS))


@pytest.mark.slow
def test_births_that_are_cut_for_lack_of_fathers_get_a_warning(tmp_path):
    study = write_rates_study(tmp_path, SCHOOL, DEATHS + ",20-39,birth,married,,0.1\n", STOCKS)
    rows = pd.read_csv(tmp_path / "population.csv")
    rows.assign(count=rows["count"].mask(rows["sex"] == "male", 10)).to_csv(tmp_path / "population.csv", index=False)
    assert number(run_in_process(study), "select count(*) from warnings where what = 'births without fathers'") == 1


@pytest.mark.slow
def test_rates_that_repeat_the_mothers_moves_get_a_warning(tmp_path):
    rates = DEATHS + BIRTHS + "female,15-44,internal,p0,p1,0.06\n"
    study = write_rates_study(tmp_path, PARITY | {"internal_events": None}, rates, ["p0"])
    assert any("count twice" in warning for warning in hhproj.check(study))
