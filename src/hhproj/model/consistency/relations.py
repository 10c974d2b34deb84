"""Linear relations between numbers of events, summed over ages (book, eq. 16.1)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hhproj.model.adjustment import STOCK_VIEWS, Adjustment, Kind
from hhproj.model.arrays import Array, Mask

CONSISTENT_VIEWS = f"events relations consistent_rates calibrated_rates calibration_factors targets {STOCK_VIEWS}"
RELATION_LEFT_OUT = Kind("relation left out", CONSISTENT_VIEWS)


class Origin(NamedTuple):
    """Where a relation was written."""

    file: str
    line: int
    text: str


@dataclass(frozen=True)
class Relations:
    """The sum of coefficients * events equals the constant. A relation that is all zeros asks nothing.

    coefficients: (..., relation, sex, event); constants: (..., relation).
    followers: (relation, sex, event), the events on the left of a passive relation.
    """

    coefficients: Array
    constants: Array
    followers: Mask
    origins: tuple[Origin, ...]
    adjustments: tuple[Adjustment, ...] = ()

    def totals(self, events: Array) -> Array:
        """(..., sex, age, event) -> (..., relation)"""
        return _times(self.coefficients, events)

    def misses(self, events: Array) -> Array:
        """How far each relation is from holding, as a share of its terms, or in persons if they are less than one."""
        size = _times(np.abs(self.coefficients), np.abs(events))
        return np.asarray(np.abs(self.totals(events) - self.constants) / np.maximum(size, 1.0))

    def hold(self, events: Array) -> Mask:
        """(...)"""
        return np.asarray((self.misses(events) <= 1e-9).all(axis=-1))

    def only(self, chosen: Mask) -> "Relations":
        """These relations with all others set to zero. chosen: (..., relation)."""
        return replace(
            self,
            coefficients=np.where(chosen[..., None, None], self.coefficients, 0.0),
            constants=np.where(chosen, self.constants, 0.0),
        )

    @property
    def involved(self) -> Mask:
        """(..., sex, 1, event) The events that some relation speaks of."""
        return np.asarray((self.coefficients != 0).any(axis=-3))[..., None, :]

    def __getitem__(self, rows: slice) -> "Relations":
        return Relations(
            self.coefficients[..., rows, :, :], self.constants[..., rows], self.followers[rows], self.origins[rows]
        )

    def __add__(self, other: "Relations") -> "Relations":
        return Relations(
            np.concatenate([self.coefficients, other.coefficients], axis=-3),
            np.concatenate([self.constants, other.constants], axis=-1),
            np.concatenate([self.followers, other.followers]),
            self.origins + other.origins,
            self.adjustments + other.adjustments,
        )


def _times(coefficients: Array, events: Array) -> Array:
    sums = events.sum(axis=-2).reshape(*events.shape[:-3], -1, 1)
    return np.asarray(coefficients.reshape(*coefficients.shape[:-2], sums.shape[-2]) @ sums)[..., 0]


@dataclass(frozen=True)
class Outlook:
    """An interval before consistency: what endogenous constants are computed from (book, section 16.4)."""

    population: Array
    person_years: Array
    events: Array
    arrivals: Array | float = 0.0


Constants = dict[int, Array]

RelationSource = Callable[[int, Outlook, Constants], Relations]
"""Gives the relations of an interval, counted from 1. It updates the constants, which last from one to the next."""


class Contradiction(Exception):
    """No events satisfy these relations at once, in the element `batch` of the leading axes, or in its total."""

    def __init__(self, origins: list[Origin], batch: tuple[int, ...], is_total: bool = False) -> None:
        super().__init__(origins, batch)
        self.origins, self.batch, self.is_total = origins, batch, is_total
        self.interval = 1
