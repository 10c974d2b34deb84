"""What hhproj needs of Snakemake beyond its public interfaces, and the ways in which a run starts and ends."""

import re
import signal
import subprocess
import time

import pytest

from commands import ENVIRONMENT, command
from hhproj.audit.verify import verify
from studies import write_study

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """In a folder whose name Snakemake could take for a pattern or for YAML, by a user who has no home to write in."""
    study = write_study(tmp_path_factory.mktemp("odd") / 'a: "b" #ż', last_year=2010)
    run = ("hhproj", "run", study, "--out", out := study.parent / "edition {2026}")
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"), str(study / "home"))
    return run, out, command(*run, **nowhere)


def test_a_run_shows_only_its_jobs_and_its_summary(finished):
    _, out, done = finished
    assert done.returncode == 0 and "All checks passed" in done.stdout
    assert [line for line in done.stderr.splitlines() if not re.match(r" *\d+ of \d+  \w+|Warning: ", line)] == []
    assert "rule project:" in (out / "logs/snakemake.log").read_text()


def test_a_run_with_nothing_to_do_says_so_and_gives_the_summary_again(finished):
    run, _, first = finished
    done = command(*run)
    assert done.stdout == first.stdout and "the results are up to date" in done.stderr and " of " not in done.stderr


def test_snakemakes_own_report_works_and_leaves_ours_alone(finished):
    run, out, _ = finished
    done = command(*run, "--", "--report")
    assert done.returncode == 0, done.stderr
    assert "total_population.png" in (out / "snakemake-report.html").read_text() and not verify(out).problems


def test_a_dry_run_lists_the_jobs_and_writes_nothing_of_its_own(tmp_path):
    done = command("hhproj", "run", write_study(tmp_path), "--out", tmp_path / "out", "--", "--dry-run")
    assert done.returncode == 0 and "rule derive_net_migration:" in done.stdout
    assert [path.name for path in (tmp_path / "out").iterdir()] == [".snakemake"]


def test_a_plain_kill_ends_a_run_in_the_middle_of_a_job_and_frees_its_folder(tmp_path):
    study, out = write_study(tmp_path, uncertainty={"draws": 100_000}), tmp_path / "out"
    run = ("hhproj", "run", study, "--out", out, "--cores", "1", "--no-report")
    with subprocess.Popen(run, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True) as process:
        while not list(out.glob(".work/draws/*/.*.unfinished*")):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(signal.SIGTERM)
        try:
            said = process.communicate(timeout=300)[1]
        finally:
            process.kill()
    assert process.returncode == 1 and said.splitlines()[-1].startswith("Interrupted") and "Traceback" not in said
    write_study(tmp_path)
    assert command(*run).returncode == 0
