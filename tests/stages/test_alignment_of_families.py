"""Families that follow their children, and the warnings where they do not. All numbers are made up."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from explanations import assert_views_are_explained
from hhproj import UserError
from hhproj.audit.explain import explain
from hhproj.checking.study import check_study
from hhproj.cli.explaining import as_text
from hhproj.model.families.in_step import families_like, with_families
from hhproj.model.families.kinship import Kinship, partner_groups
from hhproj.model.scenarios.alignment import Partners, aligned
from hhproj.stages.publication.implausible_families import FamilyReview
from hhproj.store.edition import Edition
from hhproj.study.areas import Alignment
from hhproj.study.loader import load_study
from hhproj.study.model import Model
from studies import ROOT, edit_study, number, run_in_process, write_netherlands, write_study

STATES = ["of_two", "of_one", "alone", "pair", "parents", "lone"]
OF_TWO, OF_ONE, ALONE, PAIR, PARENTS, LONE = range(6)
ROLES = {
    "married": ["pair", "parents"],
    "children": ["parents|lone"],
    "with_two_parents": "of_two",
    "with_one_parent": "of_one",
}
WEIGHTS = {"single": {"alone": 1}, "couple": {"pair": 0.5}, "family": {"parents": 0.5, "lone": 1}}
KEYS = {"states": STATES, "households": WEIGHTS, "interval": 10, "open_age": 70}
MODEL = Model.model_validate(KEYS | {"roles": ROLES})
YOUNG, FORTIES, FIFTIES = slice(1, 3), 5, 6
# Of each sex, by age from -10: 3,600 children in 2,000 families, of which 800 in those of 600 lone parents.
BASE = np.array(2 * [[
    [0, 0, 0, 0, 0, 0],
    [700, 200, 0, 0, 0, 0],
    [700, 200, 0, 0, 0, 0],
    [0, 0, 600, 250, 150, 0],
    [0, 0, 200, 200, 500, 100],
    [0, 0, 150, 150, 550, 150],
    [0, 0, 250, 500, 200, 50],
    [0, 0, 300, 700, 0, 0],
    [0, 0, 600, 600, 0, 0],
]], dtype=float)  # fmt: skip


def children_and_families(persons):
    by_state = persons.sum(axis=(-3, -2))
    return by_state[..., OF_TWO] + by_state[..., OF_ONE], by_state[..., PARENTS] / 2 + by_state[..., LONE]


def size_by_the_rule(change, size_at_first=1.8):
    mean = change * brentq(lambda own: own / (1 - np.exp(-own)) - size_at_first, 1e-6, 20)
    return mean / (1 - np.exp(-mean))


def with_children_times(factors, ages=YOUNG):
    persons = np.stack([BASE] * len(factors))
    persons[:, :, ages] *= np.array(factors)[:, None, None, None]
    return persons


def in_step(persons, totals=None, base=BASE, model=MODEL):
    totals = persons.sum(axis=-1, keepdims=True) if totals is None else totals
    groups = partner_groups(model.positions.facts)
    kinship = Kinship(model.positions.facts, model.space.ages, np.stack([base] * len(persons)))
    partners = Partners(groups, np.ones((len(persons), len(groups))))
    result, noted = with_families(aligned(persons, totals)[0], totals, partners, kinship)
    return result, {own.what: own.where.tolist() for own in noted if own.where.any()}


def test_fewer_children_mean_fewer_and_smaller_families_and_more_children_more_and_larger_ones():
    factors = [0.01, 0.5, 1, 1.5]
    persons = with_children_times(factors)
    persons[0, 0, FORTIES, PARENTS] += 100  # wives without husbands
    persons[0, 0, FORTIES, ALONE] -= 100
    result, noted = in_step(persons)
    children, families = children_and_families(result)
    assert children / families == pytest.approx([size_by_the_rule(own) for own in factors]) and not noted
    assert (np.diff(families) > 0).all() and result[2] == pytest.approx(BASE)
    assert result.sum(axis=-1) == pytest.approx(persons.sum(axis=-1), rel=1e-12)
    women, men = result.sum(axis=2).swapaxes(0, 1)
    assert women[:, [PAIR, PARENTS]] == pytest.approx(men[:, [PAIR, PARENTS]])
    assert ((women + men)[:, OF_ONE] > (women + men)[:, LONE]).all()


def test_a_population_that_only_grows_keeps_its_families_and_one_without_children_has_none():
    assert in_step(3 * BASE[None])[0][0] == pytest.approx(3 * BASE)
    assert children_and_families(in_step(with_children_times([0]))[0])[1] == 0


def test_the_parents_of_the_missing_children_go_to_the_same_position_without_children():
    (result,), _ = in_step(with_children_times([0.5], ages=slice(1, 2)))
    for states in ([PAIR, PARENTS], [ALONE, LONE]):
        assert result[..., states].sum(axis=-1) == pytest.approx(BASE[..., states].sum(axis=-1))
    twenties, fifties = (result[0, age, PARENTS] / BASE[0, age, PARENTS] for age in (3, FIFTIES))
    assert twenties < 0.7 and fifties > 0.9


def test_parents_leave_even_where_nobody_was_without_children():
    base = BASE.copy()
    base[:, 3:7, [ALONE, PAIR]] = 0
    persons = base[None].copy()
    persons[:, :, YOUNG] *= 0.3
    result, noted = in_step(persons, base=base)
    children, families = children_and_families(result)
    assert children / families == pytest.approx(size_by_the_rule(0.3)) and not noted


def test_national_totals_hold_and_totals_by_state_come_before_the_families():
    persons = with_children_times([0.6, 1.2])
    totals = 1.1 * persons.sum(axis=(0, 3), keepdims=True)
    result, noted = in_step(persons, totals)
    children, families = children_and_families(result)
    assert result.sum(axis=(0, 3), keepdims=True) == pytest.approx(totals) and not noted
    assert children / families == pytest.approx([size_by_the_rule(0.6), size_by_the_rule(1.2)])

    result, noted = in_step(persons, persons.sum(axis=0, keepdims=True))
    assert result.sum(axis=0) == pytest.approx(persons.sum(axis=0))
    shares = np.array([own / size_by_the_rule(own) for own in (0.6, 1.2)])
    assert children_and_families(result)[1] == pytest.approx(4000 * shares / shares.sum(), rel=1e-3)  # adults move too
    assert noted == {"families left out of step": [True, True]}
    assert in_step(persons, persons)[0] == pytest.approx(persons)


def test_a_base_year_with_too_few_children_is_noted_and_leads_to_one_child_a_family():
    base = with_children_times([0.5])
    result, noted = in_step(base, base=base[0])
    assert children_and_families(result) == pytest.approx([1800, 1800])
    assert noted == {"size of families not known": [True]}


def test_states_that_count_the_children_come_to_count_those_that_there_are():
    dimensions = {"place": ["child", "c0", "c1", "c2"], "nation": ["here", "abroad"]}
    roles = {"with_one_parent": "child", "children": ["c1", "c2"]}
    model = Model.model_validate(
        {"dimensions": dimensions, "roles": roles, "sexes": "total", "interval": 30, "open_age": 30}
    )
    base = np.array([[[0] * 8, [400, 100, 0, 0, 0, 0, 0, 0], [0, 0, 80, 20, 50, 50, 150, 50]]], dtype=float)
    persons = base[None].copy()
    persons[:, :, 1] *= 0.6
    result, noted = in_step(persons, base=base, model=model)
    adults = result[0, 0, 2].reshape(4, 2)
    _, _, one, two = adults.sum(axis=1)
    assert one + 2 * two == pytest.approx(300) and one + two < 300 and two / one < 2 and not noted
    assert adults.sum(axis=0) == pytest.approx([280, 120])


def test_a_draws_families_follow_its_own_children_and_keep_their_shocks():
    facts, scenario = MODEL.positions.facts, np.stack([BASE, BASE])[:, None]
    start, end = np.stack([BASE] * 3), with_children_times([1, 0.7, 1])
    start[2, ..., LONE] *= 0.9  # 3% of the families
    start[2, ..., ALONE] += 0.1 * BASE[..., LONE]
    result = families_like(end, start, scenario, partner_groups(facts), Kinship(facts, MODEL.space.ages, BASE[None]))
    assert result[0] == pytest.approx(BASE)
    assert children_and_families(result[1:])[1] == pytest.approx([2520 / size_by_the_rule(0.7), 1940])


def test_the_methods_have_the_rules_errors_on_dutch_stocks(reference, tmp_path):
    model = load_study(write_netherlands(tmp_path, reference)).study.model
    rows = pd.read_csv(tmp_path / "raw/71488ned.csv", sep=";", skipinitialspace=True)
    rows = rows.query("Geslacht != 'T001038' and Leeftijd != 10000").replace({"Leeftijd": {22000: 72000}})
    rows = rows.sort_values(["Perioden", "RegioS", "Geslacht", "Leeftijd"])
    persons = rows.iloc[:, [7, 8, *range(10, 17)]].fillna(0).to_numpy(float).reshape(25, 4, 2, 20, 9)
    families = persons.sum(axis=(2, 3)) @ [0, 0, 0, 0, 0.5, 0.5, 1, 0, 0]
    due = Kinship(model.positions.facts, model.space.ages[1:], persons[:-15]).due(persons[15:])
    errors = " | ".join(f"{own:.1f}" for own in 100 * np.abs(due / families[15:] - 1).mean(axis=0))
    assert f"| The rule | {errors} |" in (ROOT / "docs/methods/model.md").read_text(encoding="utf-8")


def rows_of(persons, **keys):
    axes = {**keys, "sex": ["female", "male"], "age": range(-10, 71, 10), "state": STATES}
    cells = pd.MultiIndex.from_product(axes.values(), names=axes)
    return pd.DataFrame({"count": persons.ravel()}, cells).reset_index().query("age >= 0")


def write_families(folder, **changes):
    """From stocks. In the totals, the children are 45% of what they were."""
    totals = rows_of(with_children_times([0.7, 0.45]), year=[2020, 2030])
    files = {
        "population.csv": rows_of(np.stack([BASE, BASE]), year=[2000, 2010]),
        "totals.csv": totals.groupby(["year", "sex", "age"], as_index=False)["count"].sum(),
    }
    study = write_study(folder, files, observed=[2000, 2009], base_year=2010, last_year=2030, model=None)
    inputs = {"events": None, "totals": "totals.csv"}
    edit_study(study, model=KEYS | {"roles": ROLES}, inputs=inputs, estimation={"method": "stocks"})
    return edit_study(edit_study(study, alignment={"families": True}), **changes)


def sizes_of(results):
    return results.sql(
        "select scenario, year, sum(count) filter (state like 'of%') as children, "
        "children / sum(count * if(state = 'lone', 1, 0.5)) filter (state in ('parents', 'lone')) as size, "
        "children / sum(count) filter (age between 20 and 60) as per_adult from population group by all order by all"
    ).set_index(["scenario", "year"])


@pytest.mark.slow
def test_a_study_keeps_its_families_in_step_but_for_static_scenarios_which_are_warned_of(tmp_path):
    results = run_in_process(write_families(tmp_path, scenarios={"moving": {}, "shares": {"static": {}}}))
    assert sizes_of(results).loc["moving", "size"].tolist() == pytest.approx(
        [size_by_the_rule(own) for own in (1, 0.7, 0.45)], rel=1e-4
    )
    assert results.sql("select bool_and(passed) from checks").iloc[0, 0]
    found = results.sql("from warnings where what = 'fewer children than families' or scenario = 'moving'")
    assert set(found["scenario"]) == {"shares"} and "static scenario keeps its shares" in found["message"].iloc[0]
    assert number(results, "select scenario from adjustments where what like 'families left to%'") == "shares"
    edition = Edition(tmp_path / "results")
    assert_views_are_explained(edition, "alignment")
    cell = ["scenario=moving", "year=2030", "sex=female", "age=30", "state=parents"]
    assert "in step with their children" in as_text(explain(edition, "alignment", cell, 1))


@pytest.mark.slow
def test_without_totals_the_persons_stay_and_the_families_follow_the_births(tmp_path):
    rates = [
        (sex, age, *event)
        for sex in ("female", "male")
        for age in range(-10, 71, 10)
        for event in [
            *(("exit", state, "dead", 0.001 + 0.05 * (age > 50)) for state in STATES),
            *(("internal", state, "alone", 0.3 * (age > 0)) for state in ("of_two", "of_one")),
            ("internal", "alone", "pair", 0.05 * (age > 0)),
            ("internal", "pair", "parents", 0.2 * (0 < age < 40)),
            ("internal", "parents", "lone", 0.01),
            ("birth", "parents", "of_two", 0.05 * (0 < age < 40)),
        ]
    ]
    study = write_families(
        tmp_path,
        model={"births": {"parents": "of_two"}},
        inputs={"totals": None, "rates": "rates.csv"},
        observed=None,
        estimation=None,
        scenarios={"moving": {}, "shares": {"static": {}}},
    )
    columns = ["sex", "age", "event", "origin", "destination", "value"]
    pd.DataFrame(rates, columns=columns).query("value > 0").to_csv(tmp_path / "rates.csv", index=False)
    results = run_in_process(study)
    found = sizes_of(results).loc["moving"]
    changes = found["per_adult"] / found["per_adult"].iloc[0]
    assert found["size"].tolist() == pytest.approx([size_by_the_rule(own) for own in changes]) and changes[2030] < 0.8
    assert results.sql("select sum(count) from alignment group by scenario, year, sex, age").abs().max().item() < 1e-8
    assert_views_are_explained(Edition(tmp_path / "results"), "alignment", "population", "static_shares")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": {"roles": None}}, "who are parents and who are children"),
        ({"model": {"sexes": "female"}}, "one sex"),
        ({"scenarios": {"shares": {"static": {}}}}, "this study has no others"),
        (
            {
                "model": {
                    "states": ["of_one", "lone"],
                    "households": None,
                    "roles": {"married": None, "with_two_parents": None, "children": ["lone"]},
                }
            },
            "nowhere to go",
        ),
    ],
)
def test_families_that_cannot_be_kept_in_step_are_refused(tmp_path, changes, message):
    with pytest.raises(UserError, match=message):
        check_study(load_study(write_families(tmp_path, **changes)))


def changed(states, factor, sex=slice(None)):
    persons = BASE.copy()
    persons[sex, :, states] *= factor
    return persons


def warnings_of(later, roles=ROLES, has_totals=True, weights=WEIGHTS):
    review = FamilyReview(
        Model.model_validate(KEYS | {"roles": roles, "households": weights}), Alignment(), (), has_totals
    )
    return {what: message for what, _, _, _, message in review.of(np.stack([BASE, later]), "s", (2010, 2020))}


@pytest.mark.parametrize("roles", [ROLES, None])
@pytest.mark.parametrize(
    ("later", "what", "text"),
    [
        (changed([OF_TWO, OF_ONE], 0.4), "fewer children than families", "alignment.families"),
        (changed([PARENTS, LONE], 0), "children without families", "alignment.families"),
        (changed([PARENTS, LONE], 0.5), "size of families", "3.60 children each in 2020, against 1.80"),
        (changed([PAIR], 0.8, sex=0), "partners", '1,920 women and 2,400 men in "pair"'),
    ],
)
def test_impossible_families_are_found_by_the_roles_or_by_the_weights(roles, later, what, text):
    found = warnings_of(later, roles)
    assert list(found) == [what] and text in found[what]


def test_each_kind_of_family_needs_its_children_and_the_advice_fits_the_study():
    assert (
        "600 lone parents in 2020, but only 400" in warnings_of(changed([OF_ONE], 0.5))["fewer children than families"]
    )
    assert "alignment.partners" in warnings_of(changed([PAIR], 0.8, sex=0))["partners"]
    assert "relations" in warnings_of(changed([PAIR], 0.8, sex=0), has_totals=False)["partners"]


def test_ordinary_change_is_not_warned_of_nor_are_weights_that_reveal_no_families():
    assert not warnings_of(in_step(with_children_times([0.2]))[0][0])
    assert not warnings_of(changed([OF_TWO, OF_ONE], 1.2)) and not warnings_of(changed([PAIR], 0.95, sex=0))
    assert not warnings_of(changed([OF_TWO, OF_ONE], 0.4), None, weights={"couple": {"parents": 0.5}})


@pytest.mark.slow
def test_in_draws_more_children_come_with_more_families(tmp_path):
    walks = {"births": {"sd": 0.05, "rates": "N(T,rest,of_two..of_one)"}}
    results = run_in_process(write_families(tmp_path, uncertainty={"draws": 8, "walks": walks}))
    drawn = results.sql("from draws where year = 2030").pivot_table("value", "draw", ["figure", "item"])
    children = drawn["population", "of_two"] + drawn["population", "of_one"]
    assert children.std() > 10 and np.corrcoef(children, drawn["households", "family"])[0, 1] > 0.99
