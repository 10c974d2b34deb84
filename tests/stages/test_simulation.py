"""The simulation beside the projection, beside formulas, and beside the figures of the validation page."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import hhproj
from families import DEATHS, PARITY, POSITIONS, real_roster, write_rates_study
from hhproj import UserError
from hhproj.audit.diff import diff
from hhproj.cli.bundled import copy_example
from hhproj.stages.simulation import size
from hhproj.store.edition import Edition
from studies import ROOT, edit_study, number, run_in_process, write_areas

PLAIN = {"states": ["well", "ill"], "births": {"well": "well", "ill": "well"}, "roles": {}}
PLAIN_RATES = DEATHS + ",20-39,birth,,,0.1\n,0+,internal,well,ill,0.05\n,0+,internal,ill,well,0.2\n"
PLAIN_RATES += ",0+,exit,ill,dead,0.06\n"


def passed(results):
    checks = results.sql(
        "from checks where name in ('links are mutual', 'everyone has one household', 'no child lives alone', 'the "
        "population balances')"
    )
    return checks["name"].nunique() == 4 and checks["passed"].all()


def shares_on_the_page(start):
    """The percentages in the line of the validation page that starts so."""
    lines = (ROOT / "docs/methods/validation.md").read_text(encoding="utf-8").splitlines()
    (line,) = (line for line in lines if line.startswith(start))
    return [float(figure) / 100 for figure in re.findall(r"([\d.]+)%", line)]


def distances(results, year):
    """By scenario: the ratio of the totals, and the share of misplaced persons."""
    return results.sql(
        f"""select scenario, sum(ours.count) / sum(theirs.count) as total,
            sum(abs(ours.count - theirs.count)) / 2 / sum(theirs.count) as misplaced
        from simulated_population ours
        join (select scenario, year, sex, age, state, sum(count) as count from population group by all) theirs
            using (scenario, year, sex, age, state)
        where year = {year} group by all order by 1"""
    ).set_index("scenario")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": {"roles": None}}, "must know what the states mean"),
        ({"model": {"roles": {"cohabiting": ["unm0", "unm+", "mar0"]}}}, "mar0"),
        ({"model": {"roles": {"lodging": None}}}, "nfra"),
        ({"model": {"births": {"mar0": "sing"}}}, 'born into "sing", lives alone'),
        ({"model": {"births": {"mar+": "c1pa"}}}, "lives with a lone parent"),
        ({"model": {"roles": {"with_cohabiting_parents": "cmar"}}}, "another kind of union than hers"),
        ({"simulation": {"scenarios": ["constnt"]}}, 'Did you mean "constant"'),
        ({"simulation": {"age_gaps": {2: 0}}}, "above 0"),
        ({"simulation": {"education": {"progress": {"low": [0.5, 0.5]}}}}, '"middle" needs 2 chances'),
        ({"life_courses": {"ages": [0, 80]}}, "follows nobody that long"),
    ],
)
def test_a_mapping_that_will_not_do_is_refused_before_any_work(tmp_path, changes, message):
    with pytest.raises(UserError, match=rf"line \d+.*{message}"):
        hhproj.check(edit_study(copy_example("simulation", tmp_path), **changes))


@pytest.mark.slow
@pytest.mark.parametrize("is_aligned", [True, False])
def test_the_default_study_stays_near_its_projection(tmp_path, is_aligned):
    study = edit_study(copy_example("households", tmp_path), simulation={"aligned": is_aligned})
    results = run_in_process(study, until="compare_replications")
    start, end = distances(results, 1986), distances(results, 2051)
    assert passed(results) and len(end) == len(POSITIONS["scenarios"])
    assert start["total"].tolist() == pytest.approx([1] * len(end)) and start["misplaced"].max() < 0.0035
    *total, least, most = shares_on_the_page("| Aligned |" if is_aligned else "| Unaligned |")
    assert [end["misplaced"].min(), end["misplaced"].max()] == pytest.approx([least, most], abs=0.0005)
    if is_aligned:
        assert (end["total"] - 1).abs().max() < total[0]
    else:
        assert [1 - end["total"].max(), 1 - end["total"].min()] == pytest.approx(total, abs=0.0005)
    stored = results.sql(
        "select mean from simulation_errors where figure = 'misplaced' and year = 2051 order by scenario"
    )
    assert stored["mean"].tolist() == pytest.approx(end["misplaced"].tolist(), abs=1e-5)


def errors_without_links(folder, interval, last_year, **simulation):
    """The last year's total, and the errors by state and age in Monte Carlo errors."""
    keys = {"simulation": simulation | {"aligned": False}, "last_year": last_year}
    study = write_rates_study(folder, PLAIN | {"interval": interval}, PLAIN_RATES, PLAIN["states"], **keys)
    query = "from simulation_errors where year = ? and figure in ('population', 'age')"
    rows = run_in_process(study, until="compare_replications").sql(query, last_year)
    return rows[rows["item"] == ""].iloc[0], (rows["mean"] - rows["projected"]) / rows["standard_error"]


def test_a_few_replications_differ_from_the_projection_only_by_chance(tmp_path):
    total, errors = errors_without_links(tmp_path, 5, 2030, persons=20_000, replications=8)
    assert total["mean"] == pytest.approx(total["projected"], rel=0.004)
    assert errors.abs().max() < 4.5 and 0.4 < (errors**2).mean() < 2.5


@pytest.mark.slow
@pytest.mark.parametrize(("interval", "persons"), [(1, 100_000), (5, 50_000)])
def test_without_interactions_the_mean_of_replications_is_the_projection(tmp_path, interval, persons):
    total, errors = errors_without_links(tmp_path, interval, 2060, persons=persons, replications=30)
    assert total["mean"] == pytest.approx(total["projected"], rel=0.001)
    assert total["standard_error"] / total["projected"] == pytest.approx(0.001 * (50_000 / persons) ** 0.5, rel=0.5)
    assert errors.abs().max() < 3.5 and 0.6 < (errors**2).mean() < 1.5


def kin_by_formula(age):
    """Goodman, Keyfitz and Pullum (1974), for a stable population of women. A cohort is half a year older."""
    step = 0.1
    ages = np.arange(step / 2, 42, step)
    births, before, after = 0.06 * ((ages > 20.5) & (ages < 40.5)) * step, ages[:, None], ages

    def alive(x):
        return np.exp(-0.002 * np.clip(x, 0, 50.5) - 0.05 * np.maximum(x - 50.5, 0)) * (x >= 0)

    growth = brentq(lambda rate: births @ (alive(ages) * np.exp(-rate * ages)) - 1, -0.1, 0.1)
    mothers = births * alive(ages) * np.exp(-growth * ages)
    is_borne = np.where(after > before, alive(after) / alive(before), 1.0)
    is_borne *= np.clip((np.abs(after - before) - 0.5) / step + 0.5, 0, 1)  # a mother has one birth in a year
    return {
        "children": births @ alive(age - ages),
        "grandchildren": births @ alive(age - before - after) @ (births * alive(ages)),
        "mother": mothers @ (alive(ages + age) / alive(ages)),
        "grandparents": mothers @ (alive(before + after + age) / alive(after)) @ mothers,
        "siblings": mothers @ (is_borne * alive(age + before - after)) @ births,
    }


@pytest.mark.slow
def test_kin_are_those_of_goodman_keyfitz_and_pullum(tmp_path):
    model = {"states": ["all"], "births": {"all": "all"}, "sexes": ["female"], "open_age": 90}
    rates = "".join(f"female,{age},exit,all,dead,{0.002 if age < 50 else 0.05}\n" for age in range(-1, 91))
    rates += "".join(f"female,{age},birth,all,all,0.06\n" for age in range(20, 40))
    simulation = {"persons": 200_000, "aligned": False}
    study = write_rates_study(
        tmp_path, model, rates, ["all"], age="start_of_interval", simulation=simulation, last_year=2220
    )
    found = run_in_process(study).sql(
        "select age, kin, sum(mean * persons) / sum(persons) as mean from simulated_kin "
        "where year > 2170 and age < 80 and kin != 'father' group by all"
    )
    formulas = [kin_by_formula(age + 0.5) for age in range(80)]
    found["expected"] = [formulas[row.age][row.kin] for row in found.itertuples()]
    bands = found.groupby(["kin", found["age"] // 20])[["mean", "expected"]].mean()
    assert len(bands) == 20 and bands["mean"].tolist() == pytest.approx(bands["expected"].tolist(), rel=0.02, abs=0.002)


@pytest.mark.slow
def test_lives_depend_on_the_seed_alone_and_scenarios_share_their_luck(tmp_path):
    change = {"changes": {"deaths": {"rates": "X(T,well..ill,dead)", "factor": 1.1, "by": 2020}}}

    def lives(name, scenarios, **simulation):
        simulation |= {"persons": 5000, "aligned": False}
        study = write_rates_study(
            tmp_path / name, PLAIN, PLAIN_RATES, ["well"], simulation=simulation, scenarios=scenarios
        )
        rows = run_in_process(study).sql("from simulated_persons order by person")
        return {key: own.drop(columns="scenario").reset_index(drop=True) for key, own in rows.groupby("scenario")}

    both, alone = lives("a", {"worse": change, "same": {}}, replications=2), lives("b", {"named_otherwise": {}})
    pd.testing.assert_frame_equal(both["same"], alone["named_otherwise"])
    dead = [
        set(own[:5000].dropna(subset="died")["person"]) for own in (*both.values(), lives("c", {"x": {}}, seed=2)["x"])
    ]
    assert len(dead[0] & dead[1]) > 0.95 * len(dead[0]) and len(dead[1]) > len(dead[0]) > 300
    assert len(dead[0] & dead[2]) < 0.6 * len(dead[0])


@pytest.mark.slow
def test_the_real_roster_lives_for_30_years_with_its_faulty_links(reference, tmp_path):
    """At the synthetic example's rates."""
    study = copy_example("profamy", tmp_path)
    inputs = {"roster": real_roster(reference) | {"source": None}}
    scenarios = dict.fromkeys(["all_leave", "fewer_births", "more_divorce"])
    edit_study(study, inputs={"roster": None}, scenarios=scenarios, report={"labels": {"scenarios": None}})
    results = run_in_process(
        edit_study(study, inputs=inputs, last_year=2050, simulation={"persons": 37_946}), until="simulate"
    )
    start, end = distances(results, 2020), distances(results, 2050)
    assert passed(results) and start["misplaced"].item() == pytest.approx(0, abs=1e-6)
    assert end["total"].item() == pytest.approx(1, abs=0.0001)
    assert end["misplaced"].item() == pytest.approx(0.07, abs=0.005)
    homes = "select sum(count) from simulated_households where year = 2020"
    assert number(results, homes) == pytest.approx(5209)


@pytest.mark.slow
@pytest.mark.parametrize("persons", [10, 3000])
@pytest.mark.parametrize("is_aligned", [True, False])
def test_areas_are_simulated_together_however_few_their_persons(tmp_path, persons, is_aligned):
    simulation = {"persons": persons, "aligned": is_aligned}
    study = write_areas(tmp_path, {"a": 1, "b": 0.01}, model={"roles": {"married": "married"}}, simulation=simulation)
    results = run_in_process(study)
    first = number(results, "select min(year) from population")
    assert passed(results) and distances(results, first)["total"].tolist() == pytest.approx([1])


@pytest.mark.slow
@pytest.mark.parametrize("persons", [2000, 5000])
def test_a_sample_of_a_roster_keeps_the_total(tmp_path, persons):
    simulation = {"persons": persons, "scenarios": "constant"}
    results = run_in_process(
        edit_study(copy_example("profamy", tmp_path), last_year=2021, simulation=simulation), until="simulate"
    )
    assert distances(results, 2020)["total"].tolist() == pytest.approx([1], abs=5 / persons)


@pytest.mark.slow
def test_no_woman_has_more_children_than_her_parity_says(tmp_path):
    model, rates = PARITY | {"roles": {}}, DEATHS + ",15-44,birth,,,0.06\n"
    results = run_in_process(
        write_rates_study(tmp_path, model, rates, ["p0", "p1", "p2"], simulation={"persons": 5000})
    )
    most = results.sql(
        """select state, max(children) as children from simulated_spells
        join (select mother as person, count(*) as children from simulated_persons group by all) using (person)
        where last_year = 2030 and state != 'p3' group by all order by all"""
    )
    assert most.to_numpy().tolist() == [["p1", 1], ["p2", 2]]
    assert number(results, "select count(father) from simulated_persons") == 0


@pytest.mark.slow
def test_nobody_outlives_a_projection_that_dies_out_and_drift_gets_a_warning(tmp_path):
    study = write_rates_study(
        tmp_path, PLAIN, ",0+,exit,,dead,0.5\n", ["well"], simulation={"persons": 1000}, last_year=2060
    )
    results = run_in_process(study)
    assert number(results, "select sum(count) from simulated_population where year = 2060") == 0
    assert number(results, "select count(*) from warnings where what in ('simulation', 'simulated total')") == 2


@pytest.mark.slow
def test_a_comparison_of_editions_names_another_seed(tmp_path):
    study = write_rates_study(tmp_path, PLAIN, PLAIN_RATES, ["well"], simulation={"persons": 100})
    run_in_process(study, tmp_path / "old")
    run_in_process(edit_study(study, simulation={"seed": 2}), tmp_path / "new")
    changes = diff(Edition(tmp_path / "old"), Edition(tmp_path / "new")).changes
    assert changes == ["setting simulation.seed: 1 -> 2"]


@pytest.mark.slow
def test_a_simulated_death_is_not_put_down_to_the_first_cause(tmp_path):
    model = {"states": ["all"], "exits": ["fall", "other"], "open_age": 20}
    rates = ",0-19,exit,,fall,0\n,20+,exit,,fall,0.01\n,0-19,exit,,other,0.1\n,20+,exit,,other,0.1\n"
    keys = {"last_year": 2024, "simulation": {"persons": 300}, "life_courses": {"ages": [5, 7]}}
    results = run_in_process(write_rates_study(tmp_path, model, rates, ["all"], **keys), until="list_spells")
    assert set(results.sql("from spells")["state"]) == {"all", "fall|other"}
    assert number(results, "select count(*) from adjustments where what = 'cause of death not kept'") == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("base", "message"),
    [(0, "the base population is empty"), (10, r"to 1,001,000 lives.* Lower `simulation.persons` to 249 or fewer")],
)
def test_a_simulation_of_nobody_or_of_too_many_is_refused(tmp_path, monkeypatch, base, message):
    """Each of 10 persons is joined by 1,000 migrants, and half the memory holds 250,000 lives."""
    monkeypatch.setattr(size, "_memory", lambda: 10**8)
    model, keys = {"states": ["all"], "open_age": 5}, {"last_year": 2021, "simulation": {"persons": 1000}}
    study = write_rates_study(tmp_path, model, ",0+,exit,,dead,0.1\n,2,entry,,,10000\n", ["all"], **keys)
    persons = pd.read_csv(tmp_path / "population.csv")
    persons.assign(count=base * (persons.index == 0)).to_csv(tmp_path / "population.csv", index=False)
    with pytest.raises(UserError, match=message):
        run_in_process(study)
