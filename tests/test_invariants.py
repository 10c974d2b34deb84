"""Small studies from all combinations of features, with tiny and dying populations, and what must hold in each.

A new feature joins by a line in `FEATURES`, its keys in `write`, and what it promises in `assert_invariants`.
"""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

from explanations import sums_and_cells
from hhproj.store.edition import Edition
from lives import panel
from regions import as_pool
from studies import run_in_process, write_study

FEATURES = {
    "route": ["events", "survey", "histories", "rates", "published", "stocks"],
    "people": ["many", "tiny", "dying"],
    "step": [5, 1],
    "method": ["exponential", "linear"],
    "areas": [1, 3],
    "borrow": [False, True],
    "smooth": [False, True],
    "relations": [False, True],
    "targets": [None, "total", "each_area"],
    "goals": [None, "total", "each_area"],
    "paths": [None, "total", "each_area"],
    "overlay": [False, True],
    "totals": [None, "national", "by_area"],
    "draws": [False, True],
    "static": [False, True],
    "trend": [False, True],
    "moves": [None, "table", "pool", "totals_only"],
    "steered": [False, True],
    "history": [False, True],
    "backtest": [False, True],
}
STATES, SEXES, OPEN_AGE = ["single", "married"], ["female", "male"], 15


def allowed(case):
    """The case without what its route or its size rules out."""
    if case["route"] == "stocks":
        case = case | {"goals": None, "paths": None, "targets": None, "totals": case["totals"] or "national"}
    if case["route"] in ("rates", "published") or case["areas"] == 1:
        case = case | {"borrow": False}
    if case["people"] != "many":  # without an event in some area, a goal or a target for it is rightly refused
        case = case | {key: case[key] and "total" for key in ("goals", "paths", "targets")}
    if case["route"] in ("rates", "published"):
        case = case | {"trend": False, "history": False, "backtest": False}
    case = case | {"history": case["history"] and case["draws"]}
    if case["route"] not in ("events", "survey", "histories") or case["areas"] == 1:
        case = case | {"moves": None}
    if not case["moves"] or case["people"] != "many" or case["totals"] == "by_area":
        case = case | {"steered": False}
    if case["overlay"]:  # it replaces the rates of the first interval, which targets are for
        case = case | {"targets": None}
    return case


def random_cases(seed, count):
    random = np.random.default_rng(seed)
    return [allowed({name: own[random.integers(len(own))] for name, own in FEATURES.items()}) for _ in range(count)]


def covering_cases():
    """Few cases that together have every pair of features that can be had."""
    candidates, chosen = random_cases(0, 1500), []
    pairs = [set(combinations(case.items(), 2)) for case in candidates]
    left = set().union(*pairs)
    while left:
        best = max(range(len(pairs)), key=lambda position: len(pairs[position] & left))
        chosen.append(candidates[best])
        left -= pairs[best]
    return chosen


def live(random, case):
    """The stocks up to 2005 and the events between them, of whole persons."""
    size, dying = {"many": (300, 0.03), "tiny": (0.7, 0.05), "dying": (3, 0.4)}[case["people"]]
    stocks, events = [], []
    first = 1990 if case["trend"] or case["history"] or case["backtest"] else 2000
    for area in range(case["areas"]):
        persons = random.poisson(size / (1 + area), (2, 21, 2)) + (np.arange(21) == 12)[:, None]
        for year in range(first, 2006):
            stocks += [(area, year, SEXES[s], age, STATES[i], n) for (s, age, i), n in np.ndenumerate(persons)]
            deaths = random.binomial(persons, (dying if year >= 2000 else 0.03) * (1 + area / 2))
            moves = random.binomial(persons - deaths, [0.1, 0.05])
            births = random.poisson(np.outer([0.1, 0.1], persons[0, :, 1] * (np.arange(21) >= 5)))
            for (s, age, i), n in np.ndenumerate(deaths):
                cell = (area, year, SEXES[s], age)
                events += [
                    (*cell, "exit", STATES[i], "dead", n),
                    (*cell, "internal", STATES[i], STATES[1 - i], moves[s, age, i]),
                ]
                events += [(*cell, "birth", "married", "single", births[s, age])] * (i == 1 and age >= 5)
            left = persons - deaths - moves + moves[..., ::-1]
            persons = np.concatenate([np.outer(births.sum(axis=1), [1, 0])[:, None], left[:, :-1]], axis=1)
            persons[:, -1] += left[:, -1]
    return (
        pd.DataFrame(stocks, columns=["area", "year", "sex", "age", "state", "count"]),
        pd.DataFrame(events, columns=["area", "year", "sex", "age", "event", "origin", "destination", "count"]),
    )


def moves_in(random, case, stocks):
    """They have no part in the stocks, so net migration makes up for them."""
    rows = stocks.rename(columns={"area": "from_area"}).merge(pd.Series(range(case["areas"]), name="to_area"), "cross")
    rows = rows.query("from_area != to_area").astype({"from_area": str, "to_area": str})
    rows = rows.assign(count=random.binomial(rows["count"], 0.03) + (rows["age"] == 12) * (rows["count"] > 0))
    if case["moves"] == "totals_only":
        return rows.groupby(["year", "from_area", "to_area"], as_index=False)["count"].sum()
    return as_pool(rows) if case["moves"] == "pool" else rows


def write(folder, case, seed):
    random, step = np.random.default_rng(seed), case["step"]
    stocks, events = live(random, case)
    files, inputs = {"population.csv": stocks, "events.csv": events}, {"events": {"age": "start_of_year"}}
    scenarios = {"main": {}, **({"static": {"base": "main", "static": {}}} if case["static"] else {})}
    model = {
        "interval": step,
        "open_age": OPEN_AGE,
        "method": case["method"],
        "households": {"couple": {"married": 0.5}},
    }
    keys = {"model": model, "last_year": 2005 + 3 * step, "inputs": inputs, "scenarios": scenarios}
    if case["route"] == "survey":
        cells = list(product(SEXES, range(1, 21), STATES, STATES))
        counts = [40 * random.poisson(4 if origin == destination else 0.5) for *_, origin, destination in cells]
        files["s.csv"] = pd.DataFrame(cells, columns=["sex", "age", "origin", "destination"]).assign(count=counts)
        inputs["survey"] = "s.csv"
    elif case["route"] == "histories":
        files["h.csv"], inputs["histories"] = panel(random, 400), "h.csv"
        keys["estimation"] = {"method": "likelihood", "age_bands": [0, 10]}
    elif case["route"] == "rates":
        kinds = events[["event", "origin", "destination"]].drop_duplicates()
        cells = pd.DataFrame(product(SEXES, range(0, OPEN_AGE + 1, step)), columns=["sex", "age"]).merge(kinds, "cross")
        files["r.csv"] = cells.assign(value=random.uniform(0.01, 0.5 if case["people"] == "dying" else 0.1, len(cells)))
        inputs |= {"events": None, "rates": "r.csv"}
        keys["observed"] = None
    elif case["route"] == "published":
        rows = [("exit", "", "dead", age, 0.4 if case["people"] == "dying" else 0.04) for age in ("0", "1-7", "8+")]
        rows += [("internal", *pair, "5+", 0.1) for pair in (STATES, STATES[::-1])]
        rows += [("birth", "married", "", "5-12", 0.2), ("entry", "", "", "", 3 * (case["people"] != "dying"))]
        cells = pd.DataFrame(rows, columns=["event", "origin", "destination", "age", "value"])
        cells = cells.merge(pd.Series([2004, 2005 + 2 * step], name="year"), "cross")
        files["r.csv"] = cells.assign(value=cells["value"] * random.uniform(0.8, 1.2, len(cells)))
        inputs |= {"events": None, "rates": {"path": "r.csv", "age": "end_of_year", "measure": "probability"}}
        keys["observed"] = None
    elif case["route"] == "stocks":
        inputs["events"], keys["estimation"] = None, {"method": "stocks"}
    if case["static"] and case["route"] not in ("survey", "histories"):
        scenarios["static"]["static"] = {"trend_from": 2000}
    if case["borrow"]:
        keys["areas"] = {"borrow": {}}
    if case["smooth"]:
        keys["smoothing"] = {"rates": "I(T,single,married)", "schedule": "spline"}
    if case["relations"]:
        files["r.con"] = "I(M,single,married) = I(F,single,married);"
        keys["consistency"] = {"relations": "r.con"}
    if case["targets"]:
        files["t.con"] = "D1 = X(T,single..married,dead); X(T,single..married,dead) = 0.9 * C1;"
        keys["targets"] = {"path": "t.con", "scope": case["targets"]}
    if case["goals"]:
        goal = {"indicator": "life_expectancy", "sex": "female", "value": 12, "by": 2005 + step}
        scenarios["main"]["goals"] = [goal | {"scope": case["goals"]}]
    if case["paths"]:
        files["g.csv"] = f"year,indicator,sex,value\n{2005 + step},e0,m,14\n{2005 + 2 * step},e0,m,15\n"
        inputs["goals"] = {"path": "g.csv", "scope": case["paths"], "constants": {"scenario": "main"}}
    if case["overlay"]:
        event = "internal,married" if case["route"] == "stocks" else "exit,dead"
        files["o.csv"] = f"event,destination,age,value\n{event},0-9,0.05\n{event},10+,0.08\n"
        scenarios["main"]["rates"] = {"path": "o.csv", "age": "at_event"}
    if case["totals"]:
        years, by_area = range(2005 + step, keys["last_year"] + 1, step), case["totals"] == "by_area"
        cells = list(product(range(case["areas"]) if by_area else [0], years, SEXES, range(0, OPEN_AGE + 1, step)))
        totals = pd.DataFrame(cells, columns=["area", "year", "sex", "age"])
        mean = stocks.query("year == 2005")["count"].sum() * 3 / len(totals)
        files["totals.csv"] = totals.assign(count=random.poisson(mean, len(totals))).drop(
            columns=["area"] * (not by_area)
        )
        inputs["totals"] = "totals.csv"
    if case["moves"]:
        files["m.csv"], inputs["moves"] = moves_in(random, case, stocks), {"path": "m.csv", "age": "start_of_year"}
        scenarios["main"]["moves"] = {"from_area": "0", "factor": 1.2}
    if case["steered"]:
        couples = stocks.query("year == 2005 and area == 2 and state == 'married'")["count"].sum() / 2
        scenarios["main"]["planned_households"] = {"2": {2005 + step: float(1.5 * couples)}}
    if case["trend"]:
        scenarios["main"]["trend"] = {"since": 1990}
    if case["backtest"]:
        keys["backtest"] = {"base_years": [2000], "horizon": 5}
    if case["draws"]:
        keys["uncertainty"] = {
            "draws": 20,
            "history": case["history"],
            "walks": {"marrying": {"sd": 0.05, "rates": "I(T,single,married)"}},
        }
        keys["uncertainty"] |= {"survey_size": 350} if case["route"] == "survey" else {}
    return write_study(folder, files, **keys)


def assert_invariants(folder, case):
    """From the views alone. The run's own checks have passed before."""
    edition, step = Edition(folder / "results"), case["step"]
    persons = edition.rows("population", scenario="main")
    assert (persons["count"] >= 0).all()
    sizes = persons.groupby("year")["count"].sum()
    events = edition.rows("events", scenario="main")
    gained = (
        (events["count"] * events["event"].map({"birth": 1, "entry": 1, "exit": -1, "internal": 0}))
        .groupby(events["year"] + step)
        .sum()
    )
    added = edition.rows("alignment", scenario="main").groupby("year")["count"].sum()
    growth = gained.add(added, fill_value=0).reindex(sizes.index[1:], fill_value=0)
    assert sizes.diff().iloc[1:].tolist() == pytest.approx(growth.tolist(), abs=1e-7)

    if case["totals"]:
        totals = pd.read_csv(folder / "totals.csv", dtype={"area": str})
        both = totals.merge(persons.groupby(list(totals.columns[:-1]))["count"].sum().rename("own").reset_index())
        assert len(both) == len(totals) and both["own"].tolist() == pytest.approx(both["count"].tolist(), abs=1e-7)
    if case["relations"]:
        weddings = events.query("event == 'internal' and origin == 'single'")
        excess = (
            (weddings["count"] * np.where(weddings["sex"] == "male", 1, -1))
            .groupby([weddings["area"], weddings["year"]])
            .sum()
        )
        assert (excess.abs() < 1e-6).all()
    if case["targets"]:
        deaths = events.query("year == 2005 and event == 'exit'")["count"].sum()
        assert deaths == pytest.approx(0.9 * edition.rows("targets")["before"].abs().sum(), abs=1e-7)
    if case["goals"]:
        goals = edition.rows("goals", defined_in="main", scenario="main")
        assert goals["reached"].tolist() == pytest.approx([12] * case["areas"])
        assert case["goals"] != "total" or np.ptp(goals["factor"]) < 1e-12
    # A goal for women comes last, and changes the weights of the areas in the sum of men.
    if case["paths"] and not (case["goals"] and case["paths"] == "total"):
        goals = edition.rows("goals", defined_in="g.csv", scenario="main").sort_values(["area", "year"])
        assert goals["reached"].tolist() == pytest.approx([14, 15] * case["areas"], abs=1e-6)
    if case["overlay"] and case["route"] != "stocks" and not case["steered"]:  # levels are set before a plan
        cell = {"scenario": "main", "year": 2005, "age": OPEN_AGE}
        deaths = edition.rows("unadjusted_events", event="exit", **cell)["count"].sum()
        rate = 0.08 if case["method"] == "exponential" else 2 / step * np.tanh(0.04 * step)  # for the same survivors
        assert deaths == pytest.approx(rate * edition.rows("person_years", **cell)["unadjusted"].sum(), abs=1e-7)
    if case["static"]:
        both = edition.rows("population").pivot_table("count", ["area", "year", "sex", "age"], "scenario", "sum")
        assert both["static"].tolist() == pytest.approx(both["main"].tolist(), abs=1e-7)
    if case["draws"]:
        drawn = edition.rows("draws", figure="population").pivot_table("value", "year", "draw", "sum")
        # A birth rate from one or two births can well be drawn at four times its size, and then compounds.
        high = drawn.quantile(1.0 if case["people"] == "many" else 0.75, axis="columns")
        assert (drawn >= 0).all().all() and (high < 2 * sizes.max() + 50).all()
        assert drawn.median(axis=1).tolist() == pytest.approx(sizes.tolist(), rel=0.25, abs=10)
        if case["route"] == "stocks":
            assert drawn.to_numpy() == pytest.approx(np.outer(sizes, np.ones(20)), abs=1e-7)
    if case["moves"]:
        sums = edition.rows("moves").groupby(["scenario", "year", "sex", "age"])[["moved_in", "moved_out"]].sum()
        assert sums["moved_in"].tolist() == pytest.approx(sums["moved_out"].tolist(), abs=1e-9)
    if case["steered"]:
        planned = edition.rows("planned_households", scenario="main")["planned"].item()
        assert edition.rows("households", scenario="main", area="2", year=2005 + step)["count"].item() == pytest.approx(
            planned
        )
    if case["trend"]:
        assert sorted(set(edition.rows("past_rates")["year"])) == list(range(1990, 2006 - step))
    if case["backtest"]:
        seen = pd.read_csv(folder / "population.csv").query("year == 2005")["count"].sum()
        tested = edition.rows("rolling_backtest", scenario="main", forecast="model", year=2005)
        assert tested["observed"].sum() == seen
        assert case["route"] != "stocks" or tested["projected"].sum() == pytest.approx(seen)
    for view in (
        "population",
        "moves",
        "past_moves",
        "trends",
        "rolling_backtest_horizons",
        "alignment",
        "quantiles",
        "static_shares",
        "calibration_factors",
        "rates",
    ):
        sums_and_cells(edition, view, rows=1)


def cases():
    for seed, case in [*enumerate(covering_cases()), *enumerate(random_cases(1, 20), start=100)]:
        name = " ".join(key if value is True else f"{key}={value}" for key, value in case.items() if value)
        yield pytest.param(seed, case, id=name)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "case"), list(cases()))
def test_every_pair_of_features_and_random_combinations(tmp_path, seed, case):
    run_in_process(write(tmp_path, case, seed))
    assert_invariants(tmp_path, case)
