"""The sections on how base rates are found: `estimation`, `register` and `smoothing`."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field

from hhproj.model.space import StateSpace
from hhproj.study.section import AgeRange, Label, Labels, Mistake, OneOrMore, Section, one_of


class Override(Section):
    rates: Labels = Field(min_length=1)
    ages: AgeRange | None = None
    value: float = Field(ge=0, le=1000)


class Estimation(Section):
    method: Literal["gill", "matrix_log"] = "gill"
    not_embeddable: Literal["nearest", "gill"] = "nearest"
    chains: tuple[Annotated[tuple[Label, ...], Field(min_length=3)], ...] = ()
    overrides: Annotated[tuple[Override, ...], OneOrMore] = ()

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
    model_states: Labels = Field(min_length=1)


class Register(Section):
    states: Labels = Field(min_length=1)
    births: dict[Label, Label] = Field(default_factory=dict)
    groups: tuple[Group, ...] = ()

    def checked_groups(self, model_states: tuple[str, ...]) -> list[Group]:
        """Without groups, all states make one."""
        known = {"register_states": self.states, "model_states": model_states}
        groups = [
            {
                side: tuple(
                    one_of(s, states, f"one of the {side}", "register", "groups", i, side) for s in getattr(group, side)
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
    schedule: Literal[
        "double_exponential",
        "coale_mcneil",
        "heligman_pollard",
        "rogers_castro",
        "rogers_castro_peak",
        "rogers_castro_slope",
        "spline",
    ]
    ages: AgeRange | None = None
