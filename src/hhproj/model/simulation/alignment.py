"""What a scenario's alignment adds and removes, as events that linked persons can have."""

from dataclasses import dataclass

import numpy as np

from hhproj.model.arrays import Array, ratio
from hhproj.model.simulation.actions import Actions, summed
from hhproj.model.simulation.records import EMIGRATE, FOLLOW

_ROUNDS = 20


@dataclass(frozen=True)
class AlignedMoves:
    """The persons that alignment moves between states, over all intervals, by what the simulation makes of them."""

    as_events: float = 0.0
    left_out: float = 0.0
    as_emigrants: float = 0.0
    all_emigrants: float = 0.0


def with_alignment(
    actions: Actions, events: Array, added: Array, stocks: Array, keeps_families: bool
) -> tuple[Array, AlignedMoves]:
    """The events and what was `added` to reach the `stocks`. Arrays are (interval, sex, cohort, event or state).

    If alignment keeps families in step, only the net of a sex and cohort is migration. Otherwise all of it is.
    """
    is_entry, everyone = actions.space.is_entry, stocks.sum(axis=-1, keepdims=True)
    migration = ratio(stocks * added.sum(axis=-1, keepdims=True), everyone, added)
    gross, net = events.copy(), events.copy()
    gross[..., is_entry] += added
    net[..., is_entry] += migration
    if keeps_families:
        moves, left_out = _as_events(actions, added - migration)
        return net + moves, AlignedMoves(as_events=float(moves.sum()), left_out=left_out)
    is_emigration = actions.table["kind"] == EMIGRATE
    emigrants, needed = (float(actions.of(own)[..., is_emigration].sum()) for own in (gross, net))
    moved = float(np.abs(added).sum() - np.abs(added.sum(axis=-1)).sum()) / 2
    return gross, AlignedMoves(as_emigrants=min(emigrants - needed, moved), all_emigrants=emigrants)


def _as_events(actions: Actions, change: Array) -> tuple[Array, float]:
    """Internal events from the states that lose to those that gain, and the persons for whom the model has none.

    Events that only follow from another's go first, so that a couple that is to have no children does not part instead.
    """
    space, states = actions.space, change.shape[-1]
    is_internal = np.array([event.kind == "internal" for event in space.events])
    is_following = actions.table["kind"][actions.by_event] == FOLLOW
    losses, gains = np.maximum(-change, 0.0), np.maximum(change, 0.0)
    moves = np.zeros((*change.shape[:-1], len(space.events)))
    for chosen in (is_internal & is_following, is_internal):
        origins, targets = space.state_of[chosen], space.arrives_in[chosen]
        for _ in range(_ROUNDS if chosen.any() else 0):
            offered, wanted = losses[..., origins], gains[..., targets]
            # With the larger of these two below the line, no state gives or gets more than it has left.
            all_wanted, all_offered = summed(wanted, origins, states), summed(offered, targets, states)
            flows = ratio(offered * wanted, np.maximum(all_wanted[..., origins], all_offered[..., targets]))
            moves[..., chosen] += flows
            losses = np.maximum(losses - summed(flows, origins, states), 0.0)
            gains = np.maximum(gains - summed(flows, targets, states), 0.0)
    return moves, float(losses.sum())
