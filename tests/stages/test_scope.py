"""Goals and targets for the sum of the areas, and the warnings for counts that every area gets."""

import numpy as np
import pandas as pd
import pytest

from explanations import assert_views_are_explained
from hhproj import UserError
from hhproj.audit.diff import diff
from hhproj.checking.study import check_study
from hhproj.pipeline import batches
from hhproj.store.edition import Edition
from hhproj.study.loader import load_study
from pages import Page
from studies import edit_study, number, run_in_process, write_areas, write_study

SIZES = {"a": 1, "b": 0.3, "c": 0.05}
BIRTHS, DEATHS = "B(T,married,single)", "X(T,single..married,dead)"
WOMEN = {"indicator": "life_expectancy", "sex": "female", "value": 35, "by": 2015}
TOTAL = {"path": "t.con", "scope": "total"}


def write_unequal(folder, files=None, **keys):
    """The second area has three times the deaths, and the third half the births."""
    study = write_areas(folder, SIZES, files, **keys)
    rows = pd.read_csv(folder / "events.csv")
    factors = np.select(
        [rows.eval("area == 'b' and event == 'exit'"), rows.eval("area == 'c' and event == 'birth'")], [3, 0.5], 1
    )
    rows.assign(count=rows["count"] * factors).to_csv(folder / "events.csv", index=False)
    return study


def warnings_of(study):
    return [warning for warning in check_study(load_study(study)).warnings if "each of the 3 areas" in warning]


@pytest.fixture(scope="module")
def goals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("goals")
    fertility = {"indicator": "total_fertility_rate", "value": 0.4, "by": 2010}
    scenarios = {
        "constant": {},
        "total": {"goals": [WOMEN | {"scope": "total"}]},
        "mixed": {"base": "total", "goals": [fertility | {"scope": "each_area"}]},
    }
    run_in_process(write_unequal(folder, scenarios=scenarios, uncertainty={"draws": 3}), report=True)
    return Edition(folder / "results")


@pytest.mark.parametrize("scenario", ["total", "mixed"])
@pytest.mark.slow
def test_the_sum_of_the_areas_reaches_a_goal_with_one_factor_for_all(goals, scenario, tmp_path):
    own = "event = 'exit' and sex = 'female' and year = 2015"
    rates = goals.results.sql(f"from rates where {own}").pivot_table("value", ["area", "age", "origin"], "scenario")
    assert np.ptp(rates[scenario] / rates["constant"]) < 1e-12

    # The sum as a study of its own: all events over all person-years, as ready-made rates.
    national = goals.results.sql(
        "select events.sex, age, event, origin, destination, sum(events.count) / sum(lived.count) as value "
        "from events join person_years as lived using (area, scenario, year, age) "
        "where lived.state = origin and lived.sex = if(event = 'birth', 'female', events.sex) "
        "and scenario = ? and year = 2015 group by all",
        scenario,
    )
    study = write_study(tmp_path, {"rates.csv": national}, observed=None, inputs={"events": None, "rates": "rates.csv"})
    query = "select value from base_indicators where indicator = 'life_expectancy' and sex = 'female'"
    assert number(run_in_process(study, until="make_life_tables"), query) == pytest.approx(35, abs=1e-6)
    assert goals.rows("goals", scenario=scenario, scope="total")["reached"].tolist() == pytest.approx([35] * 3)


@pytest.mark.slow
def test_goals_of_both_scopes_hold_together_and_areas_keep_their_differences(goals):
    found = goals.rows("indicators", scenario="mixed", sex="female").pivot_table("value", "area", ["indicator", "year"])
    assert found["total_fertility_rate", 2010].tolist() == pytest.approx([0.4] * 3)
    assert found.loc["b", ("life_expectancy", 2015)] < 0.6 * found.loc["a", ("life_expectancy", 2015)]
    assert_views_are_explained(goals, "goals", "shared_goals")
    assert any("Sum of the areas" in line for line in Page(goals.folder).of("goals"))


@pytest.mark.slow
def test_a_goal_for_the_sum_is_the_same_a_few_areas_at_a_time_and_in_a_diff(goals, tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "_IN_A_CHUNK", 1)
    apart = run_in_process(goals.folder.parent / "study.yaml", tmp_path / "apart")
    for view in ("population", "goals", "draws"):
        pd.testing.assert_frame_equal(
            *(own.sql(f"from {view} order by all") for own in (goals.results, apart)), rtol=1e-7
        )
    other = write_unequal(tmp_path, scenarios={"total": {"goals": [WOMEN | {"scope": "total", "value": 40}]}})
    run_in_process(other)
    figures = diff(goals, Edition(tmp_path / "results")).figures
    assert (
        figures["scenario assumptions"].tolist() == pytest.approx(figures["change"].tolist())
        and figures["change"].any()
    )


def test_the_sum_of_the_areas_meets_a_target_with_one_factor_for_all(tmp_path):
    results = run_in_process(write_unequal(tmp_path, {"t.con": f"{BIRTHS} = 3100;"}, targets=TOTAL), until="project")
    assert number(results, "select sum(count) from events where year = 2005 and event = 'birth'") == pytest.approx(3100)
    factors = results.sql("select factor from calibration_factors where event = 'birth'")["factor"]
    assert np.ptp(factors) < 1e-9 and abs(factors[0] - 1) > 0.1


@pytest.mark.slow
def test_the_report_has_a_target_for_the_sum_of_the_areas(tmp_path):
    run_in_process(write_unequal(tmp_path, {"t.con": f"{BIRTHS} = 3100;"}, targets=TOTAL), report=True)
    assert [after for _, after in Page(tmp_path / "results").of("total_targets").values()] == [3100]


@pytest.mark.slow
def test_targets_for_the_sum_hold_with_relations_and_with_an_areas_own_target(tmp_path):
    files = {
        "t.con": f"{BIRTHS} = 3100; I(M,single,married) = 4000; I(F,single,married) = 4000; {DEATHS} = 0.9 * 30000;"
        "N(T,rest,single..married) = 100;",
        "r.con": "I(M,single,married) = I(F,single,married); passive I(F,married,single) = X(M,married,dead);",
        "own.csv": f'area,target,count\nb,"{BIRTHS}",700\n',
    }
    keys = {"consistency": {"relations": "r.con"}, "inputs": {"area_targets": "own.csv"}, "uncertainty": {"draws": 3}}
    results = run_in_process(write_unequal(tmp_path, files, targets=TOTAL, **keys))
    events = results.sql("from events where year = 2005")
    sums = events.groupby("event")["count"].sum()
    assert sums[["birth", "exit", "entry"]].tolist() == pytest.approx([3100, 27000, 100])
    assert events.query("area == 'b' and event == 'birth'")["count"].sum() == pytest.approx(700)
    weddings = events.query("event == 'internal' and origin == 'single'").pivot_table("count", "area", "sex", "sum")
    assert weddings["male"].tolist() == pytest.approx(weddings["female"].tolist())
    assert weddings["male"].sum() == pytest.approx(4000)
    shares = results.sql("select sum(constant) as n from targets where scope = 'total' group by target order by target")
    assert shares["n"].tolist() == pytest.approx([3100, 4000, 4000, 27000, 100])
    # Births, deaths and migration are all held, in every draw too.
    sizes = results.sql("select sum(value) as persons from draws where year = 2010 group by draw")["persons"]
    assert sizes.tolist() == pytest.approx([number(results, "select sum(count) from population where year = 2010")] * 3)
    assert_views_are_explained(Edition(tmp_path / "results"), "calibration_factors", "calibrated_rates", rows=9)


@pytest.mark.slow
def test_what_the_sum_cannot_reach_is_an_error_that_names_the_sum(tmp_path):
    study = write_unequal(tmp_path, {"t.con": f"{BIRTHS} = 3100;\n{BIRTHS} = 3200;"}, targets=TOTAL)
    with pytest.raises(UserError, match=r"(?s)the sum of the areas.*line 1.*line 2"):
        run_in_process(study)
    edit_study(study, targets=None, scenarios={"s": {"goals": [WOMEN | {"scope": "total", "value": 1e5}]}})
    with pytest.raises(UserError, match=r'^Scenario "s", the sum of the areas: life_expectancy [^\n]*$'):
        run_in_process(study)


@pytest.mark.slow
def test_without_a_scope_every_area_gets_the_figure_and_the_study_is_told_so(tmp_path):
    study = write_unequal(tmp_path, {"t.con": f"{BIRTHS} = 500;"}, targets="t.con", scenarios={"s": {"goals": [WOMEN]}})
    targets, goal = warnings_of(study)
    assert "t.con" in targets and "life_expectancy of 35" in goal and "scope: total" in goal
    results = run_in_process(study, until="project")
    assert number(results, "select sum(count) from events where year = 2005 and event = 'birth'") == pytest.approx(1500)
    stated = {
        "targets": {"path": "t.con", "scope": "each_area"},
        "scenarios": {"s": {"goals": [WOMEN | {"scope": "each_area"}]}},
    }
    assert not warnings_of(edit_study(study, **stated))
    alone = write_study(
        tmp_path / "one", {"t.con": f"{BIRTHS} = 500;"}, targets="t.con", scenarios={"s": {"goals": [WOMEN]}}
    )
    assert not [warning for warning in check_study(load_study(alone)).warnings if "scope" in warning]


@pytest.mark.slow
def test_counts_in_relations_and_scripts_are_warned_of_and_shares_are_not(tmp_path):
    files = {
        "r.con": "I(M,single,married) = I(F,single,married);\nY(2) N(T,rest,single) = 300;\n"
        "D1 = P(T,married);\nN(T,rest,married) = 0.01 * C1;",
        "s.scn": "N(M,rest,single) = 2 * N(M,rest,single);\nN(F,rest,single) = N(F,rest,single) + 50;\n"
        "X(M,single,dead) = 0.01;\nY(3) A(2) N(M,rest,married) = 40;\nN(F,rest,married) = 0;",
    }
    study = write_unequal(tmp_path, files, consistency={"relations": "r.con"}, scenarios={"s": {"script": "s.scn"}})
    assert [text.partition(":")[0] for text in warnings_of(study)] == [
        "r.con, line 2",
        "s.scn, line 2",
        "s.scn, line 4",
    ]
