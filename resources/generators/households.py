"""Writes the synthetic raw files of the household example: python resources/generators/households.py

The book's Housing Demand Survey and register are not public. These stand-ins are drawn, with a fixed seed, from the
population of household_truth.py.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import base_period as book
import marital
from household_truth import BORN_INTO, CHILDREN, H1PA, MAR0, MARP, SING, Truth, transitions, truth
from netherlands import AGES, FEMALE, NEVR, Array

SEED = 1985
FOLDER = Path(__file__).parents[1] / "raw" / "households"
HEADING = "# SYNTHETIC data from resources/generators/households.py; not observations\n"

SEXES, STATUSES, YEARS_OLD = ("female", "male"), ("nevr", "marr", "wido", "divo"), AGES.astype(int)


def table(counts: Array, **labels: object) -> pd.DataFrame:
    return (
        pd.MultiIndex.from_product(list(labels.values()), names=list(labels))
        .to_frame(index=False)
        .assign(count=counts.ravel())
    )


def without_zeros(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["count"] != 0]


def survey(known: Truth, random: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Persons are drawn one by one, with unequal weights. Real respondents come in households, which adds noise."""
    step = transitions(known.internal)
    start = np.maximum(np.linalg.solve(step.mT, known.persons[..., None])[..., 0], 0) * (known.persons > 0.5)
    start[:, 0, np.setdiff1d(range(11), BORN_INTO)] = 0
    pairs = start[..., None] * step
    pairs *= (known.persons / np.maximum(pairs.sum(axis=-2), 1e-9))[..., None, :]
    expected = pairs[..., None] * known.marital_status[:, :, None]
    weight = book.HOUSEHOLDS / book.HOUSEHOLDS_SURVEYED
    drawn = random.multinomial(round(expected.sum() / weight), expected.ravel() / expected.sum()).reshape(
        expected.shape
    )

    def weighted(respondents: Array) -> Array:
        return np.round(random.gamma(10 * respondents, weight / 10), 1)

    # Mothers are counted by their position at the birth, for which the year's mean of the sample stands.
    mothers = (drawn[FEMALE].sum(axis=(2, 3)) + drawn[FEMALE].sum(axis=(1, 3))) / 2
    moves = table(
        weighted(drawn), sex=SEXES, age=YEARS_OLD, origin=book.STATES, destination=book.STATES, register_state=STATUSES
    )
    births = table(weighted(random.poisson(mothers * known.fertility)), age=YEARS_OLD, state=book.STATES)
    return {"survey": without_zeros(moves), "survey_births": without_zeros(births)}


def register(known: Truth, random: np.random.Generator) -> dict[str, pd.DataFrame]:
    """The events of 1985, and the stock at its start that they lead back to from the stock at its end."""
    by_status = known.persons[..., None] * known.marital_status
    institutions = np.rint(known.in_institutions)
    end = np.rint(by_status.sum(axis=2)) + institutions
    part = np.where(AGES == 0, 0.5, 1)[:, None]
    exposure = end * part * (1 + known.mortality / 2)
    moves = random.poisson(exposure[..., None] * marital.intensities(AGES, 0.1, 0.0175)[..., :4])
    deaths, emigrants = random.poisson(exposure * known.mortality), random.poisson(exposure * known.emigration)
    immigrants = random.poisson(known.immigrants)
    corrections = random.poisson(0.0002 * end) - random.poisson(0.0003 * end)
    start = end + deaths + emigrants + moves.sum(axis=-1) - moves.sum(axis=-2) - immigrants - corrections
    mothers = np.einsum("anr,an->ar", by_status[FEMALE], known.fertility)
    births = np.stack([random.multinomial(int(born), mothers.ravel() / mothers.sum()) for born in start[:, 0, NEVR]])

    cells = {"sex": SEXES, "age": YEARS_OLD}
    events = pd.concat(
        [
            table(moves, **cells, origin=STATUSES, destination=STATUSES).assign(event="internal"),
            table(np.stack([deaths, emigrants], -1), **cells, origin=STATUSES, destination=("dead", "rest")).assign(
                event="exit"
            ),
            table(births, **cells, origin=STATUSES).assign(event="birth", destination="nevr"),
            table(immigrants, **cells, destination=STATUSES).assign(event="entry", origin="rest"),
        ],
        ignore_index=True,
    )
    before_birthday = random.binomial(events["count"], np.where(events["age"] > 0, 0.5, 0))
    triangles = [
        events.assign(triangle="lower", count=events["count"] - before_birthday),
        events.assign(triangle="upper", count=before_birthday, age=events["age"] - 1),
    ]
    columns = ["year", "sex", "age", "triangle", "event", "origin", "destination", "count"]
    stocks = [
        table(np.maximum(start[:, 1:], 0), year=[1985], sex=SEXES, age=YEARS_OLD[:-1], state=STATUSES),
        table(end, year=[1986], **cells, state=STATUSES),
    ]
    return {
        "population": pd.concat(stocks).astype({"count": int}),
        "events": without_zeros(pd.concat(triangles).assign(year=1985)[columns]).sort_values(columns),
        "institutions": without_zeros(table(institutions.astype(int), **cells, state=STATUSES)),
    }


def profiles(known: Truth) -> pd.DataFrame:
    """Totals and their split over types of household are the book's; the patterns by sex and age are assumed."""
    ages = np.arange(0, 86, 5)
    persons = np.add.reduceat(known.persons, ages, axis=1)
    cells = {"sex": SEXES, "age": ages, "state": book.STATES}

    pension = np.broadcast_to(1.0 * (ages >= 65)[:, None], persons.shape)
    size = pension * np.where(np.isin(range(11), [MAR0, MARP]), 0.7, 1)  # section 11.2
    schemes = {"AOW": (pension, size * book.AOW[1] / (persons * size).sum())}

    types = np.full(11, 4)
    types[[SING, MAR0, MARP, H1PA]], types[CHILDREN] = range(4), -1
    of_working_age = (ages >= 20) & (ages < 65)
    patterns = {
        "AWW": np.outer([1, 0], of_working_age * np.exp(0.09 * (ages - 60))),
        "ABW": np.outer([1, 0.6], of_working_age * np.exp(-0.01 * np.abs(ages - 30))),
    }
    totals = {key: sum(scheme[key][0] for scheme in book.TABLE_11_6.values()) for key in ("recipients", "outlays")}
    for name, pattern in patterns.items():
        share, amount = np.zeros(persons.shape), np.zeros(persons.shape)
        recipients, outlays = (
            wanted
            * book.TABLE_11_6[name][key][0]
            / totals[key]
            * np.array(split := book.TABLE_11_6[name][key][1])
            / sum(split)
            for key, wanted in zip(totals, book.AWW_AND_ABW, strict=True)
        )
        for kind in range(5):
            own = pattern[..., None] * (types == kind)
            share += own * recipients[kind] / (persons * own).sum()
            amount += (own > 0) * outlays[kind] / recipients[kind]
        schemes[name] = share, amount
    rows = pd.concat(
        without_zeros(
            table(np.round(share, 5), scheme=[name], **cells).assign(amount=np.rint(amount).astype(int).ravel())
        )
        for name, (share, amount) in schemes.items()
    )
    return rows.rename(columns={"count": "share"})


def files(seed: int = SEED) -> dict[str, str]:
    known = truth(json.loads(Path(__file__).with_name("household_levels.json").read_text(encoding="utf-8")))
    random = np.random.default_rng(seed)
    tables = survey(known, random) | register(known, random) | {"profiles": profiles(known)}
    return {
        f"synthetic_{name}.csv": HEADING + rows.to_csv(index=False, lineterminator="\n")
        for name, rows in tables.items()
    }


if __name__ == "__main__":
    for name, text in files().items():
        (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")
