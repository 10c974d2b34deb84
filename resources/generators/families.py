"""Write the synthetic roster and rates of the example `profamy`, and the files of the example `education`.

All age patterns are made up. The roster is what a small population looks like after it has lived by them for 120 years.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from netherlands import hump, mortality

RAW = Path(__file__).parents[1] / "raw"
SEXES = ("female", "male")
AGES = np.arange(121) + 0.5
GAP, GENERATION = 2, 29

DEATHS = 1.3 * mortality(AGES)
MARRIAGE = 0.17 * hump(AGES, 25, 0.3, 0.1) * (AGES > 17)
REMARRIAGE = 0.08 * hump(AGES, 28, 0.3, 0.09) * (AGES > 20)
DIVORCE = 0.008 * hump(AGES, 30, 0.15, 0.09)
LEAVING = 0.04 * hump(AGES, 24, 0.4, 0.03) * (AGES > 18)
BIRTHS = hump(AGES, 26, 0.1, 0.22) * (AGES > 17) * (AGES < 45)
BY_CHILDREN = (0.5, 0.24, 0.09, 0.07, 0.05)
# Shares of new unions, and yearly rates.
COHABITING, STAYING = 0.1, 0.45
WEDDING, PARTING, MOVING_OUT = 0.15, 0.06, 0.03


@dataclass(eq=False)
class Person:
    sex: int
    age: int
    status: str = "single"
    partner: "Person | None" = None
    parent: "Person | None" = None  # only while they live together

    @property
    def head(self) -> "Person":
        """One person for each household."""
        if elder := self.parent or (self.partner and self.partner.parent):
            return elder.head
        return self.partner if self.partner and self.sex else self


def live_a_year(persons: list[Person], random: np.random.Generator) -> list[Person]:
    def happens(rate: float) -> bool:
        return random.random() < -math.expm1(-rate)

    children: dict[Person, list[Person]] = {person: [] for person in persons}
    for child in (person for person in persons if person.parent):
        children[child.parent].append(child)
    dead = {person for person in persons if happens(DEATHS[person.sex, person.age]) or person.age > 105}
    living = [person for person in persons if person not in dead]
    couples = [person for person in living if person.partner and person.partner not in dead and person.age > 30]
    for person in living:
        if person.parent in dead:
            other = person.parent.partner if person.parent.partner not in dead else None
            person.parent = other or (couples[random.integers(len(couples))] if person.age < 18 else None)
        elif person.parent and happens(MOVING_OUT if person.partner else LEAVING[person.age]):
            person.parent = None
    for person in (person for person in living if person.partner in dead):
        in_law = person.partner.parent if person.partner.parent not in dead else None
        person.parent, person.partner, person.status = person.parent or in_law, None, "widowed"

    men, born = [person for person in living if person.sex and not person.partner and person.age > 18], []
    for woman in (person for person in living if not person.sex):
        if man := woman.partner:
            at_home = [child for child in children[woman] + children[man] if child.parent]
            if happens(DIVORCE[woman.age] if woman.status == "married" else PARTING):
                for position, child in enumerate(at_home):
                    child.parent = (woman, man)[position % 2]
                for person in (woman, man):
                    person.partner, person.parent, person.status = None, None, "divorced"
            elif len(at_home) < len(BY_CHILDREN) and happens(BIRTHS[woman.age] * BY_CHILDREN[len(at_home)]):
                born.append(Person(int(random.random() < 0.512), -1, parent=woman))
            if woman.status == "cohabiting" and happens(WEDDING):
                woman.status = man.status = "married"
        elif happens((MARRIAGE if woman.status == "single" else REMARRIAGE)[woman.age]):
            wanted = woman.age + random.normal(GAP, 3)
            men.remove(
                man := min((own for own in men if own.head is not woman.head), key=lambda own: abs(own.age - wanted))
            )
            is_first, status = man.status == woman.status == "single", random.random() < COHABITING
            siblings = children[man.parent] + children.get(man.parent.partner, []) if man.parent else []
            has_room = not any(own.parent and own.partner for own in siblings)
            man.parent = man.parent if is_first and has_room and not status and random.random() < STAYING else None
            woman.partner, man.partner, woman.parent = man, woman, None
            woman.status = man.status = "cohabiting" if status else "married"
    for person in living + born:
        person.age += 1
    return living + born


def roster() -> pd.DataFrame:
    random = np.random.default_rng(2020)
    persons = [Person(number % 2, number % 29) for number in range(3600)]
    for _ in range(120):
        persons = live_a_year(persons, random)
    homes: dict[Person, list[Person]] = {}
    for person in sorted(persons, key=lambda person: -person.age):
        homes.setdefault(person.head, []).append(person)
    rows = []
    for household, members in enumerate(homes.values(), start=1):
        numbers = {person: number for number, person in enumerate(members, start=1)}
        for person, number in numbers.items():
            elders = (person.parent, person.parent and person.parent.partner)
            parents = {SEXES[own.sex]: numbers[own] for own in elders if own and own.age > person.age}
            links = numbers.get(person.partner, ""), parents.get("female", ""), parents.get("male", "")
            rows.append((household, number, SEXES[person.sex], person.age, person.status, *links))
    columns = ["household", "person", "sex", "age", "union", "partner", "mother", "father"]
    return pd.DataFrame(rows, columns=columns)


def later(rates: np.ndarray, years: int) -> np.ndarray:
    return rates[np.clip(np.arange(len(AGES)) - years, 0, len(AGES) - 1)]


def schedules() -> Iterator[tuple[str, str, str, str, np.ndarray]]:
    """Sex, event, origin, destination and the rates by age. Those of passive events only give an age pattern."""
    couple, lone, adult = "married..cohabiting", "single..divorced", AGES > 18
    parents_die = later(DEATHS.mean(axis=0), -GENERATION)
    for sex, name in enumerate(SEXES):
        first, again, divorce = (later(own, GAP * sex) for own in (MARRIAGE, REMARRIAGE, DIVORCE))
        yield name, "exit", "*", "dead", DEATHS[sex]
        yield name, "internal", couple, "widowed", later(DEATHS[1 - sex], GAP * (2 * sex - 1)) * adult
        for union, share in (("married", 1 - COHABITING), ("cohabiting", COHABITING)):
            for origin, rates in (("single", first), ("widowed..divorced", again)):
                yield name, "internal", origin, f"{union}.none", share * rates
            for gained in range(1, 6):
                yield (
                    name,
                    "internal",
                    f"{lone}.none",
                    f"{union}.children+{gained}",
                    share * again * (0.1, 0.45)[sex] * 0.12 ** (gained - 1),
                )
        staying = 0.7 * STAYING * (1 - COHABITING) * first
        yield name, "internal", "single.c0", "married.none", (1 - COHABITING) * first - staying
        yield name, "internal", "single.two.c0", "married.two", 0.8 * staying
        yield name, "internal", "single.two.c0", "married.one", 0.2 * staying
        yield name, "internal", "single.none..one.c0", "married.two", 0.4 * staying
        yield name, "internal", "single.none..one.c0", "married.one", 0.6 * staying
        for number in range(6):
            kept = f"divorced.none.c{(number + 1 - sex) // 2}"
            yield name, "internal", f"married.c{number}", kept, divorce * adult
            yield name, "internal", f"cohabiting.c{number}", kept, PARTING * adult
        for number in range(1, 6):
            going = 0.002 + 0.12 / (1 + np.exp((50 + GAP * sex - AGES) / 3)) - 0.08 / (1 + np.exp((64 - AGES) / 3))
            yield name, "internal", f"c{number}", "children-1", number * going * adult
    yield "", "internal", "cohabiting", "married", WEDDING * adult
    yield "", "internal", "two", "one", 2 * parents_die + later(DIVORCE, -GENERATION)
    yield "", "internal", "one", "two", later(REMARRIAGE, -GENERATION)
    for union, leaving in ((lone, LEAVING), (couple, MOVING_OUT * adult)):
        yield "", "internal", f"{union}.two", "none", leaving
        yield "", "internal", f"{union}.one", "none", leaving + parents_die * adult
    for number, level in enumerate(BY_CHILDREN):
        yield "", "birth", f"{couple}.c{number}", "", level * BIRTHS


def rate_rows(found: Iterator[tuple[str, str, str, str, np.ndarray]]) -> pd.DataFrame:
    """In the age groups that offices publish."""
    limits = [0, 1, 5, 10, 15, 18, *range(20, 101, 5), 105]
    rows = [
        (sex, "100+" if first == 100 else f"{first}-{end - 1}", *event, float(f"{rates[first:end].mean():.3g}"))
        for sex, *event, rates in found
        for first, end in pairwise(limits)
        if rates[first:end].mean() > 1e-6
    ]
    return pd.DataFrame(rows, columns=["sex", "age", "event", "origin", "destination", "value"])


def education() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The population and the rates. Younger cohorts have more schooling, and graduates fewer children."""

    def by_level() -> Iterator[tuple[str, str, str, str, np.ndarray]]:
        for sex, name in enumerate(SEXES):
            for level, risk in (("primary", 1.3), ("secondary", 1.0), ("tertiary", 0.75)):
                yield name, "exit", level, "dead", DEATHS[sex] * np.where(AGES > 25, risk, 1)
        for home, finishing, graduating in (("low", 0.25, 0.04), ("high", 0.55, 0.12)):
            yield "", "internal", f"primary.{home}", "secondary", finishing * ((AGES > 15) & (AGES < 20))
            yield "", "internal", f"secondary.{home}", "tertiary", graduating * ((AGES > 20) & (AGES < 30))
        for level, delay, risk in (("primary", 0, 1.1), ("secondary", 2, 1.0), ("tertiary", 5, 0.95)):
            for parity, rate in enumerate((0.16, 0.24, 0.08, 0.06)):
                yield "", "birth", f"{level}.p{parity}", "", risk * rate * later(BIRTHS, delay) * (AGES < 45)

    rows = []
    for sex, name in enumerate(SEXES):
        alive = 60_000 * np.exp(-np.cumsum(DEATHS[sex]) - 0.004 * AGES)
        for first in range(0, 90, 5):
            age, persons = first + 2.5, alive[first : first + 5 if first < 85 else None].sum()
            secondary = np.interp(age, [15, 22, 30, 85], [0, 0.75, 0.75, 0.25])
            tertiary = np.interp(age, [20, 32, 85], [0, 0.25, 0.05])
            mothers = np.interp(age, [18, 42], [0, 1]) * (sex == 0)
            parities = np.array([1, 0, 0, 0]) * (1 - mothers) + np.array([0.13, 0.2, 0.42, 0.25]) * mothers
            for level, share in (
                ("primary", 1 - secondary),
                ("secondary", secondary - tertiary),
                ("tertiary", tertiary),
            ):
                high = np.interp(age, [0, 85], [0.25, 0.03]) * (2 if level == "tertiary" else 1)
                for home, part in (("low", 1 - high), ("high", high)):
                    for parity, count in enumerate(persons * share * part * parities):
                        group = f"{first}-{first + 4}" if first < 85 else "85+"
                        rows += [(2020, name, group, level, home, parity, round(count))] * bool(count >= 0.5)
    columns = ["year", "sex", "age", "education", "background", "parity", "count"]
    return pd.DataFrame(rows, columns=columns), rate_rows(by_level())


if __name__ == "__main__":
    population, rates = education()
    files = {"profamy/synthetic_roster": roster(), "profamy/synthetic_rates": rate_rows(schedules())}
    for name, rows in (
        files | {"education/synthetic_population": population, "education/synthetic_rates": rates}
    ).items():
        (RAW / name).parent.mkdir(exist_ok=True)
        rows.to_csv(RAW / f"{name}.csv", index=False, lineterminator="\n")
