"""A folder of results holds one whole edition, whatever other programs do to it."""

import errno
import io
import json
import os
import re
import shutil
import sys
import time
from pathlib import Path

import duckdb
import pytest

import hhproj
from hhproj.audit.release import release
from hhproj.audit.verify import verify
from hhproj.cli import commands
from hhproj.pipeline.locking import lock
from hhproj.pipeline.tidying import tidy
from hhproj.store.layout import file_name
from hhproj.store.manifest import read_manifest
from hhproj.store.swap import swap_in
from studies import ROOT, number, run_in_process, write_study

LAST_YEAR = "select max(year) from {}population"


@pytest.fixture(scope="module")
def editions(tmp_path_factory):
    """The edition `old` ends in 2010, and has a scenario that `new`, which ends in 2015, has not."""
    folder = tmp_path_factory.mktemp("editions")
    inputs = {"events": {"source": {"producer": "An office"}}}
    old = write_study(folder / "first", last_year=2010, inputs=inputs, scenarios={"constant": {}, "con": {}})
    run_in_process(old, folder / "old", database=True)
    run_in_process(write_study(folder / "second", last_year=2015), folder / "new", database=True)
    return folder


@pytest.fixture
def folder(editions, tmp_path):
    return shutil.copytree(editions, tmp_path / "copy")


def contents(folder):
    paths = (
        path for path in folder.rglob("*") if path.is_file() and not {".work", ".snakemake", "logs"} & set(path.parts)
    )
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def hold(patch, held):
    """Do as Windows does while a program has this file open."""

    def refusing(function):
        def call(*arguments, **options):
            if held.exists() and held in map(Path, arguments):
                raise PermissionError(errno.EACCES, "The file is being used by another process")
            return function(*arguments, **options)

        return call

    for name in ("replace", "rename", "unlink"):
        patch.setattr(os, name, refusing(getattr(os, name)))


@pytest.mark.slow
def test_a_run_that_cannot_replace_a_file_keeps_the_earlier_results_and_the_next_succeeds(folder, monkeypatch):
    out, study = folder / "old", folder / "second/study.yaml"
    (out / "results.duckdb.wal").write_bytes(b"left by a client that crashed")
    before = contents(out)
    assert any("results.duckdb.wal holds changes" in problem for problem in verify(out).problems)
    with monkeypatch.context() as patch, pytest.raises(hhproj.UserError, match=r"close results\.duckdb;"):
        hold(patch, out / "results.duckdb")
        run_in_process(study, out, database=True)
    assert contents(out) == before and number(hhproj.open(out), LAST_YEAR.format("")) == 2010
    assert number(run_in_process(study, out, database=True), LAST_YEAR.format("")) == 2015
    assert not verify(out).problems and contents(out).keys() == contents(folder / "new").keys()


KEPT = ["tables/a.parquet", "tables.xlsx", "report/a.csv", "results.duckdb"]
REMOVED, ADDED = ["report/gone.csv", "tables/gone.parquet"], ["tables/b/added.parquet"]


@pytest.fixture
def swap(tmp_path):
    """Made-up results in `out`, and a function that puts others in their place."""
    for place, paths in (("out", KEPT + REMOVED), ("draft", ADDED + KEPT)):
        for path in (*paths, "manifest.json"):
            (tmp_path / place / path).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / place / path).write_text(f"{path} of {place}")
    return lambda: swap_in(tmp_path / "out", tmp_path / "draft", ADDED + KEPT, REMOVED)


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("file", [*KEPT, *REMOVED, "manifest.json"])
def test_whichever_file_is_open_nothing_changes(swap, tmp_path, monkeypatch, file, has_links):
    def no_link(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    before = contents(tmp_path / "out")
    hold(monkeypatch, tmp_path / "out" / file)
    if not has_links:
        monkeypatch.setattr(os, "link", no_link)
    with pytest.raises(hhproj.UserError, match=f"close {file};"):
        swap()
    assert contents(tmp_path / "out") == before


def test_after_a_kill_at_any_step_the_next_run_starts_from_one_whole_edition(swap, tmp_path, monkeypatch):
    """A copy of the folder before each step is what a kill at that moment would leave."""
    out, moments = tmp_path / "out", []
    old, new = contents(out), contents(tmp_path / "draft")

    def copying(function):
        def call(*arguments, **options):
            moments.append(shutil.copytree(out, tmp_path / f"moment{len(moments)}"))
            return function(*arguments, **options)

        return call

    with monkeypatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(os, name, copying(getattr(os, name)))
        swap()
    mixed = [moment for moment in moments if contents(moment) not in (old, new)]
    assert mixed and not any((moment / "manifest.json").exists() for moment in mixed) and contents(out) == new
    for moment in moments:
        tidy(moment)
        assert contents(moment) in ((old,) if moment in mixed else (old, new))


@pytest.mark.parametrize("main", ["results.duckdb", ":memory:"])
@pytest.mark.parametrize("query", [LAST_YEAR.format("old."), "from old.population where scenario = 'none' limit 1"])
def test_an_attached_edition_never_reads_the_tables_of_another(folder, monkeypatch, main, query):
    monkeypatch.chdir(folder / "new")
    for file in read_manifest(folder / "old").tables:  # so that no missing table gives the mistake away
        if not Path(file).exists():
            shutil.copyfile(folder / "old" / file, file)
    with duckdb.connect(main) as client:
        client.execute("attach '../old/results.duckdb' as old (read_only)")
        with pytest.raises(duckdb.IOException, match="edition-"):
            client.execute(query)


def test_a_moved_database_gives_its_own_figures_opened_or_attached(folder, monkeypatch):
    moved = (folder / "old").rename(folder / "the [1st]")
    monkeypatch.chdir(folder / "new")
    with duckdb.connect(moved / "results.duckdb", read_only=True) as client:
        assert client.sql("from population").df().equals(hhproj.open(moved).sql("from population"))
    monkeypatch.chdir(moved)
    with duckdb.connect() as client:
        client.execute("attach 'results.duckdb' as old (read_only)")
        assert client.sql(LAST_YEAR.format("old.")).fetchall() == [(2010,)]
        monkeypatch.chdir(folder / "new")
        client.execute(f"set file_search_path = '{moved}'")
        assert client.sql(LAST_YEAR.format("old.")).fetchall() == [(2010,)]


def test_the_documented_comparison_reads_each_edition(folder, monkeypatch):
    monkeypatch.chdir(folder)
    manual = (ROOT / "docs/reference/results.md").read_text(encoding="utf-8")
    query = re.search(r"```sql\n(.*?)```", manual, re.DOTALL)[1]
    with duckdb.connect() as client:
        for file in Path("old/tables/population").rglob("*.parquet"):
            client.execute(f"create or replace table doubled as select * replace (2 * count as count) from '{file}'")
            client.execute(f"copy doubled to '{file}'")
    with duckdb.connect("new/results.duckdb", read_only=True) as client:
        rows = client.sql(query).df()
    assert list(rows["year"]) == [2005, 2010] and list(rows["earlier"] / rows["later"]) == pytest.approx([2, 2])


def test_dates_in_the_future_move_back_and_keep_their_order(tmp_path):
    (tmp_path / ".work").mkdir()
    paths = [tmp_path / ".work" / name for name in "abc"]
    for path, hours in zip(paths, (-1, 2, 3), strict=True):
        path.touch()
        os.utime(path, (time.time() + 3600 * hours,) * 2)
    tidy(tmp_path)
    (made_now := tmp_path / "output").touch()
    a, b, c, now = (path.stat().st_mtime_ns for path in (*paths, made_now))
    assert a < b < c <= now


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_still_admits_one_run_at_a_time(tmp_path, monkeypatch, code):
    def no_lock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_lock)
    held = lock(tmp_path)
    with pytest.raises(hhproj.UserError, match=r"another run is writing.*has no locks"):
        lock(tmp_path)
    held.release()
    assert lock(tmp_path).is_locked


@pytest.mark.slow
def test_a_release_verifies_after_people_have_looked_at_it_and_its_crate_defines_its_terms(folder):
    release(folder / "old", frozen := folder / "release")
    for name in (".DS_Store", "study/Thumbs.db", "desktop.ini", "~$tables.xlsx", "tables/population/._a.parquet"):
        (frozen / name).write_bytes(b"\0")
    assert not verify(frozen).problems
    (frozen / ".notes").touch()
    assert verify(frozen).problems == [".notes is not part of these results."]

    crate = json.loads((frozen / "ro-crate-metadata.json").read_text(encoding="utf-8"))
    files = {entity["@id"]: entity for entity in crate["@graph"] if entity["@type"] == "File"}
    assert all("encodingFormat" in entity for entity in files.values())
    assert (files["study/events.csv"]["encodingFormat"], files["study/events.csv"]["creditText"]) == (
        "text/csv",
        "An office",
    )
    assert {"creditText", "sha256"} <= crate["@context"][1].keys()  # RO-Crate 1.1 itself has neither
    assert "python-calamine" in number(hhproj.open(frozen), "select libraries from provenance")


def test_no_file_has_a_name_that_windows_reserves(editions):
    reserved = {"con", "prn", "aux", "nul", *(f"{port}{n}" for port in ("com", "lpt") for n in range(1, 10))}
    labels = [*reserved, "CON", "nul.txt", "aux "]
    names = set(map(file_name, labels))
    assert len(names) == len(labels) and not {name.split(".")[0] for name in names} & reserved
    assert file_name("constant") == "constant"
    assert number(hhproj.open(editions / "old"), "select min(scenario) from population") == "con"


def test_csv_is_utf_8_in_a_stream_with_a_code_page(editions, monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding="cp1252"))
    commands.sql(editions / "old", "select 'Łódź é' as area", csv=True)
    stream.flush()
    assert stream.buffer.getvalue().decode("utf-8") == "area\nŁódź é\n"
