"""Studies with twenty years of history, made from rates that are known."""

import numpy as np
import pandas as pd

from studies import edit_study, write_study

SEXES, STATES, AGES = ["female", "male"], ["single", "married"], 21
YEARS = range(1990, 2021)
TREND = {"constant": {}, "onward": {"trend": {"since": 1990}}}


def lived(size, slopes, random):
    """Stocks and events by age on 1 January. Without `random` they are the expected ones, from a stable start."""
    persons, stocks, events = np.full((2, AGES, 2), size / 2), [], []

    def counted(expected):
        return random.poisson(expected) if random else expected

    for year in range(YEARS[0] - 300 * (not random) - 25, YEARS[-1] + 1):
        level = {name: np.exp(slope * max(year - YEARS[0], -25 * bool(random))) for name, slope in slopes.items()}
        deaths = counted(persons * (0.01 + 0.1 * (np.arange(AGES) >= 15))[:, None] * level.get("deaths", 1))
        deaths = np.minimum(deaths, persons)
        moves = np.minimum(counted((persons - deaths) * [0.04 * level.get("weddings", 1), 0.02]), persons - deaths)
        births = counted(np.outer([0.03, 0.03], persons[0, :, 1] * (np.arange(AGES) >= 5)) * level.get("births", 1))
        entries = counted(np.full(2, size * (1 + slopes.get("entries", 0) * max(year - YEARS[0], 0)) / 2))
        if year in YEARS:
            stocks += [(year, SEXES[s], age, STATES[i], n) for (s, age, i), n in np.ndenumerate(persons)]
            for (s, age, i), n in np.ndenumerate(deaths):
                cell = (year, SEXES[s], age)
                events += [
                    (*cell, "exit", STATES[i], "dead", n),
                    (*cell, "internal", STATES[i], STATES[1 - i], moves[s, age, i]),
                ]
                events += [(*cell, "birth", "married", "single", births[s, age])] * (i == 1 and age >= 5)
        left = persons - deaths - moves + moves[..., ::-1]
        left[:, 2, 0] += entries  # they are not recorded, and so are net migration
        persons = np.concatenate([np.outer(births.sum(axis=1), [1, 0])[:, None], left[:, :-1]], axis=1)
        persons[:, -1] += left[:, -1]
    return (
        pd.DataFrame(stocks, columns=["year", "sex", "age", "state", "count"]),
        pd.DataFrame(events, columns=["year", "sex", "age", "event", "origin", "destination", "count"]),
    )


def write_history(folder, areas=None, seed=None, files=None, **changes):
    """`areas` gives each one's size and slopes. The base year is 2010, and the files go on to 2020."""
    random = seed and np.random.default_rng(seed)
    parts = {area: lived(size, slopes, random) for area, (size, slopes) in (areas or {"all": (1000, {})}).items()}
    stocks, events = (pd.concat([own[kind].assign(area=area) for area, own in parts.items()]) for kind in (0, 1))
    keys = {"observed": [2005, 2009], "base_year": 2010, "last_year": 2030, "scenarios": TREND}
    keys |= {"model": {"open_age": 15, "households": {"one": {"single": 1}, "couple": {"married": 0.5}}}}
    files = {"population.csv": stocks, "events.csv": events} | (files or {})
    return edit_study(write_study(folder, files, inputs={"events": {"age": "start_of_year"}}, **keys), **changes)


def from_stocks(study, **changes):
    """That study without its events, with the persons of 2010 as the totals of every later year."""
    stock = pd.read_csv(study.parent / "population.csv").query("year == 2010")
    totals = stock.groupby(["area", "sex", "age"], as_index=False)["count"].sum()
    totals.merge(pd.Series(range(2011, 2111), name="year"), how="cross").to_csv(study.parent / "t.csv", index=False)
    edit_study(study, inputs={"events": None, "totals": "t.csv"}, estimation={"method": "stocks"})
    return edit_study(study, **changes)
