"""An auditor has another machine, with other last digits."""

import json
import shutil
from dataclasses import asdict

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.parquet
import pytest

from hhproj.audit.verify import verify
from hhproj.store.catalogue import TABLES
from hhproj.store.layout import sha256, table_of
from hhproj.store.manifest import read_manifest
from last_digits import other_last_digits
from studies import run_in_process, write_areas, write_stocks_study, write_study

FILES = {
    "r.con": "I(M,single,married) = I(F,single,married); passive I(M,married,single) = I(F,married,single);",
    "same.scn": "X(M,single,dead) = X(M,single,dead) / 3 * 3; X(F,single,dead) = X(F,single,dead) * 0.1 * 10;"
    "I(M,married,single) = I(M,married,single) - I(M,married,single) / 49 * 49;",
}
COUPLES = {"households": {"couple": {"married": 0.5}}}


def dying_villages(folder, method):
    """Everyone leaves some cells, emigration exceeds others, and a script and a shift change next to nothing."""
    later = {"changes": {"later": {"rates": "B(T,married,single)", "shift": 5}}}
    return write_areas(
        folder,
        {"town": 1, "village": 0.004, "farm": 0.001},
        FILES,
        model=COUPLES | {"method": method},
        consistency={"relations": "r.con"},
        scenarios={"same": {"script": "same.scn"}, "later": later},
        experiences={"wed": "I(T,single,married)"},
        report={"rounding": 5},
    )


def totals_that_hold_already(folder):
    study = write_study(folder, model=COUPLES)
    results = run_in_process(study, folder / "free", until="project")
    totals = results.sql("select year, sex, age, sum(count) as count from population where year > 2005 group by all")
    return write_study(folder, {"totals.csv": totals}, model=COUPLES, inputs={"totals": "totals.csv"})


def stocks(folder):
    sizes = {"couple": {"children": {"states": "single", "shares": {1: 1, 4: 1}}}}
    return write_stocks_study(folder, areas={"town": 1, "farm": 0.002}, household_sizes=sizes, report={"rounding": 2})


def recomputed(stored, again):
    """What `verify --recompute` finds if the study now gives the results in `again`."""
    return verify(stored, lambda _, out: not shutil.copytree(again, out, dirs_exist_ok=True))


@pytest.mark.parametrize(
    "write",
    [
        pytest.param(lambda folder: dying_villages(folder, "exponential"), id="exponential"),
        pytest.param(lambda folder: dying_villages(folder, "linear"), id="linear"),
        totals_that_hold_already,
        stocks,
    ],
)
@pytest.mark.slow
def test_other_last_digits_make_no_row_come_or_go_and_the_results_verify(tmp_path, write):
    here = run_in_process(study := write(tmp_path), tmp_path / "here")
    with other_last_digits():
        there = run_in_process(study, tmp_path / "there")
    for view in sorted(TABLES.keys() - {"provenance", "provenance_inputs", "checks"}):
        labels = ", ".join(f'"{name}"' for name, column in TABLES[view].columns.items() if column.type != "number")
        query = f"select {labels} from {view} order by all"
        pd.testing.assert_frame_equal(here.sql(query), there.sql(query), obj=view)
    found = recomputed(tmp_path / "here", tmp_path / "there")
    assert found.problems == [] and "The largest difference is" in found.notes[-1]


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    folder = tmp_path_factory.mktemp("today")
    scenarios = {"low": {"changes": {"deaths": {"rates": "X(M,single,dead)", "factor": 0.9}}}}
    overrides = [{"rates": "I(F,married,single)", "value": 0.01}]
    run_in_process(write_study(folder, scenarios=scenarios, estimation={"overrides": overrides}), folder / "out")
    return folder / "out"


def differences(today, tmp_path, view, change, by_other_code=False):
    """The problems in recomputing results that had stored this view otherwise. Without `change` they lacked it."""
    stored = shutil.copytree(today, today.with_name(tmp_path.name))
    manifest = read_manifest(stored)
    for file in [file for file in manifest.tables if table_of(file) == view]:
        rows, metadata = pd.read_parquet(stored / file), pyarrow.parquet.read_metadata(stored / file).metadata
        (stored / file).unlink()
        del manifest.files[file]
        if change and len(rows):
            table = pyarrow.Table.from_pandas(change(rows), preserve_index=False)
            own = metadata[b"hhproj"].replace(b'"code": "', b'"code": "' + b"0" * by_other_code)
            pyarrow.parquet.write_table(table.replace_schema_metadata({b"hhproj": own}), stored / file)
            manifest.files[file] = sha256(stored / file)
    (stored / "manifest.json").write_text(json.dumps(asdict(manifest)))
    return [problem for problem in recomputed(stored, today).problems if "when recomputed" in problem]


def with_row(**values):
    return lambda rows: pd.concat([rows, rows.tail(1).assign(**values)])


def first_times(factor, column):
    return lambda rows: rows.assign(**{column: rows[column] * np.where(rows.index == 0, factor, 1)})


@pytest.mark.parametrize(
    ("view", "change", "message"),
    [
        ("population", first_times(1.00001, "count"), "count at area=all scenario=low year=2005 sex=female age=0 "),
        ("rates", first_times(1.00001, "value"), "value at area=all scenario=low year=2005 sex=female age=-5 "),
        ("events", lambda rows: rows[1:], "is absent as stored and present as recomputed"),
        ("events", with_row(year=2050, count=0.01), "is present as stored and absent as recomputed"),
        ("rate_steps", with_row(step=9), "step=9 is present as stored"),
        ("rate_steps", lambda rows: rows.assign(source="a guess"), "is a guess as stored"),
        ("life_table_fertility", first_times(np.nan, "total_fertility_rate"), "is empty as stored"),
        ("adjustments", with_row(), "what=rate overridden is present as stored"),
        ("checks", lambda rows: rows.assign(passed=False), "is false as stored and true as recomputed"),
        ("population", lambda rows: rows.assign(extra=1.0), "the column extra is no longer made"),
    ],
)
@pytest.mark.slow
def test_a_real_change_fails_and_is_named(today, tmp_path, view, change, message):
    (problem,) = differences(today, tmp_path, view, change)
    assert problem.startswith(f"{view} comes out differently") and message in problem


@pytest.mark.parametrize(
    ("view", "change"),
    [
        ("events", with_row(year=2050, count=5e-15)),
        ("life_table_events", with_row(year=2050, count=5e-15)),
        ("rate_steps", with_row(step=9, before=0.013218105408906422, after=0.01321810540890642)),
        ("person_years", lambda rows: rows.drop(columns="unadjusted")),
        ("indicators", None),
        ("checks", lambda rows: rows[rows["name"] != rows["name"].iloc[0]]),
        ("adjustments", lambda rows: rows[:0]),
    ],
)
@pytest.mark.slow
def test_an_earlier_version_may_have_rows_of_rounding_error_and_lack_what_was_added(today, tmp_path, view, change):
    assert differences(today, tmp_path, view, change, by_other_code=True) == []


def test_the_same_code_must_give_the_same_adjustments(today, tmp_path):
    (problem,) = differences(today, tmp_path, "adjustments", lambda rows: rows[:0])
    assert "what=rate overridden is absent as stored" in problem
