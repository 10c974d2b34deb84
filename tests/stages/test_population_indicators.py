"""The population's own fertility and life expectancy, and the goals and levels that must hold in it."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import hhproj
from explanations import assert_views_are_explained
from hhproj.errors import UserError
from hhproj.store.edition import Edition
from published import BIRTHS, DEATHS, LIFE_EXPECTANCY, LIVED, SINGLE, life_table, lived, write_published
from studies import edit_study, number, run_in_process, write_areas, write_study

FERTILITY = {"indicator": "total_fertility_rate", "value": 0.6, "by": 2010, "of": "population"}
LIFE = {"indicator": "life_expectancy", "sex": "male", "value": 30, "by": 2015, "of": "population"}
# Births are tied to a move that no goal varies, so consistency takes back half of every change.
RELATIONS = "D1 = 0.8; B(T,married,single) = C1 * I(F,single,married); X(M,married,dead) = I(F,married,single);"


def by_cohort(results, scenario, where="true"):
    """Rates from the final events and person-years."""
    return results.sql(f"""
        with lived as (
            select year, sex, age, sum(count) as years from person_years where scenario = '{scenario}' and {where}
            group by all
        ), counted as (
            select year, if(event = 'birth', 'female', sex) as sex, age, sum(count) filter (event = 'birth') as births,
                sum(count) filter (destination = 'dead') as deaths
            from events where scenario = '{scenario}' and {where} group by all
        )
        select year, sex, age, coalesce(births, 0) / years as births, deaths / years as deaths
        from lived join counted using (year, sex, age) order by all
    """)


def fertility(rates, year):
    return 5 * rates.query("year == @year")["births"].sum()


def life_expectancy(rates, year, sex="male"):
    """Births come evenly over five years, each rate holds for five, and the last for ever."""
    first, *others, last = rates.query("year == @year and sex == @sex")["deaths"]
    alive = -np.expm1(-5 * first) / (5 * first)
    years = (1 - alive) / first
    for rate in others:
        years, alive = years - alive * np.expm1(-5 * rate) / rate, alive * np.exp(-5 * rate)
    return years + alive / last


def write_totals():
    """They bring many more married persons than the rates would."""
    cells = product([2010, 2015, 2020], ["female", "male"], [0, 5, 10], ["single", "married"])
    rows = pd.DataFrame(cells, columns=["year", "sex", "age", "state"])
    return rows.assign(count=np.where(rows["state"] == "married", 20_000, 3_000))


def write_nationals(folder, **keys):
    """Two states that never mix. A twentieth of all women have twice the fertility of the others."""
    cells = product([2020], ["f", "m"], range(86), ["national", "foreign"])
    persons = pd.DataFrame(cells, columns=["year", "sex", "age", "state"])
    files = {
        "population.csv": persons.assign(count=np.where(persons["state"] == "national", 950, 50)),
        "births.csv": "origin,age,value\nnational,20-39,0.06\nforeign,20-39,0.12\n",
    }
    model = {"states": ["national", "foreign"], "births": {"national": "national", "foreign": "foreign"}}
    return write_published(folder, files, model=model, **keys)


def test_where_states_do_not_mix_the_life_table_holds_them_all(tmp_path):
    goal = {"indicator": "total_fertility_rate", "value": 1.6, "by": 2020}
    results = run_in_process(write_nationals(tmp_path, scenarios={"constant": {}, "higher": {"goals": [goal]}}))
    where = "scenario = 'constant' and year = 2020 and indicator = 'total_fertility_rate'"
    assert number(results, f"select value from population_indicators where {where}") == pytest.approx(1.26)
    # Of the children, 12 in 126 are foreign.
    assert number(results, f"select value from indicators where {where}") == pytest.approx(1.2 * (1 + 12 / 126))
    assert number(results, "select factor from goals") == pytest.approx(1.6 / (1.2 * (1 + 12 / 126)))
    assert number(results, "select count(*) from adjustments where what = 'radix taken from the population'")
    (warning,) = results.sql("from warnings where what = 'goal of the life table'")["message"]
    assert "has 1.60 in 2020. The population has 1.53" in warning and "of: population" in warning


@pytest.mark.slow
def test_the_indicators_of_one_state_are_those_of_its_law_of_mortality(tmp_path):
    entries = {"path": "entries.csv", "constants": {"event": "entry"}, "age": "at_event"}
    files = {"deaths.csv": life_table(SINGLE), "entries.csv": "year,value\n2020,1000\n"}
    results = run_in_process(write_published(tmp_path, files, (DEATHS, BIRTHS, entries), interval=1, open_age=100))
    rows = results.sql("from population_indicators where year = 2020 and sex <> 'male'")
    found = rows.set_index("indicator")["value"]
    assert found["life_expectancy"] == pytest.approx(LIFE_EXPECTANCY, abs=0.05)
    assert found["life_expectancy_65"] == pytest.approx((LIVED[-1] - lived(0, 65)) / lived(64.5, 65.5), abs=0.03)
    assert found[["total_fertility_rate", "mean_age_at_birth"]].tolist() == pytest.approx([1.6, 30])
    years = number(results, "select sum(count) from person_years where year = 2020")
    assert found["net_migration"] == pytest.approx(1000 * 1000 / years)
    assert not len(results.sql("from warnings"))


def test_goals_hold_in_the_final_events_with_consistency_totals_and_draws(tmp_path):
    keys = {"consistency": {"relations": "r.con"}, "inputs": {"totals": "totals.csv"}, "uncertainty": {"draws": 20}}
    files = {"r.con": RELATIONS, "totals.csv": write_totals()}
    results = run_in_process(write_study(tmp_path, files, scenarios={"main": {"goals": [FERTILITY, LIFE]}}, **keys))
    rates = by_cohort(results, "main")
    assert (fertility(rates, 2010), life_expectancy(rates, 2015)) == pytest.approx((0.6, 30), abs=1e-6)
    assert results.sql("from goals order by indicator")["reached"].tolist() == pytest.approx([30, 0.6], abs=1e-6)
    assert number(results, "select passed from checks where name = 'a draw without chance is its scenario'")
    edition = Edition(tmp_path / "results")
    assert_views_are_explained(edition, "population_rates", "population_indicators", "total_indicators", rows=12)


@pytest.mark.slow
@pytest.mark.parametrize("scope", ["total", "each_area"])
def test_a_path_holds_in_the_population_of_areas_with_moves(tmp_path, scope):
    moves = "year,from_area,to_area,count\n" + "".join(f"{y},a,b,3000\n{y},b,a,100\n" for y in range(2000, 2005))
    files = {"goals.csv": "year,indicator,sex,value\n2005,tfr,,0.5\n2015,tfr,,0.7\n2015,e0,m,30\n", "moves.csv": moves}
    inputs = {"goals": {"path": "goals.csv", "of": "population", "scope": scope}, "moves": "moves.csv"}
    results = run_in_process(write_areas(tmp_path, {"a": 1, "b": 0.05}, files, inputs=inputs))
    for where in ["true"] if scope == "total" else ["area = 'a'", "area = 'b'"]:
        rates = by_cohort(results, "constant", where)
        assert [fertility(rates, year) for year in (2005, 2010, 2015)] == pytest.approx([0.5, 0.6, 0.7], abs=1e-6)
        assert life_expectancy(rates, 2015) == pytest.approx(30, abs=1e-6)
    whole = results.sql("from total_indicators where year = 2015 and sex <> 'female'").set_index("indicator")["value"]
    assert whole["life_expectancy"] == pytest.approx(life_expectancy(by_cohort(results, "constant"), 2015))
    by_area = results.sql("from population_indicators where year = 2005 and indicator = 'net_migration' order by area")
    assert by_area["value"][0] < by_area["value"][1]


@pytest.mark.slow
def test_a_path_and_a_goal_of_the_base_hold_beside_the_other_goals(tmp_path):
    files = {"r.con": RELATIONS, "g.csv": "year,indicator,sex,value,scenario\n2005,tfr,,0.5,\n2005,e0,f,50,child\n"}
    keys = {"consistency": {"relations": "r.con"}, "inputs": {"goals": {"path": "g.csv", "of": "population"}}}
    scenarios = {"main": {"goals": [LIFE]}, "child": {"base": "main"}}
    results = run_in_process(write_study(tmp_path, files, scenarios=scenarios, **keys), until="project")
    for name in scenarios:
        rates = by_cohort(results, name)
        assert (fertility(rates, 2015), life_expectancy(rates, 2015)) == pytest.approx((0.5, 30), abs=1e-6)
    assert life_expectancy(rates, 2015, "female") == pytest.approx(50, abs=1e-6)


def test_levels_hold_after_alignment(tmp_path):
    files = {"births.csv": "age,value\n5-14,0.05\n", "totals.csv": write_totals()}
    scenarios = {"official": {"rates": BIRTHS}}
    results = run_in_process(write_study(tmp_path, files, inputs={"totals": "totals.csv"}, scenarios=scenarios))
    rates = by_cohort(results, "official").query("sex == 'female' and age == 5")
    assert rates["births"].tolist() == pytest.approx([0.05] * 3)


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        (FERTILITY | {"rates": "I(T,single,married)"}, "must vary the births"),
        (LIFE | {"rates": "X(F,married,dead)"}, "must vary the deaths of its sex"),
        (FERTILITY | {"indicator": "net_reproduction_rate"}, "Remove `of`"),
        (FERTILITY | {"indicator": "mean_age_at_birth", "of": "life_table"}, "Add `of: population`"),
    ],
)
def test_a_goal_that_the_population_cannot_have_is_refused(tmp_path, goal, message):
    with pytest.raises(UserError, match=message):
        hhproj.check(write_study(tmp_path, scenarios={"main": {"goals": [goal]}}))


def test_the_check_prints_what_each_scenario_amounts_to_and_warns_as_the_run_does(tmp_path, capsys, trial):
    typo = {"changes": {"fewer": {"rates": "B(T,national..foreign,national..foreign)", "factor": 0.08}}}
    study = write_nationals(tmp_path, last_year=2025, scenarios={"constant": {}, "low": typo})
    (warning,) = hhproj.check(study)
    assert warning.startswith('scenario "low": The total fertility rate is 0.10') and 'the change "fewer"' in warning
    lines = [line.split() for line in capsys.readouterr().out.splitlines() if line.startswith("2020-2024")]
    assert [(line[1], *line[4:]) for line in lines] == [("constant", "1.26", "0.0"), ("low", "0.10", "0.0")]
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".csv"] * 3 + [".yaml"]


@pytest.mark.slow
def test_the_check_finds_a_goal_that_is_out_of_reach(tmp_path, trial):
    study = edit_study(write_study(tmp_path), scenarios={"main": {"goals": [LIFE | {"value": 50_000}]}})
    with pytest.raises(UserError, match="cannot reach 50000"):
        hhproj.check(study)
