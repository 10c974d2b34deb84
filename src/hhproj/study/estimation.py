"""The sections on how base rates are found: `estimation`, `register` and `smoothing`."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field

from hhproj.model.dimensions import Dimensions
from hhproj.model.space import StateSpace
from hhproj.study.section import AgeRange, Label, Labels, Mistake, OneOrMore, Section, one_of
from hhproj.study.states import states_at


class Override(Section):
    rates: Labels = Field(min_length=1)
    """A variable or a list of them, such as `"I(T,cmar,sing)"`."""
    ages: AgeRange | None = None
    """The first and the last age at the start of the interval. By default all."""
    value: float = Field(ge=0, le=1000)
    """The yearly rate. A birth rate is for each sex of the child, whatever its state."""


class Estimation(Section):
    method: Literal["gill", "matrix_log", "stocks", "likelihood"] = "gill"
    """With a survey or yearly waves, which estimator's rates are projected: `gill` or `matrix_log`. `likelihood` is for
    `histories` with waves at any ages. `stocks` infers the rates between states from the population alone."""
    age_bands: Annotated[tuple[Annotated[int, Field(ge=0, le=150)], ...], OneOrMore] = ()
    """For `likelihood` and for exact spells: the lower limits of the ages within which rates are constant, such as
    `[0, 25, 40]`. By default there is one band."""
    not_embeddable: Literal["nearest", "gill"] = "nearest"
    """What `matrix_log` falls back on: the nearest generator, or Gill's rates."""
    chains: tuple[Annotated[tuple[Label, ...], Field(min_length=3)], ...] = ()
    """Paths for transitions that take several events: `[[unm0, mar0, mar+]]`. By default the shortest."""
    overrides: Annotated[tuple[Override, ...], OneOrMore] = ()
    """Rates to set outright, after smoothing."""

    def checked_chains(self, space: StateSpace) -> list[tuple[str, ...]]:
        chains: list[tuple[str, ...]] = []
        for position, given in enumerate(self.chains):
            keys = ("estimation", "chains", position)
            chain = tuple(one_of(state, space.states, "a state of this model", *keys) for state in given)
            for pair in pairwise(chain):
                if pair not in space.internal_events:
                    raise Mistake(f"{pair[0]} to {pair[1]} is not an event of the model. Go by another state.", *keys)
            if chain[0] == chain[-1] or any((chain[0], chain[-1]) == (other[0], other[-1]) for other in chains):
                raise Mistake("each chain must join two different states, which no other chain joins.", *keys)
            chains.append(chain)
        return chains


class Group(Section):
    """States of the register and of the model that hold the same people."""

    register_states: Labels = Field(min_length=1)
    """States of the register."""
    model_states: Labels = Field(min_length=1)
    """The states of the model that hold the same people."""


class Register(Section):
    states: Labels = Field(min_length=1)
    """The states in which the population and the events are recorded."""
    births: dict[Label, Label] = Field(default_factory=dict)
    """`mother's state: child's state`, in those states."""
    groups: tuple[Group, ...] = ()
    """Each state of both lists is in exactly one. By default all make one group."""

    def checked_groups(self, model: Dimensions) -> list[Group]:
        """Without groups, all states make one."""
        known = {"register_states": self.states, "model_states": model.states}
        groups = [
            {
                side: tuple(
                    one_of(s, states, f"one of the {side}", "register", "groups", i, side)
                    for text in getattr(group, side)
                    for s in (
                        states_at(model, [text], "register", "groups", i, side)
                        if model.names and states is model.states
                        else [text]
                    )
                )
                for side, states in known.items()
            }
            for i, group in enumerate(self.groups)
        ] or [known]
        for side, states in known.items():
            for state in states:
                if (times := sum(group[side].count(state) for group in groups)) != 1:
                    raise Mistake(
                        f'"{state}" is in {times} groups. Put each state in exactly one.', "register", "groups"
                    )
        return [Group(**group) for group in groups]


class Smoothing(Section):
    rates: Labels = Field(min_length=1)
    """A variable or a list of them. Each sex and event is fitted on its own."""
    schedule: Literal[
        "double_exponential",
        "coale_mcneil",
        "heligman_pollard",
        "rogers_castro",
        "rogers_castro_peak",
        "rogers_castro_slope",
        "spline",
    ]
    """The curve."""
    ages: AgeRange | None = None
    """The first and the last age to smooth. By default all."""
