"""Made-up tables in the layouts that offices publish, from a known law of mortality and fertility."""

from itertools import pairwise

import numpy as np
import pandas as pd
import yaml
from scipy.integrate import cumulative_trapezoid

AGES = np.concatenate([np.linspace(0, 1, 2001)[:-1], np.linspace(1, 130, 12901)])
# Infants, accidents and ageing (Siler).
HAZARD = 0.2 * np.exp(-7 * AGES) + 4e-4 + 3e-5 * np.exp(0.095 * AGES)
ALIVE = np.exp(-cumulative_trapezoid(HAZARD, AGES, initial=0))
LIVED = cumulative_trapezoid(ALIVE, AGES, initial=0)
LIFE_EXPECTANCY = LIVED[-1]

ABRIDGED, SINGLE = [0, 1, *range(5, 105, 5)], list(range(101))
FERTILITY = {15: 0.01, 20: 0.05, 25: 0.1, 30: 0.1, 35: 0.05, 40: 0.01}
DEATHS = {"path": "deaths.csv", "constants": {"event": "exit", "destination": "dead"}, "age": "at_event"}
BIRTHS = {"path": "births.csv", "constants": {"event": "birth"}, "age": "at_event"}


def lived(first, last):
    return np.interp(last, AGES, LIVED) - np.interp(first, AGES, LIVED)


def life_table(limits, measure="rate"):
    """By the lower limits of the age groups."""
    alive = np.interp([*limits, 130], AGES, ALIVE)
    at_risk = [lived(*group) for group in pairwise([*limits, 130])] if measure == "rate" else alive[:-1]
    return pd.DataFrame({"age": limits, "value": -np.diff(alive) / at_risk})


def write_published(folder, files=None, rates=(DEATHS, BIRTHS), interval=5, open_age=85, inputs=None, **keys):
    """A study of one state, with 1,000 persons of each sex and age."""
    folder.mkdir(parents=True, exist_ok=True)
    model = {"states": ["all"], "births": {"all": "all"}, "interval": interval, "open_age": open_age}
    model |= keys.pop("model", {})
    cells = {"year": [2020], "sex": ["f", "m"], "age": range(open_age + 1), "state": model["states"]}
    study = {"name": "published", "model": model, "base_year": 2020, "last_year": 2020 + 3 * interval}
    study["inputs"] = {"population": "population.csv", "rates": list(rates)} | (inputs or {})
    contents = {
        "population.csv": pd.MultiIndex.from_product(cells.values(), names=cells).to_frame().assign(count=1000),
        "deaths.csv": life_table(ABRIDGED),
        "births.csv": pd.DataFrame({"age": [f"{age}-{age + 4}" for age in FERTILITY], "value": FERTILITY.values()}),
        "study.yaml": yaml.safe_dump(study | keys, sort_keys=False),
    }
    for name, content in (contents | (files or {})).items():
        (folder / name).write_text(content if isinstance(content, str) else content.to_csv(index=False))
    return folder / "study.yaml"
