"""A rolling back-test is jobs of the one workflow: its tables are kept, and nothing of the future reaches them."""

import pytest
from pydantic import create_model

import hhproj
from explanations import sums_and_cells
from hhproj.audit.explain import figures_of
from hhproj.audit.release import release
from hhproj.audit.verify import verify
from hhproj.store.catalogue import TABLES
from hhproj.store.edition import Edition
from hhproj.study.backtests import for_backtest
from hhproj.study.loader import load_study
from hhproj.study.scenarios import Scenario
from studies import edit_study, number, run_in_process, write_study

YEARLY = {"model": {"interval": 1}, "observed": 2006, "base_year": 2007, "last_year": 2009}
GOAL = {"indicator": "life_expectancy", "sex": "male", "value": 30, "by": 2008}


def write(folder):
    change = {"rates": "X(M,single,dead)", "factor": 0.5, "by": 2008}
    return write_study(
        folder,
        scenarios={"longer": {"changes": {"fewer_deaths": change}, "goals": [GOAL]}},
        backtest={"base_years": [2003, 2005], "horizon": 2},
        uncertainty={"draws": 5},
        **YEARLY,
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    run_in_process(study := write(tmp_path_factory.mktemp("rolling")))
    return study.parent / "results"


def test_each_base_year_is_a_folder_of_results_with_the_study_as_it_was_then(folder):
    earlier = hhproj.open(folder / "rolling_backtests/2003")
    assert number(earlier, "select list(distinct year order by year) from population").tolist() == [2003, 2004, 2005]
    assert earlier.sql("from changes order by year")["factor"].tolist() == [1, 0.5]
    assert earlier.sql("from goals").empty and len(hhproj.open(folder).sql("from goals"))
    assert not verify(folder).problems


def test_explain_follows_a_figure_into_its_backtest_and_down_to_the_raw_lines(folder):
    results, cell = hhproj.open(folder), {"year": 2004, "sex": "male", "age": 4, "state": "single"}
    explained = results.explain("rolling_backtest", base_year=2003, forecast="model", depth=12, **cell)
    assert explained.value == hhproj.open(folder / "rolling_backtests/2003").explain("population", **cell).value
    assert "(in the folder rolling_backtests/2003)" in repr(explained) and "population.csv, line" in repr(explained)


def test_every_view_of_a_backtest_is_explained(folder):
    edition = Edition(folder)
    earlier = edition.backtest(2005)
    views = [view for view, table in TABLES.items() if table.keys and figures_of(view)]
    assert sum(sums_and_cells(earlier, view, rows=1)[1] for view in views) > 20
    sums, cells = sums_and_cells(edition, "rolling_backtest_intervals")
    assert sums and cells


@pytest.mark.slow
def test_a_release_holds_the_backtests_unless_it_withholds_an_input(folder, tmp_path):
    release(folder, tmp_path / "whole")
    release(folder, tmp_path / "part", withhold=["events"])
    assert not verify(tmp_path / "whole").problems and not verify(tmp_path / "part").problems
    assert number(hhproj.open(tmp_path / "whole/rolling_backtests/2005"), "select count(*) from yearly_events")
    assert not (tmp_path / "part/rolling_backtests").exists()
    keys = {"base_year": 2003, "forecast": "model", "year": 2004, "sex": "male", "age": 4, "state": "single"}
    assert "do not hold the tables" in repr(hhproj.open(tmp_path / "part").explain("rolling_backtest", **keys))
    (tmp_path / "whole/rolling_backtests/2005/tables/base_rates.parquet").write_bytes(b"other")
    assert verify(tmp_path / "whole").problems == ["rolling_backtests/2005/tables/base_rates.parquet was altered."]


@pytest.mark.slow
def test_a_base_year_that_is_no_longer_tested_is_no_longer_published(tmp_path):
    run_in_process(study := write(tmp_path))
    run_in_process(edit_study(study, backtest={"base_years": [2005]}))
    assert not list((tmp_path / "results/rolling_backtests/2003").glob("[tm]*/**/*.*"))
    assert not verify(tmp_path / "results").problems


def test_a_new_key_is_left_out_of_a_backtest_aloud_unless_it_says_otherwise(tmp_path):
    extended = create_model("Extended", __base__=Scenario, planned_dwellings=(int, 0))
    earlier = for_backtest(extended(planned_dwellings=900, script="a.scn"), -5, left_out := [])
    assert (earlier.planned_dwellings, earlier.script, left_out) == (0, "a.scn", ["`planned_dwellings`"])
    assert load_study(write(tmp_path)).study.left_out_of_backtests == ["goals"]
