"""Small studies from all pairs of features, with tiny and dying populations, and what must hold in each.

A new feature joins by a line in `FEATURES` and its keys in `write`, both in `features.py`, and by what it promises in
`assert_invariants`.
"""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import yaml

from explanations import sums_and_cells
from features import BASE_YEAR, FEATURES, OPEN_AGE, PLAIN, allowed, covering_cases, random_cases, write
from hhproj.errors import CheckFailed, UserError
from hhproj.store.edition import Edition
from hhproj.study.inputs import Inputs
from hhproj.study.study import Study
from studies import edit_study, run_in_process

COVERING = covering_cases()
RICH = PLAIN | {"dimension": "family", "after_birth": "fathers", "households": "marker", "roster": True, "areas": 3}
RICH |= {"moves": "pool", "relations": "events", "totals": "national", "costs": True, "rounding": True}
RICH |= {"simulation": "aligned", "life_courses": True}
EXPLAINED = """population moves past_moves trends rolling_backtest_horizons alignment quantiles static_shares
    calibration_factors rates household_sizes marker_households roster_households costs rounded_population
    simulated_population simulation_errors course_states population_indicators""".split()  # noqa: SIM905

# Sound studies that hhproj fails on, by their seeds. Whoever mends a fault takes its line out.
DYING = PLAIN | {"people": "dying", "dimension": "family", "after_birth": "mothers", "areas": 3, "smooth": True}
KNOWN_FAULTS = {
    37: (DYING | {"targets": "total", "trend": True, "moves": "table", "backtest": True}, "This relation cannot hold")
}


def assert_invariants(folder, case):
    """From the views and the input files alone. The run's own checks have passed before."""
    edition = Edition(folder / "results")
    for assert_part in (
        assert_accounts,
        assert_base,
        assert_families,
        assert_constraints,
        assert_scenarios,
        assert_areas,
        assert_uncertainty,
        assert_results,
        assert_simulation,
    ):
        assert_part(edition, case)
    for view in EXPLAINED:
        sums_and_cells(edition, view, rows=1)


def given(edition, name):
    return pd.read_csv(edition.folder.parent / f"{name}.csv", dtype={"area": str})


def main(edition, view, **keys):
    """Rows of the main scenario, in which `union`, `leaves` and `enters` are the first dimension of a state."""
    rows = edition.rows(view, scenario="main", **keys)
    names = {"state": "union", "origin": "leaves", "destination": "enters"}
    return rows.assign(
        **{new: rows[old].str.replace(r"\..*", "", regex=True) for old, new in names.items() if old in rows}
    )


def sums(rows, keys, column="count"):
    return rows.groupby(keys)[column].sum()


def assert_equal(found, expected, tolerance=1e-7):
    """An absent row is zero."""
    found, expected = found.align(expected, fill_value=0)
    assert found.to_dict() == pytest.approx(expected.to_dict(), rel=1e-6, abs=tolerance)


def married(edition):
    persons = main(edition, "population")
    return persons[persons["union"] == "married"]


def assert_accounts(edition, case):
    persons, events = main(edition, "population"), main(edition, "events")
    assert (persons["count"] >= 0).all()
    sizes, signs = sums(persons, "year"), events["event"].map({"birth": 1, "entry": 1, "exit": -1, "internal": 0})
    gained = (events["count"] * signs).groupby(events["year"] + case["step"]).sum()
    growth = gained.add(sums(main(edition, "alignment"), "year"), fill_value=0).reindex(sizes.index[1:], fill_value=0)
    assert sizes.diff().iloc[1:].tolist() == pytest.approx(growth.tolist(), abs=1e-7)


def assert_base(edition, case):
    if case["roster"] and case["route"] in ("rates", "published"):
        persons = given(edition, "roster").rename(columns={"weight": "count"})
    else:
        persons = given(edition, "population").query("year == @BASE_YEAR")
    if case["register"]:
        persons = pd.concat([persons, given(edition, "institutions").eval("count = -count")])
    persons = persons.assign(age=np.minimum(persons["age"] // case["step"] * case["step"], OPEN_AGE))
    keys = ["area", "sex", "age"]
    assert_equal(sums(main(edition, "population", year=BASE_YEAR), keys), sums(persons, keys))
    if case["override"]:
        rates = edition.rows("base_rates", event="internal", sex="male", age=10)
        parting = rates[rates["origin"].str.startswith("married") & rates["destination"].str.startswith("single")]
        assert len(parting) and parting["value"].to_numpy() == pytest.approx(0.07)
    if case["route"] == "histories":
        assert edition.rows("history_fits").groupby("area")["persons"].sum().to_numpy() == pytest.approx(400)
    if case["schedule"]:
        assert set(main(edition, "events", event="entry").query("count > 0")["age"]) <= set(range(10))
    if case["trend"]:
        assert sorted(set(edition.rows("past_rates")["year"])) == list(range(1990, 2006 - case["step"]))


def assert_families(edition, case):
    persons, events, keys = main(edition, "population"), main(edition, "events"), ["area", "year"]
    if case["dimension"]:
        newborn = "single.p0" if case["dimension"] == "parity" else "single.child"
        assert set(events.query("event == 'birth'")["destination"]) <= {newborn}
    if case["after_birth"] == "fathers":
        moving = events[events["origin"].isin(["married.p0", "married.p1", "married.neither"])]
        fathers = moving.query("event == 'internal' and enters == 'married'")
        assert set(fathers["sex"]) <= {"male"}
        assert_equal(sums(fathers, keys), sums(moving.query("event == 'birth'"), keys), 1e-6)
    households = main(edition, "households")
    if case["households"] == "marker":
        markers = main(edition, "marker_households").eval("members = size * count")
        assert_equal(sums(markers, keys), sums(households, keys))
        assert_equal(sums(main(edition, "living_arrangements"), keys), sums(persons, keys))
        assert_all_are_housed(edition, sums(markers, keys, "members"))
    else:
        assert_equal(sums(households, keys), sums(married(edition), keys) / 2)
    if case["households"] != "weights":
        sizes = main(edition, "household_sizes")
        assert_equal(sums(sizes, keys), sums(households, keys))
        assert_all_are_housed(edition, sums(sizes, keys, "persons"))
    if case["roster"]:
        homes = given(edition, "roster").groupby(["area", "household"])["weight"].agg(["size", "first"])
        assert_equal(sums(edition.rows("roster_households"), ["area", "size"]), sums(homes, ["area", "size"], "first"))


def assert_all_are_housed(edition, members):
    """But for the number that is recorded as left out."""
    keys, left_out = ["area", "year"], main(edition, "adjustments", what="persons left out of the household sizes")
    assert_equal(members.add(sums(left_out, keys, "from"), fill_value=0), sums(main(edition, "population"), keys))


def assert_constraints(edition, case):
    events = main(edition, "events")
    if case["totals"]:
        totals = given(edition, "totals")
        both = totals.merge(sums(main(edition, "population"), list(totals.columns[:-1])).rename("own").reset_index())
        assert len(both) == len(totals) and both["own"].tolist() == pytest.approx(both["count"].tolist(), abs=1e-7)
    if case["partners"] and main(edition, "adjustments", what="partners left out of balance").empty:
        later = married(edition).query("year > @BASE_YEAR")
        assert_equal(*(sums(later[later["sex"] == sex], ["area", "year"]) for sex in ("female", "male")), 1e-6)
    keeps_families = case["partners"] and case["dimension"] == "family"
    if keeps_families and main(edition, "adjustments", what="families left out of step").empty:
        later = main(edition, "population").query("year > @BASE_YEAR")
        own = later["count"] / np.where(later["state"].str.startswith("married"), 2, 1)
        signs = 1 * later["state"].str.endswith("child") - later["state"].str.endswith("parent")
        assert ((own * signs).groupby([later["area"], later["year"]]).sum() > -1e-5).all()
    if case["relations"]:
        weddings = events.query("event == 'internal' and leaves == 'single'")
        excess = weddings["count"] * np.where(weddings["sex"] == "male", 1, -1)
        assert (excess.groupby([weddings["area"], weddings["year"]]).sum().abs() < 1e-6).all()
    if case["targets"]:
        deaths = events.query("year == @BASE_YEAR and event == 'exit'")["count"].sum()
        before = edition.rows("targets", file="t.con")["before"].abs().sum()
        assert deaths == pytest.approx(0.9 * before, abs=1e-7)
    if case["area_targets"]:
        partings = events.query("year == @BASE_YEAR and area == '0' and sex == 'female' and event == 'internal'")
        assert partings.query("enters == 'single'")["count"].sum() == pytest.approx(100 * case["step"])


def assert_scenarios(edition, case):
    step = case["step"]
    if case["goals"]:
        goals = main(edition, "goals", defined_in="main")
        assert goals["reached"].tolist() == pytest.approx([12] * case["areas"])
        assert case["goals"] != "total" or np.ptp(goals["factor"]) < 1e-12
    if case["goals"] and case["of"] == "population":
        view = "total_indicators" if case["goals"] == "total" else "population_indicators"
        found = main(edition, view, year=BASE_YEAR + step, sex="female", indicator="life_expectancy")["value"]
        assert len(found) and found.to_numpy() == pytest.approx(12)
    # A goal for women comes last, and changes the weights of the areas in the men's life table.
    is_disturbed = case["goals"] and case["paths"] == "total" and case["of"] == "life_table" and not case["widowhood"]
    if case["paths"] and not is_disturbed:
        goals = main(edition, "goals", defined_in="goals.csv").sort_values(["area", "year"])
        assert goals["reached"].tolist() == pytest.approx([14, 15] * case["areas"], abs=1e-6)
    if case["overlay"] and case["route"] != "stocks":
        cell = {"year": BASE_YEAR, "age": OPEN_AGE}
        deaths = main(edition, "unadjusted_events", event="exit", **cell)["count"].sum()
        rate = 0.08 if case["method"] == "exponential" else 2 / step * np.tanh(0.04 * step)  # for the same survivors
        assert deaths == pytest.approx(rate * main(edition, "person_years", **cell)["unadjusted"].sum(), abs=1e-7)
    if case["change"]:
        keys = ["area", "year", "age", "origin"]
        cell = {"event": "internal", "sex": "male", "year": (BASE_YEAR + step, BASE_YEAR + 2 * step)}
        rates, steps = (main(edition, view, **cell).query("enters == 'single'") for view in ("rates", "rate_steps"))
        first = steps.loc[steps["source"].str.contains("parting|s.scn"), "step"].min()
        followed = steps[steps["step"] > first].eval("value = after - before")  # widowhood follows the later steps
        steps = steps[steps["source"].str.contains("parting|s.scn")]
        doubled = (2 * sums(steps, keys, "before")).add(sums(followed, keys, "value"), fill_value=0)
        assert_equal(sums(rates, keys, "value"), doubled)
    if case["static"]:
        both = edition.rows("population").pivot_table("count", ["area", "year", "sex", "age"], "scenario", "sum")
        assert both["static"].tolist() == pytest.approx(both["main"].tolist(), abs=1e-7)
    if case["static"] == "headship":
        heads = 0.4 * sums(main(edition, "population").query("age >= 10"), ["area", "year"])
        assert_equal(sums(edition.rows("households", scenario="static"), ["area", "year"]), heads)


def assert_areas(edition, case):
    if case["regions"]:
        members = edition.rows("regions").groupby("region")["area"].agg(set).to_dict()
        assert members == {"West": {"0"}, "East": {"1", "2"}, "Country": {"0", "1", "2"}}
    if case["moves"]:
        moved = sums(edition.rows("moves"), ["scenario", "year", "sex", "age"], ["moved_in", "moved_out"])
        assert moved["moved_in"].tolist() == pytest.approx(moved["moved_out"].tolist(), abs=1e-9)
    if case["steered"]:
        households = main(edition, "households", area="2", year=BASE_YEAR + case["step"])["count"].sum()
        assert households == pytest.approx(main(edition, "planned_households")["planned"].item())


def assert_uncertainty(edition, case):
    sizes = sums(main(edition, "population"), "year")
    if case["draws"]:
        drawn = edition.rows("draws", figure="population").pivot_table("value", "year", "draw", "sum")
        # A birth rate from one or two births can well be drawn at four times its size, and then compounds.
        high = drawn.quantile(1.0 if case["people"] == "many" else 0.75, axis="columns")
        assert (drawn >= 0).all().all() and (high < 2 * sizes.max() + 50).all()
        # Where deaths leap tenfold in the history, its shocks are so large that the draws stray. The run must say so.
        if not (case["people"] == "dying" and case["history"] and len(main(edition, "warnings", what="draws"))):
            assert drawn.median(axis=1).tolist() == pytest.approx(sizes.tolist(), rel=0.25, abs=10)
        if case["route"] == "stocks":
            assert drawn.to_numpy() == pytest.approx(np.outer(sizes, np.ones(20)), abs=1e-7)
    if case["backtest"]:
        seen = given(edition, "population").query("year == @BASE_YEAR")["count"].sum()
        tested = main(edition, "rolling_backtest", forecast="model", year=BASE_YEAR)
        assert tested["observed"].sum() == seen
        assert case["route"] != "stocks" or tested["projected"].sum() == pytest.approx(seen)


def assert_results(edition, case):
    sizes = sums(main(edition, "population"), "year")
    if case["experiences"]:
        keys = ["area", "year", "sex", "age"]
        some, everyone = (sums(main(edition, view), keys, "survivors") for view in ("experience_tables", "life_table"))
        assert len(some) and (everyone.sub(some, fill_value=0) > -1e-6).all()
    if case["costs"]:
        for scheme, expected in (("allowance", 5 * sums(married(edition), "year")), ("wages", 50 * sizes)):
            assert_equal(sums(main(edition, "costs", method="full", scheme=scheme), "year", "expenditure"), expected)
    if case["rounding"]:
        rounded = main(edition, "rounded_population")
        assert (rounded["count"] % 10 == 0).all()
        assert (sums(rounded, "year").sub(sizes, fill_value=0).abs() <= 5 + 1e-6).all()
    if case["life_courses"]:
        assert sums(edition.rows("course_states"), ["source", "age"], "share").to_numpy() == pytest.approx(1)
        assert sums(edition.rows("course_counts"), "source", "share").to_numpy() == pytest.approx(1)
        sources = set(edition.rows("course_counts")["source"])
        assert ("observed" in sources) == (case["route"] == "histories")
        assert case["people"] != "many" or ("main" in sources) == bool(case["simulation"])


def assert_simulation(edition, case):
    if not case["simulation"]:
        return
    projected, simulated = (sums(main(edition, view), "year") for view in ("population", "simulated_population"))
    persons = main(edition, "simulated_persons")
    weight = persons["weight"].iloc[0]
    assert simulated[BASE_YEAR] == pytest.approx(projected[BASE_YEAR], abs=4 * weight)  # a household, from a roster

    living = main(edition, "simulated_spells").merge(projected.index.to_frame(index=False), "cross")
    living = living.query("first_year <= year <= last_year").merge(persons, on="person")
    assert_equal(
        sums(living, ["year", "state"], "weight"), sums(main(edition, "simulated_population"), ["year", "state"])
    )
    homes = living.groupby(["year", "household"])["weight"].agg(["size", "first"]).reset_index()
    homes["size"] = homes["size"].clip(upper=100)  # a few adults may be left with all the orphans
    assert_equal(sums(main(edition, "simulated_households"), ["year", "size"]), sums(homes, ["year", "size"], "first"))
    couples = living.merge(living, left_on=["year", "partner"], right_on=["year", "person"], suffixes=("", "_other"))
    assert len(couples) == living["partner"].count() == (living["union"] == "married").sum()
    assert couples.eval("person == partner_other and household == household_other and sex != sex_other").all()
    mothers = main(edition, "simulated_kin", kin="mother").eval("count = mean * persons")
    with_mother = living.merge(living[["year", "person"]].rename(columns={"person": "mother"}))
    assert_equal(sums(mothers, "year"), with_mother[with_mother["year"].isin(mothers["year"])].groupby("year").size())

    events = main(edition, "simulated_events")
    signs = events["event"].map({"birth": 1, "entry": 1, "exit": -1, "internal": 0})
    growth = simulated.reindex(projected.index, fill_value=0).diff().iloc[1:]
    assert_equal((events["count"] * signs).groupby(events["year"] + case["step"]).sum(), growth)

    means = main(edition, "simulation_errors", figure="population", item="").set_index("year")["mean"]
    has_drifted = ((means / projected[projected > 0] - 1).abs() > 0.05).any()
    assert len(main(edition, "warnings", what="simulated total")) == has_drifted


def named(seed, case, **options):
    features = [name if value is True else f"{name}={value}" for name, value in case.items() if value != PLAIN[name]]
    return pytest.param(seed, case, id=" ".join([str(seed), *features]), **options)


@pytest.mark.parametrize(
    ("seed", "case"),
    [
        named(99, RICH),
        *(named(seed, case, marks=pytest.mark.slow) for seed, case in enumerate(COVERING)),
        *(named(seed, case, marks=pytest.mark.slow) for seed, case in enumerate(random_cases(1, 10), start=100)),
    ],
)
def test_every_pair_of_features_and_random_combinations(tmp_path, seed, case):
    study = write(tmp_path, case, seed)
    run_in_process(study)
    assert_invariants(tmp_path, case)


@pytest.mark.slow
@pytest.mark.parametrize("seed", KNOWN_FAULTS)
def test_a_known_fault_stops_the_run_with_a_message(tmp_path, seed):
    case, message = KNOWN_FAULTS[seed]
    with pytest.raises((UserError, CheckFailed), match=message):
        run_in_process(write(tmp_path, case, seed))


@pytest.mark.slow
def test_states_that_the_families_empty_in_tiny_areas_do_not_unsettle_the_draws(tmp_path):
    case = PLAIN | {"people": "tiny", "areas": 3, "dimension": "family", "totals": "national", "partners": True}
    shared = {"by": 2010, "of": "population", "scope": "each_area"}
    goals = [
        {"indicator": "total_fertility_rate", "value": 1.6, **shared},
        {"indicator": "life_expectancy", "sex": "male", "value": 30, **shared},
    ]
    study = write(tmp_path, case | {"draws": True, "widowhood": "follows_deaths"}, 5)
    results = run_in_process(edit_study(study, scenarios={"main": {"goals": goals}}))
    assert results.sql("from checks where name = 'a draw without chance is its scenario'")["error"].max() < 1e-9
    assert results.sql("from goals")["reached"].sort_values().tolist() == pytest.approx([1.6] * 3 + [30] * 3)


def test_the_cases_have_every_pair_of_features_that_other_cases_have():
    def pairs(cases):
        return {pair for case in cases for pair in combinations(case.items(), 2)}

    assert pairs(COVERING) >= pairs(random_cases(2, 300))
    assert all(allowed(case) == case for case in (RICH, *COVERING))
    assert {name: {case[name] for case in COVERING} for name in FEATURES} == {
        n: set(own) for n, own in FEATURES.items()
    }


@pytest.mark.slow
def test_every_section_and_every_input_of_a_study_is_in_some_case(tmp_path):
    studies = [yaml.safe_load(write(tmp_path, case, 0).read_text()) for case in COVERING]
    assert {key for study in studies for key in study} == {own.alias or key for key, own in Study.model_fields.items()}
    assert {key for study in studies for key in study["inputs"]} == set(Inputs.model_fields)
