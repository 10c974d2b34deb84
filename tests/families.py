"""Small studies with dimensions, parities and rosters."""

import pandas as pd
import yaml

from studies import ROOT, edit_study

PROFAMY = yaml.safe_load((ROOT / "config/profamy/study.yaml").read_text())["model"]
POSITIONS = yaml.safe_load((ROOT / "config/households/study.yaml").read_text())
PARITY = {
    "states": ["p0", "p1", "p2", "p3"],
    "internal_events": {},
    "after_birth": {"p0": "p1", "p1": "p2", "p2": "p3"},
}
PARITY["births"] = dict.fromkeys(PARITY["states"], "p0")
DEATHS = ",0-49,exit,,dead,0.002\n,50+,exit,,dead,0.05\n"
RATES = "sex,age,event,origin,destination,value\n"


def write_rates_study(folder, model, rates, stocks=None, files=None, age="start_of_year", **changes):
    """One-year steps from 2020, with 1,000 persons of each sex and age in each state of `stocks`."""
    folder.mkdir(parents=True, exist_ok=True)
    model = {"interval": 1, "open_age": 60} | model
    inputs = {"rates": {"path": "rates.csv", "age": age}} | ({"population": "population.csv"} if stocks else {})
    study = {"name": "families", "model": model, "base_year": 2020, "last_year": 2030, "inputs": inputs}
    cells = [[2020], ["female", "male"], range(model["open_age"] + 1), stocks or []]
    persons = pd.MultiIndex.from_product(cells, names=["year", "sex", "age", "state"]).to_frame().assign(count=1000)
    contents = {"study.yaml": yaml.safe_dump(study, sort_keys=False), "rates.csv": RATES + rates}
    for name, text in (contents | {"population.csv": persons.to_csv(index=False)} | (files or {})).items():
        (folder / name).write_text(text)
    return edit_study(folder / "study.yaml", **changes)


def real_roster(reference, **options):
    statuses = {"Unmarried/Never Married": "single", "Currently Married": "married", "Widow/Widower": "widowed"}
    statuses["Nikah has been solemnised but the rukhsati has not taken place"] = "single"
    columns = {"household": "hhcode", "person": "idc", "sex": "s1aq04", "marital_status": "s1aq07"}
    return {
        "path": str(reference / "data/roster/pslm2015_kp.csv.gz"),
        "columns": columns | {"partner": "s1aq08", "father": "s1aq09", "mother": "s1aq10"},
        "nobody": [98, 99],
        "recode": {"marital_status": statuses},
    } | options


def large_families():
    """ProFamy's states with room for nine children at home, and with other members."""
    children = [f"c{number}" for number in range(10)]
    return {
        "dimensions": {"union": ["lone", "couple"], "parents": ["none", "one", "two", "lodger"], "children": children},
        "impossible": ["lodger.couple", "lodger.c1..c9"],
        "roles": {"married": "couple", "with_one_parent": "one", "with_two_parents": "two", "lodging": "lodger"}
        | {"children": children[1:]},
        "internal_events": {},
        "households": "marker",
    }
