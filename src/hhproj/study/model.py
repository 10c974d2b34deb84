"""The `model` section: the state space."""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from hhproj.model.arrays import Array
from hhproj.model.space import REST, Method, StateSpace
from hhproj.study.section import Key, Label, Labels, Mistake, OneOrMore, Section, no_repeats, one_of

Sex = Literal["female", "male", "total"]


class Model(Section):
    states: Labels = Field(min_length=1, max_length=200)
    """The states, in the order that ranges such as `nevr..divo` follow. Case does not matter."""
    exits: Labels = Field(default=("dead",), max_length=50)
    """The ways to leave: `[dead, rest]` if emigration is recorded. Every exit but `rest` is a death."""
    internal_events: dict[Label, Labels] | None = None
    """The events that are possible, as `origin: [destinations]`. By default all."""
    births: dict[Label, Label] = Field(default_factory=dict)
    """`mother's state: child's state`. Women in other states have no children."""
    households: dict[Label, dict[Label, Annotated[float, Field(ge=0)]]] = Field(default_factory=dict)
    """`type: {state: households per person}`, such as `couple: {marr: 0.5}`."""
    sexes: Annotated[tuple[Sex, ...], OneOrMore] = ("female", "male")
    """Both, one of them, or `total`. With one sex, rows of the other are left out and births are related to the
    person-years of that sex. With `total`, rows of women and men are added up."""
    sex_ratio: float = Field(default=1.05, ge=0.5, le=2)
    """Boys per girl, for births recorded without sex."""
    interval: int = Field(ge=1, le=100)
    """Years in a step, and the width of an age group."""
    open_age: int = Field(ge=1, le=150)
    """The lower limit of the last age group: a multiple of `interval`."""
    method: Method = "exponential"
    """How events are spread over an interval."""
    has_moves: SkipJsonSchema[bool] = False  # no key of the study file: it follows from `inputs.moves`

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        no_repeats(self.states, "states")
        no_repeats(self.exits, "exits")
        if not set(map(str.casefold, self.exits)) - {REST}:
            raise Mistake("the model needs death as an exit. Write [dead] or [dead, rest].", "exits")
        for position, state in enumerate(self.states):
            if state.casefold() in {REST, *map(str.casefold, self.exits)}:
                raise Mistake(f'"{state}" is outside the population. Give the state another name.', "states", position)
        if len(self.sexes) != 1 and sorted(self.sexes) != ["female", "male"]:
            raise Mistake("write [female, male], or one of them, or [total].", "sexes")
        if self.open_age % self.interval:
            below = max(self.open_age // self.interval, 1) * self.interval
            raise Mistake(f"it must be a multiple of the interval, such as {below}.", "open_age")
        _ = self.space, self.household_weights
        return self

    @cached_property
    def space(self) -> StateSpace:
        no_repeats(tuple(self.births), "births")
        births = {
            self._state(mother, "births", mother): self._state(child, "births", mother)
            for mother, child in self.births.items()
        }
        return StateSpace(
            states=self.states,
            exits=tuple(REST if way_out.casefold() == REST else way_out for way_out in self.exits),
            internal_events=self._internal_events(),
            births=tuple((state, births[state]) for state in self.states if state in births),
            sexes=tuple(sorted(self.sexes)),
            interval=self.interval,
            open_age=self.open_age,
            method=self.method,
            has_moves=self.has_moves,
        )

    @cached_property
    def household_weights(self) -> list[tuple[str, str, float]]:
        """Type, state, and households per person."""
        for kind, weights in self.households.items():
            no_repeats(tuple(weights), "households", kind)
        return [
            (kind, self._state(state, "households", kind, state), weight)
            for kind, weights in self.households.items()
            for state, weight in weights.items()
        ]

    @property
    def households_per_person(self) -> Array:
        """(state, type)"""
        weights = np.zeros((len(self.states), len(self.households)))
        for kind, state, weight in self.household_weights:
            weights[self.states.index(state), list(self.households).index(kind)] = weight
        return weights

    def _internal_events(self) -> tuple[tuple[str, str], ...]:
        pairs = [(origin, to) for origin in self.states for to in self.states if origin != to]
        if self.internal_events is None:
            return tuple(pairs)
        allowed = set()
        for origin, destinations in self.internal_events.items():
            keys = ("internal_events", origin)
            for destination in destinations:
                allowed.add(pair := (self._state(origin, *keys), self._state(destination, *keys)))
                if pair not in pairs:
                    raise Mistake(f'staying in "{origin}" is no event. Take it off the list.', *keys)
        return tuple(pair for pair in pairs if pair in allowed)

    def _state(self, label: str, *keys: Key) -> str:
        return one_of(label, self.states, "a state of this model", *keys)
