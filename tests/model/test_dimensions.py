import numpy as np
import pytest
from pydantic import ValidationError

from families import PARITY, PROFAMY
from hhproj.errors import UserError
from hhproj.formulas.parser import parse_variable
from hhproj.model.consistency.reconciliation import reconcile
from hhproj.model.consistency.relations import Origin, Outlook, Relations
from hhproj.model.estimation.moments import rates_from_events
from hhproj.model.families.markers import marker_households
from hhproj.model.interval import sparse
from hhproj.model.interval.accounting import survivors
from hhproj.model.interval.step import advance
from hhproj.model.life_tables.indicators import indicators
from hhproj.model.life_tables.life_table import life_table
from hhproj.model.life_tables.parity import parities
from hhproj.study.model import Model
from studies import random_population, random_rates

AGES = {"interval": 5, "open_age": 15}
BOTH = {
    "dimensions": {"union": ["single", "married"], "parity": ["p0", "p1", "p2"], "children": ["c0", "c1", "c2"]},
    "impossible": ["p0.c1..c2", "p1.c2"],
    "internal_events": {"single": "married", "c1..c2": "children-1"},
    "births": {"*": "single.p0.c0"},
    "after_birth": {"*": "parity+1.children+1"},
}


def model(keys, **changes):
    return Model.model_validate(keys | AGES | changes)


def test_the_chapters_504_states_take_a_few_lines():
    numbers = range(6)
    values = {"place": ["rural", "urban"], "union": list("smwd"), "parents": ["k0", "k1", "k2"]}
    values |= {"parity": [f"p{n}" for n in numbers], "children": [f"c{n}" for n in numbers]}
    found = model({"dimensions": values, "impossible": [f"p{n}.c{n + 1}..c5" for n in range(5)]})
    assert len(found.states) == 504 and found.states[0] == "rural.s.k0.p0.c0"


def test_a_stored_model_keeps_its_states_although_its_keys_are_sorted():
    first = model(PROFAMY)
    stored = first.model_dump()
    stored["dimensions"] = dict(sorted(stored["dimensions"].items()))
    again = Model.model_validate(stored)
    assert again.space == first.space and again.household_weights == first.household_weights


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("I(F,*,married)", 6),  # not the changes within marriage
        ("I(F,married,children-1)", 3),
        ("I(F,c1.single,c0)", 2),
        ("X(F,p0|p2,dead)", 8),
        ("B(F,P1..P2.Married,*)", 5),
    ],
)
def test_a_variable_names_some_dimensions_and_means_all_values_of_the_others(text, expected):
    assert parse_variable(text, "here", model(BOTH).space).cells.sum() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X(F,maried,dead)", 'Did you mean "married"'),
        ("X(F,p0.p1,dead)", "parity twice"),
        ("X(F,p0.c1,dead)", "impossible"),
    ],
)
def test_a_wrong_pattern_is_explained(text, message):
    with pytest.raises(UserError, match=message):
        parse_variable(text, "here", model(BOTH).space)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"after_birth": {"*": "children+1"}}, "would lead to .single.p0.c1., which is impossible"),
        ({"after_birth": {"single": "p2", "c0": "p1"}}, "disagree"),
        ({"births": {"*": {"single.p0.c0": 0.5, "married.p0.c0": 0.4}}}, "add up to 0.9"),
        ({"dimensions": {"parity": ["0", "1"], "children": ["0", "1"]}}, "already a value of parity"),
        ({"states": ["a"]}, "Remove one of the two"),
        ({"roles": {"married": "married", "widowed": "married.p0"}}, "both widowed and married"),
        ({"roles": {"children": ["c1"]}}, "do not tell"),
        ({"households": "marker"}, "must tell the family"),
    ],
)
def test_a_model_that_contradicts_itself_is_refused(changes, message):
    with pytest.raises(ValidationError, match=message):
        model(BOTH, **changes)


def test_parity_is_known_only_where_no_other_event_undoes_it():
    both = model(BOTH)
    assert parities(both.space).tolist() == both.combinations.codes[:, 1].tolist()
    assert parities(model(PROFAMY).space) is None


@pytest.mark.parametrize("method", ["exponential", "linear"])
def test_the_rates_that_move_mothers_are_found_again_from_their_events(method):
    space, random = model(BOTH, method=method).space, np.random.default_rng(1)
    start, rates = random_population(space, random), random_rates(space, random)
    found = rates_from_events(space, start, advance(space, start, rates).events, 5, np.array(True), 0 * rates)
    np.testing.assert_allclose(found.rates[:, 1:], rates[:, 1:], rtol=1e-8)


def test_a_relation_on_births_cannot_take_more_mothers_than_there_are():
    space, random = model(PARITY).space, np.random.default_rng(2)
    start = random_population(space, random)
    step = advance(space, start, random_rates(space, random))
    births = parse_variable("B(M,p0,p0)", "here", space).cells
    room = survivors(space, start, step.events)[0, 1:, 0].sum()
    wanted = np.array([step.events.sum(axis=1)[births].sum() + 0.999 * room])
    relation = Relations(1.0 * births[None], wanted, np.zeros((1, *births.shape), bool), (Origin("a", 1, ""),))
    events = reconcile(space, Outlook(start, step.person_years, step.events), relation, "harmonic").events
    assert relation.hold(events) and survivors(space, start, events).min() > -1e-6


@pytest.mark.parametrize("highest", [0.05, 3])
def test_the_sparse_series_gives_what_the_matrices_give(highest, monkeypatch):
    space, random = model(PROFAMY).space, np.random.default_rng(3)
    start, rates = random_population(space, random), random_rates(space, random, highest)
    married = {"married": parse_variable("I(T,*,married)", "here", space).cells}

    def results():
        return advance(space, start, rates).person_years, list(indicators(life_table(space, rates), married).values())

    assert sparse.is_sparse(space)
    quick = results()
    monkeypatch.setattr(sparse, "MANY_STATES", 1000)
    for found, expected in zip(quick, results(), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-10)


def markers_of(persons, others=((0,),)):
    """`persons` has a number for each age group and state."""
    own = model(PROFAMY)
    counts = np.zeros((3, len(own.states)))
    for (age, state), count in persons.items():
        counts[age, own.states.index(state)] = count
    found = marker_households(own.positions.facts, counts, np.array(others, dtype=float))
    assert found.counts.sum(axis=(0, 2)) @ np.arange(found.counts.shape[1]) == pytest.approx(counts.sum())
    return {(kind, size, more + 1): found.counts[kind, size, more] for kind, size, more in np.argwhere(found.counts)}


def test_grandparents_are_in_one_household_only():
    persons = {(2, "married.none.c2"): 20, (1, "married.two.c3"): 8, (1, "single.two.c0"): 16, (0, "single.two.c0"): 12}
    # Four of ten couples with two children also have a child's partner and three grandchildren.
    assert markers_of(persons) == pytest.approx({(3, 4, 2): 6, (3, 8, 3): 4})


def test_a_childless_couple_with_a_lone_parent_is_two_generations():
    assert markers_of({(2, "widowed.none.c1"): 5, (1, "married.one.c0"): 10}) == pytest.approx({(2, 3, 2): 5})


def test_other_members_follow_the_chapters_worked_example():
    printed = np.array([0.9320, 0.0516, 0.0102, 0.0040, 0.0012, 0.0011])
    others = np.vstack([np.zeros((4, 6)), printed])
    rest = printed @ np.arange(6) / printed.sum() * 0.11 / 0.09
    found = markers_of({(1, "married.none.c2"): 2, (0, "single.two.c0"): 2 + rest}, others)
    assert list(found.values()) == pytest.approx([0.9167, 0.0631, 0.0125, 0.0049, 0.0015, 0.0013], abs=2e-4)


def test_markers_who_claim_more_children_than_there_are_have_fewer():
    assert markers_of({(1, "married.none.c3"): 20, (0, "single.two.c0"): 15}) == pytest.approx(
        {(3, 3, 2): 5, (3, 4, 2): 5}
    )
