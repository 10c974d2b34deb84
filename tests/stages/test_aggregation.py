from collections import Counter

import numpy as np
import pandas as pd
import pytest

from hhproj.errors import CheckFailed
from hhproj.pipeline.job import Job
from hhproj.pipeline.running import run_stage
from hhproj.pipeline.settings import StudySettings
from hhproj.stages.inputs.read import read
from hhproj.study.loader import load_study
from studies import number, run_in_process, write_study

DEATHS = "select age, count from base_events where event = 'exit' and sex = 'male' and origin = 'single' order by age"
COLUMNS = "year,sex,age,event,origin,destination,count"


@pytest.mark.parametrize(
    ("interval", "observed"), [(5, [2000, 2004]), (5, [2000, 2009]), (2, [2001, 2006]), (1, [2000, 2003])]
)
def test_events_go_to_the_cohort_that_the_year_of_birth_gives(tmp_path, interval, observed):
    study = write_study(tmp_path, model={"interval": interval}, observed=observed, last_year=2015)
    expected = Counter()
    for row in (
        pd.read_csv(tmp_path / "events.csv").query("event == 'exit' & sex == 'male' & origin == 'single'").itertuples()
    ):
        for start in range(observed[0], observed[1] + 1, interval):
            if start <= row.year < start + interval:
                age_at_start = start - 1 - (row.year - row.age)
                expected[min(age_at_start // interval * interval, 10)] += row.count
    pooled = (observed[1] - observed[0] + 1) // interval
    found = run_in_process(study, until="aggregate").sql(DEATHS)
    assert dict(found.to_numpy()) == pytest.approx({age: count / pooled for age, count in expected.items()})


def test_one_year_is_expanded_with_the_weights_of_the_tutorial(tmp_path):
    study = write_study(tmp_path, observed=2003)
    e = pd.read_csv(tmp_path / "events.csv").query(
        "event == 'exit' & sex == 'male' & origin == 'single' & year == 2003"
    )
    e = e["count"].to_numpy()  # position 0 is E(-1)
    nine = [1, 2, 3, 4, 5, 4, 3, 2, 1]
    expected = [e[:5] @ [5, 4, 3, 2, 1], e[1:10] @ nine, e[6:15] @ nine, e[11:15] @ [1, 2, 3, 4] + 5 * e[15:].sum()]
    assert run_in_process(study, until="aggregate").sql(DEATHS)["count"].tolist() == pytest.approx(expected)


def test_one_year_gives_back_a_known_rate_whatever_the_sizes_of_the_cohorts(tmp_path):
    start = np.random.default_rng(0).uniform(100, 5000, 21)
    end = np.append(0, start * np.exp(-0.3))
    stocks = [(2000, age, count) for age, count in enumerate(start)] + [
        (2001, age, count) for age, count in enumerate(end)
    ]
    files = {
        "population.csv": "year,sex,age,state,count\n"
        + "".join(f"{y},total,{a},single,{n:.17g}\n" for y, a, n in stocks),
        "events.csv": f"{COLUMNS}\n"
        + "".join(f"2000,total,{a + 1},exit,single,dead,{n - end[a + 1]:.17g}\n" for a, n in enumerate(start)),
    }
    study = write_study(tmp_path, files, observed=2000, base_year=2000, model={"sexes": ["total"]})
    rates = run_in_process(study, until="smooth").sql("from base_rates where origin = 'single' and age >= 0")
    assert rates["value"].tolist() == pytest.approx([0.3] * 3, rel=1e-10)


@pytest.mark.parametrize(
    ("definition", "column", "row", "expected"),
    [
        ("end_of_year", "", "5", {4: 8}),
        ("start_of_year", "", "5", {5: 8}),
        ("start_of_year", "", "-1", {-1: 8}),
        ("lexis", ",triangle", "5,lower", {4: 8}),
        ("lexis", ",triangle", "5,upper", {5: 8}),
        ("lexis", ",cohort", "5,1995", {4: 8}),
        ("lexis", ",cohort", "5,1994", {5: 8}),
        ("at_event", "", "5", {4: 4, 5: 4}),
        ("at_event", "", "0", {-1: 4, 0: 4}),
    ],
)
def test_each_age_definition_finds_the_age_on_1_january(tmp_path, definition, column, row, expected):
    events = f"year,sex,event,origin,destination,count,age{column}\n2000,male,exit,single,dead,8,{row}\n"
    study = write_study(tmp_path, {"events.csv": events}, observed=2000, inputs={"events": {"age": definition}})
    settings = StudySettings(load_study(study)).provenance(read).settings
    tables = run_stage("read", Job(study, tmp_path, []), settings)
    assert dict(tables["yearly_events"][["age", "count"]].to_numpy()) == expected
    assert len(tables.get("adjustments", ())) == (definition == "at_event")


def test_births_without_sex_are_split_by_the_sex_ratio(tmp_path):
    study = write_study(tmp_path, {"events.csv": f"{COLUMNS}\n2000,,9,birth,married,,410\n"}, observed=2000)
    results = run_in_process(study, until="read")
    assert dict(results.sql("select sex, count from yearly_events").to_numpy()) == pytest.approx(
        {"female": 200, "male": 210}
    )
    assert results.sql("from adjustments")["what"].tolist() == ["births split by sex"]


def test_births_to_the_cohort_born_in_the_interval_move_up_and_are_noted(tmp_path):
    study = write_study(tmp_path, model={"interval": 10}, observed=[2000, 2009], base_year=2000)
    results = run_in_process(study, until="aggregate")
    births = pd.read_csv(tmp_path / "events.csv").query("event == 'birth' and year < 2010")["count"].sum()
    assert number(results, "select sum(count) from base_events where event = 'birth' and age >= 0") == pytest.approx(
        births
    )
    assert set(results.sql("from adjustments")["what"]) == {"births moved to the next age group"}


@pytest.mark.parametrize(
    ("query", "column", "check"),
    [
        ("base_events", "count", "events add up"),
        ("base_population", "count", "base population adds up"),
        ("cohort_stocks", "at_end", "cohorts add up"),
        ("net_migration", "count", "net migration over all states"),
    ],
)
@pytest.mark.slow
def test_a_lost_person_fails_the_run(tmp_path, monkeypatch, query, column, check):
    original = Job.query

    def faulty(self, name, **parameters):
        rows = original(self, name, **parameters)
        if name == query:
            rows.loc[0, column] += 1
        return rows

    monkeypatch.setattr(Job, "query", faulty)
    with pytest.raises(CheckFailed, match=check):
        run_in_process(write_study(tmp_path))


def test_a_model_of_women_takes_the_girls_from_a_column_of_all_births(tmp_path):
    events = {"counts": {"n": "B(T,married,single)"}}
    files = {"events.csv": "year,age,n\n2000,9,410\n"}
    study = write_study(tmp_path, files, observed=2000, model={"sexes": ["female"]}, inputs={"events": events})
    assert number(run_in_process(study, until="read"), "select sum(count) from yearly_events") == pytest.approx(200)
