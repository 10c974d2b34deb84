"""Studies without events, and alignment that keeps partners in balance."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from explanations import assert_views_are_explained
from hhproj import UserError
from hhproj.audit.diff import CAUSES, diff
from hhproj.audit.explain import explain
from hhproj.checking.study import check_study
from hhproj.cli.explaining import as_text
from hhproj.model.scenarios.alignment import Partners, raked
from hhproj.store.edition import Edition
from hhproj.store.results import notices
from hhproj.study.loader import load_study
from pages import Page, assert_numbers_are_traceable
from studies import edit_study, number, run_in_process, write_areas, write_stocks_study, write_study

RELATIONS = "I(M,single,married) = I(F,single,married);\nX(M,married,dead) = I(F,married,single);"


@pytest.fixture(scope="module")
def inferred(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stocks")
    files = {"r.con": RELATIONS, "p.csv": "scheme,sex,age,state,share,amount\ncare,male,10,single,0.5,10\n"}
    study = write_stocks_study(
        folder,
        files,
        inputs={"profiles": "p.csv"},
        consistency={"relations": "r.con"},
        scenarios={"constant": {}, "more": {"changes": {"m": {"rates": "I(T,single,married)", "factor": 3}}}},
        uncertainty={"draws": 5, "scenarios": "more", "walks": {"m": {"sd": 0.1, "rates": "I(T,single,married)"}}},
    )
    run_in_process(study, report=True)
    return Edition(folder / "results")


def test_a_study_from_stocks_has_the_totals_and_all_but_vital_events(inferred):
    results, totals = inferred.results, pd.read_csv(inferred.folder.parent / "totals.csv")
    query = (
        "select year, sex, age, sum(count) from population where year > 2005 and scenario = ? group by all order by all"
    )
    for scenario in ("constant", "more"):
        assert results.sql(query, scenario).iloc[:, -1].tolist() == pytest.approx(totals["count"].tolist())
    couples = dict(results.sql("select scenario, count from households where year = 2020").to_numpy())
    assert couples["more"] > couples["constant"] and number(results, "select min(expenditure) from costs") > 0
    assert (
        number(results, "select count(*) from events where event <> 'internal' and (event, age) <> ('entry', -5)") == 0
    )
    assert number(results, "select count(*) from indicators") == 0
    assert "stocks do not show" in number(results, "select why from adjustments where what like 'life tables%'")
    spread = results.sql("from quantiles where year = 2020 and item = '' and percentile in (5, 95)")
    widths = spread.groupby("figure")["value"].agg(np.ptp)
    assert widths["households"] > 1 and widths["population"] < 1e-6


def test_relations_between_states_hold_and_those_on_deaths_are_left_out(inferred):
    weddings = inferred.results.sql("from events where origin = 'single' and destination = 'married'")
    by_sex = weddings.pivot_table("count", ["scenario", "year"], "sex", "sum")
    assert by_sex["female"].tolist() == pytest.approx(by_sex["male"].tolist())
    assert number(inferred.results, "select sum(count) from events where sex = 'female' and origin = 'married'") > 0
    assert "r.con, line 2" in number(
        inferred.results, "select why from adjustments where (stage, what) = ('project', 'relation left out')"
    )
    assert any("line 2" in text for text in check_study(load_study(inferred.folder.parent / "study.yaml")).warnings)


def test_every_output_says_that_the_rates_are_inferred(inferred):
    folder = inferred.folder
    assert "Inferred rates." in Page(folder).texts and "inferred" in notices(inferred.results)[0]
    assert set(pd.read_csv(folder / "report/headline.csv")["data"]) == {"inferred"}
    assert "Rates inferred from stocks" in (folder / "report/total_population.svg").read_text()
    sheet = openpyxl.load_workbook(folder / "tables.xlsx")["headline"]
    assert any("inferred" in str(cell.value) for cell in sheet["A"])
    assert "net_migration" not in assert_numbers_are_traceable(folder, each=0)


def test_an_inferred_rate_is_explained_down_to_the_lines_of_the_stocks(inferred):
    assert_views_are_explained(inferred, "estimated_rates", "base_rates", "population", "inferred_transitions")
    text = as_text(explain(inferred, "base_rates", ["sex=male", "age=0", "origin=single", "destination=married"], 6))
    assert "inferred, not observed" in text and "population.csv, line" in text


@pytest.mark.parametrize("labels", [{0: "0-4", 5: "5-9", 10: "10+"}, {0: 0, 5: 5, 10: 10}])
@pytest.mark.slow
def test_grouped_stocks_give_what_single_ages_do_and_one_step_gives_the_second_stock(tmp_path, labels):
    study = write_stocks_study(tmp_path, base_year=2000, last_year=2005, inputs={"totals": "own.csv"})
    rows = pd.read_csv(tmp_path / "population.csv")
    rows = rows.assign(age=(rows["age"] // 5 * 5).clip(upper=10)).groupby([*rows.columns[:4]], as_index=False).sum()
    rows.groupby(["year", "sex", "age"])["count"].sum().to_csv(tmp_path / "own.csv")
    query = "select count from population where year = 2005 order by sex, age, state"
    single = run_in_process(study, tmp_path / "single", until="project").sql(query)["count"].tolist()
    rows.assign(age=rows["age"].map(labels)).to_csv(tmp_path / "population.csv", index=False)
    grouped = run_in_process(study, until="project").sql(query)["count"].tolist()
    assert grouped == pytest.approx(single) and grouped == pytest.approx(rows.query("year == 2005")["count"].tolist())


@pytest.mark.slow
def test_another_studys_rates_are_a_prior_for_every_area(tmp_path):
    run_in_process(write_study(tmp_path / "flows"), until="smooth")
    prior = "../flows/results/tables/base_rates.parquet"
    study = write_stocks_study(tmp_path / "stocks", areas={"a": 1, "b": 2})
    assert any("not by area" in text for text in check_study(load_study(study)).warnings)
    moves = "select sum(count) from estimated_rates where event = 'internal' and area = 'b'"
    few = number(run_in_process(study, tmp_path / "little", until="smooth"), moves)
    results = run_in_process(edit_study(study, inputs={"prior": prior}), until="smooth")
    assert number(results, moves) > 3 * few
    assert results.sql("select distinct area, event from prior_rates order by all").to_numpy().tolist() == [
        ["a", "internal"],
        ["b", "internal"],
    ]
    assert_views_are_explained(Edition(tmp_path / "stocks/results"), "prior_rates")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inputs": {"totals": None}}, "totals.*size of each cohort"),
        ({"inputs": {"events": "events.csv"}}, "uses the population alone"),
        ({"estimation": None}, "method: stocks"),
        ({"observed": 2000}, r"must be whole intervals.*\[2000, 2004\]"),
        ({"observed": [2010, 2014]}, "no population on 1 January 2015"),
        ({"scenarios": {"s": {"goals": [{"indicator": "life_expectancy", "value": 9, "by": 2010}]}}}, "no deaths"),
        ({"scenarios": {"s": {"changes": {"c": {"rates": "X(T,single,dead)", "factor": 2}}}}}, "change the totals"),
        ({"scenarios": {"s": {"script": "s.scn"}}}, "s.scn, line 1.*cannot be applied"),
        ({"targets": "s.scn"}, "s.scn, line 1.*cannot be met"),
        ({"uncertainty": {"walks": {"mortality": {"sd": 0.1}}}}, "mortality is not known"),
        (
            {
                "inputs": {"totals": {"path": "totals.csv", "constants": {"scenario": "a"}}},
                "scenarios": {"a": {}, "b": {}},
            },
            "no totals for scenario b",
        ),
        ({"uncertainty": {"draws": 9}}, "Add `walks`"),
        ({"report": {"tables": {"t": {"flexible": "f.flx"}}}}, "f.flx: this table cannot be made"),
        ({"inputs": {"totals": {"path": "totals.csv", "constants": {"state": "married"}}}}, "no rows for single"),
        ({"alignment": {"partners": ["maried"]}}, 'Did you mean "married"'),
        ({"alignment": {"partners": ["married", ["single", "married"]]}}, "twice"),
    ],
)
def test_what_stocks_cannot_give_is_refused_with_the_reason(tmp_path, changes, message):
    study = edit_study(
        write_stocks_study(tmp_path, {"s.scn": "X(M,single,dead) = 0.1;", "f.flx": "DEAD = X(F,single,dead);"}),
        **changes,
    )
    with pytest.raises(UserError, match=message):
        check_study(load_study(study))


def test_totals_in_thousands_and_a_doubtful_prior_get_warnings(tmp_path):
    rows = [f"{sex},5,internal,{pair},85\n" for sex in "fm" for pair in ("single,married", "married,single")]
    files = {"prior.csv": "sex,age,event,origin,destination,value\n" + "".join(rows)}
    study = write_stocks_study(
        tmp_path, files, inputs={"prior": "prior.csv"}, model={"internal_events": {"single": "married"}}
    )
    pd.read_csv(tmp_path / "totals.csv").eval("count = count / 10000").to_csv(tmp_path / "totals.csv", index=False)
    warnings = " ".join(check_study(load_study(study)).warnings)
    assert all(text in warnings for text in ("totals in persons", "per 1,000", "2 rates of events that this model"))


@pytest.mark.parametrize("ratio", ["equal", "base_year"])
@pytest.mark.slow
def test_alignment_keeps_each_areas_partners_in_balance(tmp_path, ratio):
    totals = pd.read_csv(write_stocks_study(tmp_path).parent / "totals.csv")
    keys = {"inputs": {"totals": "totals.csv"}, "alignment": {"partners": "married", "ratio": ratio}}
    results = run_in_process(write_areas(tmp_path, {"a": 1, "b": 0.1}, **keys))
    married = results.sql("from population where state = 'married'").pivot_table(
        "count", ["year", "area"], "sex", "sum"
    )
    found = (married["female"] / married["male"]).unstack()
    assert found.loc[2010:].to_numpy() == pytest.approx(
        np.tile(1 if ratio == "equal" else found.loc[2005], (3, 1)) * np.ones(2)
    )
    assert found.loc[2005, "a"] != pytest.approx(1, abs=1e-3)
    sums = results.sql(
        "select year, sex, age, sum(count) as count from population where year > 2005 group by all order by all"
    )
    assert sums["count"].tolist() == pytest.approx(totals["count"].tolist())
    assert number(results, "select bool_and(passed) from checks where name = 'population equation'")


def test_where_balance_is_impossible_the_totals_hold_and_it_is_noted():
    persons = np.array([[[[10.0, 0]], [[5, 5]]]])  # no married women
    partners = Partners(np.array([[0.0, 1]]), np.ones((1, 1)))
    result = raked(persons, persons.sum(axis=3, keepdims=True), partners.steps)
    assert result == pytest.approx(persons) and partners.missed(persons, result).where.sum() == 1


@pytest.mark.slow
def test_a_revision_of_aligned_editions_is_split_by_cause(inferred, tmp_path):
    editions = []
    for name, factor in (("old", 1), ("new", 3)):
        changes = {"m": {"rates": "I(T,single,married)", "factor": factor}}
        scenarios = {"s": {"changes": changes}, "trend": {"static": {"trend_from": 2000}}}
        study = write_stocks_study(tmp_path / name, scenarios=scenarios, alignment={"partners": "married"})
        totals = pd.read_csv(tmp_path / name / "totals.csv")
        totals.assign(count=factor * totals["count"]).to_csv(tmp_path / name / "totals.csv", index=False)
        run_in_process(study)
        editions.append(Edition(tmp_path / name / "results"))
    found = diff(*editions)
    figures = found.figures.set_index(["scenario", "figure"])
    assert "code" not in figures and figures.loc["trend", list(CAUSES)].isna().all(axis=None)
    persons, homes = figures.loc["s", "population"], figures.loc["s", "households"]
    assert persons["base population"] == pytest.approx(2 * persons["old"])
    assert homes["base population"] == pytest.approx(2 * homes["old"]) and homes["scenario assumptions"] > 1
