"""Larger studies than the examples, for the benchmark. All their data are synthetic."""

import numpy as np
import pandas as pd
import yaml

from hhproj.cli.bundled import copy_example


def example(folder, **changes):
    """The household example, with some keys replaced; None removes one."""
    path = copy_example("households", folder)
    study = yaml.safe_load(path.read_text()) | changes
    path.write_text(yaml.safe_dump({key: value for key, value in study.items() if value is not None}, sort_keys=False))
    return path


def with_areas(folder, count):
    """Areas of about 2,000 to 800,000 persons, with Poisson counts of events. They share the survey."""
    path = example(folder, targets=None)
    study = yaml.safe_load(path.read_text())
    for scenario in study["scenarios"].values():
        scenario.pop("goals", None)  # they are national figures, like the targets
    path.write_text(yaml.safe_dump(study, sort_keys=False))
    random = np.random.default_rng(count)
    sizes = np.exp(random.normal(np.log(28_000), 0.9, count)).clip(2_000, 800_000) / 14.5e6
    areas = pd.DataFrame({"area": [f"{number:04}" for number in range(count)], "size": sizes})
    for name in ("population", "events", "institutions"):
        file = folder / f"raw/synthetic_{name}.csv"
        rows = areas.merge(pd.read_csv(file, comment="#", dtype={"age": str}), how="cross")
        expected = rows["count"] * rows.pop("size")
        rows["count"] = random.poisson(expected.clip(lower=0)) if name == "events" else expected.round(4)
        rows[(rows["count"] > 0) | (name != "events")].to_csv(file, index=False)
    return path


def at_one_year_steps(folder):
    """The household model to age 100. The example's highest age is spread over four for it."""
    path = example(folder, targets=None)
    study = yaml.safe_load(path.read_text())
    study["model"] |= {"interval": 1, "open_age": 100}
    study["inputs"]["profiles"] |= {"group_width": 5, "recode": {"age": {"85": "85+"}}}
    del study["inputs"]["institutions"]
    path.write_text(yaml.safe_dump(study, sort_keys=False).replace("- 85\n", "- 100\n"))
    for name in ("population", "events"):
        rows = pd.read_csv(file := folder / f"raw/synthetic_{name}.csv", comment="#", dtype={"age": str})
        rows["age"] = rows["age"].str.rstrip("+").astype(int)
        is_open = rows["age"] == rows.groupby("year")["age"].transform("max")
        shares = enumerate((0.45, 0.3, 0.15, 0.1))
        oldest = [rows.assign(age=rows["age"] + later, count=part * rows["count"])[is_open] for later, part in shares]
        pd.concat([rows[~is_open], *oldest]).to_csv(file, index=False)
    return path


def with_states(folder, count):
    """Regions, with moves between all pairs."""
    folder.mkdir()
    random, states = np.random.default_rng(count), [f"r{number}" for number in range(count)]

    def table(**keys):
        cells = {"sex": ["female", "male"], "age": range(96)} | keys
        return pd.MultiIndex.from_product(cells.values(), names=cells).to_frame(index=False)

    stocks = table(year=[2019, 2020], state=states)
    stocks.assign(count=3000 - 25 * stocks["age"]).to_csv(folder / "population.csv", index=False)
    moves = table(origin=states, destination=states).query("origin != destination")
    deaths, births = table(origin=states, destination=["dead"]), table(age=range(20, 40), origin=states)
    events = [
        moves.assign(event="internal", count=random.poisson(1, len(moves))),
        deaths.assign(event="exit", count=random.poisson(0.3 * np.exp(0.07 * deaths["age"]))),
        births.assign(event="birth", destination=births["origin"], count=random.poisson(90, len(births))),
    ]
    pd.concat(events).assign(year=2019).query("count > 0").to_csv(folder / "events.csv", index=False)
    source = {"source": {"synthetic": True}}
    study = {
        "name": "regions",
        "model": {"states": states, "births": dict(zip(states, states, strict=True)), "interval": 5, "open_age": 90},
        "observed": 2019,
        "base_year": 2020,
        "last_year": 2070,
        "inputs": {
            "population": {"path": "population.csv", **source},
            "events": {"path": "events.csv", "age": "end_of_year", **source},
        },
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study))
    return folder / "study.yaml"


def with_rows(folder, count):
    """A register of about so many rows, half of them stocks and half events, in as many areas as that takes."""
    folder.mkdir()
    random, states = np.random.default_rng(count), ["single", "married", "divorced"]

    def table(**keys):
        cells = {"sex": ["female", "male"], "age": range(101)} | keys
        return pd.MultiIndex.from_product(cells.values(), names=cells).to_frame(index=False)

    stocks = table(year=[2019, 2020], state=states).assign(count=lambda rows: 3000 - 25 * rows["age"])
    events = [
        table(origin=states).assign(event="exit", destination="dead", count=20),
        table(origin=["single", "divorced"]).assign(event="internal", destination="married", count=10),
        table(origin=["married"]).assign(event="internal", destination="divorced", count=10),
        table(age=range(20, 40), origin=["married"]).assign(event="birth", destination="single", count=90),
    ]
    tables = {"population": stocks, "events": pd.concat(events).assign(year=2019)}
    numbers = range(round(count / sum(map(len, tables.values()))))
    areas = pd.DataFrame({"area": [f"{number:04}" for number in numbers], "size": random.uniform(0.2, 2, len(numbers))})
    for name, rows in tables.items():
        rows = areas.merge(rows, how="cross")
        rows["count"] = random.poisson(rows["count"] * rows.pop("size"))
        rows.to_csv(folder / f"{name}.csv", index=False)
    source = {"source": {"synthetic": True}}
    study = {
        "name": "rows",
        "model": {"states": states, "births": {"married": "single"}, "interval": 5, "open_age": 90},
        "observed": 2019,
        "base_year": 2020,
        "last_year": 2030,
        "inputs": {
            "population": {"path": "population.csv", **source},
            "events": {"path": "events.csv", "age": "end_of_year", **source},
        },
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study))
    return folder / "study.yaml"


def with_history(path, years):
    """Give a study of one observed year the same counts for earlier years too, with chance and a fall in its events."""
    study, random = yaml.safe_load(path.read_text()), np.random.default_rng(years)
    for name in ("population", "events"):
        entry = study["inputs"][name]
        rows = pd.read_csv(path.parent / entry["path"], dtype={"area": str, "age": str})
        rows = rows.astype(dict.fromkeys(rows.select_dtypes("str"), "category"))
        first = rows[rows["year"] == rows["year"].min()]
        earlier = [first.assign(year=first["year"] - back) for back in range(1, years)]
        if name == "events":
            earlier = [own.assign(count=random.poisson(own["count"] * 1.01**n)) for n, own in enumerate(earlier, 1)]
        entry["path"] = f"raw/synthetic_{name}.parquet"
        pd.concat([*earlier, rows]).query("count > 0" if name == "events" else "count >= 0").to_parquet(
            path.parent / entry["path"], index=False
        )
    path.write_text(yaml.safe_dump(study, sort_keys=False))
    return path


def from_stocks(folder, count, years):
    """Areas with nine states, whose shares by age drift, and nothing but their stocks."""
    folder.mkdir()
    random, states, ages = np.random.default_rng(count), list("abcdefghi"), np.arange(0, 100, 5)
    pattern = -(((ages[:, None] - np.linspace(5, 90, 9)) / 25) ** 2)
    shares = np.exp(
        pattern + np.arange(years + 51)[:, None, None, None] * random.normal(0, 0.01, 9) + np.zeros((2, 1, 1))
    )
    sizes = np.exp(random.normal(np.log(28_000), 0.9, count)).clip(2_000, 800_000) / 40
    counts = random.poisson(sizes[:, None, None, None, None] * shares / shares.sum(axis=-1, keepdims=True))
    keys = {
        "area": range(count),
        "year": range(2020 - years, 2071),
        "sex": ["female", "male"],
        "age": ages,
        "state": states,
    }
    rows = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False).assign(count=counts.ravel())
    rows.query("year <= 2020").to_parquet(folder / "population.parquet")
    later = rows.query("year > 2020 and year % 5 == 0")
    later.groupby(list(keys)[:-1], as_index=False)["count"].sum().to_parquet(folder / "totals.parquet")
    study = {
        "name": "stocks",
        "model": {"states": states, "households": {"any": {"b": 1, "e": 0.5}}, "interval": 5, "open_age": 95},
        "observed": [2015, 2019],
        "base_year": 2020,
        "last_year": 2070,
        "inputs": {
            name: {"path": f"{name}.parquet", "source": {"synthetic": True}} for name in ("population", "totals")
        },
        "estimation": {"method": "stocks"},
        "scenarios": {"realistic": {}},
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study))
    return folder / "study.yaml"


def with_moves(path):
    """Give a study of areas and one observed year a table of moves by sex and age: 4% move, most of them nearby."""
    study, random = yaml.safe_load(path.read_text()), np.random.default_rng(0)
    stocks = pd.read_csv(path.parent / study["inputs"]["population"]["path"], dtype={"area": str, "age": str})
    persons = stocks[stocks["year"] == study["observed"]].groupby(["area", "sex", "age"], as_index=False)["count"].sum()
    sizes = persons.groupby("area")["count"].sum()
    ages = persons["age"].str.rstrip("+").astype(int)
    movers = persons.loc[
        persons.index.repeat(random.poisson(persons["count"] * (0.025 + 0.1 * np.exp(-(((ages - 24) / 7) ** 2)))))
    ]
    places = random.uniform(size=(len(sizes), 2))
    distances = np.linalg.norm(places[:, None] - places, axis=-1)
    shares = sizes.to_numpy() / (0.05 + distances) ** 2 * (distances > 0)
    counts = movers.groupby("area").size().reindex(sizes.index, fill_value=0)
    ends = np.concatenate(
        [random.choice(sizes.index, n, p=own / own.sum()) for n, own in zip(counts, shares, strict=True)]
    )
    moves = (
        movers.rename(columns={"area": "from_area"})
        .assign(to_area=ends)
        .groupby(["from_area", "to_area", "sex", "age"])
    )
    moves.size().reset_index(name="count").assign(year=study["observed"]).to_csv(path.parent / "moves.csv", index=False)
    pd.DataFrame({"area": sizes.index, "region": [f"R{x}{y}" for x, y in (4 * places).astype(int)]}).to_csv(
        path.parent / "regions.csv", index=False
    )
    source = {"source": {"synthetic": True}}
    study["inputs"] |= {"moves": {"path": "moves.csv", "age": "start_of_year", **source}, "regions": "regions.csv"}
    path.write_text(yaml.safe_dump(study, sort_keys=False))
    return path


def with_pool(folder, count):
    """Areas of a model with one state, of which only the arrivals and departures are known."""
    folder.mkdir()
    random = np.random.default_rng(count)
    keys = {"area": [f"{number:04}" for number in range(count)], "sex": ["female", "male"], "age": range(96)}
    cells = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False).assign(year=2019)
    persons = np.repeat(random.lognormal(0, 0.7, count), 192) * (60 - 0.5 * cells["age"])

    def counted(rates, **labels):
        return cells.assign(count=random.poisson(persons * rates), **labels).query("count > 0")

    pd.concat(cells.assign(year=year, state="all", count=persons.round()) for year in (2019, 2020)).to_csv(
        folder / "population.csv", index=False
    )
    deaths = counted(1e-4 * np.exp(0.08 * cells["age"]), event="exit", destination="dead")
    births = counted(0.045 * cells["age"].between(20, 39), event="birth", destination="all")
    pd.concat([deaths, births]).assign(origin="all").to_csv(folder / "events.csv", index=False)
    moving = 0.025 + 0.1 * np.exp(-(((cells["age"] - 24) / 7) ** 2))
    pd.concat(counted(moving).rename(columns={"area": end}) for end in ("from_area", "to_area")).to_csv(
        folder / "moves.csv", index=False
    )
    inputs = {
        name: {"path": f"{name}.csv", "source": {"synthetic": True}} for name in ("population", "events", "moves")
    }
    study = {
        "name": "pool",
        "model": {"states": ["all"], "births": {"all": "all"}, "interval": 5, "open_age": 90},
        "observed": 2019,
        "base_year": 2020,
        "last_year": 2070,
        "inputs": {
            name: own | ({} if name == "population" else {"age": "start_of_year"}) for name, own in inputs.items()
        },
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study))
    return folder / "study.yaml"


def profamy(folder):
    """One scenario, in which deaths and births differ in every year."""
    study = copy_example("profamy", folder)
    keys = yaml.safe_load(study.read_text())
    changes = {
        name: {"rates": rates, "factor": 0.8, "by": 2070}
        for name, rates in (("deaths", "X(T,*,dead)"), ("births", "B(T,*,*)"))
    }
    del keys["report"]["labels"]["scenarios"]
    study.write_text(
        yaml.safe_dump(keys | {"last_year": 2070, "scenarios": {"falling": {"changes": changes}}}, sort_keys=False)
    )
    return study
