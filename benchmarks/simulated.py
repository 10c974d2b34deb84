"""The simulation's speed on one core, and a model of births and deaths beside neworder."""

import sys
import time
from pathlib import Path

import yaml

import persons as records
from hhproj.cli.bundled import copy_example
from hhproj.model.simulation import run
from hhproj.model.simulation.years import Luck, Years
from hhproj.pipeline.job import Job
from hhproj.stages.simulation.scenario import habits_of, projected_by
from hhproj.store.manifest import read_manifest
from hhproj.study.loader import load_study

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from families import write_rates_study

NEWORDER = "neworder==1.4.3"
MILLION = 10**6

_DEATHS = [min(0.0001 * 1.09**age, 0.5) for age in range(101)]
_BIRTHS = [0.105 * (20 <= age < 40) for age in range(101)]
_PEER = f"""
import time
import neworder, numpy as np, pandas as pd

deaths, births = -np.expm1(-np.array({_DEATHS})), np.array({_BIRTHS})

class Model(neworder.Model):
    def __init__(self, size):
        super().__init__(neworder.LinearTimeline(0, 65, 65), neworder.MonteCarlo.deterministic_identical_stream)
        self.people = pd.DataFrame({{"age": np.arange(size) % 101, "is_woman": np.arange(size) % 2 == 0}})
        self.lived = 0

    def step(self):
        people, self.lived = self.people, self.lived + len(self.people)
        ages = np.minimum(people["age"].to_numpy(), 100)
        count = int(self.mc.hazard(births[ages[people["is_woman"].to_numpy()]]).sum())
        babies = pd.DataFrame({{"age": -1, "is_woman": self.mc.hazard(0.488, count) == 1}})
        self.people = pd.concat([people[self.mc.hazard(deaths[ages]) == 0], babies], ignore_index=True)
        self.people["age"] += 1

start = time.process_time()
neworder.run(model := Model({MILLION}))
print(model.lived / (time.process_time() - start), len(model.people))
"""


def linked(folder, persons):
    """The default study's main scenario, with all links and events."""
    study = copy_example("households", folder)
    keys = yaml.safe_load(study.read_text()) | {"simulation": {"persons": persons, "scenarios": ["realistic"]}}
    study.write_text(yaml.safe_dump(keys, sort_keys=False))
    return study


def simple(folder):
    rates = "".join(f",{age},exit,all,dead,{rate}\n" for age, rate in enumerate(_DEATHS))
    rates += "".join(f",{age},birth,all,all,{rate}\n" for age, rate in enumerate(_BIRTHS) if rate)
    model, simulation = {"states": ["all"], "births": {"all": "all"}, "open_age": 100}, {"aligned": False}
    return write_rates_study(
        folder, model, rates, ["all"], age="start_of_interval", last_year=2085, simulation=simulation
    )


def timed(study, persons, is_counted=True):
    """CPU seconds, person-years and the last population, for a study that has been run.

    This has the start, the years and, if `is_counted`, the checks and all counts, but not the writing of tables.
    """
    file, out = load_study(study), study.parent / "out"
    model, settings, kept = file.study.model, file.study.simulation, file.study.simulated_scenarios[0]
    others = [f"/{name}." for name in file.study.scenarios if name != kept]
    job = Job(study, out, [path for path in read_manifest(out).tables if not any(own in path for own in others)])
    projected = projected_by(job, model, list(file.study.years), settings, file.study.alignment.families)
    habits = habits_of(settings, model)
    for size in (1000, persons):  # the first loads the compiled code
        start, luck = time.process_time(), Luck(1, 0)
        population = run.started(projected, habits, luck, size, None)
        census = run.Census(population, model.households_per_person, has_lives=True)
        scale = size / projected.stocks[0].sum()
        years = Years(population, projected, habits, luck, scale, settings.aligned)
        if is_counted:
            run.live_through(years, census)
        for interval in () if is_counted else range(len(projected.events)):
            census.persons.append(population.by_age_group())
            list(years.live_interval(interval))
            population.start_interval()
    totals = [own.sum() for own in census.persons]
    return (
        time.process_time() - start,
        sum(totals[: len(projected.events)]) * model.interval,
        population.by_age_group().sum(),
    )


def against_neworder(folder, study):
    theirs, size = map(float, records.printed(records.peer(folder, NEWORDER), "-W", "ignore", "-c", _PEER)[-2:])
    for what, is_counted in (("alone", False), ("with households, kin, spells and checks", True)):
        seconds, lived, last = timed(study, MILLION, is_counted)
        if abs(last / size - 1) > 0.02:
            sys.exit(f"The simple model ends with {last} persons, and that of neworder with {size}.")
        speeds = f"{lived / seconds / 1e6:.1f} against {theirs / 1e6:.1f} million person-years a second"
        yield f"Births and deaths {what}: {lived / seconds / theirs:.2f} times the speed of neworder ({speeds})"
