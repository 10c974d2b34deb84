"""The benchmark: `make benchmark`, or `python benchmarks/run.py PART...` for some of its parts."""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import compileall
import io
import shutil
import subprocess
import sys
import tarfile
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

import numpy as np
import psutil
import yaml

import baseline
import hhproj
import persons as records
import simulated
import synthetic
from hhproj.cli.bundled import copy_example
from hhproj.model.estimation.rates import estimate_rates
from hhproj.model.interval.step import advance
from hhproj.model.scenarios.projection import Consistency, project
from hhproj.stages.assumptions.formula_files import relations_in
from hhproj.store.grid import EVENTS, PERSONS, Grid
from hhproj.study.loader import load_study
from hhproj.workflow import ROOT

BATCH = 100
INTERVALS = 13
RELEASE = "5439e63"


def run(study, *options, source=None):
    """Seconds, and the peak memory in MB of the largest process. With `source`, by that checkout of hhproj."""
    out, environment = study.parent / ("released" if source else "out"), dict(os.environ)
    if source:
        environment["PYTHONPATH"] = str(source / "src")
    command = [Path(sys.executable).with_name("hhproj"), "run", study, "--out", out, "--cores", "2", *options]
    start, peak = time.perf_counter(), 0
    with TemporaryFile("w+") as messages:
        process = psutil.Popen(command, stdout=messages, stderr=messages, env=environment)
        while True:
            with suppress(psutil.Error):
                peak = max(peak, *(own.memory_info().rss for own in [process, *process.children(recursive=True)]))
            with suppress(psutil.TimeoutExpired):
                status = process.wait(0.1)
                break
        if status:
            messages.seek(0)
            sys.exit(f"{study} failed: {messages.read()}")
    return time.perf_counter() - start, peak / 1e6


def released(folder):
    """A checkout of the last release, which runs with the libraries of this environment."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "source", filter="data")
    compileall.compile_dir(folder / "source/src", quiet=1)
    return folder / "source"


def on_disk(folder):
    """GB, with a file that has several names counted once."""
    return sum({own.st_ino: own.st_size for own in map(Path.stat, folder.rglob("*"))}.values()) / 1e9


def against(what, ours, theirs):
    return f"{what}: {ours / theirs:.2f} times the time of the last release ({ours:.1f} s against {theirs:.1f} s)"


def fastest(work, times):
    seconds = []
    for _ in range(times):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def kernels(folder):
    """The example's rates, varied by area. The book's formulas need an exit from every state and someone in it."""
    run(study := synthetic.example(folder), "--no-report")
    file = load_study(study)
    space, random = file.study.model.space, np.random.default_rng(1)
    grid, results = Grid(space, ("all",)), hhproj.open(folder / "out")
    persons, rates = (
        grid.array(results.sql("from base_population"), PERSONS),
        grid.array(results.sql("from base_rates"), EVENTS, "value"),
    )
    persons = (persons + 100) * random.lognormal(0, 0.1, (BATCH, *persons.shape[1:]))
    rates = np.abs(rates) * random.lognormal(0, 0.1, (BATCH, *rates.shape[1:])) + space.is_entry + 1e-3 * space.is_death
    persons[:, :, 0], rates[:, :, 0, space.is_birth] = 0, 0
    # At most 1 a year out of a state, the book's highest. Beyond that, plain iteration would take hours.
    rates = np.where(space.is_departure, rates / np.maximum(rates @ space.leaves, 1)[..., space.state_of], rates)
    events = advance(space, persons, rates).events

    for name, theirs, ours, times, floor in (
        ("One step", lambda: baseline.step(space, persons, rates), lambda: advance(space, persons, rates).events, 9, 1),
        (
            "Estimation",
            lambda: baseline.estimate(space, persons, events),
            lambda: estimate_rates(space, persons, events, 5).rates,
            1,
            1e-3,
        ),
    ):
        (slow, expected), (fast, found) = fastest(theirs, times), fastest(ours, times)
        error = (np.abs(found - expected) / np.maximum(expected, floor)).max()
        if not error <= 1e-9:
            sys.exit(f"{name}: the baseline differs by {error:.1e}.")
        seconds = f"{fast:.3f} s against {slow:.2f} s"
        yield f"{name}, {BATCH} areas: {slow / fast:.1f} times faster ({seconds}), equal to {error:.0e}"

    relations = relations_in(file.folder, file.study.consistency.relations, space, INTERVALS)
    slow, _ = fastest(lambda: baseline.project(space, persons, rates, relations, INTERVALS), 1)
    fast, _ = fastest(lambda: list(project(space, persons, [rates] * INTERVALS, Consistency(relations))), 1)
    # Only the times can be compared: in every area the book's formula goes negative somewhere, and ours does not.
    seconds = f"{fast:.2f} s against {slow:.2f} s"
    yield f"{INTERVALS} intervals with consistency, {BATCH} areas: {fast / slow:.1f} times the time ({seconds})"


def workflow(folder):
    source = released(folder)
    marital, study = copy_example("marital", folder / "marital"), synthetic.example(folder / "households")
    yield against("The marital example", run(marital)[0], run(marital, source=source)[0])
    yield against("The default study", run(study)[0], run(study, source=source)[0])
    yield against("A run with nothing to do", run(study)[0], run(study, source=source)[0])
    study.write_text(study.read_text().replace("value: 78.0", "value: 78.2"))
    yield against("After editing one scenario", run(study)[0], run(study, source=source)[0])
    study.write_text(study.read_text().replace("value: 78.2", "value: 78.4"))
    yield f"The same with --no-report: {run(study, '--no-report')[0]:.1f} s"


def areas(folder):
    few, few_mb = run(synthetic.with_areas(folder / "few", 35))
    many, many_mb = run(study := synthetic.with_areas(folder / "many", 350))
    yield f"350 areas, 5 scenarios: {many:.0f} s, {many_mb:.0f} MB in the largest process"
    yield f"Against 35 areas: {many / few:.1f} times the time ({few:.0f} s), {many_mb / few_mb:.2f} times the memory"
    yield against("350 areas", many, run(study, source=released(folder))[0])
    ours, theirs = (on_disk(study.parent / name) for name in ("out", "released"))
    yield f"Their results: {ours / theirs:.2f} of the release's disk ({ours:.2f} GB against {theirs:.2f} GB)"


def moves(folder):
    alone, _ = run(study := synthetic.with_areas(folder / "table", 350))
    shutil.rmtree(study.parent / "out")
    seconds, memory = run(synthetic.with_moves(study))
    page, book = ((study.parent / "out" / name).stat().st_size / 1e6 for name in ("report.html", "tables.xlsx"))
    yield f"350 areas with a table of moves: {seconds / alone:.2f} times the time ({seconds:.0f} s), {memory:.0f} MB"
    yield f"Their report has {page:.1f} MB, and their workbook {book:.1f} MB"
    (few, _), (many, memory) = (run(synthetic.with_pool(folder / str(count), count)) for count in (875, 3500))
    yield f"A pool of 3,500 areas: {many / few:.1f} times the time of 875 ({many:.0f} s), {memory:.0f} MB"


def trends(folder):
    for name, study in (
        ("the household model, 5 scenarios", synthetic.with_history(synthetic.with_areas(folder / "events", 350), 20)),
        ("stocks alone, 1 scenario", synthetic.from_stocks(folder / "stocks", 350, 20)),
    ):
        plain, _ = run(study)
        shutil.rmtree(study.parent / "out")
        keys = yaml.safe_load(study.read_text())
        keys["scenarios"]["realistic"]["trend"] = {"since": keys["base_year"] - 20}
        study.write_text(yaml.safe_dump(keys, sort_keys=False))
        seconds, memory = run(study)
        ratio = f"{seconds / plain:.2f} times the time ({seconds:.0f} s)"
        yield f"A trend over 20 years for 350 areas of {name}: {ratio}, {memory:.0f} MB in the largest process"


def histories(folder):
    yield records.against_msm(folder)
    yield from records.against_sequenzo(folder)
    for name, study in (
        ("A million person-waves in 11 states and 5 age bands", records.large_panel(folder / "panel")),
        ("100,000 courses in 6 groups", records.many_courses(folder / "courses")),
    ):
        yield "{}, with the report: {:.0f} s, {:.0f} MB".format(name, *run(study))


def sizes(folder):
    for name, study in (
        ("One-year steps to age 100, 5 scenarios", synthetic.at_one_year_steps(folder / "years")),
        ("60 states", synthetic.with_states(folder / "states", 60)),
        ("ProFamy's 90 states for 50 years, with rates that change", synthetic.profamy(folder / "profamy")),
    ):
        yield "{}: {:.0f} s, {:.0f} MB".format(name, *run(study))


def simulation(folder):
    run(study := simulated.linked(folder / "linked", 1000))
    (few, few_years, _), (many, years, _) = (simulated.timed(study, size) for size in (10**5, 10**6))
    yield (
        f"A million linked persons over 65 years: {many:.0f} s, {years / many / 1e6:.2f} million person-years a second"
    )
    yield f"Against 100,000: {many / few:.1f} times the time ({few_years / few / 1e6:.2f} million a second)"
    yield "A whole run with them, and its report: {:.0f} s, {:.0f} MB".format(
        *run(simulated.linked(folder / "whole", 10**6))
    )
    run(study := simulated.simple(folder / "simple"), "--no-report")
    yield from simulated.against_neworder(folder, study)


def checked(study, source=ROOT):
    """The CPU seconds of `hhproj check`, by that checkout of hhproj."""
    before, command = os.times(), [Path(sys.executable).with_name("hhproj"), "check", study]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": str(source / "src")}, capture_output=True, check=True)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def reading(folder):
    one = checked(study := synthetic.with_rows(folder / "one", 10**6))
    yield against("Checking 1 million rows", one, checked(study, released(folder)))
    ten = checked(synthetic.with_rows(folder / "ten", 10**7))
    yield f"10 million rows: {ten / one:.1f} times the time ({ten / 10:.1f} s for each million)"


def draws(folder):
    run(study := synthetic.example(folder))
    with study.open("a") as file:
        file.write("uncertainty: {scenarios: realistic, survey_size: 47000, walks: {mortality: {sd: 0.01}}}\n")
    yield "1,000 draws of one scenario, with a new report: {:.0f} s, {:.0f} MB".format(*run(study))


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (kernels, workflow, areas, moves, trends, histories, sizes, simulation, reading, draws)
    }
    if unknown := set(sys.argv[1:]) - parts.keys():
        sys.exit(f"There is no part {', '.join(unknown)}. The parts are: {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        with TemporaryDirectory() as scratch:
            for line in parts[name](Path(scratch)):
                print(line, flush=True)
