"""Writes the synthetic register of the marital-status example: python resources/generators/marital.py

The file has the 40 columns of the LIPRO 4 tutorial's TUT_1YR.TXT, which is not public. Only the age structure of
1986 is real. The schedules are made up, at about the level of the indicators that the tutorial quotes, and events are
drawn at random.
"""

from pathlib import Path

import numpy as np

from netherlands import AGES, DIVO, FEMALE, MALE, MARR, NEVR, WIDO, Array, hump, mortality, population_1986

SEED = 1986
FILE = Path(__file__).parents[1] / "raw" / "marital" / "synthetic_register.txt"
HEADING = "# SYNTHETIC data from resources/generators/marital.py, in the 40 columns of the LIPRO 4 tutorial (section 3)"

DEAD = 4
SHARE_OF_BOYS = 0.5118


def intensities(age: Array, first_marriage: float, divorce: float) -> Array:
    """(sex, age, state, state or death), at the given peak rates."""
    rates = np.zeros((2, len(age), 4, 5))
    rates[..., DEAD] = mortality(age)[..., None] * (
        1 + np.outer(np.clip((100 - age) / 60, 0, 1), [0.5, -0.2, 0.3, 0.6])
    )
    rates[..., NEVR, DEAD] = np.where(age < 20, mortality(age), rates[..., NEVR, DEAD])
    for sex, later in ((FEMALE, 0), (MALE, 2.5)):
        adult = age >= 16 + later
        rates[sex, :, NEVR, MARR] = adult * first_marriage * hump(age, 25 + later, 0.3, 0.17)
        rates[sex, :, WIDO, MARR] = adult * (0.04, 0.07)[sex] * hump(age, 28 + 2 * later, 0.3, 0.09)
        rates[sex, :, DIVO, MARR] = adult * (0.12, 0.13)[sex] * hump(age, 26 + 2 * later, 0.3, 0.085)
        rates[sex, :, MARR, DIVO] = adult * divorce * hump(age, 28 + later, 0.14, 0.085)
        rates[sex, :, MARR, WIDO] = adult * 0.9 * mortality(np.maximum(age + (2.5, -3.5)[sex], 10))[1 - sex]
    return rates


def first_population() -> Array:
    """(sex, age, state): marital status as the earlier marriages and rarer divorces of the past left it."""
    past = intensities(AGES + 0.5, 0.2, 0.009)
    past[:, :28] = intensities(AGES[:28] + 0.5, 0.15, 0.016)
    shares = np.zeros((2, len(AGES), 4))
    shares[:, 0, NEVR] = 1
    for age in range(len(AGES) - 1):
        now = shares[:, age]
        moved = now[..., None] * -np.expm1(-past[:, age])
        after = np.maximum(now - moved.sum(axis=-1) + moved[..., :DEAD].sum(axis=-2), 0)
        shares[:, age + 1] = after / after.sum(axis=-1, keepdims=True)
    persons = population_1986()[..., None] * shares
    couples = persons[..., MARR].sum(axis=1)
    husbands = np.minimum(persons[MALE, :, MARR] * couples[FEMALE] / couples[MALE], 0.95 * persons[MALE].sum(axis=-1))
    persons[MALE, :, NEVR] = np.maximum(persons[MALE, :, NEVR] + persons[MALE, :, MARR] - husbands, 0)
    persons[MALE, :, MARR] = husbands
    return np.rint(persons)


def one_year(start: Array, random: np.random.Generator) -> tuple[Array, Array, Array]:
    """Births (age, married or not), events (sex, age, state, state or death) and the last stock, by final age."""
    exposed = np.zeros_like(start)
    exposed[:, 1:] = start[:, :-1]
    exposed[:, -1] += start[:, -1]
    fertile = (AGES >= 15) & (AGES < 50)
    marital = 0.235 * hump(AGES, 24.5, 0.06, 0.42) * exposed[FEMALE, :, MARR]
    other = 0.018 * hump(AGES, 31, 0.04, 0.6) * exposed[FEMALE, :, NEVR]
    births = random.poisson(np.stack([marital, other], axis=-1) * fertile[:, None])
    boys = random.binomial(births.sum(), SHARE_OF_BOYS)
    exposed[:, 0, NEVR] = births.sum() - boys, boys

    rates = intensities(np.maximum(AGES, 0.25), 0.125, 0.0175)
    rates[:, 0] /= 2
    total = rates.sum(axis=-1, keepdims=True)
    chances = rates / total * -np.expm1(-total)
    # Each marriage and divorce counts once for either sex, and each death of a spouse leaves the other widowed.
    expected = (exposed[..., None] * chances).sum(axis=1)
    chances[MALE, ..., MARR] *= expected[FEMALE, :, MARR].sum() / expected[MALE, :, MARR].sum()
    chances[MALE, ..., DIVO] *= expected[FEMALE, MARR, DIVO] / expected[MALE, MARR, DIVO]
    chances[:, :, MARR, WIDO] *= (expected[::-1, MARR, DEAD] / expected[:, MARR, WIDO])[:, None]
    outcomes = np.concatenate([chances, 1 - chances.sum(axis=-1, keepdims=True)], axis=-1)
    events = random.multinomial(exposed.astype(np.int64), outcomes)[..., :-1]

    end = exposed - events.sum(axis=-1) + events[..., :DEAD].sum(axis=-2)
    arriving = 0.004 + 0.02 * hump(AGES, 21, 0.3, 0.11) + 0.012 * np.exp(-0.07 * AGES)
    leaving = 0.0042 + 0.013 * hump(AGES, 24, 0.3, 0.11) + 0.006 * np.exp(-0.07 * AGES)
    return (
        births,
        events,
        end + random.poisson(end * arriving[:, None]) - random.binomial(end.astype(int), leaving[:, None]),
    )


def register() -> str:
    random = np.random.default_rng(SEED)
    start, lines = first_population(), [HEADING]

    def by_sex(*counts: Array) -> list[Array]:
        return [count[sex] for count in counts for sex in (MALE, FEMALE)]

    for year in range(86, 91):
        births, events, end = one_year(start, random)
        marriages = [events[..., state, MARR] for state in (NEVR, WIDO, DIVO)]
        columns = [
            np.full(len(AGES), year),
            AGES,
            *by_sex(*start.transpose(2, 0, 1)),
            *births.T,
            *by_sex(*events[..., DEAD].transpose(2, 0, 1)),
            *by_sex(*marriages, sum(marriages), events[..., MARR, WIDO], events[..., MARR, DIVO]),
            *by_sex(*end.transpose(2, 0, 1)),
        ]
        lines += ["".join(f"{value:7.0f}" for value in row) for row in np.column_stack(columns)]
        start = end
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    FILE.write_text(register(), encoding="utf-8", newline="\n")
