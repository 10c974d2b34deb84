"""`model.roles`: what the states say about a person's family."""

import numpy as np
from pydantic import Field

from hhproj.model.arrays import Index
from hhproj.model.dimensions import Dimensions
from hhproj.model.families.positions import COHABITING_PARENTS, UNIONS, Facts, Positions
from hhproj.study.section import Label, Labels, Mistake, Section, one_of
from hhproj.study.states import pattern_at


class Roles(Section):
    married: Labels = ()
    """The states of those who live with a spouse."""
    cohabiting: Labels = ()
    """Of those who live with a partner, unmarried."""
    widowed: Labels = ()
    """Of the widowed who have no partner."""
    divorced: Labels = ()
    """Of the divorced who have no partner."""
    with_one_parent: Labels = ()
    """Of those who live with a lone parent: their own, or their partner's."""
    with_two_parents: Labels = ()
    """Of those who live with two parents, one of whom may be a step-parent."""
    with_cohabiting_parents: Labels = ()
    """Of those whose two parents are not married, if the model tells them apart."""
    children: Labels = Field(default=(), max_length=20)
    """Of those with 1 child at home, with 2, and so on: `[c1, c2, c3]`. The last is that number or more. Join several
    states for one number with a vertical bar."""
    lodging: Labels = ()
    """Of other members of a household, who have no partner, parent or child in it."""
    sharing: Labels = ()
    """Of all who live in a household of several families, or of several single adults."""
    institution: Labels = ()
    """Of those who live in no private household."""
    education: Label | None = None
    """The dimension whose values are levels of education, the lowest first."""

    def positions(self, dimensions: Dimensions) -> Positions:
        """A state without any role is that of living alone."""
        named: set[int] = set()

        def numbered(roles: dict[str, tuple[str, ...]]) -> Index:
            """(state,) The position of its role among these, from 1."""
            numbers = np.zeros(len(dimensions.states), dtype=np.intp)
            for number, (role, texts) in enumerate(roles.items(), start=1):
                for pattern in (pattern_at(dimensions, text, "roles", role.split()[0]) for text in texts):
                    named.update(pattern.axes)
                    if (is_taken := pattern.matches & (numbers > 0) & (numbers != number)).any():
                        state = is_taken.argmax()
                        both = f'"{dimensions.states[state]}" is both {list(roles)[numbers[state] - 1]} and {role}'
                        raise Mistake(f"{both}, which nobody can be. Take it off one.", "roles", role.split()[0])
                    numbers[pattern.matches] = number
            return numbers

        def own(*roles: str) -> Index:
            return numbered({role: getattr(self, role) for role in roles})

        parents, unmarried = own("with_one_parent", "with_two_parents"), own("with_cohabiting_parents") > 0
        if (unmarried & (parents == 1)).any():
            raise Mistake("these are also with_one_parent. Take them off one.", "roles", "with_cohabiting_parents")
        family = [
            own(*UNIONS[1:]),
            np.where(unmarried, COHABITING_PARENTS, parents),
            numbered({f"children {number + 1}": (text,) for number, text in enumerate(self.children)}),
            own("lodging", "sharing", "institution"),
        ]
        if self.education_axis(dimensions) in named:
            raise Mistake("another role names values of this dimension. Name one of its own.", "roles", "education")
        free = dimensions.codes * [axis not in named for axis in range(len(dimensions.values))]
        facts = Facts(*family, np.unique(free, axis=0, return_inverse=True)[1].reshape(-1))  # type: ignore[call-arg]
        first: dict[tuple[int, ...], str] = {}
        for state, described in zip(dimensions.states, zip(*facts, strict=True), strict=True):
            if (other := first.setdefault(described, state)) != state:
                advice = "Give one of them a role. If they differ in something else, make that one of the `dimensions`."
                raise Mistake(f'they do not tell "{state}" from "{other}". {advice}', "roles")
        return Positions(facts)

    def education_axis(self, dimensions: Dimensions) -> int | None:
        if self.education is None:
            return None
        name = one_of(self.education, dimensions.names, "one of `model.dimensions`", "roles", "education")
        return dimensions.names.index(name)
