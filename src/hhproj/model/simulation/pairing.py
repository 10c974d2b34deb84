"""The market: partners for each other, and children for parents, by a table of ages that is fitted to both sides."""

from typing import NamedTuple

import numpy as np

from hhproj.model.arrays import Array, Index, ratio
from hhproj.model.families.links import NOBODY
from hhproj.model.simulation.pairing_kernel import pair_up
from hhproj.model.simulation.records import World

OLDEST = 160
_ROUNDS, _DRAWS = 30, 8
_SLACKS = (0, 0, 0, 3, 6, 6)  # the years by which two parents who exchange children may differ, in each round
_USUAL_GAPS = (18, 42)  # between a parent and a child
_WIDEST = 1e6  # of the factors that the fit may use


class Side(NamedTuple):
    """`persons` are their records, if kin must be kept apart."""

    ages: Index
    levels: Index | int = 0
    persons: Index | int = NOBODY


def by_gap(weights: Array) -> Array:
    """(age, other's age) From weights for the other being older by -`OLDEST` to `OLDEST` years."""
    ages = np.arange(OLDEST)
    return np.asarray(weights[ages - ages[:, None] + OLDEST])


def paired(
    world: World, seekers: Side, others: Side, table: Array, affinity: Array, random: np.random.Generator
) -> Index:
    """For each seeker, in random order, the position of another or `NOBODY`.

    table: (age, other's age); affinity: (level, other's level). As in NEDYMAS, the table is first fitted to the ages on
    both sides by the RAS method.
    """
    found = np.full(len(seekers.ages), NOBODY)
    if not (len(seekers.ages) and len(others.ages)):
        return found
    (own, rows, wanted), (theirs, columns, there) = (
        np.unique(np.clip(side.ages, 0, OLDEST - 1), return_inverse=True, return_counts=True)
        for side in (seekers, others)
    )
    table, pull = table[own][:, theirs], np.ones(len(theirs))
    for _ in range(_ROUNDS):
        push = wanted / np.maximum(table @ (pull * there), 1e-300)
        pull = ratio(wanted.sum() / there.sum(), np.minimum(push, 1e100) @ table, 1.0)
        pull = np.maximum(pull / pull.max(), 1 / _WIDEST**2)
    order, by_age = random.permutation(len(rows)), np.argsort(columns.astype(np.int16), kind="stable")
    luck = np.where(
        np.less(seekers.persons, 0), random.integers(2**62, size=len(rows)), world.keys[seekers.persons] >> 2
    )
    asking = np.column_stack(np.broadcast_arrays(seekers.persons, rows, seekers.levels, luck.astype(np.intp)))[order]
    pool = np.column_stack(np.broadcast_arrays(others.persons, columns, others.levels, np.arange(len(columns))))[by_age]
    fitted = np.ascontiguousarray((table * pull).astype(np.float32), dtype=np.float64)
    pair_up(
        world,
        asking,
        pool,
        there.cumsum() - there,
        there.copy(),
        fitted,
        affinity,
        world.now["salt"][0] + np.uint64(700),
    )
    found[order] = asking[:, 3]
    return found


def drawn_by_age(ages: Index, others: Index, weights: Array, table: Array, random: np.random.Generator) -> Index:
    """For each of the `ages`, the position of one of the `others`, or `NOBODY`. One may be drawn many times."""
    found, others, ages = np.full(len(ages), NOBODY), np.clip(others, 0, OLDEST - 1), np.clip(ages, 0, OLDEST - 1)
    if not weights.any():
        return found
    by_age, sums = np.argsort(others.astype(np.int16), kind="stable"), np.bincount(others, weights, OLDEST)
    ends = (table * sums).cumsum(axis=1)
    is_possible = ends[:, -1] > 0
    # With each row's running shares raised by its number, one search serves all rows.
    shares = (ratio(ends, ends[:, -1:], 1.0) + np.arange(OLDEST)[:, None]).ravel()
    ages = ages[asked := is_possible[ages]]
    chosen = np.searchsorted(shares, ages + random.random(len(ages)), side="right") % OLDEST
    within = sums.cumsum()[chosen] - sums[chosen] * random.uniform(1e-6, 1 - 1e-6, len(ages))
    found[asked] = by_age[np.minimum(np.searchsorted(weights[by_age].cumsum(), within), len(others) - 1)]
    return found


def within_room(chosen: Index, room: Index) -> Index:
    """Each position stays chosen as often as it has room for, and is `NOBODY` after that."""
    order = np.argsort(chosen, kind="stable")
    rank = np.empty(len(chosen), np.intp)
    rank[order] = np.arange(len(chosen)) - np.searchsorted(chosen[order], chosen[order])
    return np.where(rank < np.append(room, 0)[chosen], chosen, NOBODY)


def drawn_with_room(ages: Index, others: Index, room: Index, table: Array, random: np.random.Generator) -> Index:
    """As `drawn_by_age`, but none more often than it has room for."""
    found = np.full(len(ages), NOBODY)
    for _ in range(_DRAWS):
        left = room - np.bincount(found[found >= 0], minlength=len(room))
        asking = random.permutation(np.flatnonzero(found < 0))
        found[asking] = within_room(drawn_by_age(ages[asking], others, left.astype(float), table, random), left)
    return found


def spaced(parents: Index, movable: Index, ages: Index, parents_ages: Index, random: np.random.Generator) -> Index:
    """Each person's parent, after the `movable` with a sibling of their own age have changed places with others.

    The sizes of families stay as they are. So do the ages at birth, unless parents of one age are too few.
    """
    found, movable = parents.copy(), movable[parents[movable] >= 0]
    pool = movable[np.argsort(parents_ages[found[movable]].astype(np.int16), kind="stable")]
    pool_ages, twins = parents_ages[found[pool]], movable

    def key(parent: Index, child: Index) -> Index:
        return parent * 2 * OLDEST + ages[child]

    for slack in _SLACKS:
        children = np.flatnonzero(found >= 0)
        taken = np.sort(key(found[children], children))
        twins = twins[np.isin(key(found[twins], twins), taken[1:][taken[1:] == taken[:-1]])]
        if not len(twins):
            break
        first = np.searchsorted(pool_ages, parents_ages[found[twins]] - slack, "left")
        end = np.searchsorted(pool_ages, parents_ages[found[twins]] + slack, "right")
        pairs = np.stack([twins, pool[random.integers(first, end)]])
        new = key(found[pairs[::-1]], pairs)
        is_free = np.searchsorted(taken, new, "left") == np.searchsorted(taken, new, "right")
        if slack:
            gaps = parents_ages[found[pairs[::-1]]] - ages[pairs]
            is_free &= gaps == gaps.clip(*_USUAL_GAPS)
        pairs = pairs[:, (is_free & (np.bincount(pairs.ravel())[pairs] == 1)).all(axis=0)]
        found[pairs] = found[pairs[::-1]]
    return found
