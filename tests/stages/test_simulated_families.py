"""Simulated families are like real ones: in their sizes, the ages of their mothers, and who takes in orphans."""

import numpy as np
import pandas as pd
import pytest

import hhproj
from families import DEATHS, PARITY, write_rates_study
from hhproj import UserError
from hhproj.cli.bundled import copy_example
from hhproj.model.simulation.family_sizes import FamilySizes
from studies import edit_study, number, run_in_process

# Dutch women with 0, 1, 2 and 3 or more children in per cent, by their mean (Statistics Netherlands, 81612NED).
DUTCH = {
    2.50: [11.7, 10.2, 32.5, 45.6],
    2.00: [11.7, 13.6, 49.6, 25.1],
    1.87: [17.1, 15.2, 42.9, 24.9],
    1.76: [17.7, 18.5, 42.5, 21.3],
}
ONE_STATE = {"states": ["all"], "births": {"all": "all"}}
COUPLES = {"states": ["single", "married"], "births": {"single": "single", "married": "single"}}
COUPLES |= {"roles": {"married": "married"}}
TWINS = """select avg((together > 1)::int) from (
    select born, arrived, count(*) over (partition by mother, born) as together
    from simulated_persons where mother is not null)"""
MOTHERS_AGES = """select min(own.born - her.born), max(own.born - her.born)
    from simulated_persons own join simulated_persons her on own.mother = her.person"""


@pytest.mark.parametrize(("mean", "points"), [(1.76, 0.1), (1.87, 2.5), (2.00, 7), (2.50, 8.5)])
def test_the_sizes_of_one_cohort_moved_to_the_mean_of_another_are_near_its_own(mean, points):
    (at_least,) = FamilySizes(np.array(DUTCH[1.76])).at_least(np.array([mean]))
    assert at_least.sum() == pytest.approx(mean, abs=0.001)
    assert -100 * np.diff([1, *at_least[:3], 0]) == pytest.approx(DUTCH[mean], abs=points)


@pytest.mark.parametrize(
    ("model", "sizes", "message"),
    [
        (ONE_STATE, {0: 20, 2: 80}, "the number 1 is missing"),
        (ONE_STATE, {0: 20}, "the number 1 is missing"),
        (ONE_STATE, {0: 20, 1: 0}, "no woman has a child"),
        (ONE_STATE | {"sexes": ["female"]}, {0: 20, 1: 80}, "a model of one sex"),
        (PARITY | {"roles": {}}, {0: 20, 1: 80}, "the model has parities"),
    ],
)
def test_family_sizes_that_cannot_be_used_are_refused(tmp_path, model, sizes, message):
    study = write_rates_study(tmp_path, model, DEATHS, model["states"], simulation={"family_sizes": sizes})
    with pytest.raises(UserError, match=rf"line \d+.*{message}"):
        hhproj.check(study)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "simulation", "expected"),
    [
        (COUPLES, {}, DUTCH[1.76]),
        (ONE_STATE, {"aligned": False, "family_sizes": {0: 30, 1: 5, 2: 36, 3: 29}}, [30, 5, 36, 29]),
    ],
)
def test_at_a_mean_of_175_families_have_the_given_sizes_from_the_start(tmp_path, model, simulation, expected):
    """The population is stable at that fertility, and hardly anyone dies before 70."""
    rates = ",0-69,exit,,dead,0.0001\n,70+,exit,,dead,0.1\n,20-39,birth,,,0.0875\n"
    rates += ",20+,internal,single,married,0.1\n" * (model is COUPLES)
    keys = {"simulation": simulation | {"persons": 20_000}, "last_year": 2070}
    study = write_rates_study(tmp_path, model | {"interval": 5, "open_age": 80}, rates, model["states"], **keys)
    persons = pd.read_csv(tmp_path / "population.csv")
    married = (persons["age"] >= 25) * 0.8 * (model is COUPLES)
    persons["count"] *= (2 / 1.75) ** (persons["age"] / 30) * np.where(
        persons["state"] == "married", married, 1 - married
    )
    persons.to_csv(tmp_path / "population.csv", index=False)
    results = run_in_process(study, until="simulate")

    women = results.sql(
        """select her.born, count(own.person) as children
        from simulated_persons her left join simulated_persons own on own.mother = her.person
        where her.sex = 'female' group by her.person, her.born"""
    )
    for first, last in ((1955, 1974), (1980, 1999), (2005, 2024)):  # made up, both, and simulated
        children = women.loc[women["born"].between(first, last), "children"]
        assert children.mean() == pytest.approx(1.75, abs=0.08)
        assert 100 * np.bincount(children.clip(upper=3)) / len(children) == pytest.approx(expected, abs=4)
    for born in ("< 2000", "between 2000 and 2019", ">= 2020"):  # away from home, at home, and simulated
        assert number(results, f"{TWINS} where born {born}") < 0.03
    assert number(results, "select count(*) from adjustments where what like 'family sizes moved%'") == 0
    ours, theirs = (
        number(results, f"select sum(count) from {view} where event = 'birth'")
        for view in ("simulated_events", "events")
    )
    assert ours == pytest.approx(theirs, rel=0.002 if model is COUPLES else 0.03)


@pytest.mark.slow
def test_family_sizes_that_are_far_from_the_scenarios_mean_are_reported(tmp_path):
    simulation, rates = {"persons": 10_000, "family_sizes": {0: 20, 1: 80}}, DEATHS + ",20-39,birth,,,0.1\n"
    study = write_rates_study(tmp_path, ONE_STATE | {"interval": 5}, rates, ["all"], simulation=simulation)
    rows = run_in_process(study, until="simulate").sql("from adjustments where what like 'family sizes moved%'")
    assert rows["from"].item() == pytest.approx(0.2) and rows["to"].item() < 0.1


@pytest.mark.slow
def test_what_keeps_families_in_step_is_not_taken_for_migration(tmp_path):
    simulation = {"persons": 20_000, "replications": 1, "scenarios": ["constant"]}
    study = edit_study(copy_example("simulation", tmp_path), simulation=simulation, alignment={"families": True})
    results = run_in_process(study, until="simulate")
    emigrants = "event = 'exit' and destination = 'rest' and age >= 50 and scenario = 'constant'"
    ours, theirs = (
        number(results, f"select sum(count) from {view} where {emigrants}") for view in ("simulated_events", "events")
    )
    assert ours == pytest.approx(theirs, rel=0.15)
    assert number(results, f"{TWINS} where arrived is not null") < 0.08  # a year's families are few here
    assert number(results, "select count(*) from adjustments where what like 'moves of the alignment%'") == 2
    assert number(results, "select count(*) from warnings where what = 'simulated migration'") == 0


@pytest.mark.slow
@pytest.mark.parametrize("by_state", [True, False])
def test_totals_that_move_persons_between_states_give_a_warning(tmp_path, by_state):
    """Nobody migrates. Of the 2,000 persons of each sex and age, the totals keep 1,800."""
    cells = pd.MultiIndex.from_product([[2021], ["female", "male"], range(61)], names=["year", "sex", "age"]).to_frame()
    totals = pd.concat([cells.assign(state="well", count=1300), cells.assign(state="ill", count=500)])
    totals = totals if by_state else cells.assign(count=1800)
    keys = {"inputs": {"totals": "totals.csv"}, "simulation": {"persons": 1000}, "last_year": 2021}
    model, files = {"states": ["well", "ill"], "roles": {}}, {"totals.csv": totals.to_csv(index=False)}
    study = write_rates_study(tmp_path, model, DEATHS, model["states"], files, **keys)
    shares = run_in_process(study, until="simulate").sql("from warnings where what = 'simulated migration'")["value"]
    assert shares.tolist() == pytest.approx([300 / 500] * by_state, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("open_age", "is_aligned"), [(70, True), (70, False), (30, True)])
def test_births_at_impossible_ages_go_to_other_mothers(tmp_path, open_age, is_aligned):
    model, rates = ONE_STATE | {"interval": 5, "open_age": open_age}, ",0+,exit,,dead,0.01\n,5-69,birth,,,0.03\n"
    simulation = {"persons": 10_000, "aligned": is_aligned}
    results = run_in_process(
        write_rates_study(tmp_path, model, rates, ["all"], simulation=simulation), until="simulate"
    )
    youngest, oldest = results.sql(MOTHERS_AGES).iloc[0]
    assert youngest >= 12 and oldest <= 50
    ours, theirs = (
        number(results, f"select sum(count) from {view} where event = 'birth'")
        for view in ("simulated_events", "events")
    )
    assert ours == pytest.approx(theirs, rel=0.01 if is_aligned else 0.08)
    assert number(results, "select count(*) from adjustments where what like 'births given to mothers%'") == 1


@pytest.mark.slow
def test_a_rosters_mother_of_61_is_a_stepmother(tmp_path):
    roster = "household,person,sex,age,mother\n1,1,female,66,\n1,2,male,5,1\n2,1,female,35,\n2,2,male,5,1\n"
    keys = {"inputs": {"roster": "roster.csv"}, "simulation": {"persons": 40}, "last_year": 2021}
    model = ONE_STATE | {"open_age": 70, "roles": {}}
    results = run_in_process(
        write_rates_study(tmp_path, model, DEATHS, files={"roster.csv": roster}, **keys), until="simulate"
    )
    assert results.sql(MOTHERS_AGES).iloc[0].max() <= 31
    assert number(results, "select count(carer) from simulated_spells where first_year = 2020") == 20
    assert number(results, """select "from" from adjustments where what like 'mothers of an impossible%'""") == 1


@pytest.mark.slow
@pytest.mark.parametrize("adults", [200, 2])
def test_children_without_parents_are_spread_over_the_adults_and_a_capped_size_is_told(tmp_path, adults):
    """There are 1,000 children of 5, and only men of 70."""
    keys = {"simulation": {"persons": 1000 + adults}, "last_year": 2021}
    study = write_rates_study(tmp_path, ONE_STATE | {"open_age": 75}, DEATHS, ["all"], **keys)
    persons = pd.read_csv(tmp_path / "population.csv")
    persons["count"] = persons["age"].map({5: 1000, 70: adults}).fillna(0) * (persons["sex"] == "male")
    persons.to_csv(tmp_path / "population.csv", index=False)
    results = run_in_process(study, until="simulate")
    sizes = results.sql("select count(*) as size from simulated_spells where first_year = 2020 group by household")
    assert len(sizes) == adults and sizes["size"].max() < 50 + 1.2 * 1000 / adults
    capped = number(results, "select count(*) from adjustments where what = 'size of simulated households capped'")
    assert capped == (adults == 2)
