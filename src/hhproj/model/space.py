"""The state space: who is counted, and what can happen to them (book, chapter 3).

Arrays of persons have the shape (..., sex, age, state); arrays of events and of rates (..., sex, age, event).
Age 0 of that axis is the cohort born during the interval, and the last is the open age group. The event axis holds
only the events that the model allows. Among the rates, an entry is not an intensity but a count for the interval.

A birth is filed under the child's sex. Where it also moves the mother, `for_mothers` must first file it under hers;
`generator`, `leaves` and `effect` are for arrays of that form.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from hhproj.model.arrays import Array, Index, Mask
from hhproj.model.dimensions import Dimensions

Kind = Literal["internal", "exit", "birth", "entry"]
Method = Literal["exponential", "linear"]

REST = "rest"
ELSEWHERE = "(other areas)"
"""The exit of those who move to another area. No formula or file names it. Arrivals are no event: they are found."""


class Event(NamedTuple):
    """For a birth, the origin is the mother's state and the destination the child's."""

    kind: Kind
    origin: str
    destination: str


@dataclass(frozen=True)
class StateSpace:
    states: tuple[str, ...]
    exits: tuple[str, ...]
    internal_events: tuple[tuple[str, str], ...]
    births: tuple[tuple[str, str], ...]
    sexes: tuple[str, ...]
    interval: int
    open_age: int
    method: Method = "exponential"
    has_moves: bool = False
    combinations: Dimensions | None = None
    birth_shares: tuple[float, ...] = ()  # of each of the `births` among its mother's, if they are not all 1
    after_birth: tuple[tuple[str, str], ...] = ()
    fathers: tuple[str, ...] = ()  # the states in which men move as `after_birth` says, by internal events
    age_gap: float = 0.0

    @cached_property
    def dimensions(self) -> Dimensions:
        return self.combinations or Dimensions.plain(self.states)

    @property
    def ways_out(self) -> tuple[str, ...]:
        return (*self.exits, ELSEWHERE) if self.has_moves else self.exits

    @cached_property
    def events(self) -> tuple[Event, ...]:
        return (
            *(Event("internal", origin, destination) for origin, destination in self.internal_events),
            *(Event("exit", state, way_out) for state in self.states for way_out in self.ways_out),
            *(Event("birth", mother, child) for mother, child in self.births),
            *(Event("entry", REST, state) for state in self.states),
        )

    @cached_property
    def ages(self) -> tuple[int, ...]:
        """Lower limits of the age groups at the start of an interval."""
        return tuple(range(-self.interval, self.open_age + 1, self.interval))

    @cached_property
    def mothers(self) -> int:
        """Position of the sex whose person-years give births: women, or the only sex."""
        return self.sexes.index("female") if "female" in self.sexes else 0

    def of_kind(self, *kinds: Kind) -> Mask:
        """(event,)"""
        return np.array([event.kind in kinds for event in self.events])

    @cached_property
    def is_birth(self) -> Mask:
        return self.of_kind("birth")

    @cached_property
    def is_entry(self) -> Mask:
        return self.of_kind("entry")

    @cached_property
    def is_departure(self) -> Mask:
        """Events that take a person out of a state."""
        return self.of_kind("internal", "exit")

    @cached_property
    def is_emigration(self) -> Mask:
        return np.array([event.kind == "exit" and event.destination == REST for event in self.events])

    @cached_property
    def is_move(self) -> Mask:
        """Departures to other areas: one event for each state, or none at all."""
        return np.array([event.kind == "exit" and event.destination == ELSEWHERE for event in self.events])

    @cached_property
    def is_death(self) -> Mask:
        return self.of_kind("exit") & ~self.is_emigration & ~self.is_move

    @cached_property
    def state_of(self) -> Index:
        """(event,) The state that an event belongs to: its origin, or for an entry its destination."""
        return np.array([self.states.index(e.destination if e.kind == "entry" else e.origin) for e in self.events])

    @cached_property
    def arrives_in(self) -> Index:
        """(event,) The state that an event takes its person to, or -1. Of a birth, that person is the mother."""
        after, known = dict(self.after_birth), {state: position for position, state in enumerate(self.states)}
        ends = (after.get(e.origin, "") if e.kind == "birth" else e.destination for e in self.events)
        return np.array([known.get(end, -1) for end in ends])

    @cached_property
    def moves_mother(self) -> Mask:
        return self.is_birth & (self.arrives_in >= 0)

    @cached_property
    def is_fatherhood(self) -> Mask:
        """(sex, event)"""
        moves = {("internal", *pair) for pair in self.after_birth if pair[0] in self.fathers}
        return np.outer([sex == "male" for sex in self.sexes], [event in moves for event in self.events])

    @cached_property
    def shares(self) -> Array:
        """(event,) Of a birth, the share of its mother's children who are born into that state. Otherwise 1."""
        shares = np.ones(len(self.events))
        shares[self.is_birth] = self.birth_shares or 1.0
        return shares

    def for_mothers(self, values: Array) -> Array:
        """Rates or events, (..., sex, age, event), with the births that move a mother summed under her sex."""
        if not self.after_birth:
            return values
        moved = np.where(self.moves_mother, 0.0, values)
        own = moved[..., self.mothers, :, :]
        own[..., self.moves_mother] = values[..., self.moves_mother].sum(axis=-3)
        return moved

    @cached_property
    def leaves(self) -> Array:
        """(event, state) One where the event takes a person out of the state."""
        return np.eye(len(self.states))[self.state_of] * (self.is_departure | self.moves_mother)[:, None]

    @cached_property
    def effect(self) -> Array:
        """(event, state) What one event adds to each state of its own cohort, which for a birth is the mother's."""
        return np.asarray((self.arrives_in[:, None] == np.arange(len(self.states))) - self.leaves)

    @cached_property
    def born_into(self) -> Array:
        """(event, state) One where the event is a birth into the state."""
        children = np.array([event.destination if event.kind == "birth" else "" for event in self.events])
        return np.asarray(children[:, None] == np.array(self.states), dtype=np.float64)

    @cached_property
    def _event_in_cell(self) -> tuple[Index, Array]:
        """(state, state) The position of each cell's internal event, and whether it has one."""
        events, present = np.zeros((2, len(self.states), len(self.states)))
        for position, (origin, destination) in enumerate(self.internal_events):
            cell = self.states.index(origin), self.states.index(destination)
            events[cell], present[cell] = position, 1
        return events.astype(np.intp), present

    def generator(self, rates: Array, years: float = 1.0) -> Array:
        """The matrix M of section 4.1, times `years`: (..., event) -> (..., state, state)."""
        events, present = self._event_in_cell
        matrix = rates.take(events, axis=-1).astype(np.float64, copy=False)
        matrix *= years * present
        for event in np.flatnonzero(self.moves_mother) if self.after_birth else ():
            matrix[..., self.state_of[event], self.arrives_in[event]] += years * rates[..., event]
        np.einsum("...ii->...i", matrix)[...] = -years * (rates @ self.leaves)
        return matrix
