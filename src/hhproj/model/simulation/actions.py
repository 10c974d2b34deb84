"""From the model's events to what persons do. Only the roles of the states tell which is which."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hhproj.model.arrays import Array, Index
from hhproj.model.families.positions import (
    COHABITING,
    INSTITUTION,
    LODGING,
    MARRIED,
    OWN_HOME,
    SHARING,
    WIDOWED,
    Positions,
)
from hhproj.model.simulation import records
from hhproj.model.simulation.records import ACTION, BIRTH, DIE, EMIGRATE, FOLLOW, STATE, Records, Whole
from hhproj.model.space import REST, StateSpace

Key = tuple[int, ...]

_INTO = {LODGING: records.LODGE, SHARING: records.SHARE, INSTITUTION: records.ADMIT}


@dataclass(frozen=True)
class Actions:
    """Events from one state that differ only in what the links decide, such as the number of children, are one action.

    Each action has an account of how many are still to take place. Deaths, emigrations and births have one each for all
    states, under the number of their kind. `levels` has each state's education, or -1.
    """

    space: StateSpace
    positions: Positions
    levels: Index
    decides_custody: bool = True  # whether a separation says how many children the person keeps

    @property
    def ways_out(self) -> tuple[str, ...]:
        """Net emigration needs an exit too."""
        return tuple(dict.fromkeys([*self.space.exits, REST]))

    @cached_property
    def _facts(self) -> list[tuple[int, ...]]:
        return list(zip(*(own.tolist() for own in self.positions.facts), strict=True))

    def _key(self, origin: int, to: int) -> Key:
        """The origin, the kind, and what else tells actions apart."""
        (union, parents, _, place, variant), (new_union, new_parents, kept, new_place, new_variant) = (
            self._facts[origin],
            self._facts[to],
        )
        if new_place not in (place, OWN_HOME):
            return origin, _INTO[new_place], new_variant
        if union < MARRIED <= new_union:
            return origin, records.UNION, new_variant, new_union, new_parents > 0
        if new_place != place:
            return (
                origin,
                records.RETURN if new_parents else records.LEAVE,
                new_variant,
                new_union >= MARRIED,
                new_parents > 1,
            )
        if union >= MARRIED > new_union:
            return (
                (origin, FOLLOW, WIDOWED, 0)
                if new_union == WIDOWED
                else (origin, records.PART, new_variant, new_union, kept * self.decides_custody)
            )
        if (parents > 0) != (new_parents > 0):
            return origin, records.RETURN if new_parents else records.LEAVE, new_variant, new_parents > 1
        if union != new_union:
            return origin, records.WED if union >= MARRIED else records.STATUS, new_variant, new_union
        is_fathers = self.space.states[origin] in self.space.fathers and self._after[origin] == to
        return (origin, FOLLOW, to) if variant == new_variant or is_fathers else (origin, records.CHANGE, new_variant)

    @cached_property
    def _after(self) -> Index:
        after = np.full(len(self.space.states), -1)
        after[self.space.state_of[self.space.moves_mother]] = self.space.arrives_in[self.space.moves_mother]
        return after

    @cached_property
    def _of_events(self) -> list[tuple[Key, int]]:
        """Each event's key and target. An entry stands for net emigration, which it is when negative."""
        found = []
        for event, origin, to in zip(
            self.space.events, self.space.state_of.tolist(), self.space.arrives_in.tolist(), strict=True
        ):
            if event.kind == "internal":
                found.append((self._key(origin, to), to))
            elif event.kind == "birth":
                found.append(((origin, BIRTH), 0))
            else:
                way_out = self.ways_out.index(event.destination if event.destination in self.space.exits else REST)
                found.append(((origin, EMIGRATE if self.ways_out[way_out] == REST else DIE, way_out), way_out))
        return found

    @cached_property
    def _numbers(self) -> dict[Key, int]:
        return {key: number for number, key in enumerate(sorted({key for key, _ in self._of_events}))}

    @cached_property
    def by_event(self) -> Index:
        """(event,) The action that each belongs to."""
        return np.array([self._numbers[key] for key, _ in self._of_events])

    @cached_property
    def table(self) -> Records:
        """In the order of their origins."""
        targets = dict(reversed(self._of_events))
        rows = [
            (key[0], key[1], targets[key], key[1] if key[1] in (DIE, EMIGRATE, BIRTH) else BIRTH + 1 + number)
            for key, number in self._numbers.items()
        ]
        return np.array(rows, dtype=ACTION)

    @property
    def account_count(self) -> int:
        return BIRTH + 1 + len(self.table)

    def of(self, values: Array) -> Array:
        """Rates or events, (..., sex, age, event), by action. Births go to the mother's sex."""
        space = self.space
        own = np.where(space.is_entry, np.maximum(-values, 0.0), values * ~space.is_move * ~space.is_birth)
        own[..., space.mothers, :, :] += (values * space.is_birth).sum(axis=-3)
        return summed(own, self.by_event, len(self.table))

    def by_account(self, values: Array) -> Array:
        return summed(values, self.table["account"], self.account_count)

    @cached_property
    def accounts(self) -> Whole:
        size = len(self.space.states)
        found = np.full((size, size), -1, dtype=np.int32)
        for origin in range(size):
            for to in range(size):
                if (number := self._numbers.get(self._key(origin, to))) is not None and origin != to:
                    found[origin, to] = self.table["account"][number]
        return found

    @cached_property
    def states(self) -> Records:
        """With one more at the end, where the last state's actions and births stop."""
        space, facts, numbers = self.space, self.positions.facts, np.arange(len(self.space.states) + 1)
        found = np.zeros(len(numbers), dtype=STATE)
        found["first_action"] = np.searchsorted(self.table["origin"], numbers)
        found["first_birth"] = np.searchsorted(space.state_of[space.is_birth], numbers)
        columns = facts._asdict() | {
            "level": self.levels,
            "after": self._after,
            "is_father": np.isin(space.states, space.fathers),
        }
        columns["variant_after"] = np.where(self._after >= 0, facts.variant[self._after], facts.variant)
        for name, values in columns.items():
            found[name][:-1] = values
        return found

    @cached_property
    def lone_parents_made(self) -> Index:
        """(action,) 1 if the action makes a lone parent, and -1 if it ends one. Whoever keeps the children is one."""
        table, facts = self.table, self.positions.facts
        origin, target = table["origin"], np.where(table["account"] > BIRTH, table["target"], table["origin"])
        is_lone_parent = facts.children.astype(bool) & ~facts.has_partner
        leaves_children = (table["kind"] == records.PART) & (facts.children[origin] > 0)
        return np.asarray((is_lone_parent[target] | leaves_children).astype(np.intp) - is_lone_parent[origin])

    @property
    def widows_cohabitants(self) -> bool:
        """Or else they become single when their partner dies, as in NEDYMAS."""
        return any(self._facts[key[0]][0] == COHABITING and key[1:] == (FOLLOW, WIDOWED, 0) for key in self._numbers)


def summed(values: Array, groups: Index, count: int) -> Array:
    """Over the last axis, by the group of each position."""
    order = np.argsort(groups, kind="stable")
    present, starts = np.unique(groups[order], return_index=True)
    sums = np.zeros((*values.shape[:-1], count))
    sums[..., present] = np.add.reduceat(values[..., order], starts, axis=-1)
    return sums
