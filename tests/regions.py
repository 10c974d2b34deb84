"""Studies of regions with moves between them, made from rates that are known."""

import json

import numpy as np
import pandas as pd

from studies import edit_study, write_study

SEXES, AGES = ["female", "male"], np.arange(-1, 61)
REGIONS = ["capital", "coast", "hills", "north", "south"]
HIERARCHY = "area,region\ncapital,West\ncoast,West\nhills,East\nnorth,East\nsouth,East\nWest,Country\nEast,Country\n"


def register(years=range(2000, 2006)):
    """Stocks, births and deaths, and moves, by age on 1 January. They add up without any net migration."""
    random, count = np.random.default_rng(5), len(REGIONS)
    sizes = np.array([4000.0, 1500, 600, 300, 1000])
    persons = sizes[:, None, None] * random.uniform(0.9, 1.1, (count, 2, len(AGES)))
    pull = random.uniform(0.5, 1.5, (count, count)) * np.sqrt(sizes) * (1 - np.eye(count))
    by_age = 0.004 + 0.012 * np.exp(-(((AGES - 23) / 7) ** 2))
    moving = (
        pull[:, :, None]
        / pull.mean()
        / 2
        * by_age
        * np.where(np.arange(count)[:, None] == 0, 1 + (abs(AGES - 22) < 6), 1)
    )
    dying = 0.001 * np.exp(0.075 * AGES) * np.linspace(0.8, 1.3, count)[:, None, None]
    fertility = 0.045 * (abs(AGES - 30) < 11) * np.linspace(0.8, 1.2, count)[:, None]
    tables = [], [], []

    def rows(values, year, **keys):
        cells = pd.MultiIndex.from_product([*keys.values(), SEXES, AGES], names=[*keys, "sex", "age"])
        return pd.DataFrame({"year": year, "count": values.ravel()}, cells).reset_index()

    for year in years:
        persons[..., 0] = 0
        births = (fertility * persons[:, 0])[:, None].repeat(2, axis=1)
        tables[0].append(rows(persons, year, area=REGIONS).query("age >= 0"))
        persons[..., 0] = births.sum(axis=-1)
        deaths, moves = persons * dying, persons[:, None] * moving[:, :, None]
        tables[1].append(rows(deaths, year, area=REGIONS).assign(event="exit", origin="all", destination="dead"))
        tables[1].append(
            rows(births, year, area=REGIONS).assign(event="birth", origin="all", destination="all").query("count > 0")
        )
        tables[2].append(rows(moves, year, from_area=REGIONS, to_area=REGIONS).query("count > 0"))
        left = persons - deaths - moves.sum(axis=1) + moves.sum(axis=0)
        persons = np.roll(left, 1, axis=-1)
        persons[..., -1] += left[..., -1]
    stocks, events, moves = (pd.concat(own, ignore_index=True) for own in tables)
    return stocks.assign(state="all"), events, moves


def as_pool(moves):
    keys = [key for key in ("year", "sex", "age", "state") if key in moves]
    return pd.concat([moves.groupby([end, *keys], as_index=False)["count"].sum() for end in ("from_area", "to_area")])


def boundaries():
    """Squares in a row, with more points than they need."""
    edge = np.linspace(0, 1, 30).tolist()

    def feature(x, name):
        ring = [*([x + t, 50] for t in edge), [x + 1, 51], [x, 51], [x, 50]]
        return {
            "type": "Feature",
            "properties": {"id": x, "name": name.title()},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }

    return json.dumps({"type": "FeatureCollection", "features": [feature(*pair) for pair in enumerate(REGIONS)]})


def write_regions(folder, reshape=lambda moves: moves, files=None, **changes):
    stocks, events, moves = register()
    model = {
        "states": ["all"],
        "births": {"married": None, "all": "all"},
        "open_age": 55,
        "households": {"any": {"all": 0.4}},
    }
    inputs = {
        "events": {"age": "start_of_year"},
        "moves": {"path": "moves.csv", "age": "start_of_year"},
        "regions": "regions.csv",
    }
    own = {"population.csv": stocks, "events.csv": events, "moves.csv": reshape(moves), "regions.csv": HIERARCHY}
    return edit_study(write_study(folder, own | (files or {}), model=model, inputs=inputs), **changes)


def write_greenland(folder, reference, **changes):
    """Its five municipalities, from the files as they are."""

    def entry(name, **options):
        return {
            "path": str(reference / f"data/greenland/regions/reg_{name}_region.csv.gz"),
            "columns": {"area": "region"},
        } | options

    kinds = {"births": ("birth", "all", "all"), "deaths": ("exit", "all", "dead")}
    kinds |= {"emigration": ("exit", "all", "rest"), "immigration": ("entry", "rest", "all")}
    inputs = {
        "population": entry("popn", dated="end_of_year", constants={"state": "all"}),
        "events": [
            entry(name, constants=dict(zip(("event", "origin", "destination"), own, strict=True)))
            for name, own in kinds.items()
        ],
        "moves": [
            entry("internal", where={"direction": way}, columns={end: "region"})
            for way, end in (("Out", "from_area"), ("In", "to_area"))
        ],
    }
    model = {"states": ["all"], "exits": ["dead", "rest"], "births": {"married": None, "all": "all"}, "open_age": 85}
    study = write_study(folder, model=model, inputs=inputs, observed=[2011, 2015], base_year=2016, last_year=2021)
    return edit_study(study, **changes)
