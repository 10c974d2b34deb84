import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from hhproj.checking.study import check_study
from hhproj.cli.bundled import copy_example
from hhproj.errors import UserError
from hhproj.model.results.rounding import rounded_to_add_up
from hhproj.study.loader import load_study
from pages import Page
from studies import edit_study, run_in_process, write_study


@pytest.mark.slow
def test_the_tutorials_flexible_table_runs_unchanged_and_ends_where_the_next_interval_starts(reference, tmp_path):
    tutorial = (reference / "literature/lipro-4-tutorial.txt").read_text(encoding="utf-8")
    listing = re.search(r"MALES = P\(M,marr\).*END = \"TOTAL\".*?;", tutorial, re.DOTALL)[0].replace("```", "")
    study = copy_example("marital", tmp_path)
    (tmp_path / "married.flx").write_text(listing)
    results = run_in_process(
        edit_study(study, report={"tables": {"married": {"flexible": "married.flx"}}}), report=True
    )

    table = pd.read_csv(tmp_path / "results/report/table-married.csv").query("scenario == 'variant'")
    assert list(table.columns[3:11]) == ["MALES", "MARR", "DEAD", "WIDO", "DIVO", "NET_MIG", "END", "FEMALES"]
    stocks = results.sql("from population where scenario = 'variant' and state = 'marr'")
    stocks = stocks.pivot_table("count", ["year", "age"], "sex", aggfunc="sum").assign(both=lambda t: t.sum(axis=1))
    ends = table.dropna(subset="age").assign(year=lambda t: t.year + 5, age=lambda t: (t.age + 5).clip(upper=90))
    ends = ends.groupby(["year", "age"])[["END_2", "END", "END_3"]].sum()
    np.testing.assert_allclose(ends, stocks.loc[1991:], atol=1e-5)

    page = Page(tmp_path / "results")
    shown = page.of("table-married", scenario="variant", year=2016)["Total"]
    assert len(shown) == 21 and shown[-1] == round(stocks.loc[2021, "both"].sum())
    widows, *_, per_100 = page.of("table-widows", scenario="variant", year=2016)["Total"]
    assert per_100 == float(f"{100 * widows / stocks.loc[2016, 'female'].sum():.3g}")


@pytest.mark.slow
def test_an_aggregate_table_has_bands_scaling_and_both_percentages(tmp_path):
    table = {"ages": [5, 10], "scale": 0.001, "decimals": 3, "show": ["counts", "row_percent", "column_percent"]}
    run_in_process(
        write_study(tmp_path, report={"tables": {"t": table | {"years": 2005, "sexes": "male"}}}), report=True
    )
    men = pd.read_csv(tmp_path / "population.csv").query("year == 2005 and sex == 'male' and age >= 5")
    counts = men.assign(old=men.age >= 10).pivot_table("count", "old", "state", aggfunc="sum", margins=True)[
        ["single", "married", "All"]
    ]
    counts, page = counts.to_numpy(), Page(tmp_path / "results")
    for name, expected in {
        "table-t": counts / 1000,
        "table_row_percent-t": 100 * counts / counts[:, -1:],
        "table_column_percent-t": 100 * counts / counts[-1],
    }.items():
        shown = page.of(name, scenario="constant", year=2005, sex="male")
        assert list(shown) == ["5\N{EN DASH}9", "10+", "Total"]
        np.testing.assert_allclose(list(shown.values()), expected, atol=5.001e-4)


@pytest.mark.parametrize(
    ("report", "formulas", "message"),
    [
        ({"scenario": "konstant"}, "", 'Did you mean "constant"'),
        ({"age_bands": [0, 7]}, "", "no age group starts at 7. Use multiples of 5"),
        ({"tables": {"t": {"ages": [10, 5]}}}, "", "rising"),
        ({"tables": {"t": {"years": 2007}}}, "", "no figures for 2007. They run from 2005 to 2020"),
        ({"tables": {"t": {"flexible": "t.flx", "ages": 0}}}, "", "takes its columns from its file"),
        (
            {"tables": {"t": {"flexible": "t.flx", "years": 2020}}},
            "D = X(F,single,dead);",
            "no interval starts in 2020",
        ),
        (None, 'MEN = P(M,single);\nALL = "MEM" + 1;', r't.flx, line 2, column 7: .*Did you mean "MEN"'),
        (None, "A = P(M,singel);", r't.flx, line 1, column 9: .*Did you mean "single"'),
        (None, "A = C1;", "has no constants"),
        (None, "", "expected a heading"),
        (None, "A = 1;" * 201, "200 columns at most"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_mistakes_are_found_before_the_run(tmp_path, report, formulas, message):
    study = write_study(tmp_path, {"t.flx": formulas}, report=report or {"tables": {"t": {"flexible": "t.flx"}}})
    with pytest.raises(UserError, match=message):
        check_study(load_study(study))


def test_a_label_for_something_that_the_study_does_not_have_is_a_warning(tmp_path):
    (warning,) = check_study(load_study(write_study(tmp_path, report={"labels": {"states": {"maried": "M"}}}))).warnings
    assert re.search(r'line \d+: the label of "maried" is not used.*Did you mean "married"', warning)


@given(arrays(float, array_shapes(min_dims=3, max_dims=3, max_side=5), elements=st.floats(0, 9) | st.floats(0, 1e9)))
def test_controlled_rounding_keeps_cells_and_margins_within_one_unit(counts):
    rounded = rounded_to_add_up(counts)
    assert (rounded == np.round(rounded)).all() and (rounded >= 0).all() and (rounded[counts == 0] == 0).all()
    assert abs(rounded.sum() - counts.sum()) <= 0.5001
    for axes in [(), (1,), (2,), (0, 1), (1, 2)]:
        assert (np.abs((rounded - counts).sum(axis=axes)) < 1).all()
    assert (np.abs((rounded - counts).cumsum(axis=1)) < 1).all()
