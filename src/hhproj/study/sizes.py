"""The section `household_sizes`: who else lives in each type of household."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from hhproj.study.model import Model
from hhproj.study.section import Labels, Mistake, Section, no_repeats, one_of

Role = Literal["adults", "children", "others"]


def _has_members(shares: dict[int, float]) -> dict[int, float]:
    if not any(number and share for number, share in shares.items()):
        raise Mistake("give a share to some number above 0, such as {1: 0.4, 2: 0.45, 3: 0.15}.")
    return shares


def _has_no_open_class(shares: object) -> object:
    if isinstance(shares, dict) and (classes := [key for key in shares if str(key).endswith("+")]):
        raise Mistake(
            "divide this open class over a few whole numbers, so that it has about its true mean.", classes[0]
        )
    return shares


Shares = Annotated[
    dict[Annotated[int, Field(ge=0, le=100)], Annotated[float, Field(ge=0, le=1e15)]],
    BeforeValidator(_has_no_open_class),
    AfterValidator(_has_members),
]


class Members(Section):
    states: Labels = Field(min_length=1)
    """The states of these persons. Types that name the same states share them."""
    shares: Shares | None = None
    """The households of this type in the base year, by their number of these persons: `{1: 0.4, 2: 0.45, 3: 0.15}`.
    Counts will do. By default as in `inputs.roster`."""


class Household(Section):
    adults: Shares | None = None
    """The base year's households by their number of persons in the type's own states, if that number varies. By
    default as in `inputs.roster`, if there is one."""
    children: Members | None = None
    """The children in these households. Their distribution is adjusted to the projected mean."""
    others: Members | None = None
    """Other members, such as lodgers. Their `shares` include 0; the others move in proportion to the mean."""


@dataclass(frozen=True)
class Pool:
    """The persons in some states, and the types of household that they live in, each with its distribution if any."""

    role: Role
    states: tuple[str, ...]
    shares: dict[str, dict[int, float]]


def pools_of(sizes: Mapping[str, Household], model: Model, outside: Sequence[str], has_roster: bool) -> list[Pool]:
    """Each state is in exactly one, or else outside the households."""
    top = "household_sizes"
    if not model.household_weights:
        raise Mistake("this needs `model.households`. Add it, or remove this.", top)
    if model.has_markers:
        raise Mistake("the markers give the sizes already. Remove this.", top)
    no_repeats(tuple(sizes), top)
    types = tuple(model.households)
    given = {
        name if name in types else one_of(name, types, "a type of household", top, name): sizes[name] for name in sizes
    }
    pools: list[Pool] = []
    for kind in types:
        own, weights = given.get(kind, Household()), {s: w for k, s, w in model.household_weights if k == kind}
        if max(weights.values(), default=0) > 1 or (own.adults or {}).get(0):
            raise Mistake(f'a household of type "{kind}" would have no adult. Give each at least one.', top, kind)
        if own.others and own.others.shares and 0 not in own.others.shares:
            raise Mistake("also give the share of households without any, under 0.", top, kind, "others", "shares")
        pools.append(Pool("adults", tuple(weights), {kind: own.adults or {}}))
        others: dict[Role, Members | None] = {"children": own.children, "others": own.others}
        for role, members in others.items():
            if members:
                keys = (top, kind, role, "states")
                states = tuple(sorted(model.states_named(members.states, *keys)))
                if not (members.shares or has_roster):
                    raise Mistake("this is missing. Add it, or a `roster` to the inputs.", top, kind, role, "shares")
                if not (same := [pool for pool in pools if (pool.role, pool.states) == (role, states)]):
                    pools += (same := [Pool(role, states, {})])
                same[0].shares[kind] = members.shares or {}
    for state in model.states:
        places = [f"the {pool.role} of {next(iter(pool.shares))}" for pool in pools if state in pool.states]
        if state.casefold() in map(str.casefold, outside):
            places.append("outside_households")
        if len(places) > 1:
            raise Mistake(
                f'"{state}" is among {places[0]} and in {places[1]}, so its persons would count twice. Name it once; '
                "types that share children or others must list the same states.",
                top,
            )
        if not places:
            advice = "Name it among the `children` or `others` of a type, or in `report.outside_households`."
            raise Mistake(f'the persons in "{state}" live in no household. {advice}', top)
    return pools
