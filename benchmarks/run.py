"""The benchmark: `make benchmark`, or `python benchmarks/run.py PART...` for some of its parts."""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import baseline
import hhproj
import synthetic
from hhproj.model.estimation.rates import estimate_rates
from hhproj.model.interval.step import advance
from hhproj.store.grid import EVENTS, PERSONS, Grid
from hhproj.study.loader import load_study

BATCH = 100


def run(study):
    """Seconds, and the peak memory in MB of the largest process, Snakemake's own included."""
    command = [Path(sys.executable).with_name("hhproj"), "run", study, "--out", study.parent / "out", "--cores", "2"]
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    messages = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{study} failed: {messages}")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def fastest(work, times):
    seconds = []
    for _ in range(times):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def kernels(folder):
    """The example's rates, varied by area. The book's formulas need an exit from every state and someone in it."""
    run(study := synthetic.example(folder))
    space, random = load_study(study).study.model.space, np.random.default_rng(1)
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


def workflow(folder):
    study = synthetic.example(folder)
    full, nothing = run(study)[0], min(run(study)[0] for _ in range(3))
    study.write_text(study.read_text().replace("factor: 0.55", "factor: 0.56"))
    rerun = run(study)[0]
    yield f"Default study: {full / nothing:.1f} times a run with nothing to do ({full:.1f} s against {nothing:.1f} s)"
    yield f"After editing one scenario: {rerun / full:.2f} of the full run ({rerun:.1f} s)"


def areas(folder):
    (few, few_mb), (many, many_mb) = (run(synthetic.with_areas(folder / str(count), count)) for count in (35, 350))
    yield f"350 areas, 5 scenarios: {many:.0f} s, {many_mb:.0f} MB in the largest process"
    yield f"Against 35 areas: {many / few:.1f} times the time ({few:.0f} s), {many_mb / few_mb:.2f} times the memory"


def sizes(folder):
    for name, study in (
        ("One-year steps to age 100, 5 scenarios", synthetic.at_one_year_steps(folder / "years")),
        ("60 states", synthetic.with_states(folder / "states", 60)),
    ):
        yield "{}: {:.0f} s, {:.0f} MB".format(name, *run(study))


def draws(folder):
    run(study := synthetic.example(folder))
    with study.open("a") as file:
        file.write("uncertainty: {scenarios: realistic, survey_size: 47000, walks: {mortality: {sd: 0.01}}}\n")
    yield "1,000 draws of one scenario, with a new report: {:.0f} s, {:.0f} MB".format(*run(study))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (kernels, workflow, areas, sizes, draws)}
    if unknown := set(sys.argv[1:]) - parts.keys():
        sys.exit(f"There is no part {', '.join(unknown)}. The parts are: {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        with TemporaryDirectory() as scratch:
            for line in parts[name](Path(scratch)):
                print(line, flush=True)
