"""The consistency algorithm (book, chapter 5 and section 16.3): the nearest events that satisfy the relations."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Literal

import numpy as np

from hhproj.model.adjustment import ALL_VIEWS, Adjustment, Kind
from hhproj.model.arrays import Array, Mask, ratio
from hhproj.model.consistency.bounds import anywhere, broken_bounds, nearest_within_bounds
from hhproj.model.consistency.relations import (
    CONSISTENT_VIEWS,
    RELATION_LEFT_OUT,
    Contradiction,
    Origin,
    Outlook,
    Relations,
)
from hhproj.model.interval.accounting import events_from, survivors
from hhproj.model.interval.sparse import is_sparse
from hhproj.model.space import StateSpace

Mean = Literal["harmonic", "arithmetic"]

_CHEAP = 1e6
_THINNING_ROUNDS, _MARGIN = 40, 0.8

DOMINANT_ADJUSTED = Kind("dominant events adjusted", CONSISTENT_VIEWS)
SHIFTED = Kind("departures taken from other states", ALL_VIEWS)
_EVENTS_BOUNDED = Kind("events kept from going negative", CONSISTENT_VIEWS)
_KEPT_FROM_NEGATIVE = Kind("population kept from going negative", CONSISTENT_VIEWS)
_KEPT_FROM_VANISHING = Kind("population kept from vanishing", CONSISTENT_VIEWS)
_THINNED = Kind("events thinned for the relations", CONSISTENT_VIEWS)
_SPREAD = Kind("passive events spread by person-years", CONSISTENT_VIEWS)


@dataclass(frozen=True)
class Reconciled:
    """`relations` are those imposed: one that had to be left out is all zeros."""

    events: Array
    relations: Relations
    adjustments: tuple[Adjustment, ...]


def reconcile(
    space: StateSpace, outlook: Outlook, relations: Relations, mean: Mean, least: Array | None = None
) -> Reconciled:
    """Adjust the events: by eq. 5.6 wherever that leaves nothing negative, otherwise as near to it as is possible.

    Active relations come first, and passive events then follow. A relation that holds passive events is solved with
    their response taken into account, so that following cannot undo it. `least` raises the bound on the persons left.
    """
    thinned: tuple[Adjustment, ...] = ()
    if space.combinations and is_sparse(space):
        outlook, thinned = _thinned(space, outlook, relations, mean, least)
    present = outlook.population + outlook.arrivals
    start, events = present - (0.0 if least is None else least), outlook.events
    weights, relations, adjustments = _weights(space, outlook, relations, mean)
    adjustments += thinned
    leading, following, active, led, unbounded = _in_two_steps(events, weights, relations)
    negative, overdrawn = broken_bounds(space, start, events, unbounded)
    broken = anywhere(negative, overdrawn) | ~relations.hold(unbounded)
    result, yielded = unbounded.copy(), np.zeros(events.shape[:-3], dtype=bool)
    if broken.any():
        solve = partial(nearest_within_bounds, space, replace(outlook, population=start))
        misled = broken & (anywhere(*broken_bounds(space, start, events, led)) | ~active.hold(led))
        found, yielded = solve(events, leading, active, misled)
        found, stuck = solve(
            np.where(misled[..., None, None, None], found, led), following, relations, broken & ~yielded
        )
        yielded |= stuck
        together, impossible = solve(events, leading + _CHEAP * following, relations, yielded)
        if (
            impossible.any()
            and (is_shifted := (freed := _departures_freed(space, outlook, impossible)) != events).any()
        ):
            done = reconcile(space, replace(outlook, events=freed), relations, mean, least)
            why = (
                "the relations left too few in their state; as many leave the area, but from the cohort's other states"
            )
            shifted = Adjustment(SHIFTED, why, "event", is_shifted, events, freed)
            return replace(done, adjustments=(*done.adjustments, shifted))
        if impossible.any():
            batch = tuple(np.argwhere(impossible)[0].tolist())
            own = Outlook(start[batch], outlook.person_years[batch], events[batch])
            raise Contradiction(_blame(space, own, weights[batch], _element(relations, batch)), batch)
        result[broken], result[yielded] = found[broken], together[yielded]

    result[~space.is_entry & (result < 1e-13 * np.abs(events))] = 0.0
    why = "the consistency formula took it beyond its bound; the nearest solution within bounds is used"
    ends = survivors(space, present, unbounded), np.maximum(survivors(space, present, result), 0.0)
    adjustments += (
        Adjustment(_EVENTS_BOUNDED, why, "event", negative, unbounded, result),
        Adjustment(_KEPT_FROM_NEGATIVE if least is None else _KEPT_FROM_VANISHING, why, "state", overdrawn, *ends),
        Adjustment(DOMINANT_ADJUSTED, "there are too few persons to follow them passively", "area", yielded),
    )
    return Reconciled(result, relations, adjustments)


def _in_two_steps(events: Array, weights: Array, relations: Relations) -> tuple[Array, Array, Relations, Array, Array]:
    """The weights of the active and the passive events, what the first must meet, and the events after each step."""
    passive = _passive_events(relations)
    leading, following = np.where(passive, 0.0, weights), np.where(passive, weights, 0.0)
    active = _without_passive_events(relations, following)
    led = _formula_5_6(events, leading, active)
    return leading, following, active, led, _formula_5_6(led, following, relations)


def _thinned(
    space: StateSpace, outlook: Outlook, relations: Relations, mean: Mean, least: Array | None
) -> tuple[Outlook, tuple[Adjustment, ...]]:
    """The events, lowered until eq. 5.6 breaks no bound. With many states, the nearest solution takes hours to find.

    An event that would go negative loses most of its weight. A cell that would be overdrawn has its departures cut.
    """
    start, events = outlook.population + outlook.arrivals - (0.0 if least is None else least), outlook.events
    for round_ in range(_THINNING_ROUNDS):
        weights, imposed, _ = _weights(space, replace(outlook, events=events), relations, mean)
        found = _in_two_steps(events, weights, imposed)[-1]
        if len(broken := np.argwhere(~imposed.hold(found))):
            batch = tuple(broken[0].tolist())
            misses = imposed.misses(found)[batch]
            raise Contradiction(list(compress(relations.origins, misses > 1e-3 * misses.max())), batch)
        negative, overdrawn = broken_bounds(space, start, events, found)
        if not (negative.any() or overdrawn.any()):
            break
        emigrants = np.maximum(-found[..., space.is_entry], 0.0)
        leaving = space.for_mothers(np.maximum(found, 0.0) * ~space.is_move) @ space.leaves + emigrants
        kept = np.where(overdrawn, _MARGIN * np.clip(1 + ratio(survivors(space, start, found), leaving), 0, 1), 1.0)
        cut = np.where(space.is_birth, kept[..., [space.mothers], :, :][..., space.state_of], kept[..., space.state_of])
        takes_out = ((space.is_departure | space.moves_mother) & ~space.is_move) | (space.is_entry & (found < 0))
        events = (
            events * np.where(takes_out, cut, 1.0) * np.where(negative, 0.1 * (round_ < _THINNING_ROUNDS // 2), 1.0)
        )
    lost = np.abs(outlook.events - events).sum(axis=(-3, -2, -1))
    why = (
        "the relations would have left a cell or an event negative; so many events were taken out before they were "
        "applied"
    )
    return replace(outlook, events=events), (Adjustment(_THINNED, why, "area", lost > 0, lost, 0 * lost),)


def _departures_freed(space: StateSpace, outlook: Outlook, where: Mask) -> Array:
    """The events, with each cohort's departures in proportion to its persons if they needed a change of state."""
    events, present = outlook.events.copy(), outlook.population + outlook.arrivals
    if space.has_moves:
        departures, size = events[..., space.is_move], present.sum(axis=-1, keepdims=True)
        total = departures.sum(axis=-1, keepdims=True)
        is_short = (departures > present * (1 + 1e-9)).any(axis=-1, keepdims=True) & (total <= size)
        events[..., space.is_move] = np.where(
            is_short & where[..., None, None, None], total * ratio(present, size), departures
        )
    return events


def _pseudo_inverse(matrix: Array) -> Array:
    """Most rows and columns are zero in all the matrices, and take no part."""
    used: Mask = np.asarray(matrix.any(axis=tuple(range(matrix.ndim - 2))))
    rows, columns = np.flatnonzero(used.any(axis=1)), np.flatnonzero(used.any(axis=0))
    inverse = np.zeros(matrix.mT.shape)
    inverse[..., columns[:, None], rows] = np.linalg.pinv(matrix[..., rows[:, None], columns], rtol=1e-11)
    return inverse


def _weights(
    space: StateSpace, outlook: Outlook, relations: Relations, mean: Mean
) -> tuple[Array, Relations, tuple[Adjustment, ...]]:
    """Each cell's share in an adjustment (eqs. 5.8 and 5.9), and the relations that can be imposed with them.

    A cell without events takes no share. A passive relation without any events to scale spreads them by person-years,
    and one without person-years either is left out: it must not be met by changing the dominant events.
    """
    size = np.abs(outlook.events) * ~space.is_move  # those who left have arrived elsewhere, and cannot be called back
    followers = relations.followers & (relations.coefficients != 0)
    is_passive = np.asarray(relations.followers.any(axis=(-2, -1)))
    unmet = is_passive & (relations.misses(outlook.events) > 0)

    def without_any(amount: Array) -> Mask:
        present = np.asarray(amount.any(axis=-2))[..., None, :, :]
        return np.asarray(unmet & ~(followers & present).any(axis=(-2, -1)))

    exposure = np.where(
        space.is_entry,
        outlook.person_years[..., space.state_of],
        events_from(space, outlook.person_years, np.ones_like(size)),
    )
    seeded = without_any(size)
    size = np.where(np.asarray((followers & seeded[..., None, None]).any(axis=-3))[..., None, :], exposure, size)
    left_out = without_any(size)

    adjustments = []
    for row, origin in enumerate(relations.origins):
        place = f"{origin.file}, line {origin.line}"
        spread = seeded[..., row] & ~left_out[..., row]
        adjustments += [
            Adjustment(_SPREAD, f"{place}: none were projected", "area", spread),
            Adjustment(RELATION_LEFT_OUT, f"{place}: nobody can have its passive events", "area", left_out[..., row]),
        ]
    weights = size if mean == "harmonic" else ratio(size > 0, (size > 0).sum(axis=-2, keepdims=True))
    return weights, relations.only(~left_out), (*relations.adjustments, *adjustments)


def _passive_events(relations: Relations) -> Mask:
    """(..., sex, 1, event)"""
    return np.asarray((relations.followers & (relations.coefficients != 0)).any(axis=-3))[..., None, :]


def _without_passive_events(relations: Relations, following: Array) -> Relations:
    """What the relations ask of the other events, given that the passive ones will make up whatever they can."""
    shape = relations.coefficients.shape
    matrix = relations.coefficients.reshape(*shape[:-2], -1)
    length = np.linalg.norm(matrix, axis=-1)
    matrix, constants = ratio(matrix, length[..., None]), ratio(relations.constants, length, relations.constants)
    movable = np.asarray(following.any(axis=-2)).reshape(*shape[:-3], 1, -1)
    passive = np.where(movable, matrix, 0.0)
    remainder = np.eye(shape[-3]) - passive @ _pseudo_inverse(passive)
    remainder[np.abs(remainder) < 1e-13] = 0.0
    combined = np.where(movable, 0.0, remainder @ matrix)
    combined[np.abs(combined) < 1e-13] = 0.0
    return replace(
        relations, coefficients=combined.reshape(shape), constants=(remainder @ constants[..., None])[..., 0]
    )


def _formula_5_6(events: Array, weights: Array, relations: Relations) -> Array:
    """Eq. 5.6 for the sums over ages, shared out by the weights. The pseudo-inverse allows redundant relations."""
    total = weights.sum(axis=-2)
    root = np.sqrt(total)
    matrix = (relations.coefficients * root[..., None, :, :]).reshape(*relations.constants.shape, -1)
    length = np.linalg.norm(matrix, axis=-1)
    gaps = ratio(relations.constants - relations.totals(events), length)
    solution = _pseudo_inverse(ratio(matrix, length[..., None])) @ gaps[..., None]
    return events + weights * ratio(solution.reshape(root.shape), root)[..., None, :]


def _element(relations: Relations, batch: tuple[int, ...]) -> Relations:
    return replace(relations, coefficients=relations.coefficients[batch], constants=relations.constants[batch])


def _blame(space: StateSpace, outlook: Outlook, weights: Array, relations: Relations) -> list[Origin]:
    """A set of relations that cannot hold together, and could without any one of them."""
    kept = np.ones(len(relations.origins), dtype=bool)
    for row in range(len(kept)):
        kept[row] = False
        kept[row] = not nearest_within_bounds(
            space, outlook, outlook.events, weights, relations.only(kept), np.array(True)
        )[1]
    return [origin for origin, guilty in zip(relations.origins, kept, strict=True) if guilty]
