import json
import os
import shutil
from urllib.parse import unquote

import duckdb
import pyarrow.parquet
import pytest

import hhproj
from hhproj.audit.explain import explain
from hhproj.audit.release import release
from hhproj.audit.verify import verify
from hhproj.pipeline.code_hash import files_used_by
from hhproj.pipeline.locking import refuse_foreign
from hhproj.pipeline.stage import STAGES
from hhproj.pipeline.tidying import tidy
from hhproj.store.edition import Edition
from hhproj.store.layout import sha256
from hhproj.store.provenance import provenance_of
from shared_jobs import unshared
from studies import edit_study, number, run_in_process, write_study


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    source = {"producer": "An office", "licence": "CC0", "date": "2020-01-01"}
    study = write_study(folder / "study", inputs={"events": {"path": "../raw events.csv", "source": source}})
    (folder / "study/events.csv").rename(folder / "raw events.csv")
    run_in_process(study, folder / "out", database=True)
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def test_a_table_says_how_it_was_made_and_the_views_say_the_same(original):
    results, path = hhproj.open(original / "out"), "tables/yearly_events.parquet"
    made = provenance_of(original / "out" / path)
    assert (made.rule, made.settings["observed"], made.libraries["duckdb"]) == (
        "read",
        [2000, 2004],
        duckdb.__version__,
    )
    assert made.files["../raw events.csv"] == sha256(original / "raw events.csv")
    row = results.sql("from provenance where file = ?", path).iloc[0]
    assert (row.sha256, row.code) == (sha256(original / "out" / path), made.code)
    assert number(results, "select licence from sources where input = 'events'") == "CC0"


def test_the_crate_links_only_what_it_describes(original):
    graph = json.loads((original / "out/ro-crate-metadata.json").read_text())["@graph"]
    entities = {entity["@id"]: entity for entity in graph}
    links = [
        link for entity in graph for key in ("hasPart", "object", "result", "mentions") for link in entity.get(key, [])
    ]
    assert len(entities) == len(graph) and {link["@id"] for link in links} <= set(entities)
    for part in entities["./"]["hasPart"]:
        assert entities[part["@id"]]["sha256"] == sha256(original / "out" / unquote(part["@id"]))
    assert any(entity.get("license") == "CC0" for entity in entities.values())


@pytest.mark.parametrize(
    ("file", "users"),
    [
        ("events.py", {"read"}),
        ("bounds.py", {"project"}),
        ("grammar.lark", {"read", "project"}),
        ("costs.sql", {"apply_profiles"}),
        ("diff.py", set()),
    ],
)
def test_the_code_of_a_stage_is_the_files_that_it_uses(file, users):
    names = ("read", "estimate", "project", "apply_profiles")
    used = {name: {path.name for path in files_used_by(STAGES[name].function.__module__)} for name in names}
    assert {name for name in names if file in used[name]} == users


def same_size_and_date(folder):
    path = folder / "raw events.csv"
    stat, text = path.stat(), path.read_text()
    path.write_text(text[:-2] + str(9 - int(text[-2])) + "\n")
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))


def swap_and_cover_up(folder):
    manifest = json.loads((folder / "out/manifest.json").read_text())
    victim = "tables/base_rates.parquet"
    shutil.copyfile(folder / "out/tables/calibrated_rates.parquet", folder / "out" / victim)
    manifest["files"][victim] = sha256(folder / "out" / victim)
    (folder / "out/manifest.json").write_text(json.dumps(manifest))


TABLE = "out/tables/population/constant.parquet"


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda folder: (folder / TABLE).unlink(), "population/constant.parquet is missing"),
        (lambda folder: (folder / TABLE).write_bytes(b"PAR1"), "population/constant.parquet was altered"),
        (lambda folder: (folder / "out/tables/mine.parquet").touch(), "mine.parquet is not part of"),
        (swap_and_cover_up, "base_rates.parquet is not the table that"),
        (same_size_and_date, "Out of date: ../raw events.csv has changed"),
        (lambda folder: edit_study(folder / "study/study.yaml", last_year=2025), "the setting `years` has changed"),
        (lambda folder: edit_study(folder / "study/study.yaml", scenarios={"new": {}}), '"new" has not been run'),
    ],
)
@pytest.mark.slow
def test_verify_names_the_harm_and_release_refuses(folder, harm, message):
    harm(folder)
    assert message in "".join(verify(folder / "out").problems)
    with pytest.raises(hhproj.UserError, match="cannot be released"):
        release(folder / "out", folder / "edition")
    assert not (folder / "edition").exists()


@pytest.mark.slow
def test_a_release_stands_alone_and_is_never_overwritten(folder, tmp_path):
    release(folder / "out", folder / "edition")
    for overwrite in (
        lambda: release(folder / "out", folder / "edition"),
        lambda: refuse_foreign(folder / "edition"),
    ):
        with pytest.raises(hhproj.UserError, match="release"):
            overwrite()
    copy = shutil.copytree(folder / "edition", tmp_path / "archive")
    shutil.rmtree(folder)

    def rerun(study, out):
        with unshared():
            return 0 if run_in_process(study, out, database=True) else 1

    found = verify(copy, rerun)
    assert not found.problems and "byte for byte" in found.notes[-1]
    assert f"duckdb=={duckdb.__version__}" in (copy / "packages.txt").read_text()
    (copy / "study/population.csv").write_text((copy / "study/population.csv").read_text().replace(",800\n", ",900\n"))
    (copy / "study/extra.csv").touch()
    problems = "\n".join(verify(copy, rerun).problems)
    assert "study/extra.csv is not part of" in problems
    assert "study/population.csv was altered" in problems and "comes out differently" in problems


def test_a_withheld_input_leaves_only_its_hash(folder):
    release(folder / "out", edition := folder / "edition", ["events"])
    assert not list(edition.rglob("*events.csv")) and not list(edition.rglob("yearly_events*"))
    assert sha256(folder / "raw events.csv") in (edition / "manifest.json").read_text()
    assert not verify(edition).problems
    figure = explain(Edition(edition), "base_events", ["sex=male", "age=5", "event=exit", "origin=single"], depth=3)
    assert "withheld" in figure.derivation.notes[0]


@pytest.mark.slow
def test_an_open_reader_sees_a_whole_run_or_none(folder):
    results = hhproj.open(folder / "out")
    run_in_process(edit_study(folder / "study/study.yaml", scenarios={"other": {}}), folder / "out", database=True)
    assert results.sql("select distinct scenario from population").scenario.tolist() == ["other"]
    (folder / "out/manifest.json").unlink()
    with pytest.raises(hhproj.UserError, match="has not finished"):
        results.sql("from population")


def test_results_of_a_newer_format_are_refused(folder):
    folder = folder / "out"
    manifest = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").write_text(json.dumps(manifest | {"format": 2, "new": "key"}))
    for use in (hhproj.open, verify, refuse_foreign):
        with pytest.raises(hhproj.UserError, match="format 2, from a newer hhproj"):
            use(folder)


@pytest.mark.parametrize("table", ["base_rates", "provenance"])
@pytest.mark.slow
def test_a_full_disk_leaves_the_earlier_results_whole(folder, monkeypatch, table):
    write = pyarrow.parquet.ParquetWriter.write_table

    def until_full(writer, *data):
        write(writer, *data)
        if table in str(writer.where).partition(".work")[2]:
            raise OSError("No space left on device")

    monkeypatch.setattr(pyarrow.parquet.ParquetWriter, "write_table", until_full)
    with pytest.raises(OSError, match="No space"):
        run_in_process(edit_study(folder / "study/study.yaml", last_year=2025), folder / "out", database=True)
    assert number(hhproj.open(folder / "out"), "select max(year) from population") == 2020
    assert all(problem.startswith("Out of date") for problem in verify(folder / "out").problems)
    assert not list((folder / "out").rglob("*unfinished*"))


def test_what_a_killed_run_left_unfinished_is_removed_wherever_it_is(tmp_path):
    left = [".work/rates/.a.parquet", "tables/.b.parquet", "report/.c.csv", ".results.duckdb", ".manifest.json"]
    for name in [*(f"{name}.unfinished123" for name in left), "notes/.mine.unfinished1", ".my.unfinished.txt"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    tidy(tmp_path)
    assert {path.name for path in tmp_path.rglob("*unfinished*")} == {".mine.unfinished1", ".my.unfinished.txt"}
