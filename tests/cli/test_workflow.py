"""The commands and the Snakemake workflow, each in a process of its own."""

import re
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

import hhproj
from hhproj.store.catalogue import TABLES
from studies import ROOT, edit_study, number, write_study


def command(*arguments, cwd=None):
    program = Path(sys.executable).with_name(arguments[0])
    done = subprocess.run([program, *arguments[1:]], cwd=cwd, capture_output=True, text=True, check=False)
    assert "Traceback" not in done.stdout + done.stderr
    return done


def rules_run(out):
    return re.findall(r"^localrule (\w+):", (out / "logs/snakemake.log").read_text(), re.MULTILINE)


def published(out):
    return {path: path.read_bytes() for path in [*(out / "tables").rglob("*.parquet"), out / "manifest.json"]}


def test_an_example_runs_from_init_to_a_query(tmp_path):
    assert command("hhproj", "init", "my study", "--example", "marital", cwd=tmp_path).returncode == 0
    assert command("hhproj", "init", "my study", "--example", "marital", cwd=tmp_path).returncode == 2
    done = command("hhproj", "run", "my study/study.yaml", cwd=tmp_path)
    assert done.returncode == 0 and "synthetic" in done.stdout

    out = (tmp_path / "results/marital").rename(tmp_path / "moved")
    with duckdb.connect(out / "results.duckdb", read_only=True) as client:
        assert {name for (name,) in client.sql("show tables").fetchall()} == set(TABLES)
    done = command("hhproj", "sql", out, "select distinct scenario from costs order by 1", "--csv")
    assert done.stdout == "scenario\nstatus_quo\nvariant\n" and "synthetic" in done.stderr
    assert command("hhproj", "sql", out, "from nowhere").returncode == 2


def test_snakemake_carries_greenland_to_the_cost_tables(reference, tmp_path):
    study = reference / "studies/greenland/study.yaml"
    done = command("snakemake", "--cores", "all", "--config", f"study={study}", f"out={tmp_path}", cwd=ROOT)
    assert done.returncode == 0
    results = hhproj.open(tmp_path)
    assert number(results, "select count(distinct scenario) from costs where year = 2056") == 5
    assert number(results, "select count(*) from checks where passed and name = 'targets'") == 5


def test_reruns_redo_what_changed_and_mistakes_damage_nothing(tmp_path):
    scenarios = {"constant": {}, "Low {1}": {"script": "low.scn"}}
    study, out = write_study(tmp_path, {"low.scn": "X(M,single,dead) = 0.01;"}, scenarios=scenarios), tmp_path / "out"

    def run():
        return command("hhproj", "run", study, "--out", out)

    assert run().returncode == 0
    (tmp_path / "events.csv").touch()
    assert run().returncode == 0 and rules_run(out) == []

    before = published(out)
    (tmp_path / "low.scn").write_text("X(M,singel,dead) = 0.02;")
    done = run()
    assert done.returncode == 2 and "low.scn, line 1, column 5" in done.stderr and rules_run(out) == []
    (tmp_path / "low.scn").write_text("X(M,single,dead) = 1e9;")  # only running it shows this one
    done = run()
    assert done.returncode == 2 and "low.scn, line 1" in done.stderr and rules_run(out) == ["set_scenario"]
    assert published(out) == before

    edit_study(study, scenarios={"Low {1}": None})
    with duckdb.connect(out / "results.duckdb", read_only=True):  # a reader does not block the run
        assert run().returncode == 0
    assert "project" not in rules_run(out)
    assert hhproj.open(out).sql("select distinct scenario from rates")["scenario"].tolist() == ["constant"]
    assert not list(out.rglob("*low*.parquet"))


@pytest.mark.parametrize("files", [{"study.yaml": "nam: x"}, {"events.csv": "a,b\n1,2"}])
def test_plain_snakemake_also_exits_with_status_2_on_a_mistake(tmp_path, files):
    study = write_study(tmp_path, files)
    done = command("snakemake", "--cores", "1", "--config", f"study={study}", f"out={tmp_path / 'out'}", cwd=ROOT)
    assert done.returncode == 2 and next(iter(files)) in done.stderr and "localrule" not in done.stderr
    assert command("hhproj", "check", study).returncode == 2


def test_a_folder_with_someone_elses_tables_is_left_alone(tmp_path):
    (tmp_path / "tables").mkdir()
    (tmp_path / "manifest.json").write_text("{}")
    done = command("hhproj", "run", write_study(tmp_path), "--out", tmp_path)
    assert done.returncode == 2 and "did not write" in done.stderr
