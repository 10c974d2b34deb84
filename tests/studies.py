"""Small studies for tests, and a way to run a study's jobs in the test's own process."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import yaml

import hhproj
from hhproj.checking.data_cache import data_summary
from hhproj.checking.study import check_study
from hhproj.cli.bundled import copy_example
from hhproj.model.space import StateSpace
from hhproj.pipeline.running import run_task
from hhproj.pipeline.settings import StudySettings
from hhproj.store import publication
from hhproj.study.loader import load_study
from shared_jobs import run_shared, tasks_of

ROOT = Path(__file__).parents[1]

MARITAL = StateSpace(
    states=("nevr", "marr", "wido", "divo"),
    exits=("dead",),
    internal_events=(("nevr", "marr"), ("marr", "wido"), ("marr", "divo"), ("wido", "marr"), ("divo", "marr")),
    births=(("nevr", "nevr"), ("marr", "nevr")),
    sexes=("female", "male"),
    interval=5,
    open_age=10,
)


def full_space(size, **changes):
    states = tuple("abcdefghijkl"[:size])
    settings = {
        "states": states,
        "exits": ("dead", "rest"),
        "internal_events": tuple((i, j) for i in states for j in states if i != j),
        "births": tuple((state, states[0]) for state in states),
        "sexes": ("female", "male"),
        "interval": 5,
        "open_age": 15,
    }
    return StateSpace(**settings | changes)


def random_population(space, random, scale=1000.0, batch=()):
    persons = scale * random.uniform(0.2, 1, (*batch, len(space.sexes), len(space.ages), len(space.states)))
    persons[..., 0, :] = 0
    return persons


def random_rates(space, random, highest=0.1, batch=()):
    rates = random.uniform(0, highest, (*batch, len(space.sexes), len(space.ages), len(space.events)))
    rates[..., space.is_entry] *= 20 / highest
    rates[..., space.is_birth] *= 0.1 / highest
    rates[..., 0, space.is_birth] = 0
    return rates


def at(space, kind, origin, destination):
    return space.events.index((kind, origin, destination))


def write_study(folder, files=None, **changes):
    """A study of two states with made-up counts, one row for every year, sex, age and event."""
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(1)
    keys = {"year": range(2000, 2011), "sex": ["female", "male"], "age": range(21)}
    cells = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    population = cells.merge(pd.DataFrame({"state": ["single", "married"]}), how="cross")
    kinds = [
        ("internal", "single", "married"),
        ("internal", "married", "single"),
        ("exit", "single", "dead"),
        ("exit", "married", "dead"),
        ("birth", "married", "single"),
    ]
    events = cells.merge(pd.DataFrame(kinds, columns=["event", "origin", "destination"]), how="cross")
    events = events[(events.event != "birth") | (events.age > 5)]
    study = {
        "name": "small",
        "model": {"states": ["single", "married"], "births": {"married": "single"}, "interval": 5, "open_age": 10},
        "observed": [2000, 2004],
        "base_year": 2005,
        "last_year": 2020,
        "inputs": {"population": "population.csv", "events": {"path": "events.csv", "age": "end_of_year"}},
    }
    contents = {
        "population.csv": population.assign(count=random.integers(800, 1200, len(population))),
        "events.csv": events.assign(count=random.integers(10, 60, len(events))),
        "study.yaml": yaml.safe_dump(_merged(study, changes), sort_keys=False),
    }
    for name, content in (contents | (files or {})).items():
        (folder / name).write_text(content if isinstance(content, str) else content.to_csv(index=False))
    return folder / "study.yaml"


def write_areas(folder, sizes, files=None, **changes):
    """That study for areas of these relative sizes, each with its own chance in its events."""
    study, random = write_study(folder, files, **changes), np.random.default_rng(2)
    for name, count in (("population.csv", np.asarray), ("events.csv", random.poisson)):
        rows = pd.read_csv(folder / name)
        areas = [rows.assign(area=area, count=count(size * rows["count"])) for area, size in sizes.items()]
        pd.concat(areas).to_csv(folder / name, index=False)
    return study


def write_stocks_study(folder, files=None, areas=None, **changes):
    """That study without its events, and with made-up totals."""
    keys = {"year": [2010, 2015, 2020], "sex": ["female", "male"], "age": [0, 5, 10]}
    totals = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    files = {"totals.csv": totals.assign(count=np.random.default_rng(3).integers(8000, 14000, len(totals)))} | (
        files or {}
    )
    study = write_areas(folder, areas, files) if areas else write_study(folder, files)
    own = {"inputs": {"events": None, "totals": "totals.csv"}, "estimation": {"method": "stocks"}}
    return edit_study(edit_study(study, model={"households": {"couple": {"married": 0.5}}}, **own), **changes)


def write_netherlands(folder, reference):
    """The shipped study, with its table where a user would save it."""
    study = copy_example("netherlands", folder)
    (folder / "raw/71488ned.csv").symlink_to(reference / "data/netherlands-households/71488ned.csv")
    return study


def write_sweden(folder, reference, **changes):
    """Marital status up to 2025, from stocks alone and with the observed totals."""
    file = {"path": str(next((reference / "data/sweden").glob("*N1*"))), "unpivot": "year", "dated": "end_of_year"}
    ended = ["divorced", "widowers/widows"]
    events = {"married": ended} | dict.fromkeys(["single", *ended], "married")
    model = {"states": ["single", "married", *ended], "internal_events": events, "open_age": 100}
    inputs = {
        "population": file | {"columns": {"state": "marital status"}},
        "totals": file | {"add_up": "marital status"},
    }
    return write_stocks_study(folder, model=model, inputs=inputs, last_year=2025, **changes)


def edit_study(path, **changes):
    """Change keys of a study file, also nested ones; None removes a key."""
    path.write_text(yaml.safe_dump(_merged(yaml.safe_load(path.read_text()), changes), sort_keys=False))
    return path


def _merged(old, changes):
    if not (isinstance(old, dict) and isinstance(changes, dict)):
        return changes
    merged = old | {key: _merged(old.get(key), value) for key, value in changes.items()}
    return {key: value for key, value in merged.items() if value is not None}


def run_in_process(study, out=None, until=None, report=False, database=False):
    """The workflow's own jobs, one after the other. With `until`, only those up to that rule are run and published.

    The file for other DuckDB clients is slow to write, and comes only with `report` or `database`.
    """
    file, out = load_study(study), (out or study.parent / "results").resolve()
    data = data_summary(StudySettings(file), out, is_read_only=True)
    check_study(file, areas=data.areas if data.is_sound else None)
    *tasks, publish = tasks_of(study, out, report)
    if until:
        last = max(i for i, task in enumerate(tasks) if task.provenance.rule.startswith(until) and not task.base_year)
        tasks = tasks[: last + 1]
    for task in tasks:
        run_shared(task)
    made = {str(task.results / path) for task in tasks for path in task.outputs.values()}
    with nullcontext() if report or database else mock.patch.object(publication, "write_database", return_value=[]):
        run_task(replace(publish, inputs=[path for path in publish.inputs if str(out / path) in made]))
    return hhproj.open(out)


def number(results, query):
    return results.sql(query).iloc[0, 0]


def write_real_survey_study(folder, reference, **estimation):
    """The Dutch life histories of 1998 beside a made-up register without states."""
    survey = reference / "data/netherlands-survey/transitions.csv"
    rows = pd.read_csv(survey)
    cells = [(year, age) for year in (2000, 2001) for age in range(61)]
    files = {
        "population.csv": "year,sex,age,state,count\n" + "".join(f"{y},female,{a},all,1000\n" for y, a in cells),
        "events.csv": "year,sex,age,event,origin,destination,count\n"
        + "".join(f"2000,female,{age},exit,all,dead,5\n" for age in range(61)),
    }
    model = {
        "states": sorted({*rows.origin, *rows.destination}),
        "births": {"married": None},
        "sexes": ["female"],
        "open_age": 55,
    }
    keys = {"observed": 2000, "base_year": 2000, "register": {"states": ["all"]}, "estimation": estimation}
    return write_study(folder, files, model=model, inputs={"survey": str(survey)}, **keys)
