"""How the age groups of a published table lie over the model's cohorts, in the Lexis diagram.

Everything passes through one-year cohorts, by age on 1 January. Position 0 of that axis is those born during the year.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from hhproj.model.arrays import Array, Index, Mask, ratio
from hhproj.model.space import Method, StateSpace

AgeMeaning = Literal["start_of_interval", "at_event", "start_of_year", "end_of_year"]

OPEN = 150
"""The last age of an open group."""
AGES = np.arange(-1, 2 * OPEN)
"""Far enough for the widest interval beyond the highest open age."""
HIGHEST_PROBABILITY = 0.999

_FADING = 0.85  # within an open group, each year of age has this weight of the one before
_YOUNGER = {"start_of_year": 0.0, "at_event": 0.5, "end_of_year": 1.0}


@dataclass(frozen=True)
class AgeGroups:
    """first, last: (group,), both included. Those born during the period are -1."""

    first: Index
    last: Index
    meaning: AgeMeaning

    @property
    def holds(self) -> Mask:
        """(group, age)"""
        return np.asarray((self.first[:, None] <= AGES) & ((self.last[:, None] >= AGES) | self.is_open[:, None]))

    @property
    def is_open(self) -> Mask:
        return np.asarray(self.last >= OPEN)

    @property
    def widths(self) -> Index:
        return np.where(self.is_open, 1, self.last - self.first + 1)

    @property
    def is_newborn(self) -> Mask:
        """(group,) Whether it holds those born during the period, and nobody else."""
        return np.asarray(self.last == (0 if self.meaning == "end_of_year" else -1))

    def by_january(self, values: Array) -> Array:
        """(..., age) From the table's ages to those on 1 January."""
        older, younger = np.concatenate([values[..., 1:], values[..., -1:]], axis=-1), _YOUNGER[self.meaning]
        return (1 - younger) * values + younger * older

    def rate_weights(self, space: StateSpace) -> Array:
        """(group, cohort) The share of each cohort's time in an interval that it spends in each group."""
        if self.meaning == "start_of_interval":
            return self._as_cohorts(space)
        time = self.by_january(self.holds.astype(np.float64))
        lived = np.where(AGES < 0, 0.5, 1.0)
        if self.meaning != "at_event":  # there the newborn have their half year already
            time = time * lived
        years = _years_in_cohorts(space)
        years[:, -1] *= _FADING ** np.maximum(AGES - space.open_age, 0)
        return np.asarray(time @ years / (lived @ years))

    def count_weights(self, space: StateSpace) -> Array:
        """(group, cohort) What one person a year in each group adds to each cohort over an interval."""
        if self.meaning == "start_of_interval":
            return self._as_cohorts(space)
        fading = np.where(self.is_open[:, None], _FADING ** np.maximum(AGES - self.first[:, None], 0), 1.0)
        persons = self.by_january(self.holds.astype(np.float64) * fading)
        return np.asarray(ratio(persons, persons.sum(axis=-1, keepdims=True)) @ _years_in_cohorts(space))

    def _as_cohorts(self, space: StateSpace) -> Array:
        return np.asarray(self.first[:, None] == np.maximum(space.ages, -1), dtype=np.float64)


def _years_in_cohorts(space: StateSpace) -> Array:
    """(age, cohort) In how many years of an interval those of an age on 1 January belong to a cohort."""
    at_start = AGES[:, None] - np.arange(space.interval)
    cohorts = np.minimum(at_start // space.interval + 1, len(space.ages) - 1)
    return np.asarray((cohorts[..., None] == np.arange(len(space.ages))).sum(axis=1), dtype=np.float64)


def log_survival(method: Method, hazard: Array, is_newborn: Mask | bool) -> Array:
    """The share who are still there at the end of a period. `hazard` is the rate times the period's length."""
    if method == "linear":
        half = np.minimum(hazard / 2, np.where(is_newborn, np.inf, 1 - 1e-12))
        return np.asarray(np.log1p(-half * np.logical_not(is_newborn)) - np.log1p(half))
    return np.where(is_newborn, np.log(scipy.special.exprel(-hazard)), -hazard)


def hazard_of(method: Method, logs: Array, is_newborn: Mask | bool) -> Array:
    """The inverse of `log_survival`."""
    if method == "linear":
        return np.asarray(-2 * np.expm1(logs) / (np.exp(logs) + np.logical_not(is_newborn)))
    hazard, newborn = -logs, np.broadcast_to(is_newborn, logs.shape)
    wanted = np.maximum(logs[newborn], np.log(1 - HIGHEST_PROBABILITY))
    found = -2 * wanted
    for _ in range(200):
        factor = ratio(wanted, log_survival(method, found, True), 1.0)
        found = found * factor
        if np.abs(found * (factor - 1)).max(initial=0) < 1e-14:
            break
    hazard[newborn] = found
    return hazard


def yearly_method(space: StateSpace) -> Method:
    """How events are spread over one year."""
    return space.method if space.interval == 1 else "exponential"


def rates_of_probabilities(space: StateSpace, groups: AgeGroups, probabilities: Array) -> Array:
    """(..., group) The rates a year that give these probabilities, if nothing else can happen."""
    logs = np.log1p(-np.minimum(probabilities, HIGHEST_PROBABILITY))
    if groups.meaning == "at_event":
        return np.asarray(-logs / groups.widths)
    if groups.meaning == "start_of_interval":
        return hazard_of(space.method, logs, groups.is_newborn) / space.interval
    return hazard_of(yearly_method(space), logs, groups.is_newborn)


def probabilities_of_rates(space: StateSpace, rates: Array, years: int) -> Array:
    """(..., cohort) Over one year or one interval, if nothing else can happen."""
    method, is_newborn = _spread(space, years)
    return np.asarray(-np.expm1(log_survival(method, years * rates, is_newborn)))


def rate_per_probability(space: StateSpace, probabilities: Array, years: int) -> Array:
    """(..., cohort, event) The factor from those probabilities to rates, where the events of a state compete."""
    method, is_newborn = _spread(space, years)
    total = probabilities @ space.leaves
    hazard = hazard_of(method, np.log1p(-np.minimum(total, HIGHEST_PROBABILITY)), is_newborn[:, None])
    return ratio(hazard, years * total)[..., space.state_of]


def _spread(space: StateSpace, years: int) -> tuple[Method, Mask]:
    """The method for a period of so many years, and the cohort that is born during it."""
    is_whole = years == space.interval
    return space.method if is_whole else "exponential", (np.array(space.ages) < 0) & is_whole
