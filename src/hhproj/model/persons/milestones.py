"""Analyses of the indicators "has been in this state by this age", which once true stay true (Billari 3.3 and 3.4)."""

from dataclasses import dataclass

import numpy as np

from hhproj.model.arrays import Array, Mask, ratio
from hhproj.model.persons.courses import Courses

_BLOCK = 10_000


@dataclass(frozen=True)
class Node:
    """Of the tree. It holds those of its parent for whom `indicator` is `answer`. The root has the parent -1."""

    parent: int
    indicator: int
    answer: bool
    members: Mask
    explained: float  # the share of all heterogeneity that its parent's split removed


def indicators_of(courses: Courses) -> Mask:
    """(course, indicator), by state and then age."""
    is_in = courses.states[:, None, :] == np.arange(courses.size)[:, None]
    return np.asarray(np.logical_or.accumulate(is_in, axis=-1).reshape(len(is_in), -1))


def divisive_tree(courses: Courses, leaves: int, fewest: int) -> list[Node]:
    """Billari and Piccarreta's monothetic tree. No node has fewer than `fewest` persons.

    Heterogeneity is Gini's index, summed over all indicators and weighted by the size of a group. Each step makes the
    split, of any leaf, that removes most of it. Of equal splits, the first state and the youngest age is taken.
    """
    indicators, weights = indicators_of(courses), courses.weights / courses.weights.sum()
    whole = float(np.trace(_moments(indicators, weights)[1]))

    def best_split(members: Mask) -> tuple[float, int]:
        own = indicators[members]
        shares, covariances = _moments(own, weights[members])
        gains = weights[members].sum() * ratio((covariances**2).sum(axis=0), shares * (1 - shares))
        gains = np.where(_divides(own, courses.persons[members], fewest), gains, 0.0).round(12)
        return float(gains.max()), int(gains.argmax())

    nodes = [Node(-1, -1, True, np.full(len(weights), True), 0.0)]
    splits = {0: best_split(nodes[0].members)}
    while len(splits) < leaves and max(splits.values())[0] > 0:
        parent = max(splits, key=lambda node: splits[node][0])
        gain, indicator = splits.pop(parent)
        for answer in (True, False):
            members = nodes[parent].members & (indicators[:, indicator] == answer)
            splits[len(nodes)] = best_split(members)
            nodes.append(Node(parent, indicator, answer, members, gain / whole))
    return nodes


def correspondence(courses: Courses, axes: int, fewest: int) -> tuple[Mask, Array, Array]:
    """Multiple correspondence analysis of the indicators that at least `fewest` persons have and lack.

    Gives those indicators, each axis's share of the inertia, and the principal coordinates of the answers "yes":
    (indicator, axis). For two answers each, the axes are those of the indicators' matrix of correlations.
    """
    indicators = indicators_of(courses)
    is_used = _divides(indicators, courses.persons, fewest)
    shares, covariances = _moments(indicators[:, is_used], courses.weights)
    spreads = np.sqrt(shares * (1 - shares))
    sizes, directions = np.linalg.eigh(covariances / np.outer(spreads, spreads))
    kept = [axis for axis in range(len(sizes))[::-1][:axes] if sizes[axis] > 1e-9]
    loadings = directions[:, kept] * np.sqrt(sizes[kept])
    if kept:  # an axis has no sign of its own
        loadings *= np.sign(loadings[np.abs(loadings).round(9).argmax(axis=0), np.arange(len(kept))])
    return is_used, sizes[kept] / max(len(sizes), 1), loadings * np.sqrt((1 - shares) / shares)[:, None]


def _divides(indicators: Mask, persons: Array, fewest: int) -> Mask:
    have = np.einsum("c,ci->i", persons, indicators)
    return np.asarray(np.minimum(have, persons.sum() - have) >= fewest)


def _moments(indicators: Mask, weights: Array) -> tuple[Array, Array]:
    """Their weighted means and covariances."""
    products, roots = np.zeros((indicators.shape[1],) * 2), np.sqrt(weights / weights.sum())
    for first in range(0, len(weights), _BLOCK):
        block = indicators[first : first + _BLOCK] * roots[first : first + _BLOCK, None]
        products += block.T @ block
    shares = np.diag(products).copy()
    return shares, products - np.outer(shares, shares)
