"""The `model` section: the state space."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator
from pydantic.json_schema import SkipJsonSchema

from hhproj.model.arrays import Array
from hhproj.model.dimensions import Dimensions
from hhproj.model.families import markers
from hhproj.model.families.links import TYPES
from hhproj.model.families.positions import Positions
from hhproj.model.families.widowhood import Widowhood
from hhproj.model.space import REST, Method, StateSpace
from hhproj.study.roles import Roles
from hhproj.study.section import Key, Label, Labels, Mistake, OneOrMore, Section, no_repeats
from hhproj.study.states import MOST_COMBINATIONS, combinations_of, internal_events_of, outcomes_of, states_at

Sex = Literal["female", "male", "total"]
Weights = dict[Label, dict[Label, Annotated[float, Field(ge=0)]]]
Children = Annotated[
    Annotated[Label, Tag("")] | Annotated[dict[Label, Annotated[float, Field(ge=0, le=1)]], Tag(" ")],
    Discriminator(lambda given: " " if isinstance(given, dict) else ""),
]

MARKER = "marker"
MOST_STATES = 200


class Fathers(Section):
    states: Labels = Field(min_length=1)
    """The states in which men become fathers, and move as `after_birth` says: usually those with a partner."""
    age_gap: float = Field(default=2, ge=-20, le=20)
    """Years by which fathers are older than mothers."""


class Model(Section):
    states: Labels = Field(default=(), min_length=1, max_length=MOST_COMBINATIONS)
    """The states, in the order that ranges such as `nevr..divo` follow. Case does not matter. Required, unless there
    are `dimensions`."""
    dimensions: dict[Label, Annotated[Labels, Field(min_length=1, max_length=MOST_STATES)]] = Field(
        default_factory=dict
    )
    """`name: [values]`. The states are then all combinations, such as `married.c2`. Wherever a state is named, a value
    stands for all states that have it."""
    impossible: Labels = ()
    """Combinations to leave out, such as `p0.c1..c5`."""
    exits: Labels = Field(default=("dead",), max_length=50)
    """The ways to leave: `[dead, rest]` if emigration is recorded. Every exit but `rest` is a death."""
    internal_events: dict[Label, Labels] | None = None
    """The events that are possible, as `origin: [destinations]`. By default all, or with `dimensions`, all that
    change one of them. A destination keeps the values that it does not name, and may be a step, such as
    `children-1`."""
    births: dict[Label, Children] = Field(default_factory=dict)
    """`mother's state: child's state`. Women in other states have no children. The child's state may be shared out:
    `high: {low: 0.2, high: 0.8}`. In the dimensions that no entry names, the child is like the mother."""
    after_birth: dict[Label, Label] = Field(default_factory=dict)
    """The mother's state after a birth: `{p0: p1, p1: p2}`, or `{"*": parity+1}`. A state that is not named stays."""
    fathers: Fathers | None = None
    """Let men's states follow the births too."""
    roles: Roles | None = None
    """What the states say about a person's family: for households from a marker, a roster and the simulation."""
    widowhood: Literal["follows_deaths"] | None = None
    """With `roles`: whatever changes one sex's deaths changes the other's loss of a partner, and the children's loss
    of a parent."""
    households: Annotated[Weights, BeforeValidator(lambda given: given, Weights | Literal["marker"])] = Field(
        default_factory=dict
    )
    """`type: {state: households per person}`, such as `couple: {marr: 0.5}`. Or `marker`, for ProFamy's households by
    type, size and generations, which follow from the `roles`."""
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
    has_markers: SkipJsonSchema[bool] = False  # nor this: it stands for `households: marker`

    @model_validator(mode="before")
    @classmethod
    def _marker_is_a_word(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("households") == MARKER:
            return given | {"households": {}, "has_markers": True}
        return given

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        """It also writes out the states and the marker's types, so that a stored model has them as any other does."""
        vars(self)["states"] = self._states()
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
        _ = self.space, self.positions, self.followed_widowhood
        if self.has_markers:
            vars(self)["households"] = self._marker_types()
        _ = self.household_weights
        return self

    def _states(self) -> tuple[str, ...]:
        if self.dimensions:
            if self.states and self.states != self.combinations.states:
                raise Mistake("the `dimensions` give the states. Remove one of the two.", "states")
            return self.combinations.states
        if self.impossible:
            raise Mistake("this leaves out combinations of `dimensions`, and there are none. Remove it.", "impossible")
        if not 0 < len(self.states) <= MOST_STATES:
            problem = (
                f"there may be at most {MOST_STATES}. Use `dimensions`." if self.states else "this is missing. Add it."
            )
            raise Mistake(problem, "states")
        return self.states

    @cached_property
    def combinations(self) -> Dimensions:
        if not self.dimensions:
            return Dimensions.plain(self.states)
        # A stored mapping does not keep its order, but the names of the states do.
        order = [
            name
            for value in "".join(self.states[:1]).split(".")
            for name in self.dimensions
            if value in self.dimensions[name]
        ]
        return combinations_of({name: self.dimensions[name] for name in (*order, *self.dimensions)}, self.impossible)

    @cached_property
    def positions(self) -> Positions:
        return (self.roles or Roles()).positions(self.combinations)

    @cached_property
    def followed_widowhood(self) -> Widowhood | None:
        if not self.widowhood:
            return None
        if len(self.sexes) < 2:
            raise Mistake("this needs both sexes, as a partner is of the other. Remove it.", "widowhood")
        found = Widowhood(self.space, self.positions)
        if not found.is_loss.any():
            advice = "Give `roles` for those with a partner, and allow their move to the same position without one."
            raise Mistake(f"the model does not show who can lose a partner. {advice}", "widowhood")
        return found

    def states_named(self, texts: Sequence[str], *keys: Key) -> list[str]:
        return states_at(self.combinations, texts, *keys)

    def with_states(self, states: Sequence[str], births: Mapping[str, str]) -> "Model":
        """With the same ages, sexes and exits, and every change of state."""
        kept = self.model_dump(include={"exits", "sexes", "sex_ratio", "interval", "open_age", "method", "has_moves"})
        return Model.model_validate(kept | {"states": states, "births": births})

    def _marker_types(self) -> Weights:
        facts = self.positions.facts
        if not (facts.has_partner.any() and facts.parents.any() and facts.children.any()):
            advice = "Give `roles` for those with a partner, for those with parents, and for the `children` at home."
            raise Mistake(f"a marker's state must tell the family. {advice}", "households")
        if self.positions.has_sharing or self.sexes in (("female",), ("male",)):
            raise Mistake("markers need both sexes, and no role `sharing`. List the types instead.", "households")
        weights = markers.households_per_person(facts).T.tolist()
        by_type = (dict(zip(self.states, own, strict=True)) for own in weights)
        return {kind: {s: w for s, w in own.items() if w} for kind, own in zip(TYPES, by_type, strict=True)}

    @cached_property
    def space(self) -> StateSpace:
        names, children = self.states, outcomes_of(self.combinations, self.births, "births")
        births = {(names[m], names[c]): own[c] for m, own in children.items() for c in sorted(own) if own[c]}
        moves, fathers = self._after_birth(list(children))
        internal = internal_events_of(self.combinations, self.internal_events)
        internal |= {pair for pair in moves if names[pair[0]] in fathers}
        return StateSpace(
            states=self.states,
            exits=tuple(REST if way_out.casefold() == REST else way_out for way_out in self.exits),
            internal_events=tuple((names[origin], names[to]) for origin, to in sorted(internal)),
            births=tuple(births),
            sexes=tuple(sorted(self.sexes)),
            interval=self.interval,
            open_age=self.open_age,
            method=self.method,
            has_moves=self.has_moves,
            combinations=self.combinations if self.dimensions else None,
            birth_shares=tuple(births.values()) if len(births) > len(children) else (),
            after_birth=tuple((names[origin], names[to]) for origin, to in moves),
            fathers=fathers,
            age_gap=self.fathers.age_gap if self.fathers else 0.0,
        )

    def _after_birth(self, mothers: list[int]) -> tuple[list[tuple[int, int]], tuple[str, ...]]:
        """The mothers' moves, and the states in which fathers make them too."""
        after = outcomes_of(self.combinations, self.after_birth, "after_birth", mothers) if mothers else {}
        moves = [(origin, to) for origin, own in after.items() for to in own if to != origin]
        if self.after_birth and not moves:
            raise Mistake("this moves nobody who has children. Add her states to `births`.", "after_birth")
        if not self.fathers:
            return moves, ()
        named = self.states_named(self.fathers.states, "fathers", "states")
        fathers = tuple(self.states[origin] for origin, _ in moves if self.states[origin] in named)
        if not fathers or len(self.sexes) < 2:
            raise Mistake("this needs both sexes, and `after_birth` for some of these states.", "fathers")
        return moves, fathers

    @cached_property
    def household_weights(self) -> list[tuple[str, str, float]]:
        """Type, state, and households per person."""
        found: dict[tuple[str, str], float] = {}
        for kind, weights in self.households.items():
            no_repeats(tuple(weights), "households", kind)
            for text, weight in weights.items():
                for state in self.states_named([text], "households", kind, text):
                    if (kind, state) in found:
                        raise Mistake(f'"{state}" has a weight already. Name it once.', "households", kind, text)
                    found[kind, state] = weight
        return [(kind, state, weight) for (kind, state), weight in found.items()]

    @property
    def households_per_person(self) -> Array:
        """(state, type)"""
        weights = np.zeros((len(self.states), len(self.households)))
        for kind, state, weight in self.household_weights:
            weights[self.states.index(state), list(self.households).index(kind)] = weight
        return weights
