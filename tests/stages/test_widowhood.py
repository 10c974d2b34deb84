"""The loss of a partner follows the other sex's deaths (book, 17.3)."""

from io import StringIO
from itertools import product

import numpy as np
import pandas as pd
import pytest

import hhproj
from hhproj.errors import UserError
from hhproj.study.model import Model
from published import write_published
from studies import at, edit_study, run_in_process, write_study

STATES = ["child", "child_of_one", "alone", "couple", "parent", "lone_parent"]
ROLES = {
    "married": ["couple", "parent"],
    "children": ["parent|lone_parent"],
    "with_two_parents": "child",
    "with_one_parent": "child_of_one",
}
# Men die at 0.04 and women at 0.02. Couples without children end by death alone, and parents also part at 0.01.
RATES = """sex,age,event,origin,destination,value
male,0+,exit,,dead,0.04
female,0+,exit,,dead,0.02
female,0+,internal,couple,alone,0.04
male,0+,internal,couple,alone,0.02
female,0+,internal,parent,lone_parent,0.05
male,0+,internal,parent,lone_parent,0.02
male,0+,internal,parent,alone,0.01
,0+,internal,child,child_of_one,0.07
"""
MEN = {"rates": "X(M,child..lone_parent,dead)", "factor": 0.5}


def write_couples(folder, scenario, files=None, **model):
    model = {"states": STATES, "births": {}, "roles": ROLES, "widowhood": "follows_deaths"} | model
    files = {
        "rates.csv": RATES,
        "r.con": "X(F,couple,dead) + I(F,couple,alone) = X(M,couple,dead) + I(M,couple,alone);",
    } | (files or {})
    study = write_published(folder, files, [{"path": "rates.csv", "age": "at_event"}], open_age=20, model=model)
    return edit_study(study, scenarios={"main": scenario})


def rates_at_15(results, year=2025):
    rows = results.sql(f"from rates where year = {year} and age = 15")
    return rows.set_index(["sex", "origin", "destination"])["value"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        {"changes": {"men": MEN}},
        {"rates": {"path": "men.csv", "age": "at_event"}},
        {"goals": [{"indicator": "life_expectancy", "sex": "male", "value": 50, "by": 2025, "of": "population"}]},
        {"goals": [{"indicator": "life_expectancy", "sex": "male", "value": 50, "by": 2025}]},
    ],
)
def test_half_the_deaths_of_men_leave_half_the_widows_and_the_same_separations(tmp_path, scenario):
    files = {"men.csv": "sex,age,event,destination,value\nmale,0+,exit,dead,0.02\n"}
    results = run_in_process(write_couples(tmp_path, scenario, files), until="set_scenario")
    rates = rates_at_15(results)
    expected = {
        ("female", "couple", "alone"): 0.02,
        ("female", "parent", "lone_parent"): 0.03,
        ("male", "parent", "lone_parent"): 0.02,
        ("male", "parent", "alone"): 0.01,
        ("female", "child", "child_of_one"): 0.05,  # fathers' and mothers' deaths, and separations
    }
    assert rates[list(expected)].tolist() == pytest.approx(list(expected.values()), rel=1e-3)
    assert results.sql("from warnings").empty


def test_a_change_of_a_move_applies_to_the_separations_in_it(tmp_path):
    changes = {"men": MEN, "parting": {"rates": "I(F,parent,lone_parent)", "factor": 3}}
    results = run_in_process(write_couples(tmp_path, {"changes": changes}), until="set_scenario")
    assert rates_at_15(results)["female", "parent", "lone_parent"] == pytest.approx(0.02 + 3 * 0.01, rel=1e-3)
    assert len(results.sql("from adjustments where what = 'widowhood kept out of a change'")) == 1


@pytest.mark.slow
def test_rates_by_year_that_give_the_move_stand_as_they_are(tmp_path):
    later = RATES.replace("exit,,dead,0.04", "exit,,dead,0.02").replace("lone_parent,0.05", "lone_parent,0.035")
    rows = [
        pd.read_csv(StringIO(text)).assign(year=year) for year, text in (("2020-2024", RATES), ("2025-2034", later))
    ]
    results = run_in_process(write_couples(tmp_path, {}, {"rates.csv": pd.concat(rows)}), until="set_scenario")
    women = rates_at_15(results)["female"]
    assert (women["parent", "lone_parent"], women["couple", "alone"]) == pytest.approx((0.035, 0.02), rel=1e-3)


@pytest.mark.parametrize(
    ("deaths", "trend", "expected"),
    [(0.02, 0.03, 0.03), (0.02, 0.05, 0.03), (0.04, 0.06, 0.06), (0.02, 0.025, 0.025), (0.02, 0.01, 0.02)],
)
def test_the_trend_of_a_move_counts_as_far_as_it_goes_beyond_the_deaths(deaths, trend, expected):
    model = Model(states=STATES, roles=ROLES, widowhood="follows_deaths", interval=5, open_age=5)
    space = model.space
    dying, parting = at(space, "exit", "parent", "dead"), at(space, "internal", "parent", "lone_parent")
    before, after = np.zeros((2, 1, 2, 3, len(space.events)))
    before[..., dying], before[..., parting], after[..., dying], after[..., parting] = 0.04, 0.05, deaths, trend
    found = model.followed_widowhood.following_deaths(np.ones((1, 2, 3, len(STATES))), before, after, "trend")
    assert found[..., parting] == pytest.approx(expected)


@pytest.mark.slow
def test_a_random_walk_in_the_deaths_of_men_moves_the_widows(tmp_path):
    walks = {"men": {"sd": 0.1, "rates": MEN["rates"]}}
    model = {"internal_events": {"couple": "alone", "parent": ["lone_parent", "alone"], "child": "child_of_one"}}
    persons = pd.DataFrame(product([2020], ["f"], range(21), ["couple"]), columns=["year", "sex", "age", "state"])
    persons = pd.concat([persons.assign(count=1000), persons.assign(sex="m", count=0)])
    study = write_couples(tmp_path, {}, {"population.csv": persons}, **model)
    results = run_in_process(edit_study(study, uncertainty={"draws": 20, "walks": walks}))
    # There are only women, so the men's deaths can reach the results through widowhood alone.
    last = results.sql("from draws where year = 2035 and figure = 'population'").pivot_table("value", "draw", "item")
    assert last["couple"].std() > 0.05 * last["couple"].mean()
    assert last.sum(axis=1).std() == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_a_trend_in_deaths_moves_the_widowed_and_their_own_trend_does_not_count_twice(tmp_path):
    roles = {"married": "married", "widowed": "single"}
    keys = {"observed": [2005, 2009], "base_year": 2010, "scenarios": {"main": {"trend": {"since": 2000}}}}
    study = write_study(tmp_path, model={"roles": roles, "widowhood": "follows_deaths"}, **keys)
    events = pd.read_csv(tmp_path / "events.csv")
    falling = (0.9 ** (events["year"] - 2000)).where(events["origin"] == "married", 1)
    events.assign(count=40 * falling).to_csv(tmp_path / "events.csv", index=False)
    results = run_in_process(study, until="set_scenario")
    both = results.sql("""
        select rates.value / base.value as growth
        from rates join base_rates as base using (sex, age, event, origin, destination)
        where year = 2015 and age = 5 and origin = 'married' and event <> 'birth'
            and (sex = 'male') = (destination = 'dead')
    """)
    deaths, widows = both["growth"]
    assert widows == pytest.approx(deaths) and deaths < 0.6


@pytest.mark.parametrize("roles", [ROLES, None])
def test_without_it_a_change_in_deaths_alone_gets_a_warning(tmp_path, roles):
    study = write_couples(tmp_path, {"changes": {"men": MEN}}, widowhood=None, roles=roles)
    by_hand = {"rates": ["I(F,couple,alone)", "I(F,parent,lone_parent)"], "factor": 0.55}
    scenarios = {"linked": {"changes": {"men": MEN, "widows": by_hand}}, "constant": {}}
    edit_study(study, scenarios=scenarios, consistency=None if roles else {"relations": "r.con"})
    (row,) = run_in_process(study).sql("from warnings where what = 'widowhood'").itertuples()
    assert (row.scenario, row.subject) == ("main", "female")
    assert "men with a partner change by -50%" in row.message and "widowhood: follows_deaths" in row.message


@pytest.mark.parametrize(
    ("model", "message"), [({"roles": None}, "Give `roles`"), ({"sexes": ["female"]}, "needs both sexes")]
)
def test_a_model_that_shows_no_partners_is_refused(tmp_path, model, message):
    with pytest.raises(UserError, match=message):
        hhproj.check(write_couples(tmp_path, {}, **model))
