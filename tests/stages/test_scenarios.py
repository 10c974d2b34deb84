import re

import numpy as np
import pytest
import yaml

from hhproj import UserError
from hhproj.checking.study import check_study
from hhproj.cli.bundled import copy_example
from hhproj.study.loader import load_study
from studies import edit_study, number, run_in_process, write_study

SCENARIOS = """
changed:
  changes:
    mortality: {rates: "X(M,nevr..divo,dead)", factor: 0.6, by: 2010}
    divorce: {rates: "I(T,marr,divo)", ages: [20, 39], factor: 0.5, start: 1996, by: 2001, move_to: {divo: wido}}
    timing: {rates: "I(F,nevr,marr)", shift: 5}
    births: {rates: "B(T,marr,nevr)", shift: 2, factor: 1.1, by: 1991}
    remarriage: {rates: "I(M,divo,marr)", shift: -2}
overridden:
  base: changed
  changes:
    mortality: {factor: 0.8}
too_much:
  changes:
    divorce: {rates: "I(T,marr,divo)", factor: 3, move_to: {divo: wido}}
goals:
  goals:
    - {indicator: life_expectancy, sex: male, value: 78, by: 2005}
    - {indicator: life_expectancy, sex: male, value: 79, by: 2020}
    - {indicator: life_expectancy, sex: female, value: 83, by: 2010}
    - {indicator: total_fertility_rate, value: 1.9, by: 2015}
    - {indicator: ever_married, sex: female, value: 0.6, by: 2015, rates: "I(T,nevr,marr)"}
    - {indicator: share_of_births_nevr, value: 0.3, by: 2015, rates: "B(T,nevr,nevr)"}
more_goals:
  base: goals
  goals:
    - {indicator: life_expectancy, sex: female, value: 70, by: 2000}
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    study = copy_example("marital", tmp_path_factory.mktemp("scenarios"))
    smoothing = [{"rates": "B(T,marr,nevr)", "schedule": "double_exponential"}]
    return run_in_process(
        edit_study(study, scenarios=yaml.safe_load(SCENARIOS) | {"variant": None}, smoothing=smoothing)
    )


def rates(results, scenario, sex, origin, destination):
    """(year, age)"""
    where = f"scenario = '{scenario}' and sex = '{sex}' and origin = '{origin}' and destination = '{destination}'"
    table = results.sql(f"from rates where {where}").pivot_table("value", "year", "age")
    return table.reindex(columns=range(-5, 91, 5)).fillna(0).to_numpy()


def against_base(results, scenario, *event):
    return rates(results, scenario, *event), rates(results, "status_quo", *event)


def test_a_factor_is_reached_in_a_straight_line_and_then_held(results):
    new, old = against_base(results, "changed", "male", "wido", "dead")
    assert new[:, 15] / old[:, 15] == pytest.approx([1, 0.9, 0.8, 0.7, 0.6, 0.6, 0.6])
    np.testing.assert_allclose(*against_base(results, "changed", "female", "wido", "dead"), rtol=1e-12)
    path = results.sql("select factor from changes where scenario = 'changed' and change = 'mortality' order by year")
    assert path.factor.tolist() == pytest.approx([1, 0.9, 0.8, 0.7, 0.6, 0.6, 0.6])


def test_what_one_event_loses_another_gains(results):
    divorce, widowing = (against_base(results, "changed", "male", "marr", to) for to in ("divo", "wido"))
    np.testing.assert_allclose(divorce[0] + widowing[0], divorce[1] + widowing[1])
    assert divorce[0][:, 5] / divorce[1][:, 5] == pytest.approx([1, 1, 1, 0.5, 0.5, 0.5, 0.5])
    assert np.flatnonzero(~np.isclose(divorce[0][-1], divorce[1][-1], rtol=1e-12, atol=0)).tolist() == [5, 6, 7, 8]


def test_an_event_that_has_too_little_to_give_stops_at_zero_and_is_noted(results):
    assert rates(results, "too_much", "male", "marr", "wido")[0, 6] == 0
    assert (
        number(results, "select min(what) from adjustments where scenario = 'too_much' and stage = 'set_scenario'")
        == "negative rate set to zero"
    )


def test_a_shift_by_an_interval_moves_the_pattern_one_group(results):
    new, old = against_base(results, "changed", "female", "nevr", "marr")
    np.testing.assert_allclose(new[:, 2:], old[:, 1:-1], atol=1e-12)


@pytest.mark.parametrize(
    ("event", "years", "factor", "within"),
    [(("male", "divo", "marr"), -2, 1, 0.1), (("male", "marr", "nevr"), 2, 1.1, 0.001)],
)
def test_a_shift_moves_the_mean_age_and_keeps_the_level_most_exactly_for_a_fitted_schedule(
    results, event, years, factor, within
):
    new, old = (table[-1] for table in against_base(results, "changed", *event))
    ages = np.arange(-5, 91, 5)
    assert new @ ages / new.sum() - old @ ages / old.sum() == pytest.approx(years, abs=within)
    assert new.sum() / old.sum() == pytest.approx(factor, rel=1e-3)


def test_an_override_replaces_one_change_and_keeps_the_rest(results):
    new, old = against_base(results, "overridden", "male", "wido", "dead")
    assert new[:, 15] / old[:, 15] == pytest.approx([1, 0.95, 0.9, 0.85, 0.8, 0.8, 0.8])
    divorce = (rates(results, name, "male", "marr", "divo") for name in ("changed", "overridden"))
    np.testing.assert_allclose(*divorce, rtol=1e-12)


@pytest.mark.parametrize(
    ("scenario", "values"), [("goals", [0.3, 0.6, 1.9, 78, 79, 83]), ("more_goals", [0.3, 0.6, 1.9, 70, 78, 79])]
)
def test_goals_that_interact_are_all_reached_also_those_of_the_base(results, scenario, values):
    query = """select g.value, i.value from goals g join indicators i using (scenario, year, sex, indicator)
        where scenario = ?"""
    found = results.sql(query, scenario)
    assert sorted(found.iloc[:, 0]) == values
    np.testing.assert_allclose(found.iloc[:, 0], found.iloc[:, 1], rtol=0, atol=1e-8)


def test_the_factors_found_are_those_in_the_rates(results):
    first, then = results.sql(
        "select factor from goals where scenario = 'goals' and value in (78, 79) order by year"
    ).factor
    new, old = against_base(results, "goals", "male", "marr", "dead")
    assert new[:, 15] / old[:, 15] == pytest.approx(np.interp(range(7), [0, 3, 6], [1, first, first * then]))


def test_the_views_of_a_life_table_agree(results):
    where = "where sex = 'female'"
    years = number(results, f"select sum(person_years) / 1e5 from base_life_table {where}")
    children = number(results, f"select sum(births) / 1e5 from base_life_table {where}")
    found = dict(results.sql(f"select indicator, value from base_indicators {where}").to_numpy())
    assert [found["life_expectancy"], found["mean_number_of_children"]] == pytest.approx([years, children])
    weddings = results.sql(f"from base_life_table_events {where} and origin = 'nevr' and destination = 'marr'")
    assert weddings["count"][0] / 1e5 == pytest.approx(found["ever_married"])
    assert weddings["mean_age"][0] == pytest.approx(found["mean_age_ever_married"], abs=0.1)
    ever = number(
        results, f"select sum(person_years) / 1e5 from base_experience_tables {where} and experience = 'ever_married'"
    )
    assert ever == pytest.approx(years - found["years_in_nevr"])
    sums = results.sql("select sum(value) from transition_probabilities group by scenario, year, sex, age, origin")
    np.testing.assert_allclose(sums, 1)


def test_a_goal_out_of_reach_says_how_near_it_can_get(tmp_path):
    goals = [
        {"indicator": "wed", "sex": "male", "value": 1.2, "by": 2010, "rates": "I(M,single,married)"},
        {"indicator": "life_expectancy", "sex": "male", "value": 40, "by": 2010},
    ]
    study = write_study(tmp_path, experiences={"wed": "I(T,single,married)"}, scenarios={"s": {"goals": goals}})
    with pytest.raises(UserError) as error:
        run_in_process(study)
    (problem,) = error.value.problems
    assert (
        0.98
        < float(
            re.search(r"wed \(male\) cannot reach 1.2 by 2010. The nearest is ([\d.]+), with a factor of 100", problem)[
                1
            ]
        )
        < 1
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('changes: {a: {rates: "X(M,singel,dead)", factor: 1}}', 'Did you mean "single"'),
        ("changes: {a: {rates: X(M,single,dead), factor: 1}}", "Put it in quotes"),
        ('changes: {a: {rates: "P(M,single)", factor: 1}}', "cannot stand here"),
        ('changes: {a: {rates: "X(M,single,dead)"}}', "needs `rates`, and a `factor`"),
        ('changes: {a: {rates: "X(M,single,dead)", factor: 1, ages: [3, 9]}}', "not whole age groups"),
        ('changes: {a: {rates: "X(M,single,dead)", factor: 1, by: 1990}}', "must be in the order"),
        ('changes: {a: {rates: "X(M,single,dead)", factor: 1, move_to: {dead: maried}}}', 'Did you mean "married"'),
        ("goals: [{indicator: life_expectency, sex: male, value: 1, by: 2010}]", 'Did you mean "life_expectancy"'),
        ("goals: [{indicator: life_expectancy, value: 1, by: 2010}]", "needs `sex: female` or"),
        ("goals: [{indicator: years_in_single, sex: male, value: 1, by: 2010}]", "say with `rates`"),
        ("goals: [{indicator: total_fertility_rate, value: 1, by: 2020}]", "after the last interval"),
    ],
)
def test_a_mistake_in_a_scenario_is_found_before_the_run(tmp_path, text, message):
    study = write_study(tmp_path)
    lines = study.read_text().count("\n")
    study.write_text(f"{study.read_text()}scenarios:\n  s:\n    {text}\n")
    with pytest.raises(UserError, match=f"^study.yaml, line {lines + 3}: .*{message}"):
        check_study(load_study(study), areas=1)
