"""Corrections to the events that are due. Not all of a scenario's can happen to linked persons."""

import numpy as np

from hhproj.model.arrays import Array, ratio
from hhproj.model.simulation.actions import Actions, summed
from hhproj.model.simulation.records import BIRTH, FOLLOW, OWED, PART

_FEW = 10  # persons, below which a surplus is mostly chance
# The most that a surplus counts for, and the most of that times the yearly turnover: beyond it, a surplus would be
# more than undone in a year, and swing back ever further.
_GAIN, _STABLE = 2.0, 0.4
_LONE_PARENTS_GAIN, _LONE_PARENTS_STABLE = 9.0, 1.5


def _surplus(present: Array, wanted: Array) -> Array:
    return np.asarray((present - wanted) / (np.maximum(present, wanted) + _FEW))


def steered(actions: Actions, due: Array, present: Array, wanted: Array) -> Array:
    """More changes lead out of a state with too many persons, and into one with too few.

    due: (sex, age, action); the persons: (sex, age, state).
    """
    table = actions.table
    is_change = table["account"] > BIRTH
    turnover = ratio(summed(due * is_change, table["origin"], wanted.shape[-1]), wanted)
    push = _surplus(present, wanted) * _STABLE / np.maximum(turnover, _STABLE / _GAIN)
    between = is_change * (push[..., table["origin"]] - push[..., table["target"] * is_change])
    return np.asarray(due * np.exp(between - _against_lone_parents(actions, due, present, wanted)))


def _against_lone_parents(actions: Actions, due: Array, present: Array, wanted: Array) -> Array:
    """(action,) Lone parents count for all ages and both sexes together too: most become one by a partner's event."""
    facts, made = actions.positions.facts, actions.lone_parents_made
    present, wanted = (own[..., (facts.children > 0) & ~facts.has_partner].sum() for own in (present, wanted))
    turnover = ratio((due * np.abs(made) * (actions.table["kind"] != FOLLOW)).sum(), wanted)
    gain = _LONE_PARENTS_STABLE / np.maximum(turnover, _LONE_PARENTS_STABLE / _LONE_PARENTS_GAIN)
    return np.asarray(gain * _surplus(present, wanted) * made)


def offset_separations(actions: Actions, owed: Array) -> None:
    """Set a sex's overdrawn accounts of separations from one state against those that are owed, whatever the age.

    Widowhood and a partner's separation are booked where they fall. If all that is owed elsewhere still took place,
    too many couples would part. owed: (sex, age, account).
    """
    parting = actions.table[actions.table["kind"] == PART]
    if not len(parting):
        return
    balances, states = owed[..., parting["account"]], len(actions.space.states)
    credit, debt = np.maximum(balances - OWED, 0.0), np.maximum(-balances - OWED, 0.0)
    all_credit, all_debt = (
        summed(own.sum(axis=1, keepdims=True), parting["origin"], states)[..., parting["origin"]]
        for own in (credit, debt)
    )
    settled = np.minimum(all_credit, all_debt)
    owed[..., parting["account"]] += debt * ratio(settled, all_debt) - credit * ratio(settled, all_credit)
