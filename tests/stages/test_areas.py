import numpy as np
import pandas as pd
import pytest

from hhproj import UserError
from hhproj.audit.explain import REMAINDER, explain
from hhproj.checking.study import check_study
from hhproj.model.estimation.borrowing import shrunk_levels
from hhproj.model.scenarios.alignment import aligned
from hhproj.pipeline import batches
from hhproj.store.edition import Edition
from hhproj.study.loader import load_study
from pages import Page
from studies import edit_study, number, run_in_process, write_areas

KEYS = {"consistency": {"relations": "r.con"}, "model": {"households": {"couple": {"married": 0.5}}}}
FILES = {"r.con": "I(M,single,married) = I(F,single,married);"}
SIZES = {"0301": 1, "NA": 0.3, "it's": 0.02}


def assert_explained(folder, view, *keys):
    figure = explain(Edition(folder / "results"), view, keys)
    labels = [part.label for term in figure.derivation.terms for part in term.parts]
    assert figure.value and not {REMAINDER, "not accounted for"} & set(labels)
    return labels


@pytest.mark.slow
def test_a_batch_gives_the_numbers_of_its_areas_alone_however_it_is_cut(tmp_path, monkeypatch):
    files = FILES | {"p.csv": "scheme,sex,age,state,share,amount\np,female,10,single,0.5,10\n"}
    study = write_areas(tmp_path, SIZES, files, inputs={"profiles": "p.csv"}, **KEYS)
    together = run_in_process(study, tmp_path / "together")
    monkeypatch.setattr(batches, "_IN_A_CHUNK", 1)
    apart = run_in_process(study, tmp_path / "apart")
    own = {name: {"path": f"{name}.csv", "where": {"area": "it's"}} for name in ("population", "events")}
    alone = run_in_process(edit_study(study, inputs=own), tmp_path / "alone")
    for view in ("population", "events", "indicators", "costs", "adjustments"):
        query = f"from {view} where area = 'it''s' order by all"
        for other in (apart, alone):
            pd.testing.assert_frame_equal(together.sql(query), other.sql(query), rtol=1e-9, atol=1e-9)
    assert number(apart, "select count(*) from events") == number(together, "select count(*) from events")


def test_shrinking_finds_the_true_spread_and_beats_both_own_and_pooled_levels():
    random = np.random.default_rng(0)
    levels = random.gamma(25, 1 / 25, 400)  # a standard deviation of 0.2
    exposure = random.uniform(20, 1000, (400, 1, 1, 1)) * np.ones((1, 1, 5, 1))
    pattern = np.array([0.001, 0.002, 0.005, 0.01, 0.03])[:, None]
    found = shrunk_levels(random.poisson(levels[:, None, None, None] * pattern * exposure).astype(float), exposure)
    assert found.prior.item() == pytest.approx(25, rel=0.25)
    errors = [
        np.mean((guess.ravel() - levels) ** 2) for guess in (found.level, found.observed / found.expected, np.ones(1))
    ]
    assert errors[0] < 0.7 * min(errors[1:])


def test_a_small_area_takes_the_pools_pattern_and_a_large_one_keeps_its_own(tmp_path):
    study = write_areas(tmp_path, SIZES, areas={"borrow": {"rates": "X(T,single..married,dead)", "below": 10_000}})
    results = run_in_process(study)
    rates = results.sql(
        "select area, sex, origin, base_rates.value / pooled as level, base_rates.value = estimated_rates.value as own "
        "from base_rates join estimated_rates using (area, sex, age, event, origin, destination) "
        "join (select sex, age, origin, sum(count) / sum(person_years) as pooled from estimated_rates "
        "where event = 'exit' group by all) using (sex, age, origin) where event = 'exit'"
    )
    assert rates.groupby("area")["own"].mean().to_dict() == {"0301": 1, "NA": 1, "it's": 0}
    assert rates[~rates["own"]].groupby(["sex", "origin"])["level"].agg(np.ptp).max() < 1e-12
    assert number(results, "select count(*) from adjustments where what like 'age pattern borrowed%'") == 4
    cell = ["sex=male", "event=exit", "origin=single", "destination=dead"]
    assert "level" in assert_explained(tmp_path, "base_rates", "area=it's", "age=5", *cell)
    assert "prior" in assert_explained(tmp_path, "area_levels", "area=it's", *cell)
    assert "events in all areas" in assert_explained(tmp_path, "pooled_rates", "age=5", *cell)


@pytest.mark.slow
def test_targets_may_differ_by_area(tmp_path):
    targets = 'area,target,count\n0301,"X(T,single..married,dead)",9000\nNA,"X(T,single..married,dead)",5000\n'
    files = FILES | {"t.csv": targets + 'NA,"B(T,married,single)",1234\n'}
    results = run_in_process(write_areas(tmp_path, SIZES, files, inputs={"area_targets": "t.csv"}, **KEYS))
    first = results.sql("from events where year = 2005").groupby(["area", "event"])["count"].sum()
    assert [first["0301", "exit"], first["NA", "exit"], first["NA", "birth"]] == pytest.approx([9000, 5000, 1234])
    assert results.sql("select area, line from targets order by line").to_numpy().tolist() == [
        ["0301", 2],
        ["NA", 3],
        ["NA", 4],
    ]
    untouched = "from calibrated_rates where area = 'it''s' and event = 'exit'"
    pd.testing.assert_frame_equal(results.sql(untouched), results.sql(untouched.replace("calibrated", "base")))
    assert explain(Edition(tmp_path / "results"), "area_targets", ["area=0301"]).derivation.formula.startswith(
        "read from t.csv, line 2"
    )

    (tmp_path / "t.csv").write_text(targets.replace("married", "maried"))
    with pytest.raises(UserError, match=r't.csv, line 2: in the target .*Did you mean "married"'):
        check_study(load_study(tmp_path / "study.yaml"))


@pytest.mark.parametrize("by", [[], ["state"], ["area"]])
@pytest.mark.slow
def test_aligned_areas_add_up_to_the_totals_in_every_interval(tmp_path, by):
    study = write_areas(tmp_path, SIZES, FILES, scenarios={"constant": {}, "free": {}}, **KEYS)
    keys = ", ".join(["year", "sex", "age", *by])
    query = f"select {keys}, sum(count) as count from population "
    query += "where year > 2005 and scenario = ? group by all order by all"
    free = run_in_process(study, tmp_path / "free").sql(query, "constant")
    totals = free.assign(count=free["count"] * np.random.default_rng(0).uniform(0.9, 1.2, len(free)))
    totals.assign(scenario="constant").to_csv(tmp_path / "totals.csv", index=False)
    results = run_in_process(edit_study(study, inputs={"totals": "totals.csv"}), report=not by)
    pd.testing.assert_frame_equal(results.sql(query, "constant"), totals, rtol=1e-9)
    pd.testing.assert_frame_equal(results.sql(query, "free"), free, rtol=1e-9)

    cell = ["area=NA", "scenario=constant", "year=2015", "sex=male", "age=5", "state=single"]
    assert "alignment" in assert_explained(tmp_path, "population", *cell)
    share, _ = explain(Edition(tmp_path / "results"), "alignment", cell).derivation.terms
    line = pd.read_csv(tmp_path / "totals.csv").iloc[share.parts[0].keys["source_line"] - 2]
    assert (line["year"], line["sex"], line["age"]) == (2015, "male", 5)
    assert share.parts[0].value == pytest.approx(line["count"]) and len(share.parts) == 3
    if not by:
        assert list(Page(tmp_path / "results").of("areas", scenario="free")) == list(SIZES)
        assert explain(Edition(tmp_path / "results"), "totals", ["year=2010"]).value == pytest.approx(
            totals.query("year == 2010")["count"].sum()
        )
        totals.query("year != 2015").to_csv(tmp_path / "totals.csv", index=False)
        with pytest.raises(UserError, match="absent or incomplete on 1 January 2015"):
            check_study(load_study(study))


def test_a_total_for_which_nobody_was_projected_is_shared_out_and_noted():
    persons = np.array([[0.0, 30], [0, 10]]).reshape(2, 1, 2, 1)
    result, noted = aligned(persons, np.array([8.0, 80]).reshape(1, 1, 2, 1))
    assert result.reshape(2, 2).tolist() == [[6, 60], [2, 20]] and noted.where.sum() == 2
