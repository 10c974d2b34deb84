"""One reading of a study file tells of all its faults."""

import pytest

from hhproj import UserError
from hhproj.study.loader import load_study

STUDY = """name: t
model: {states: [all], interval: 5, open_age: 85}
base_year: 2020
last_year: 2030
inputs: {population: study.yaml, rates: study.yaml}
"""


@pytest.mark.parametrize(
    ("more", "keys"),
    [
        (
            "costs: {zzz: 1, yyy: , schemes: {a: {qqq: 1}}, working_age: x}",
            ["costs.schemes.a.qqq", "costs.working_age", "costs.yyy", "costs.zzz"],
        ),
        ("costs: {schemes: {a: {qqq: 1, shift: 2}}}", ["costs.schemes.a.qqq", "costs.schemes.a.shift"]),
        ("costs: {zzz: 1, working_age: [60, 20]}", ["costs.working_age", "costs.zzz"]),
        ("backtest: {base_yaers: 2010}", ["backtest.base_yaers"]),
        ("costs: {schemes: {a: {shift: 2, bye: 2030}}}", ["costs.schemes.a.bye"]),
    ],
)
def test_an_unknown_key_hides_no_fault_and_a_slip_counts_once(tmp_path, more, keys):
    (tmp_path / "study.yaml").write_text(STUDY + more)
    with pytest.raises(UserError) as caught:
        load_study(tmp_path)
    assert sorted(problem.split(": ")[1] for problem in caught.value.problems) == keys
