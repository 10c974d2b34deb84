import pandas as pd
import pytest

from hhproj import UserError
from hhproj.pipeline.job import Job
from hhproj.stages.results.check_results import check_results
from hhproj.store.manifest import read_manifest
from hhproj.study.loader import load_study
from studies import number, run_in_process, write_study

RELATION = "I(M,single,married) = I(F,single,married);"


@pytest.mark.parametrize("sexes", [["female"], ["male"], ["total"]])
@pytest.mark.slow
def test_a_model_of_one_sex_reproduces_its_observed_stock(tmp_path, sexes):
    results = run_in_process(write_study(tmp_path, model={"sexes": sexes}, base_year=2000))
    stock = pd.read_csv(tmp_path / "population.csv").query("year == 2005")
    stock = stock if sexes == ["total"] else stock[stock.sex.isin(sexes)]
    assert number(results, "select sum(count) from population where year = 2005") == pytest.approx(stock["count"].sum())


@pytest.mark.slow
def test_an_area_gets_the_same_results_as_when_run_alone(tmp_path):
    keys = {"consistency": {"relations": "r.con"}, "inputs": {"profiles": "p.csv"}}
    files = {"r.con": RELATION, "p.csv": "scheme,sex,age,state,share,amount\ns,male,5,single,1,2\n"}
    alone = run_in_process(write_study(tmp_path / "alone", files, **keys))
    for name in ("population.csv", "events.csv"):
        rows = pd.read_csv(tmp_path / "alone" / name)
        files[name] = pd.concat(
            [rows.assign(area="0301"), rows.assign(area="NA", count=rows["count"][::-1].to_numpy())]
        )
    both = run_in_process(write_study(tmp_path / "both", files, **keys))
    for view in ("population", "events", "costs"):
        query = f"select * exclude area from {view} where area in ('all', '0301') order by all"
        pd.testing.assert_frame_equal(both.sql(query), alone.sql(query), rtol=1e-12)
    assert both.sql("from areas")["area"].tolist() == ["0301", "NA"]


@pytest.mark.slow
def test_a_script_can_use_the_projection_of_its_benchmark(tmp_path):
    files = {"s.scn": "D1 = P(F,married); N(M,rest,single) = C1 / 100;"}
    results = run_in_process(write_study(tmp_path, files, scenarios={"constant": {}, "it's {1}": {"script": "s.scn"}}))
    wives = "select sum(count) from population where scenario = 'constant' and sex = 'female' and state = 'married'"
    entries = """select max(value) from rates
        where scenario = 'it''s {1}' and sex = 'male' and origin = 'rest' and destination = 'single'"""
    assert number(results, entries + " and year = 2015") == pytest.approx(
        number(results, wives + " and year = 2015") / 100
    )


def test_contradictory_relations_are_named_with_their_interval(tmp_path):
    text = f"{RELATION}\nY(2) X(M,single,dead) = 500;\nX(F,single,dead) = 400;\nX(M,single,dead) = 600;"
    with pytest.raises(UserError, match=r"interval from 2010\):\n  r.con, line 2: .*\n  r.con, line 4: "):
        run_in_process(write_study(tmp_path, {"r.con": text}, consistency={"relations": "r.con"}))


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checked")
    files = {"r.con": RELATION, "t.con": "4000 = X(T,single..married,dead);"}
    run_in_process(write_study(folder, files, consistency={"relations": "r.con"}, targets="t.con"))
    return folder


@pytest.mark.parametrize(
    ("view", "rows", "factor", "failing"),
    [
        ("events", "year == 2010 and event == 'birth'", 1, set()),
        ("events", "year == 2010 and event == 'birth'", 1.00001, {"population equation"}),
        ("population", "year == 2020 and age == 10", 1.00001, {"population equation"}),
        (
            "events",
            "year == 2015 and sex == 'male' and event == 'internal'",
            1.00001,
            {"population equation", "relations"},
        ),
        ("events", "year == 2005 and destination == 'dead'", 1.00001, {"population equation", "targets"}),
        ("person_years", "year == 2010", -1, {"nothing negative or non-finite"}),
        ("person_years", "year == 2010", float("inf"), {"nothing negative or non-finite"}),
    ],
)
def test_each_check_notices_a_wrong_number(checked, view, rows, factor, failing):
    job = Job(checked, checked / "results", read_manifest(checked / "results").tables, package="hhproj.stages.results")
    table = job.table(view)
    table.loc[table.eval(rows), "count"] *= factor
    job.define(**{view: table})
    checks = pd.concat(check_results.function(job, load_study(checked).study.model, [2005], [])["checks"])
    assert len(checks) == 4
    assert set(checks.query("not passed")["name"]) == failing
