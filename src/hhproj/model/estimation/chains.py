"""Transitions as chains of events: someone seen in two states that no event connects had several (book, Table 8.2)."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from hhproj.model.arrays import Array
from hhproj.model.space import Event, StateSpace

Chains = dict[tuple[str, str], tuple[str, ...]]


def chains_between(space: StateSpace, given: Iterable[Sequence[str]] = ()) -> Chains:
    """The states passed through, for each pair that is connected at all.

    Unless a chain is given, it is the shortest; of several, the one whose states come first in the model.
    """
    chains: Chains = {}
    for origin in space.states:
        queue: list[tuple[str, ...]] = [(origin,)]
        for chain in queue:
            for last, following in space.internal_events:
                if last == chain[-1] and following != origin and (origin, following) not in chains:
                    chains[origin, following] = (*chain, following)
                    queue.append((*chain, following))
    return chains | {(chain[0], chain[-1]): tuple(chain) for chain in given}


def events_of(space: StateSpace, chains: Chains, transitions: Array) -> Array:
    """(..., origin, destination) -> (..., event)"""
    steps = np.zeros((*transitions.shape[-2:], len(space.events)))
    for (origin, destination), chain in chains.items():
        for pair in pairwise(chain):
            steps[
                space.states.index(origin),
                space.states.index(destination),
                space.events.index(Event("internal", *pair)),
            ] += 1
    return np.tensordot(transitions, steps, axes=2)
