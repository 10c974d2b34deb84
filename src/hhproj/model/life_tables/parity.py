"""Parity progression, childlessness and fertility by order, where a woman's state tells how many births she has had."""

from functools import lru_cache

import numpy as np
import scipy

from hhproj.model.arrays import Array, Index, Mask, ratio
from hhproj.model.life_tables.life_table import LifeTable
from hhproj.model.space import StateSpace


@lru_cache(maxsize=16)
def parities(space: StateSpace) -> Index | None:
    """(state,) The last is that number or more. None if other events undo what births do, as with children at home.

    States that are linked by other events have one parity, and each birth leads to the next. An internal event that
    is the very move of a birth is the father's.
    """
    if not space.after_birth:
        return None
    others = space.of_kind("internal") & [event[1:] not in space.after_birth for event in space.events]
    links = np.zeros((len(space.states), len(space.states)))
    links[space.state_of[others], space.arrives_in[others]] = 1
    count, groups = scipy.sparse.csgraph.connected_components(links, directed=False)
    after = np.where(space.arrives_in >= 0, space.arrives_in, space.state_of)
    old, new = groups[space.state_of[space.is_birth]], groups[after[space.is_birth]]
    depth, rises = np.zeros(count, dtype=np.intp), old != new
    for _ in range(count):
        np.maximum.at(depth, new[rises], depth[old[rises]] + 1)
    is_sound = np.where(rises, depth[new] == depth[old] + 1, depth[old] == depth.max()).all()
    return np.asarray(depth[groups]) if is_sound and rises.any() else None


def parity_indicators(space: StateSpace) -> dict[str, Mask]:
    """Their names, each with the births that bear on it most directly: (event,)."""
    if (parity := parities(space)) is None:
        return {}
    at = [space.is_birth & (parity[space.state_of] == number) for number in range(parity.max() + 1)]
    return (
        {"childlessness": at[0]}
        | {f"parity_progression_{number}": births for number, births in enumerate(at[:-1])}
        | {f"fertility_order_{number + 1}": births for number, births in enumerate(at)}
    )


def by_parity(table: LifeTable) -> list[Array]:
    """In the order of `parity_indicators`. Parities are those of the survivors at the end of childbearing."""
    space = table.space
    if (parity := parities(space)) is None:
        return []
    numbers = np.eye(parity.max() + 1)[parity]
    births = table.events[..., space.is_birth].sum(axis=-3) @ numbers[space.state_of[space.is_birth]]
    women = table.person_years[..., space.mothers, :, :].sum(axis=-1, keepdims=True)
    orders = space.interval * ratio(births, women).sum(axis=-2)

    after_last = len(space.ages) - np.argmax(np.flip(births.any(axis=-1), axis=-1), axis=-1)
    end = np.minimum(after_last, len(space.ages) - 1)[..., None, None]
    final = np.take_along_axis(table.survivors[..., space.mothers, :, :] @ numbers, end, axis=-2)[..., 0, :]
    at_least = np.flip(np.flip(final, axis=-1).cumsum(axis=-1), axis=-1)
    childless = ratio(final[..., :1], at_least[..., :1], np.nan)
    progression = ratio(at_least[..., 1:], at_least[..., :-1], np.nan)
    return list(np.moveaxis(np.concatenate([childless, progression, orders], axis=-1), -1, 0))
