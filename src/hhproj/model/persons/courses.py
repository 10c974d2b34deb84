"""Life courses as sequences of states, one for each age (Billari, in the BiB volume).

A course is a row of whole numbers. It is *short* if the person has died or left, and *censored* if an age is unknown.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hhproj.model.arrays import Array, Index, Mask, ratio

UNKNOWN, GONE = -1, -2

FEWEST_PERSONS = 5
"""No course, group or rule is shown for fewer than so many, or it could be told whose it is."""

Codes = NDArray[np.int16]


@dataclass(frozen=True)
class Courses:
    """The distinct ones: states (course, age), with the weight and the number of the persons who have each."""

    states: Codes
    weights: Array
    persons: Array
    size: int  # of the state space

    @classmethod
    def of(cls, states: Codes, weights: Array, size: int) -> tuple["Courses", Index]:
        """Also gives each person's course."""
        rows = np.ascontiguousarray(states).view(f"V{states.itemsize * states.shape[1]}").ravel()
        _, examples, owners = np.unique(rows, return_index=True, return_inverse=True)
        counts = (np.bincount(owners, own, len(examples)).astype(np.float64) for own in (weights, weights > 0))
        return cls(states[examples], next(counts), next(counts), size), owners

    def __getitem__(self, chosen: Mask | Index) -> "Courses":
        return Courses(self.states[chosen], self.weights[chosen], self.persons[chosen], self.size)

    @cached_property
    def lengths(self) -> Index:
        return np.asarray((self.states >= 0).sum(axis=1))

    @cached_property
    def is_known(self) -> Mask:
        """(course, age) From the first age, at which the person was there, up to this one."""
        return np.asarray(np.logical_and.accumulate(self.states != UNKNOWN, axis=1) & (self.states[:, :1] >= 0))

    def by_age(self, weights: Array) -> Array:
        """(age, state) Of those who are there, and whose state is known."""
        columns = (np.bincount(own[own >= 0], weights[own >= 0], self.size) for own in self.states.T)
        return np.array(list(columns), dtype=np.float64)

    def distances_to(self, others: "Courses", costs: Array) -> Array:
        """(course, other course) By optimal matching, for courses that are not censored."""
        from hhproj.model.persons.matching_kernel import constant_distances, distances

        if (costs == constant_costs(self.size)).all():
            return constant_distances(self.states, self.lengths, others.states, others.lengths, self.size)
        found = distances(self.states, self.lengths, others.states, others.lengths, costs, others is self)
        return np.asarray(np.round(found, 11, out=found))


def constant_costs(size: int) -> Array:
    return 2 - 2 * np.eye(size)


def transition_costs(courses: Courses) -> Array:
    """2 - p(i|j) - p(j|i), from the changes between one age and the next."""
    counts = np.zeros(courses.size**2)
    for before, after in zip(courses.states.T[:-1].astype(np.intp), courses.states.T[1:], strict=True):
        seen = (before >= 0) & (after >= 0)
        counts += np.bincount((before * courses.size + after)[seen], courses.weights[seen], len(counts))
    shares = ratio(table := counts.reshape(courses.size, -1), table.sum(axis=1, keepdims=True))
    return np.asarray((2 - shares - shares.T) * (1 - np.eye(courses.size)))


@dataclass(frozen=True)
class Step:
    """Of a pattern: any of some states, which may come after others (`*` before it), and may last (`..` after it)."""

    states: tuple[int, ...]
    may_wait: bool
    may_last: bool


def has_occurred(courses: Courses, pattern: list[Step]) -> Mask:
    """(course, age) Whether the pattern is anywhere in the course up to that age."""
    found = np.zeros(courses.states.shape, dtype=bool)
    just, ever = np.zeros((2, len(pattern), len(found)), dtype=bool)
    for age, states in enumerate(courses.states.T):
        for position, step in reversed(list(enumerate(pattern))):
            is_ready = (ever if step.may_wait else just)[position - 1] if position else np.array(True)
            just[position] = np.isin(states, step.states) & (is_ready | (just[position] & step.may_last))
            ever[position] |= just[position]
        found[:, age] = ever[-1]
    return found
