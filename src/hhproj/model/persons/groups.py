"""Groups of like courses, each around a typical one: partitioning around medoids (Kaufman and Rousseeuw 1990)."""

from dataclasses import dataclass

import numpy as np

from hhproj.model.arrays import Array, Index
from hhproj.model.persons.courses import Courses

MOST_IN_A_MATRIX = 2500
"""Of more distinct courses than this, a sample finds the first typical ones."""

_CANDIDATES = 100  # for the typical course of a large group, in each round
_ROUNDS = 10
_BLOCK = 20_000


@dataclass(frozen=True)
class Groups:
    """The largest first. `typical` has a course for each group; the others are by course."""

    typical: Index
    members: Index
    distances: Array


def find_groups(courses: Courses, costs: Array, count: int) -> Groups:
    """There are fewer groups than `count` if there are fewer distinct courses."""
    chosen, weights = np.arange(len(courses.weights)), courses.weights
    if is_sampled := len(chosen) > MOST_IN_A_MATRIX:
        marks = (np.arange(MOST_IN_A_MATRIX) + 0.5) / MOST_IN_A_MATRIX * weights.sum()
        chosen, times = np.unique(np.searchsorted(np.cumsum(weights), marks), return_counts=True)
        weights = times.astype(np.float64)
    sample = courses[chosen]
    typical = chosen[_medoids(sample.distances_to(sample, costs), weights / weights.sum(), count)]
    for _ in range(_ROUNDS if is_sampled else 0):
        last, typical = typical, _better(courses, costs, typical)
        if (last == typical).all():
            break
    distances = courses[typical].distances_to(courses, costs)
    members = distances.argmin(axis=0)
    order = np.argsort(
        -np.bincount(members, courses.weights / courses.weights.sum(), len(typical)).round(12), kind="stable"
    )
    return Groups(typical[order], np.argsort(order)[members], distances.min(axis=0))


def _medoids(distances: Array, weights: Array, count: int) -> Index:
    """Add the best one at a time, and then swap the best pair for as long as that lowers the mean distance."""
    medoids, nearest = list[int](), np.full(len(weights), distances.max() + 1)
    while len(medoids) < count and weights @ nearest > 0:
        medoids.append(int((np.minimum(distances, nearest) @ weights).round(10).argmin()))
        nearest = np.minimum(nearest, distances[medoids[-1]])
    while len(medoids) > 1:
        own = distances[medoids]
        (nearest, second), members = np.sort(own, axis=0)[:2], own.argmin(axis=0)
        kept = np.minimum(distances, nearest)
        lost = (np.minimum(distances, second) - kept) @ (np.eye(len(medoids))[members] * weights[:, None])
        means = ((kept @ weights)[:, None] + lost).round(10)
        new, old = np.unravel_index(means.argmin(), means.shape)
        if means[new, old] > weights @ nearest - 1e-9:
            break
        medoids[old] = int(new)
    return np.array(medoids)


def _better(courses: Courses, costs: Array, typical: Index) -> Index:
    """In each group, the course with the least distance to all members, among those nearest to its typical one."""
    distances, found = courses[typical].distances_to(courses, costs), typical.copy()
    for group in range(len(typical)):
        members = np.flatnonzero(distances.argmin(axis=0) == group)
        candidates = members[np.argsort(distances[group, members], kind="stable")[:_CANDIDATES]]
        blocks = (courses[members[first : first + _BLOCK]] for first in range(0, len(members), _BLOCK))
        sums = sum(courses[candidates].distances_to(block, costs) @ block.weights for block in blocks)
        found[group] = candidates[np.round(sums / courses.weights.sum(), 10).argmin()]
    return found
