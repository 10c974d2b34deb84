"""Men's parity follows the women's births (Zeng, Vaupel and Wang, consistency 3)."""

from dataclasses import dataclass

import numpy as np

from hhproj.model.arrays import Array, ratio
from hhproj.model.consistency.relations import Constants, Origin, Outlook, Relations, RelationSource
from hhproj.model.scenarios.changes import shift
from hhproj.model.space import StateSpace


def with_fathers(space: StateSpace, rates: Array) -> Array:
    """A man has the birth rate of the women in his state who are `age_gap` years younger."""
    if not space.fathers:
        return rates
    moves = space.is_fatherhood.any(axis=0)
    is_alike = (space.state_of[:, None] == space.state_of[moves]) & space.is_birth[:, None]
    found = np.zeros(rates.shape)
    found[..., moves] = (rates.sum(axis=-3) @ is_alike)[..., None, :, :]
    cells = space.is_fatherhood[:, None, :]
    return np.where(cells, shift(space, found, space.age_gap, cells), rates)


def following_births(space: StateSpace, before: Array, rates: Array) -> Array:
    """The rates, with those of fathers changed as the births have changed since `before`."""
    if not space.fathers:
        return rates
    old, new = with_fathers(space, before), with_fathers(space, rates)
    return np.where(space.is_fatherhood[:, None, :] & (old != new), ratio(rates * new, old, new), rates)


@dataclass(frozen=True)
class FathersRelation:
    """The `others`, and then a passive relation: as many men move as women in the same states do."""

    space: StateSpace
    others: RelationSource | None

    def __call__(self, interval: int, outlook: Outlook, constants: Constants) -> Relations:
        space, batch = self.space, outlook.events.shape[:-3]
        births = space.moves_mother & [event.origin in space.fathers for event in space.events]
        coefficients = np.broadcast_to(space.is_fatherhood - 1.0 * births, (*batch, 1, *space.is_fatherhood.shape))
        origin = Origin("model.fathers", 0, "passive moves of fathers = births that move the mother")
        own = Relations(coefficients, np.zeros((*batch, 1)), space.is_fatherhood[None], (origin,))
        return self.others(interval, outlook, constants) + own if self.others else own
