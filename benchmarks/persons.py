"""Records of persons, beside R's msm and sequenzo. The large data are synthetic."""

import subprocess
import sys
import time
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from hhproj.model.persons.courses import Courses, constant_costs, transition_costs
from hhproj.model.persons.likelihood import Events, from_waves

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from lives import intervals_in, simulated, write_lives

SEQUENZO = "sequenzo==0.1.42"

_MSM = """
suppressMessages(library(msm))
write.csv(cav, commandArgs(TRUE)[1])
allowed <- rbind(c(0, 0.25, 0, 0.25), c(0.166, 0, 0.166, 0.166), c(0, 0.25, 0, 0.25), 0)
once <- function() system.time(msm(state ~ years, PTNUM, data = cav, qmatrix = allowed, deathexact = 4))[["user.self"]]
cat(min(replicate(3, once())))
"""
_MATCHING = """
import contextlib, io, sys, time
import numpy as np, pandas as pd
with contextlib.redirect_stdout(io.StringIO()):
    from sequenzo import SequenceData, get_distance_matrix
    rows = pd.DataFrame(np.load(sys.argv[1])).add_prefix("a").reset_index()
    data = SequenceData(rows, time=list(rows.columns[1:]), states=list(range(8)), id_col="index")
    start = time.perf_counter()
    found = get_distance_matrix(data, method="OM", sm=sys.argv[2], indel=1)
print(time.perf_counter() - start, np.asarray(found).sum())
"""


def printed(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()


def _seconds(work):
    """The second time, when the compiled code has been loaded."""
    work()
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def against_msm(folder):
    (folder / "fit.R").write_text(_MSM)
    theirs = float(printed("Rscript", folder / "fit.R", folder / "cav.csv")[0])
    rows = pd.read_csv(folder / "cav.csv").rename(columns={"PTNUM": "person"}).eval("state = state - 1")
    events = Events(np.array([0, 0, 1, 1, 1, 2, 2]), np.array([1, 3, 0, 2, 3, 1, 3]), 3, 4)
    ours, _ = _seconds(lambda: from_waves(events, np.zeros(1), intervals_in(rows), True))
    return f"The fit of cav: {theirs / ours:.0f} times faster than msm ({ours:.3f} s against {theirs:.2f} s)"


def _courses(count, length):
    random = np.random.default_rng(1)
    steps = (random.random((count, length)) < 4 / length) * random.integers(1, 8, (count, length))
    return (steps.cumsum(axis=1) % 8).astype(np.int16)


def peer(folder, package):
    """The Python of an environment with this package, which may need other libraries than ours."""
    subprocess.run([sys.executable, "-m", "venv", folder / "peer"], check=True)
    subprocess.run([folder / "peer/bin/pip", "install", "-q", package], capture_output=True, check=True)
    return folder / "peer/bin/python"


def against_sequenzo(folder):
    python = peer(folder, SEQUENZO)
    for (length, count), kind in product(((16, 3000), (72, 1000)), ("CONSTANT", "TRATE")):
        np.save(folder / "courses.npy", states := np.unique(_courses(count, length), axis=0))
        theirs, total = map(float, printed(python, "-c", _MATCHING, folder / "courses.npy", kind)[-2:])
        courses = Courses(states, np.ones(len(states)), np.ones(len(states)), 8)
        costs = constant_costs(8) if kind == "CONSTANT" else transition_costs(courses)
        ours, found = _seconds(partial(courses.distances_to, courses, costs))
        if not np.isclose(found.sum(), total):
            sys.exit(f"The distances add up to {found.sum()}, and those of sequenzo to {total}.")
        pairs = len(states) * (len(states) - 1) / 2 / ours / 1e6
        yield (
            f"Distances at length {length}, {kind.lower()}: {theirs / ours:.1f} times sequenzo's speed ({pairs:.2f} "
            "million a second)"
        )


def large_panel(folder):
    """A million person-waves at uneven ages, in 11 states with 44 events between them, and death."""
    random, states, limits = np.random.default_rng(1), list("abcdefghijk"), [0, 20, 35, 50, 65]
    allowed = np.zeros((12, 12))
    allowed[:11, :11] = sum(np.roll(np.eye(11), step, axis=1) for step in (1, 2, 5, 10))
    allowed[:11, 11] = 0.2
    generators = allowed * random.uniform(0.01, 0.1, (len(limits), 12, 12))
    rows = simulated(
        random, generators, limits, random.uniform(0, 80, 212_000), random.uniform(0.5, 3, (212_000, 4)), 11
    )
    rows = rows.assign(state=np.array([*states, "dead"])[rows["state"]])[:1_000_000]
    events = {origin: [states[j] for j in np.flatnonzero(allowed[i, :11])] for i, origin in enumerate(states)}
    model = {"states": states, "internal_events": events, "open_age": 90}
    return write_lives(folder, rows, model=model, estimation={"method": "likelihood", "age_bands": limits})


def many_courses(folder):
    rows = pd.DataFrame(_courses(100_000, 16), columns=range(15, 31))
    model, settings = {"states": list("01234567"), "open_age": 35}, {"ages": [15, 30], "groups": 6}
    return write_lives(folder, rows, {"unpivot": "age"}, model=model, life_courses=settings)
