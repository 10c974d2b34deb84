"""Any text gives a result or a message, however damaged or large."""

import random

import numpy as np
import pytest

from hhproj import UserError
from hhproj.formulas.parser import parse_table, parse_variable
from hhproj.formulas.relations import read_relations
from hhproj.formulas.scripts import read_script
from hhproj.formulas.values import evaluate, total
from hhproj.model.consistency.relations import Outlook
from studies import MARITAL

RATES = np.ones((1, 2, 4, len(MARITAL.events)))
ONES = Outlook(np.ones((2, 4, 4)), np.ones((2, 4, 4)), RATES[0])
PIECES = [*'(){};=,"/.*|+-\n\0İß²', *" " * 6, "", "1e30", "/0", "/1/", "..", "C2", "new ", "A(2)", "end repeat;"]


def script(text):
    return next(read_script(text, "f", MARITAL, 1).run(RATES, "variable", [ONES]))[0]


def relations(text):
    return read_relations(text, "f", MARITAL, 1)(1, ONES, {}).coefficients


def table(text):
    evaluate(parse_table(text, "f", MARITAL)[0].value, {}, lambda variable: total(variable, ONES))
    return 0  # a table may divide by zero


def variable(text):
    return total(parse_variable(text, "f", MARITAL), ONES)


@pytest.mark.parametrize(
    ("read", "sound"),
    [
        (script, "D1 = 1 > 2; repeat (1,L,M,F); Y(1) X(/1/,marr,dead) = C1 * (X(/1/,marr,dead) + 1); end repeat;"),
        (relations, "D1 = file () 2; passive I(M,marr,divo) = C1 * (I(F,marr,divo) - 1) / P(T,marr);"),
        (table, 'a = I(T,marr,divo) / 2; b = "a" + P(F,marr);'),
        (variable, "I(M+F,marr,divo)"),
    ],
)
def test_a_damaged_text_gives_a_result_or_a_message(read, sound):
    chance, results = random.Random(1), 0
    for position in 2 * list(range(len(sound))):
        try:
            result = read(sound[:position] + chance.choice(PIECES) + sound[position + chance.randrange(2) :])
        except UserError:
            continue
        assert np.isfinite(result).all()
        results += 1
    assert results


def repeated(times, text):
    return f"repeat (1,L,{','.join(['M'] * times)}); {text} end repeat;"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("İ(M,marr,divo) = 1;", "expected"),
        ("D1 = " + "(" * 500 + "1" + ")" * 500 + ";", "nested too deeply"),
        (repeated(1000, "D1 = 1;" * 30) * 2, "more than 50,000 formulas"),
        (repeated(1000, "D1 = 1" + " " * 6000 + ";"), "more than 5,000,000 characters"),
        (f"X(M,{'a' * 50_000},dead) = 1;", "is not a state"),
    ],
    ids=range(5),
)
def test_an_outsize_text_is_refused(text, message):
    with pytest.raises(UserError, match=message):
        relations(text)
