"""Records of persons: made-up ones from known rates, and studies of the public ones."""

import numpy as np
import pandas as pd
import yaml

from hhproj.model.persons.likelihood import Intervals
from studies import edit_study

BIOFAM = ["parents", "left", "married", "left_married", "child", "left_child", "left_married_child", "divorced"]


def simulated(random, generators, limits, starts, gaps, living):
    """Persons who start in a random living state, seen after each of their `gaps`, (person, wave), or when they exit.

    generators: (band, state, state). Gives rows of person, age and the state's number.
    """
    persons, ages = np.arange(len(starts)), np.array(starts, dtype=float)
    states, edges = random.integers(living, size=len(ages)), np.append(limits[1:], np.inf)
    rows = [pd.DataFrame({"person": persons, "age": ages.copy(), "state": states.copy()})]
    for gap in np.transpose(gaps):
        ends, is_there = ages + gap, states < living
        while len(going := np.flatnonzero((ages < ends) & (states < living))):
            bands = np.searchsorted(edges, ages[going], side="right")
            rates = np.maximum(generators[bands, states[going]], 0).cumsum(axis=1)
            events = ages[going] + random.exponential(size=len(going)) / np.maximum(rates[:, -1], 1e-12)
            ages[going] = np.minimum(events, np.minimum(ends[going], edges[bands]))
            chosen = (random.random(len(going))[:, None] * rates[:, -1:] > rates).sum(axis=1)
            states[going] = np.where(events == ages[going], chosen, states[going])
        rows.append(pd.DataFrame({"person": persons, "age": ages, "state": states})[is_there])
    return pd.concat(rows).sort_values("person", kind="stable").reset_index(drop=True)


def intervals_in(rows):
    later = np.flatnonzero(rows["person"] == rows["person"].shift(1))
    ages, states = rows["age"].to_numpy(), rows["state"].to_numpy()
    return Intervals(ages[later - 1], ages[later], states[later - 1], states[later], np.ones(len(later)))


def panel(random, persons=1500, is_yearly=False):
    """For the study of `write_study`: single persons marry at 0.2 a year, and the married part at 0.1."""
    generator = np.array([[[-0.23, 0.2, 0.03], [0.1, -0.13, 0.03], [0, 0, 0]]])
    gaps = np.ones((persons, 3)) if is_yearly else random.uniform(0.5, 3, (persons, 3))
    rows = simulated(random, generator, [0], random.uniform(0, 18, persons), gaps, 2)
    states = np.array(["single", "married", "dead"])[rows["state"]]
    return rows.assign(
        state=states, sex=np.where(rows["person"] % 2, "male", "female"), person="p" + rows["person"].astype(str)
    )


def write_lives(folder, rows, histories=None, **changes):
    """A study without a population."""
    folder.mkdir(parents=True, exist_ok=True)
    if rows is not None:
        (folder / "h.csv").write_text(rows if isinstance(rows, str) else rows.to_csv(index=False))
    study = {
        "name": "lives",
        "model": {"states": ["single", "married"], "sexes": "total", "open_age": 30},
        "inputs": {"histories": {"path": "h.csv"} | (histories or {})},
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study))
    return edit_study(folder / "study.yaml", **changes)


def write_cav(folder, reference):
    file = {"path": str(reference / "data/life-histories/cav.csv"), "columns": {"person": "PTNUM"}}
    file["recode"] = {"state": {"4": "dead"}}
    model = {"states": list("123"), "internal_events": {"1": ["2"], "2": ["1", "3"], "3": ["2"]}}
    return write_lives(folder, None, file, model=model, estimation={"method": "likelihood", "age_bands": [0]})


def write_biofam(folder, reference, columns=None, **life_courses):
    file = {"path": str(reference / "data/life-histories/biofam.csv"), "unpivot": "age"}
    file |= {"columns": {"person": "id"} | (columns or {}), "recode": {"state": dict(enumerate(BIOFAM))}}
    return write_lives(folder, None, file, model={"states": BIOFAM}, life_courses={"ages": [15, 30]} | life_courses)
