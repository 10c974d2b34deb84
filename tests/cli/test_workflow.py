"""The commands and the Snakemake workflow, each in a process of its own."""

import os
import re
import shutil
import signal
import subprocess
import time

import duckdb
import pandas as pd
import pytest

import hhproj
from commands import ENVIRONMENT, command
from hhproj.audit.verify import verify
from hhproj.pipeline.locking import lock
from hhproj.store.catalogue import TABLES
from studies import ROOT, edit_study, number, run_in_process, write_areas, write_stocks_study, write_study


def rules_run(out):
    return set(re.findall(r"^    log: logs/(.*)\.log$", (out / "logs/snakemake.log").read_text(), re.MULTILINE)) - {
        "all"
    }


def tables(out):
    paths = [
        *(out / "tables").rglob("*.parquet"),
        *(out / "report").iterdir(),
        out / "report.html",
        out / "tables.xlsx",
    ]
    return {path.relative_to(out): path.read_bytes() for path in paths}


@pytest.mark.slow
def test_the_guide_to_a_production_cycle_runs_as_written(tmp_path):
    script = "".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs/guides/production.md").read_text(), re.DOTALL))
    (folder := tmp_path / "my office").mkdir()
    done = command("sh", "-ec", script, cwd=folder)
    assert done.returncode == 0, done.stderr
    for expected in (
        "Verified.",
        "variant.scn, line 7",
        "synthetic_register.txt, line",
        "Changed: input variant.scn",
        "synthetic data",
    ):
        assert expected in done.stdout
    summaries = {
        "make_life_tables",
        "find_population_indicators",
        "apply_profiles",
        "check_results",
        "warn_of_implausible",
        "write_report",
        "publish",
    }
    assert rules_run(folder / "results") == {"set_scenario/variant", "project/variant", *summaries}

    moved = (folder / "editions/2026").rename(tmp_path / "moved")
    with duckdb.connect(moved / "results.duckdb", read_only=True) as client:
        assert {name for (name,) in client.sql("show tables").fetchall()} == set(TABLES)
    done = command("hhproj", "sql", moved, "select distinct scenario from costs order by 1", "--csv")
    assert done.stdout == "scenario\nstatus_quo\nvariant\n" and "synthetic" in done.stderr
    assert command("hhproj", "sql", moved, "from nowhere").returncode == 2
    assert command("hhproj", "init", folder / "study", "--example", "marital").returncode == 2


@pytest.mark.slow
def test_the_real_register_of_greenland_runs_to_the_cost_tables(reference, tmp_path):
    assert command("hhproj", "run", reference / "studies/greenland/study.yaml", "--out", tmp_path).returncode == 0
    results = hhproj.open(tmp_path)
    assert number(results, "select count(distinct scenario) from costs where year = 2056") == 5
    assert number(results, "select count(*) from checks where passed and name = 'targets'") == 5


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A small study with a survey, so that it takes every rule, run by plain Snakemake."""
    folder = tmp_path_factory.mktemp("finished")
    survey = "sex,age,origin,destination,count\nmale,7,single,single,7\nmale,7,single,married,3\n"
    files = {"low.scn": "X(M,single,dead) = 0.01;", "s.csv": survey}
    study = write_study(folder, files, inputs={"survey": "s.csv"}, scenarios={"Low {1}": {"script": "low.scn"}})
    done = command("snakemake", "--cores", "all", "--config", f"study={study}", f"out={folder / 'out'}", cwd=ROOT)
    assert done.returncode == 0, done.stderr
    (folder / "screen.txt").write_text(done.stderr + done.stdout)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


@pytest.mark.slow
def test_a_run_prints_a_line_for_each_job_and_then_the_summary(finished):
    screen = (finished / "screen.txt").read_text()
    assert len(re.findall(r"^ *\d+ of \d+  \w+", screen, re.MULTILINE)) == len(rules_run(finished / "out")) > 15
    assert "All checks passed" in screen and ".parquet" not in screen and len(screen) < 3000


@pytest.mark.slow
def test_no_report_removes_the_outdated_report_and_the_next_run_restores_it(folder):
    out, before = folder / "out", tables(folder / "out")
    assert command("hhproj", "run", folder / "study.yaml", "--out", out, "--no-report").returncode == 0
    assert not (out / "report.html").exists() and not list(out.glob("report/*")) and not verify(out).problems
    assert run(folder).returncode == 0 and tables(out) == before


def run(folder):
    return command("hhproj", "run", folder / "study.yaml", "--out", folder / "out")


@pytest.mark.slow
def test_a_killed_run_is_finished_by_the_next_with_the_same_bytes_elsewhere_on_one_core(finished, folder):
    out = folder / "other"
    arguments = ["hhproj", "run", folder / "study.yaml", "--out", out, "--cores", "1"]
    for sign, everything in (
        ("logs/snakemake.log", True),
        (".work/base_events.parquet", False),
        (".work/costs.parquet", True),
        ("tables", True),
    ):
        with subprocess.Popen(arguments, env=ENVIRONMENT, start_new_session=True, stderr=subprocess.DEVNULL) as process:
            while not (out / sign).exists():
                assert process.poll() is None
                time.sleep(0.002)
            (os.killpg if everything else os.kill)(process.pid, signal.SIGKILL)
        if sign != "tables":
            with pytest.raises(hhproj.UserError, match="has not finished"):
                hhproj.open(out)
    assert command(*arguments).returncode == 0
    assert tables(out) == tables(finished / "out") and not verify(out).problems


@pytest.mark.slow
def test_mistakes_and_second_runs_damage_nothing_and_touching_recomputes_nothing(folder):
    out, before = folder / "out", tables(folder / "out")
    held = lock(out)
    assert command("hhproj", "run", folder / "study.yaml", "--out", out, "--", "--dry-run").returncode == 0
    done = run(folder)
    assert done.returncode == 2 and "another run is writing" in done.stderr
    held.release()

    for file in ("events.csv", "low.scn", "study.yaml"):
        (folder / file).touch()
    for path in (out / ".work").rglob("*"):  # older than the workflow's script, as if that had been touched
        os.utime(path, (1e9, 1e9))
    assert run(folder).returncode == 0 and rules_run(out) <= {"publish"}  # it notes where the copied study is
    (folder / "low.scn").write_text("X(M,singel,dead) = 0.02;")
    done = run(folder)
    assert done.returncode == 2 and "low.scn, line 1, column 5" in done.stderr and not rules_run(out)
    (folder / "low.scn").write_text("X(M,single,dead) = 1e9;")  # only running it shows this one
    done = run(folder)
    assert done.returncode == 2 and "low.scn, line 1" in done.stderr and len(rules_run(out)) == 1
    assert tables(out) == before and number(hhproj.open(out), "select count(*) from population") > 0


@pytest.mark.slow
def test_a_rerun_sees_a_disguised_edit_a_removed_scenario_and_a_damaged_table(folder):
    out, survey = folder / "out", folder / "s.csv"
    stat = survey.stat()
    survey.write_text(survey.read_text().replace(",3\n", ",4\n"))
    os.utime(survey, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    edit_study(folder / "study.yaml", scenarios={"Low {1}": None, "constant": {}})
    (out / "tables/profiles.parquet").write_bytes(b"damaged")
    with duckdb.connect(out / "results.duckdb", read_only=True):  # a reader does not block the run
        assert run(folder).returncode == 0
    assert {"read_survey", "read_profiles"} <= rules_run(out) and not {"read", "estimate"} & rules_run(out)
    results = hhproj.open(out)
    assert number(results, "select sum(count) from survey") == 11 and not verify(out).problems
    for view in (name for name, table in TABLES.items() if "scenario" in table.columns):
        assert number(results, f"select count(*) from {view} where scenario != 'constant'") == 0


@pytest.mark.slow
def test_a_dry_run_does_not_hide_that_snakemakes_notes_are_gone(folder):
    shutil.rmtree(folder / "out/.snakemake/metadata")
    (folder / "s.csv").write_text((folder / "s.csv").read_text().replace(",3\n", ",4\n"))
    arguments = ("hhproj", "run", folder / "study.yaml", "--out", folder / "out", "--no-report")
    assert command(*arguments, "--", "--dry-run").returncode == command(*arguments).returncode == 0
    assert number(hhproj.open(folder / "out"), "select sum(count) from survey") == 11


@pytest.mark.slow
def test_batches_of_areas_and_of_draws_give_what_one_job_gives(tmp_path):
    totals = "".join(
        f"{year},{sex},{age},30000\n" for year in (2010, 2015, 2020) for sex in "fm" for age in ("0-4", "5-9", "10+")
    )
    files = {"totals.csv": f"year,sex,age,count\n{totals}", "t.csv": 'area,target,count\nc,"B(T,married,single)",900\n'}
    keys = {"inputs": {"totals": "totals.csv", "area_targets": "t.csv"}, "uncertainty": {"draws": 260}}
    study = write_areas(tmp_path, {"a": 1, "b": 0.5, "c": 0.1}, files, areas={"batch": 2, "borrow": {}}, **keys)
    done = run(tmp_path)
    assert done.returncode == 0, done.stderr
    assert not verify(tmp_path / "out").problems
    assert {"project/constant/2", "make_life_tables/2", "draw/constant/2"} <= rules_run(tmp_path / "out")
    batched, whole = (
        hhproj.open(tmp_path / "out"),
        run_in_process(edit_study(study, areas={"batch": None}), tmp_path / "whole"),
    )
    assert number(batched, "select count(distinct draw) from draws") == 260
    for rows in ("population", "indicators", "alignment", "draws"):
        pd.testing.assert_frame_equal(*(results.sql(f"from {rows} order by all") for results in (batched, whole)))
    assert run(tmp_path).returncode == 0  # no file of a batch stays behind
    pd.testing.assert_frame_equal(*(results.sql("from population order by all") for results in (batched, whole)))


@pytest.mark.slow
def test_a_study_from_stocks_runs_with_static_scenarios_and_a_backtest(tmp_path):
    files = {
        "prior.csv": "sex,age,event,origin,destination,value\nfemale,5,internal,single,married,0.1\n"
        "male,5,internal,single,married,0.1\n",
        "h.csv": "sex,age,rate\nfemale,10+,0.3\nmale,10+,0.2\n",
    }
    study = write_stocks_study(
        tmp_path,
        files,
        areas={"a": 1, "b": 0.5},
        inputs={"prior": "prior.csv", "headship": "h.csv"},
        scenarios={"constant": {}, "static": {"static": {"trend_from": 2000, "headship": True}}},
        alignment={"partners": "married"},
        household_sizes={"couple": {"children": {"states": "single", "shares": {1: 1, 4: 1}}}},
        uncertainty={"draws": 2, "walks": {"m": {"sd": 0.1, "rates": "I(T,single,married)"}}},
        report={"rounding": 10},
    )
    edit_study(study, areas={"batch": 1})
    done = command("hhproj", "run", study, "--out", tmp_path / "out")
    assert done.returncode == 0 and "inferred from stocks" in done.stdout + done.stderr, done.stderr
    ours, alone = hhproj.open(tmp_path / "out"), run_in_process(study)
    for view in ("population", "households", "rounded_household_sizes", "backtest_errors", "quantiles"):
        pd.testing.assert_frame_equal(*(own.sql(f"from {view} order by all") for own in (ours, alone)), atol=1e-9)
        assert number(ours, f"select count(*) from {view}")


@pytest.mark.parametrize("files", [{"study.yaml": "nam: x"}, {"events.csv": "a,b\n1,2"}])
@pytest.mark.slow
def test_plain_snakemake_also_exits_with_status_2_on_a_mistake(tmp_path, files):
    study = write_study(tmp_path, files)
    done = command("snakemake", "--cores", "1", "--config", f"study={study}", f"out={tmp_path / 'out'}", cwd=ROOT)
    assert done.returncode == 2 and next(iter(files)) in done.stderr and "localrule" not in done.stderr


@pytest.mark.slow
def test_a_folder_with_someone_elses_tables_is_left_alone(tmp_path):
    (tmp_path / "tables").mkdir()
    (tmp_path / "manifest.json").write_text("{}")
    done = command("hhproj", "run", write_study(tmp_path), "--out", tmp_path)
    assert done.returncode == 2 and "did not write" in done.stderr


@pytest.mark.slow
def test_a_run_that_stops_early_shows_no_old_figures_and_a_whole_one_leaves_nothing_behind(tmp_path):
    study, out = write_study(tmp_path, scenarios={"old": {}}), tmp_path / "out"
    (tmp_path / "random.py").write_text("raise SystemExit('a file of the user was run')")
    run = ("hhproj", "run", study, "--out", out, "--no-report")
    assert "All checks passed" in command(*run, cwd=tmp_path).stdout
    edit_study(study, scenarios={"old": None, "Længere liv": {}})
    early = command(*run, "--", "--until", "project", cwd=tmp_path)
    assert "project Længere liv" in early.stderr
    assert "an earlier run's" in early.stdout and "All checks passed" not in early.stdout
    assert "All checks passed" in command(*run, cwd=tmp_path).stdout
    assert not list(out.glob("logs/*/old.log")) and not (out / "report").exists()

    as_in_a_terminal = {"start_new_session": True, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    again = [*run[:-1], "--", "--forceall"]
    process = subprocess.Popen(again, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True, **as_in_a_terminal)
    next(line for line in process.stderr if " of " in line)
    os.killpg(process.pid, signal.SIGINT)
    try:
        said = process.communicate(timeout=300)[1]
    finally:
        process.kill()
    assert "Interrupted" in said and "memory" not in said and "Traceback" not in said, said
    assert not verify(out).problems
