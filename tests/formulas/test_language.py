import contextlib
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hhproj import UserError
from hhproj.formulas.relations import read_relations
from hhproj.formulas.scripts import read_script
from hhproj.model.consistency.relations import Outlook
from studies import MARITAL, at, full_space

F, M = 0, 1
DEATH, ENTRY = at(MARITAL, "exit", "marr", "dead"), at(MARITAL, "entry", "rest", "marr")
ONES = Outlook(np.ones((2, 4, 4)), np.full((2, 4, 4), 5.0), np.full((2, 4, len(MARITAL.events)), 2.0))


def run(text, modification="variable", benchmark=(1, 1, 1, 1, 1)):
    rates = np.multiply.outer(benchmark, np.ones((2, 4, len(MARITAL.events))))
    steps = list(read_script(text, "s.scn", MARITAL, len(rates)).run(rates, modification, [ONES] * len(rates)))
    return np.array([new for new, *_ in steps]), {a.what for _, noted, _ in steps for a in noted}


def male_deaths(*arguments):
    return run(*arguments)[0][:, M, 1, DEATH]


@pytest.mark.parametrize(
    ("constant", "expected"),
    [
        ("Y(1..3) D1 = 1.00 > 0.80;", [1, 0.9, 0.8, 0.8, 0.8]),  # book 17.3, note 1
        ("D1 = 1 > 3;", [1, 1.5, 2, 2.5, 3]),
        ("Y(1..9) D1 = 1 > 9;", [1, 2, 3, 4, 5]),
        ("Y(1) D1 = 7; Y(2..3) D1 = 8;", [7, 8, 8, 8, 8]),
        ("d2 = file () 1.50 1.60 1.65 ; d1 = c2 / 0.5 ;", [3, 3.2, 3.3, 3.3, 3.3]),
        ("D1 = 1; Y(3..4) D1 = file () 2 3;", [1, 1, 2, 3, 1]),
        ("Y(1) D1 = 1; Y(2..5) D1 = C1 * 2;", [1, 2, 4, 8, 16]),
        ("D1 = 2 * -(1 - 4) / 3 + .5e1;", [7] * 5),
        ("D1 = X(M+F,nevr..marr,dead) / P(T,marr) + L(F,marr);", [24] * 5),
    ],
)
def test_constants_over_time(constant, expected):
    assert male_deaths(constant + "X(M,marr,dead) = C1 * X(M,marr,dead);") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("modification", "expected"), [("fixed", [2, 2, 2]), ("variable", [2, 6, 10]), ("recursive", [2, 4, 8])]
)
def test_three_types_of_modification(modification, expected):
    assert male_deaths("X(M,marr,dead) = 2 * X(M,marr,dead);", modification, (1, 3, 5)).tolist() == expected


def test_rates_on_the_right_are_the_old_ones_unless_marked_new():
    rates, _ = run("X(M,marr,dead) = 0.9*X(M,marr,dead); X(F,marr,dead) = 0.8*newX(M,marr,dead) + X(M,marr,dead);")
    assert rates[0, :, 1, DEATH] == pytest.approx([1.72, 0.9])


def test_year_and_age_indicators_count_from_one():
    rates, _ = run("{a comment\nof two lines} Y(2..3) A(1..2) x(m, MARR, Dead) = 0; {another}")
    assert np.argwhere(rates == 0).tolist() == [[year, M, age, DEATH] for year in (1, 2) for age in (0, 1)]


def test_a_negative_rate_becomes_zero_but_net_migration_stays_negative():
    rates, noted = run("X(M,marr,dead) = X(M,marr,dead) - 2; N(M,rest,marr) = -5;")
    assert rates[0, M, 1, [DEATH, ENTRY]].tolist() == [0, -5]
    assert noted == {"negative rate set to zero"}


def test_a_division_by_zero_leaves_the_rate_and_is_noted():
    rates, noted = run("D1 = 0; X(M,marr,dead) = 3 / C1;")
    assert (rates == 1).all() and noted == {"assignment left out"}


def test_values_by_age_are_read_by_interval_and_then_age():
    rates, _ = run("Y(1..2) D1 = file () 1 2 3 4 -5 6 7 8 A; N(M,rest,marr) = C1;")
    assert rates[:3, M, :, ENTRY].tolist() == [[1, 2, 3, 4], [-5, 6, 7, 8], [-5, 6, 7, 8]]


def test_repeats_nest_and_pass_over_events_that_do_not_exist():
    text = "repeat (1,L,F,M); repeat (2,L,nevr..divo); I(/1/,/2/,marr) = I(/1/,/2/,marr)/2/2; end repeat; end repeat;"
    changed = (run(text)[0][0] == 0.25).all(axis=(0, 1))
    assert [event[1:] for event, yes in zip(MARITAL.events, changed, strict=True) if yes] == [
        (origin, "marr") for origin in ("nevr", "wido", "divo")
    ]


def test_the_script_of_the_tutorial_runs_up_to_its_excel_ranges(reference):
    text = (reference / "literature/lipro-4-tutorial.txt").read_text()
    rates, _ = run(text[text.index("{mortality rates go") : text.index("{net migration: c")].replace("```", ""))
    assert rates[:, F, 2, DEATH] == pytest.approx([1, 0.975, 0.95, 0.925, 0.9])
    assert 1.5 * rates[:, M, 2, at(MARITAL, "birth", "marr", "nevr")] == pytest.approx([1.5, 1.6, 1.65, 1.7, 1.75])


def test_a_plus_can_be_a_label_a_sex_and_an_operator():
    space = full_space(2, states=("mar0", "mar+"), internal_events=(("mar0", "mar+"),), births=())
    outlook = Outlook(*np.ones((2, 2, 5, 2)), np.ones((2, 5, len(space.events))))
    file = read_relations("I(M+F,mar0,MAR+)+2*X(M,mar0..mar+,dead)=10+X(F,mar+,rest);", "r.con", space, 1)
    relations = file(1, outlook, {})
    assert relations.coefficients[0, :, :5].tolist() == [[1, 0, 0, 0, -1], [1, 2, 0, 2, 0]]
    assert relations.constants.tolist() == [10]


def test_constants_of_relations_last_from_one_interval_to_the_next():
    file = read_relations("Y(1) D1 = 100000; Y(2..3) D1 = 125000; C1 = X(T,nevr..divo,dead);", "r.con", MARITAL, 4)
    constants = {}
    assert [-file(i, ONES, constants).constants[0] for i in (1, 2, 3, 4)] == pytest.approx(
        [100000, 125000, 125000, 125000]
    )


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_relations, "\n  I(M,maried,divo) = 1;", 'line 2, column 7: "maried" is not a state.*Did you mean "marr"'),
        (read_relations, "I(M,marr,divo) = 1\nI(F,marr,divo) = 1;", 'line 2, column 1: expected ";".*missing'),
        (read_relations, "I(M,marr,divo) = 1", 'line 1, column 19: expected ";".*text ends'),
        (read_relations, "{ open\nI(M,marr,divo) = 1;", "line 1, column 1: this comment is not closed"),
        (read_relations, "I(W,marr,divo) = 1;", 'column 3: "W" is not a sex'),
        (read_relations, "I(M,divo..nevr,marr) = 1;", "runs backwards. Write nevr..divo"),
        (read_relations, "I(M,marr) = 1;", r"form I\(sex,origin,destination\)"),
        (read_relations, "I(M,marr,divo) * I(F,marr,divo) = 1;", "column 18: a relation must be linear"),
        (read_relations, "1 / I(F,marr,divo) = 1;", "must be linear"),
        (read_relations, "P(M,marr) = P(F,marr);", "names no events"),
        (read_relations, "passive 3 = I(F,marr,divo);", "events that follow on the left"),
        (read_relations, "A(2) I(F,marr,divo) = 1;", "Remove the A"),
        (read_relations, "I(F,marr,divo) = 1/0;", "column 20: this divides by zero"),
        (read_relations, "I(F,marr,divo) = 1e999;", "too large"),
        (read_script, "X(T,marr,dead) = 0;", "names several rates"),
        (read_script, "X(M,marr,dead) = P(M,marr);", "column 18: P.M,marr. is no rate"),
        (read_script, "Y(2) D1 = 1; X(M,marr,dead) = C1;", "column 31: C1 has no value in interval 1"),
        (read_script, "D1 = 1; X(M,marr,dead) = D1;", "defined as D1 and used as C1"),
        (read_script, "A(15..39) X(M,marr,dead) = 0;", "There is no group 39"),
        (read_script, "Y(2010) X(M,marr,dead) = 0;", "not take calendar years"),
        (read_script, "X(M,/1/,dead) = 0;", "stands outside repeat"),
        (read_script, "repeat (1,L,nevr..divo); X(M,/1/,dead) = 0;", "end repeat"),
        (read_script, "D1 = file () 1 2 3 A;", "has 3 values, and needs 4"),
        (read_script, "D1 = " + "(" * 5000 + "1" + ")" * 5000 + ";", "nested too deeply"),
        (read_script, "repeat (1,L,nevr..divo);" * 12 + "D1 = 1;" + "end repeat;" * 12, "Repeat less"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_mistake_is_named_with_file_line_and_column(read, text, message):
    with pytest.raises(UserError) as error:
        read(text, "my.file", MARITAL, 3)
    assert re.match(r"my.file, line \d+, column \d+: ", str(error.value))
    assert re.search(message, str(error.value))


@pytest.mark.parametrize(
    ("text", "message"), [("I(M,nevr,divo) = 0.1;", "does not allow"), ("X(M,marr,dead) = 1e9;", "beyond any real")]
)
def test_impossible_assignments_are_mistakes(text, message):
    with pytest.raises(UserError, match=message):
        run(text)


WORDS = "X(M,marr,dead) I(T,nevr..divo,marr) P(F,marr) new passive D1 C1 Y(1..2) A(2) A = = ; ; + - * / > ( ) 0 2.5 {"


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*WORDS.split(), "file ()", "repeat (1,L,F);", "end repeat;", "\n"]), max_size=8))
def test_any_text_is_either_understood_or_a_user_error(words):
    for text in (" ".join(words), f"D1 = {' '.join(words)};", f"X(M,marr,dead) = {' '.join(words)};"):
        with contextlib.suppress(UserError):
            assert np.isfinite(run(text)[0]).all()
        with contextlib.suppress(UserError):
            assert np.isfinite(read_relations(text, "r.con", MARITAL, 1)(1, ONES, {}).coefficients).all()
