"""The marital example, laid out again as LIPRO's users have it, must give the same projection."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from hhproj import UserError
from hhproj.audit.diff import diff
from hhproj.audit.explain import explain
from hhproj.audit.release import release
from hhproj.audit.verify import verify
from hhproj.checking.study import check_study
from hhproj.cli.bundled import copy_example
from hhproj.store.edition import Edition
from hhproj.study.loader import load_study
from pages import Page
from studies import edit_study, run_in_process, write_study

AGES = range(-5, 95, 5)
LABELS = ["Births", *(f"{age}-{age + 4}" for age in range(0, 90, 5)), "90+"]
LETTER = "(map {'internal': 'I', 'exit': 'X', 'birth': 'B', 'entry': 'N'})[event]"
EVENT = f"{LETTER} || '(' || upper(sex[1]) || ',' || origin || ',' || destination || ')'"


@pytest.fixture(scope="module")
def tables(marital):
    """By age group and variable."""
    flows = "(from base_events union all select area, sex, age, 'entry', 'rest', state, count from net_migration)"
    queries = {
        "population": "select age, 'P(' || upper(sex[1] || ',' || state) || ')' as name, count from base_population",
        "events": f"select age, {EVENT} as name, count from {flows}",
        "rates": f"select age, {EVENT} as name, value as count from base_rates",
    }
    return {
        name: marital.sql(query).pivot_table("count", "age", "name", aggfunc="sum").reindex(AGES).fillna(0.0)
        for name, query in queries.items()
    }


def with_inputs(folder, **inputs):
    study = edit_study(copy_example("marital", folder), inputs=None, report=None, scenarios={"variant": None})
    return edit_study(study, inputs=inputs, **({"observed": None} if "rates" in inputs else {}))


def assert_same_projection(results, marital):
    query = "select count from population where scenario = 'status_quo' order by year, sex, age, state"
    np.testing.assert_allclose(results.sql(query), marital.sql(query), rtol=1e-7, atol=1e-4)


@pytest.mark.slow
def test_the_tutorials_workbook_with_variables_as_column_heads(tmp_path, marital, tables):
    book = openpyxl.Workbook()
    book.active.title = "SampleData"
    for top, table in ((505, tables["population"]), (531, tables["events"])):
        rows = [
            [None, *table.columns, "Bleg"],
            *([age, *row, 7] for age, row in zip(LABELS, table.to_numpy(), strict=True)),
        ]
        for i, row in enumerate([*rows, ["Total", *table.sum()]]):
            for j, value in enumerate(row):
                book.active.cell(top + i, 2 + j, None if (top, i) == (505, 1) else value)
    book.save(tmp_path / "TUTORIAL.XLSX")
    place = {"path": "tutorial.xlsx", "sheet": "SampleData"}
    study = with_inputs(tmp_path, population=place | {"range": "C505:K525"}, events=place | {"range": "B531:AF551"})
    assert check_study(load_study(study)).warnings == []
    results = run_in_process(study)
    assert_same_projection(results, marital)
    assert "final stock taken from the events" in set(results.sql("from adjustments")["what"])
    keys = ["sex=male", "age=20", "origin=nevr", "destination=marr"]
    (term,) = explain(Edition(tmp_path / "results"), "base_events", keys).derivation.terms
    assert term.parts[0].label.startswith("tutorial.xlsx, line 537")


def described(folder, name, table, by):
    """In free format, with lines of at most seven numbers."""
    (folder / f"{name}.inp").write_text("".join(f"{variable};\r\n" for variable in table.columns))
    rows = table.to_numpy() if by == "age" else table.to_numpy().T
    lines = (" ".join(map(repr, row[i : i + 7].tolist())) for row in rows for i in range(0, len(row), 7))
    (folder / f"{name}.dta").write_text("\n".join(lines) + "\x1a")
    return {"path": f"{name}.dta", "variables": f"{name}.inp"}


@pytest.mark.parametrize(("flows", "by"), [("events", "age"), ("rates", "variable")])
@pytest.mark.slow
def test_numbers_with_a_description_file(tmp_path, marital, tables, flows, by):
    inputs = {
        "population": described(tmp_path, "pop", tables["population"].loc[0:], by),
        flows: described(tmp_path, flows, tables[flows], by),
    }
    study = with_inputs(tmp_path, **inputs)
    assert_same_projection(run_in_process(study, report=flows == "rates"), marital)
    if flows == "rates":
        assert "net_migration" not in Page(tmp_path / "results").origins["queries"]
        keys = ["sex=male", "age=20", "origin=nevr", "destination=marr"]
        (term,) = explain(Edition(tmp_path / "results"), "base_rates", keys).derivation.terms
        assert re.fullmatch(r"rates.dta, line \d+", term.parts[0].label)
        assert explain(Edition(tmp_path / "results"), "given_rates", keys).value == term.value

    other = "age" if by == "variable" else "variable"
    with pytest.raises(UserError, match=f"do not show that they are sorted by {other}"):
        check_study(load_study(edit_study(study, inputs={"population": {"sorted_by": other}})))
    (tmp_path / "pop.dta").write_text("1 2 3")
    with pytest.raises(UserError, match="has 3 values, but needs one for each of the 8 variables"):
        check_study(load_study(study))


@pytest.mark.slow
def test_the_tutorials_script_runs_unchanged_with_its_workbook(reference, tmp_path, marital):
    tutorial = (reference / "literature/lipro-4-tutorial.txt").read_text(encoding="utf-8")
    script = re.search(r"\{mortality rates go down.*= c5 ;", tutorial, re.DOTALL)[0].replace("```", "")
    study = copy_example("marital", tmp_path)
    (tmp_path / "variant.scn").write_text(script)
    values = np.arange(80.0).reshape(20, 4) * 10 - 50
    sheet = (book := xlwt.Workbook()).add_sheet("Data")
    for (i, j), value in np.ndenumerate(values):
        sheet.write(9 + i, 1 + j, value)
    book.save(tmp_path / "NET_NEVR.XLS")

    results = run_in_process(study)
    entries = results.sql("from rates where scenario = 'variant' and event = 'entry' and destination = 'nevr'")
    entries = entries.pivot_table("value", "age", ["sex", "year"]).fillna(0)
    np.testing.assert_array_equal(entries[[("male", 1986), ("male", 1991), ("female", 1986), ("female", 2016)]], values)
    deaths = "select value from rates where scenario = 'variant' and event = 'exit' order by year, sex, age, origin"
    np.testing.assert_allclose(results.sql(deaths), marital.sql(deaths))

    release(tmp_path / "results", tmp_path / "frozen")
    assert check_study(load_study(tmp_path / "frozen/study/study.yaml")).warnings == []
    (tmp_path / "NET_NEVR.XLS").write_bytes(b"other")
    assert verify(tmp_path / "results").problems == ["Out of date: net_nevr.xls has changed."]


@pytest.mark.slow
def test_constants_from_a_text_file_count_in_a_comparison_of_editions(tmp_path):
    files = {"s.scn": "D1 = file (level.txt);\nX(M,single,dead) = C1;", "level.txt": "0.01, 0.02\n0.03\n"}
    study = write_study(tmp_path, files, scenarios={"s": {"script": "s.scn"}})
    rates = run_in_process(study, tmp_path / "old").sql(
        "from rates where sex = 'male' and origin = 'single' and event = 'exit'"
    )
    assert rates.groupby("year")["value"].max().tolist() == [0.01, 0.02, 0.03]
    (tmp_path / "level.txt").write_text("0.1")
    run_in_process(study, tmp_path / "new")
    found = diff(Edition(tmp_path / "old"), Edition(tmp_path / "new"))
    assert found.changes == ["input level.txt: other content"]
    pd.testing.assert_series_equal(found.figures["scenario assumptions"], found.figures["change"], check_names=False)

    (tmp_path / "level.txt").write_text("0.1\n0,2")
    with pytest.raises(UserError, match=r'level.txt, line 2, value 1: "0,2" is not a number.*s.scn, line 1'):
        check_study(load_study(study))
    (tmp_path / "level.txt").unlink()
    with pytest.raises(UserError, match=r'no file "level.txt", which this formula file reads'):
        load_study(study)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("male,10,exit,single,dead,0.1", r"no death rate for sex female at 10\+"),
        ("male,7,exit,single,dead,0.1", 'line 2: age "7" is not one of the model\'s age groups'),
        ("male,5,exit,single,dead,-0.1", "is negative"),
    ],
)
def test_mistakes_in_ready_made_rates(tmp_path, rows, message):
    files = {"r.csv": f"sex,age,event,origin,destination,value\n{rows}\n"}
    with pytest.raises(UserError, match=message):
        check_study(load_study(write_study(tmp_path, files, observed=None, inputs={"events": None, "rates": "r.csv"})))
