import json
import os
import runpy
import subprocess
import sys
from dataclasses import replace

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest

import hhproj
from hhproj.errors import CheckFailed
from hhproj.pipeline.job import Job
from hhproj.store.catalogue import TABLES
from hhproj.store.parquet import table_writer, write_table
from hhproj.store.provenance import Provenance
from hhproj.store.publication import publish
from studies import ROOT, number

MADE = Provenance("test", None, {"name": "test"}, {}, {}, "0", {"hhproj": "0"})
ROW = {"area": "a", "sex": "male", "age": 0, "event": "exit", "origin": "x", "destination": "dead", "count": 1.0}


@pytest.mark.parametrize(
    "rows",
    [
        [ROW | {"count": float("inf")}],
        [ROW | {"count": float("nan")}],
        [ROW | {"count": -1}],
        [ROW | {"sex": "men"}],
        [ROW | {"age": 2.5}],
        [ROW | {"origin": None}],
        [ROW | {"extra": 1}],
        [ROW] * 5000,
    ],
)
def test_an_invalid_table_is_refused_briefly_and_the_old_one_stays(tmp_path, rows):
    write_table("base_events", pd.DataFrame([ROW | {"event": "entry", "count": -2}]), tmp_path / "t.parquet", MADE)
    with pytest.raises(CheckFailed) as error:
        write_table("base_events", pd.DataFrame(rows), tmp_path / "t.parquet", MADE)
    assert len(str(error.value)) < 700
    assert pd.read_parquet(tmp_path / "t.parquet")["count"].tolist() == [-2]


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("base_events", {"count": -1e-9}),
        ("base_events", {"count": float("nan")}),
        ("base_events", {"count": -float("inf"), "event": "entry"}),
        ("base_events", {"age": 151}),
        ("base_events", {"age": None}),
        ("base_events", {"event": "move"}),
        ("base_events", {"destination": None}),
        ("base_events", {"area": "7"}),
        ("adjustments", {"to": float("inf")}),
        ("adjustments", {"year": 2000.5}),
    ],
)
def test_one_bad_row_among_many_is_found(tmp_path, name, fault):
    noted = {"stage": "s", "cell": "", "what": "w", "why": "y"}
    usual = {
        "base_events": [ROW, ROW | {"event": "entry", "count": -5.0}],
        "adjustments": [noted | {"to": None, "year": None}, noted | {"to": 1.0, "year": 2000}],
    }[name]
    rows = [row | {"area": str(area)} for area in range(200) for row in usual]
    write_table(name, pd.DataFrame(rows), tmp_path / "t.parquet", MADE)
    rows[200] |= fault
    with pytest.raises(CheckFailed):
        write_table(name, pd.DataFrame(rows), tmp_path / "t.parquet", MADE)


def test_rows_are_stored_in_the_order_of_their_columns_however_they_come(tmp_path):
    random, texts = np.random.default_rng(1), [f"t{number}" for number in range(3000)]
    rows = pd.DataFrame({name: random.choice(texts, 5000) for name in ("cell", "what", "why")}).assign(
        area=random.choice(["b", "a", "10", "9"], 5000),
        stage="s",
        scenario=random.choice(np.array(["x", None]), 5000),
        year=pd.array(random.choice(np.array([2000, 1990, None]), 5000), dtype="Int64"),
        **{name: random.normal(size=5000) for name in ("from", "to")},
    )[list(TABLES["adjustments"].columns)]
    other = rows[::-1].astype({"area": pd.CategoricalDtype(["unused", "b", "a", "9", "10"])})
    for file, given in (("first", rows), ("second", other)):
        write_table("adjustments", given, tmp_path / file, MADE)
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()
    expected = rows.sort_values(list(rows), ignore_index=True)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "first").astype(rows.dtypes), expected)


def test_a_job_gets_its_own_areas_and_the_shared_rows(tmp_path, monkeypatch):
    monkeypatch.setitem(TABLES, "base_events", replace(TABLES["base_events"], is_shared=True))
    with table_writer("base_events", tmp_path / (file := ".work/base_events.parquet"), MADE) as add:
        for areas in (["1", "2"], ["3"], ["4", "5"], ["6"], ["7", "all"]):
            add(pd.DataFrame([ROW | {"area": area} for area in areas]))
    job = Job(tmp_path / "study.yaml", tmp_path, [file]).only(["2", "3", "4"])
    assert job.table("base_events")["area"].tolist() == ["2", "3", "4", "all"]


def test_jobs_in_one_process_see_only_their_own_tables_and_the_latest_file(tmp_path):
    file, jobs = ".work/base_events.parquet", []
    for count in (1.0, 2.0):
        write_table("base_events", pd.DataFrame([ROW | {"count": count}]), tmp_path / file, MADE)
        jobs.append(Job(tmp_path / "study.yaml", tmp_path, [file]))
        assert jobs[-1]._execute("select count from base_events", {})["count"].tolist() == [count]
    with pytest.raises(duckdb.CatalogException):
        Job(tmp_path / "study.yaml", tmp_path, [], reads=[]).table("base_events")


@pytest.mark.slow
def test_the_environment_cannot_switch_validation_off(tmp_path):
    code = (
        "import hhproj.stages.declared; from hhproj.store.parquet import *; "
        "write_table('areas', pd.DataFrame({'area': ['a', 'a']}), Path('t'), None)"
    )
    environment = os.environ | {"PANDERA_VALIDATION_ENABLED": "False"}
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert "is not valid" in done.stderr and not list(tmp_path.iterdir())


def test_a_write_that_fails_leaves_no_partial_file(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(pyarrow.parquet.ParquetWriter, "write_table", full_disk)
    with pytest.raises(OSError, match="No space"):
        write_table("base_events", pd.DataFrame([ROW]), tmp_path / "t.parquet", MADE)
    assert not list(tmp_path.iterdir())


@pytest.fixture
def folder(tmp_path):
    write_table("base_events", pd.DataFrame([ROW]), tmp_path / "first/.work/base_events.parquet", MADE)
    publish(tmp_path / "first", tmp_path / "study.yaml", [".work/base_events.parquet"], {}, MADE)
    return tmp_path / "first"


@pytest.mark.parametrize("name", ["moved", "it's a [1] *", "sex=female"])
def test_views_work_from_anywhere_after_the_folder_has_moved(folder, name):
    moved = folder.rename(folder.with_name(name))
    assert number(hhproj.open(moved), "select sex from base_events") == "male"
    with duckdb.connect(moved / "results.duckdb", read_only=True) as client:
        assert client.sql("select sex from base_events").fetchall() == [("male",)]


def test_a_folder_that_is_not_whole_or_is_newer_is_refused(folder):
    manifest = json.loads((folder / "manifest.json").read_text())
    (folder / "tables/base_events.parquet").unlink()
    with pytest.raises(hhproj.UserError, match="is missing"):
        hhproj.open(folder)
    (folder / "manifest.json").write_text(json.dumps(manifest | {"format": 99}))
    with pytest.raises(hhproj.UserError, match="newer hhproj"):
        hhproj.open(folder)
    (folder / "manifest.json").unlink()
    with pytest.raises(hhproj.UserError, match="has not finished"):
        hhproj.open(folder)


def test_the_manual_lists_every_view():
    manual = (ROOT / "docs/reference/results.md").read_text()
    assert [name for name in TABLES if f"| [`{name}`](views.md#{name}) |" not in manual] == []


def test_the_reference_of_the_columns_is_current():
    page = runpy.run_path(str(ROOT / "docs/reference/list_views.py"))["reference_page"]()
    assert (ROOT / "docs/reference/views.md").read_text(encoding="utf-8") == page, "Run `make docs`."
