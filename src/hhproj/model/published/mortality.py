"""Published death rates as the model's: those at which each cohort survives as in the publisher's life table.

The table's stationary population, by age on 1 January, is added up in the model's groups. A cohort's rate is the one
that takes its group to the next: the survivorship ratio of the cohort-component method.
"""

import numpy as np

from hhproj.model.arrays import Array, Index, ratio
from hhproj.model.published.cohorts import (
    AGES,
    AgeGroups,
    hazard_of,
    log_survival,
    rates_of_probabilities,
    yearly_method,
)
from hhproj.model.space import StateSpace

INFANT_RISK = 20.0
"""Where infants have no figure of their own, their death rate is so many times that of the rest of their group."""
AGEING = 0.1
"""Above the last age of a table, the logarithm of the death rate rises by this in each year, up to a rate of 1."""

# The share of the first year that is lived by those who die in it, by their rate (Andreev and Kingkade 2015).
_LIVED_BY_INFANTS = {
    "female": ([0, 0.01724, 0.06891], [0.14903, 0.11359, 0.31411]),
    "male": ([0, 0.02300, 0.08307], [0.14929, 0.10335, 0.29915]),
}


def death_rates(space: StateSpace, groups: AgeGroups, values: Array, is_probability: bool, sex: str) -> Array:
    """(table, cohort) from (table, group). The groups follow each other, and younger ages are as the first."""
    rates = rates_of_probabilities(space, groups, values) if is_probability else values
    if groups.meaning == "at_event":
        logs = _years_lived(groups, rates, is_probability, sex)
    else:
        yearly = groups.by_january(_by_single_age(groups, rates))
        logs = np.cumsum(log_survival(yearly_method(space), yearly, AGES < 0), axis=-1)
    # The last age stands for all above it, which die at its rate.
    logs[:, -1] -= np.log(np.maximum(-np.expm1(logs[:, -1] - logs[:, -2]), 1e-12))
    edges = np.arange(0, space.open_age + 2 * space.interval, space.interval)
    sums = np.logaddexp.reduceat(logs, edges, axis=-1)
    surviving = np.diff(sums, axis=-1, prepend=np.log(space.interval))[:, :-1]
    oldest = -np.logaddexp(0, sums[:, -2:-1] - sums[:, -1:])
    surviving = np.concatenate([surviving, oldest], axis=-1)
    surviving[surviving > -1e-13] = 0.0  # no deaths, but for rounding
    return hazard_of(space.method, surviving, np.array(space.ages) < 0) / space.interval


def _group_of_each_age(groups: AgeGroups) -> Index:
    return np.maximum(np.searchsorted(groups.first, AGES, side="right") - 1, 0)


def _by_single_age(groups: AgeGroups, rates: Array) -> Array:
    """(table, age) Each age has its group's rate. Beyond a last group that is closed, the rate goes on rising."""
    single = rates[:, _group_of_each_age(groups)]
    if groups.is_open[-1]:
        return single
    rising = np.exp(AGEING * AGES)
    risen = single * rising / rising[groups.holds[-1]].mean()
    return np.where(groups.last[-1] < AGES, np.maximum(np.minimum(risen, 1.0), single), single)


def _years_lived(groups: AgeGroups, rates: Array, is_probability: bool, sex: str) -> Array:
    """(table, age from 0) The logarithm of the life table's L, in which each group has the published figure."""
    has_infants = groups.first[0] == 0 and len(groups.first) > 1
    is_high = rates[:, 0] > rates[:, 1] if has_infants else np.zeros(len(rates), dtype=bool)
    hazards = (_by_single_age(groups, rates) * _shape(groups, rates))[:, 1:]
    hazards[is_high, 0] *= INFANT_RISK if groups.last[0] > 0 else 1.0
    holds = (groups.holds & ~groups.is_open[:, None])[:, 1:].astype(np.float64)
    starts = np.maximum(groups.first, 0)[_group_of_each_age(groups)[1:]]

    for _ in range(100):
        dying, before = -np.expm1(-hazards), np.cumsum(hazards, axis=-1) - hazards
        lived = ratio(dying, hazards, 1.0)
        lived[is_high, 0] = 1 - (1 - _lived_by_infants(hazards[is_high, 0], sex)) * dying[is_high, 0]
        if is_probability:
            found = hazards @ holds.T / groups.widths
        else:
            alive = np.exp(np.minimum(before[:, starts] - before, 0.0))
            found = ratio((alive * dying) @ holds.T, (alive * lived) @ holds.T)
        factors = 1 + (ratio(rates, found, 1.0) - 1) @ holds
        if np.abs(factors - 1).max() < 1e-12:
            break
        hazards = np.minimum(hazards * factors, 1e3)
    return np.asarray(np.log(lived) - before)


def _shape(groups: AgeGroups, rates: Array) -> Array:
    """(table, age) Within a closed group, the rate has the slope between its neighbours, as Greville gave it."""
    middles, used = (groups.first + groups.last) / 2, ~groups.is_open & (groups.first > 0)
    slopes = np.zeros(rates.shape)
    if used.sum() > 1:
        logs = np.log(np.where(rates[:, used] > 0, rates[:, used], np.nan))
        slopes[:, used] = np.clip(np.nan_to_num(np.gradient(logs, middles[used], axis=-1)), -0.4, 0.2)
    own = _group_of_each_age(groups)
    return np.exp(slopes[:, own] * (AGES - middles[own]) * groups.holds.any(axis=0))


def _lived_by_infants(rates: Array, sex: str) -> Array:
    lines = [line for own, line in _LIVED_BY_INFANTS.items() if sex in (own, "total")]
    return np.asarray(np.mean([np.interp(rates, *line) for line in lines], axis=0))
