"""The moves of an observed period, with the detail that the files lack filled in, and with both sides in agreement."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hhproj.model.adjustment import Adjustment, Kind
from hhproj.model.arrays import Array, Mask, ratio
from hhproj.model.moves.destinations import Links, arrivals_from, by_area, by_cohort, fit_pull, smoothed_links
from hhproj.model.published.migration import standard_schedule
from hhproj.model.space import StateSpace

_LEAST_RISK = 0.05  # of the standard schedule's mean, which has next to no moves in old age
_NOTICEABLE = 1e-6  # of a person
RECONCILED = Kind("arrivals reconciled with departures", "base_moves.moved_in past_moves.moved_in")


@dataclass(frozen=True)
class Recorded:
    """Moves that have the same detail: (area, sex, age, state), with length one on an axis that they lack.

    `departures` and `arrivals` are all of them, and `pairs`, (area, sex, age, area), those whose two ends are known.
    """

    departures: Array
    arrivals: Array
    pairs: Array | None


@dataclass(frozen=True)
class Observed:
    """departures, arrivals: (area, sex, age, state). `pull` is by cohort, and has one state if it is for all."""

    departures: Array
    arrivals: Array
    links: Links
    pull: Array
    adjustments: tuple[Adjustment, ...]


def observe(space: StateSpace, persons: Array, parts: Iterable[Recorded], by_state: bool) -> Observed:
    """`persons` are those at risk. With `by_state`, and if no move lacks any detail, each state has its own pull."""
    areas, pairs = len(persons), None
    departures, in_states, arrivals = np.zeros_like(persons), np.zeros_like(persons), np.zeros_like(persons[..., :1])
    for part in parts:
        lacking = tuple(axis for axis in (1, 2, 3) if part.departures.shape[axis] < persons.shape[axis])
        shares = _shares(space, persons, lacking)
        departures += (leaving := part.departures * shares)
        by_state, unlinked = by_state and not lacking, part.arrivals.sum(axis=-1, keepdims=True)
        if part.pairs is not None:
            filled = part.pairs * _shares(space, persons, (*{*lacking, 3},)).sum(axis=-1, keepdims=True)
            pairs = filled if pairs is None else pairs + filled
            arrivals += _by_destination(filled)
            unlinked = np.maximum(unlinked - _by_destination(part.pairs), 0.0)
        # Arrivals from a pool take after all departures.
        like = leaving.sum(axis=(0, 3), keepdims=True) + 1e-12 * shares.sum(axis=(0, 3), keepdims=True)
        arrivals += unlinked * _shares(None, like, lacking)
        in_states = in_states + part.arrivals

    table = None if pairs is None else smoothed_links(np.moveaxis(pairs, 0, 2), arrivals.sum(axis=(1, 2, 3)))
    links = Links(areas, table)
    out, recorded = (departures, in_states) if by_state else (departures.sum(axis=-1, keepdims=True), arrivals)
    pull = fit_pull(links, by_cohort(out, areas)[0], by_cohort(recorded, areas)[0])
    found = by_area(arrivals_from(links, pull, by_cohort(departures, areas)))
    found[found < 1e-9] = 0.0
    if not by_state:
        recorded = recorded * ratio(found, found.sum(axis=-1, keepdims=True), 1 / found.shape[-1])
    why = "every departure must arrive in another area; what the recorded arrivals differ by is left to net migration"
    noted = Adjustment(RECONCILED, why, "state", np.abs(found - recorded) > _NOTICEABLE, recorded, found)
    return Observed(departures, found, links, pull, (noted,))


def borrowed_pull(observed: Observed, is_borrowing: Mask) -> Array:
    """These areas keep their number of arrivals of each sex, with the ages and states of all areas' arrivals."""
    areas, arrivals = observed.links.areas, observed.arrivals
    usual = _shares(None, arrivals.sum(axis=0, keepdims=True), (2, 3)) * arrivals.sum(axis=(2, 3), keepdims=True)
    sides = observed.departures, np.where(is_borrowing[:, None, None, None], usual, arrivals)
    sums = (own if observed.pull.shape[-1] > 1 else own.sum(axis=-1, keepdims=True) for own in sides)
    return fit_pull(observed.links, *(by_cohort(own, areas)[0] for own in sums))


def _shares(space: StateSpace | None, persons: Array, axes: tuple[int, ...]) -> Array:
    """Along these axes: like the persons, or where there are none like those of all areas, or else even.

    With a `space`, ages that are among the axes are weighted by the standard schedule of migration.
    """
    weights = persons * _risks(space) if space and 2 in axes else persons
    for instead in (weights.sum(axis=0, keepdims=True), np.ones(1)):
        weights = np.where(weights.sum(axis=axes, keepdims=True) > 0, weights, instead)
    return np.asarray(weights / weights.sum(axis=axes, keepdims=True))


def _risks(space: StateSpace) -> Array:
    """(age, 1) Over the ages that a cohort passes through."""
    ages = np.arange(max(space.open_age + 2 * space.interval, 100))
    schedule = standard_schedule(ages) + _LEAST_RISK / len(ages)
    return np.array([[schedule[max(age, 0) : age + 2 * space.interval].mean()] for age in space.ages])


def _by_destination(pairs: Array) -> Array:
    return np.asarray(pairs.sum(axis=0).transpose(2, 0, 1)[..., None])
