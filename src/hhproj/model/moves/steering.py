"""Factors on the moves into some areas, at which each has its planned number of households."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hhproj.model.arrays import Array, Index

LARGEST_BOOST = 100.0
TOLERANCE = 1e-9  # of the planned number

_ROUNDS = 60


@dataclass
class Steering:
    """planned: (interval, plan), for the ends of the intervals, or NaN. `places` has each plan's area, of `areas`.

    households: (state,), per person. By the interval's number, `found` and `reached` get (run, plan).
    """

    areas: int
    places: Index
    planned: Array
    households: Array
    found: dict[int, Array] = field(default_factory=dict)
    reached: dict[int, Array] = field(default_factory=dict)
    _search: tuple[int, int, Array, Array, Array] | None = None

    def boosts(self, number: int, runs: int) -> Array:
        """(run, area)"""
        if number not in self.found:
            last = self.found.get(number - 1, np.ones((runs, len(self.places))))
            self.found[number] = np.where(np.isnan(self.planned[number - 1]), 1.0, last)
        boosts = np.ones((runs, self.areas))
        boosts[:, self.places] = self.found[number]
        return boosts

    def misses(self, number: int) -> Array:
        """(run, plan) As a share of the plan."""
        planned = self.planned[number - 1]
        return np.asarray(np.nan_to_num((self.reached[number] - planned) / np.maximum(planned, 1.0)))

    def is_met(self, number: int, end: Callable[[], Array], arrivals: Array) -> bool:
        """As far as it can be. If not, the next `boosts` are a step further, by Broyden's method."""
        self.reached[number], boosts = self._counted(end()), self.found[number]
        miss, unit = self.misses(number), np.eye(len(self.places))
        is_held = ((boosts <= 0) & (miss > 0)) | ((boosts >= LARGEST_BOOST) & (miss < 0))
        is_free = ~is_held & ~np.isnan(self.planned[number - 1])
        if self._search and self._search[0] == number:
            _, round_, slopes, last_boosts, last_miss = self._search
            step = (boosts - last_boosts)[..., None]
            surprise = (miss - last_miss)[..., None] - slopes @ step
            slopes = slopes + surprise @ step.mT / np.maximum(step.mT @ step, 1e-300)
        else:  # households grow by about those among the arrivals
            own = self._counted(arrivals) / np.maximum(boosts, 1e-9) / np.fmax(self.planned[number - 1], 1.0)
            round_, slopes = 0, np.where(own > 1e-9, own, 0.01)[..., None] * unit
        if round_ == _ROUNDS or (np.abs(miss[is_free]) < TOLERANCE / 10).all():
            return True
        among_free = np.where(is_free[..., None] & is_free[..., None, :], slopes, 0.0)
        step = (np.linalg.pinv(among_free) @ (miss * is_free)[..., None])[..., 0]
        self._search = number, round_ + 1, slopes, boosts, miss
        self.found[number] = np.clip(boosts - step, 0.0, LARGEST_BOOST)
        return False

    def _counted(self, persons: Array) -> Array:
        return np.asarray((persons.sum(axis=(-3, -2)) @ self.households).reshape(-1, self.areas)[:, self.places])
