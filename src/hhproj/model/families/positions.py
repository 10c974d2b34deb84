"""What each state says about a person's family, and the state that fits a person best."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hhproj.model.arrays import Index, Mask

SINGLE, WIDOWED, DIVORCED, MARRIED, COHABITING = range(5)
UNIONS = ("single", "widowed", "divorced", "married", "cohabiting")
COHABITING_PARENTS = 3  # after 0, 1 and 2 parents
OWN_HOME, LODGING, SHARING, INSTITUTION = range(4)

ADULT = 15
"""Below this age, nobody lives without an older person."""


class Facts(NamedTuple):
    """Of states or of persons. A couple lives with the `parents` of either, and with the `children` of both.

    `variant` numbers the combinations of the dimensions that say nothing of the family, such as nationality.
    """

    union: Index
    parents: Index
    children: Index
    place: Index
    variant: Index

    @property
    def has_partner(self) -> Mask:
        return self.union >= MARRIED


@dataclass(frozen=True, eq=False)
class Positions:
    facts: Facts

    @property
    def most_children(self) -> int:
        """It stands for that number or more."""
        return int(self.facts.children.max())

    @property
    def has_sharing(self) -> bool:
        return bool((self.facts.place == SHARING).any())

    @property
    def has_families(self) -> bool:
        return any(values.any() for values in self.facts[:-1])

    @cached_property
    def nearest(self) -> Index:
        """The state for any facts, with an axis for each of them. A fact that no state tells is passed over."""
        shape = (len(UNIONS), COHABITING_PARENTS + 1, self.most_children + 1, INSTITUTION + 1)
        shape += (int(self.facts.variant.max()) + 1,)  # type: ignore[assignment]
        person, state = Facts(*(axis[..., None] for axis in np.indices(shape, sparse=True))), self.facts
        is_guest = [(own.place == LODGING) | (own.place == SHARING) for own in (person, state)]
        # In the order of their weight.
        misfits = [
            person.variant != state.variant,
            (person.place == INSTITUTION) != (state.place == INSTITUTION),
            is_guest[0] != is_guest[1],
            person.place != state.place,
            person.has_partner != state.has_partner,
            (person.children > 0) != (state.children > 0),
            (person.parents > 0) != (state.parents > 0),
            np.abs(person.children - state.children) / (self.most_children + 1),
            np.minimum(person.parents, 2) != np.minimum(state.parents, 2),
            person.parents != state.parents,
            person.union != state.union,
            (person.union != state.union) & (state.union != SINGLE),
        ]
        cost = np.zeros((*shape, len(state.union)))
        for weight, misfit in zip([2.0**power for power in (*range(20, 12, -1), 3, 2, 1, 0)], misfits, strict=True):
            cost += weight * misfit
        return np.asarray(cost.argmin(axis=-1))

    def states_of(self, persons: Facts) -> Index:
        return np.asarray(self.nearest[persons._replace(children=np.minimum(persons.children, self.most_children))])
