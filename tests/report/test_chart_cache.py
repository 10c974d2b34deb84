import multiprocessing
import shutil
from dataclasses import replace

import pytest

from hhproj.audit.release import release
from hhproj.pipeline.running import run_task
from hhproj.report.charts.png_cache import PngCache
from hhproj.store.layout import CHART_CACHE
from shared_jobs import tasks_of
from studies import edit_study, run_in_process, write_study


def scenario(factor):
    return {"changes": {"deaths": {"rates": "X(T,single,dead)", "factor": factor}}}


def outputs(folder):
    paths = [folder / "report.html", folder / "tables.xlsx", *(folder / "report").iterdir()]
    return {path.name: path.read_bytes() for path in paths}


def report_task(study):
    return next(task for task in tasks_of(study) if task.provenance.rule == "write_report")


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    study = write_study(tmp_path_factory.mktemp("first"), scenarios={"high": scenario(3), "low": scenario(0.5)})
    run_in_process(edit_study(study, scenarios={"constant": {}}), report=True)
    return study.parent


@pytest.fixture
def study(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "study") / "study.yaml"


@pytest.fixture
def drawn(monkeypatch):
    """The PNG files that are drawn from now on."""
    found, write = [], PngCache.write
    monkeypatch.setattr(PngCache, "write", lambda cache, svg, png: (found.append(png), write(cache, svg, png)))
    return found


@pytest.mark.parametrize(
    ("edit", "changed", "kept"),
    [
        ({"scenarios": {"high": scenario(4)}}, {"total_population", "pyramid.high"}, {"population_by_state.low"}),
        ({"scenarios": {"low": scenario(0)}}, {"population_by_state.high"}, {"net_migration"}),  # by the shared scale
        ({"report": {"labels": {"states": {"single": "Alone"}}}}, {"pyramid.low"}, {"total_population"}),
    ],
)
@pytest.mark.slow
def test_a_rerun_draws_only_what_changed_and_equals_a_fresh_run(study, drawn, edit, changed, kept):
    results, work = study.parent / "results", study.parent / "results/.work"
    before = outputs(results)
    run_in_process(edit_study(study, **edit), report=True)
    after = outputs(results)
    charts = {name.removesuffix(".png"): png for name, png in after.items() if name.endswith(".png")}
    redrawn = {name for name, png in charts.items() if png in drawn}
    assert changed <= redrawn and kept <= charts.keys() - redrawn
    assert all(charts[name] != before[f"{name}.png"] for name in changed)
    assert len(list((results / CHART_CACHE).iterdir())) == len(charts)

    shutil.rmtree(results / CHART_CACHE)
    run_task(report_task(study))
    assert outputs(work) == after


def test_damaged_entries_are_drawn_again(study, drawn):
    results = study.parent / "results"
    before = outputs(results)
    empty, short, altered, swapped, whole, *_ = sorted((results / CHART_CACHE).iterdir())
    empty.write_bytes(b"")
    short.write_bytes(short.read_bytes()[:-100])
    altered.write_bytes(altered.read_bytes().replace(b"IDAT", b"IDAX"))
    swapped.write_bytes(whole.read_bytes())
    run_task(report_task(study))
    assert len(drawn) == 4 and outputs(results / ".work") == before


@pytest.mark.parametrize("change", [{"code": "other"}, {"libraries": {"pillow": "0"}}])
@pytest.mark.slow
def test_other_code_draws_everything_again(study, drawn, change):
    task = report_task(study)
    run_task(replace(task, provenance=replace(task.provenance, **change)))
    assert len(drawn) == len(list((task.results / "report").glob("*.png"))) > 5


@pytest.mark.slow
def test_processes_that_start_without_fork_give_the_same_bytes(study, monkeypatch):
    def only_spawn(method, get_context=multiprocessing.get_context):
        if method != "spawn":
            raise ValueError(method)
        return get_context(method)

    results = study.parent / "results"
    before = outputs(results)
    shutil.rmtree(results / CHART_CACHE)
    (settings := study.parent / "matplotlibrc").write_text("path.simplify_threshold: 1\nagg.path.chunksize: 101\n")
    monkeypatch.setenv("MATPLOTLIBRC", str(settings))
    monkeypatch.setattr(multiprocessing, "get_context", only_spawn)
    run_task(replace(report_task(study), threads=2))
    assert outputs(results / ".work") == before


@pytest.mark.slow
def test_a_release_has_no_cache(first_run, tmp_path):
    release(first_run / "results", tmp_path / "public", ["events"])
    assert (tmp_path / "public/report/total_population.png").exists()
    assert not (tmp_path / "public/.work").exists()
