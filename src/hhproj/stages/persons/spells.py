"""The table of spells as courses, and the words for a course."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd

from hhproj.model.arrays import Array, Index
from hhproj.model.persons.courses import GONE, UNKNOWN, Codes, Courses
from hhproj.pipeline.job import Job
from hhproj.study.life_courses import LifeCourses


@dataclass(frozen=True)
class Lives:
    """Of one source. `owners` has the course of each of the `persons`."""

    source: str
    persons: pd.Index
    weights: Array
    owners: Index
    courses: Courses


def lives_in(job: Job, states: Sequence[str], settings: LifeCourses) -> Iterator[Lives]:
    """The state at each birthday. A spell includes both its ends, and a later one goes before an earlier."""
    first, last = settings.ages
    for source, rows in job.table("spells").groupby("source"):
        persons, names = pd.factorize(rows["person"])
        codes = rows["state"].map({state: code for code, state in enumerate(states)}).fillna(GONE).to_numpy(np.int16)
        starts, ends = rows["first_age"].to_numpy(), np.where(codes == GONE, np.inf, rows["last_age"])
        table = np.full((len(names), last - first + 1), UNKNOWN, dtype=np.int16)
        for age in range(first, last + 1):
            held = np.flatnonzero((starts <= age) & (age <= ends))
            held = held[np.r_[persons[held][1:] != persons[held][:-1], True][: len(held)]]
            table[persons[held], age - first] = codes[held]
        weights = rows.drop_duplicates("person")["weight"].to_numpy()
        courses, owners = Courses.of(table, weights, len(states))
        yield Lives(str(source), names, weights, owners, courses)


def in_words(course: Codes, states: Sequence[str], first_age: int) -> str:
    """Such as `home 15-19, alone 20, married 21-30`."""
    parts = []
    for code, run in groupby(enumerate(course.tolist(), start=first_age), key=lambda pair: pair[1]):
        ages = [age for age, _ in run]
        span = f"{ages[0]}-{ages[-1]}" if len(ages) > 1 else ages[0]
        parts.append(f"{states[code]} {span}" if code >= 0 else f"gone by {ages[0]}")
    return ", ".join(parts)


def commonest_states(courses: Courses) -> Codes:
    """At each age, the state that most of them are in."""
    by_age = courses.by_age(courses.weights / courses.weights.sum())
    gone = 1 - by_age.sum(axis=1)
    return np.where(gone > by_age.max(axis=1) + 1e-9, GONE, by_age.round(12).argmax(axis=1)).astype(np.int16)
