"""Keeping the families of aligned persons in step with their children. Persons are (area, sex, age, state)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from hhproj.model.adjustment import ALL_VIEWS, Adjustment, Kind
from hhproj.model.arrays import ROUNDING, Array, ratio
from hhproj.model.families.kinship import Kinship, counted, without_children
from hhproj.model.scenarios.alignment import Partners, Raking, raked

_OUT_OF_STEP = Kind("families left out of step", ALL_VIEWS)
_NO_SIZE = Kind("size of families not known", ALL_VIEWS)

_LEAST_PART = 0.02
"""In log odds. Parents of every age take this part in a change, so that it can always be made."""

_TOLERANCE = 1e-6


def with_families(
    persons: Array, totals: Array, partners: Partners, kinship: Kinship
) -> tuple[Array, list[Adjustment]]:
    """Aligned persons, with the families that are due to their children. Totals come first, and partners last."""
    result = _in_step(persons, totals, partners, kinship, kinship.due)
    claimed, due = kinship.claimed(result), kinship.due(result)
    children, wanted = _children_by_kind(kinship, result)
    is_missed = ~np.isclose(claimed, due, rtol=_TOLERANCE, atol=_TOLERANCE)
    is_missed |= ~np.isclose(children, wanted, rtol=_TOLERANCE, atol=_TOLERANCE).all(axis=-1)
    children_at_first, _, claimed_at_first = (own.sum(axis=-1) for own in kinship.by_kind(kinship.base))
    has_no_size = (~kinship.has_rule | (children_at_first < claimed_at_first)) & (kinship.claimed(persons) > 0)
    why_missed = "the totals give the states, or there is nobody who could become a parent or cease to be one"
    why_no_size = (
        "the base year has no families, or too few children for them; they are only kept from outnumbering the children"
    )
    return result, [
        Adjustment(_OUT_OF_STEP, why_missed, "area", is_missed, due, claimed),
        Adjustment(_NO_SIZE, why_no_size, "area", has_no_size),
    ]


def families_like(end: Array, start: Array, scenario: Array, partners: Array, kinship: Kinship) -> Array:
    """A draw at the end of an interval, whose families follow its own children, and whose partners are in balance.

    end, start: (draw and area, sex, age, state); scenario: (2, area, sex, age, state), its persons at those two dates.
    What shocks had added to the draw's families at the start is kept, and so is what the scenario could not meet.
    """

    def per_due(persons: Array) -> Array:
        return ratio(kinship.claimed(persons), kinship.due(persons), 1.0)

    first, last = per_due(scenario)
    factor = (ratio(per_due(start.reshape(-1, *kinship.base.shape)), first, 1.0) * last).reshape(-1)
    base, final, last = (np.concatenate([own] * (len(end) // len(own))) for own in (kinship.base, scenario[1], last))
    many = Kinship(kinship.facts, kinship.ages, base)

    def due(own: Array) -> Array:
        most = counted(own, many.as_child) * np.maximum(last, 1.0)
        return np.asarray(np.minimum(factor * many.due(own), most))

    return _in_step(end, end.sum(axis=-1, keepdims=True), Partners.as_in(final, partners), many, due)


def _in_step(
    persons: Array, totals: Array, partners: Partners, kinship: Kinship, due: Callable[[Array], Array]
) -> Array:
    has_states = totals.shape[-1] > 1

    def target(own: Array) -> Array:
        """Totals by state fix the sum over the areas that they cover, so those can only share it."""
        if not has_states:
            return due(own)
        wanted, found = due(own), kinship.claimed(own)
        return wanted * ratio(found.sum(), wanted.sum()) if len(totals) == 1 else found

    kept = ratio(target(persons), kinship.claimed(persons), 1.0)
    unmet = kinship.unmet_change(persons) * np.sign(kept - 1)[:, None, None]
    steps: list[Raking] = [partial(_parents_moved, kinship, target, np.maximum(unmet, 0.0) + _LEAST_PART)]
    if not has_states:
        persons = _with_room(kinship, persons, kept)
        if len(kinship.kinds) > 1:
            steps.append(partial(_children_moved, kinship))
    found = raked(raked(persons, totals, partners.steps + steps), totals, steps)
    # Raking never quite empties a state, and the next interval would depend on the last digits of what it leaves.
    return np.where(found < ROUNDING * found.sum(axis=-1, keepdims=True), 0.0, found)


def _with_room(kinship: Kinship, persons: Array, kept: Array) -> Array:
    """Odds cannot fill an empty state or empty a full one. There, parents leave in the proportion of the whole area."""
    homes, kept = without_children(kinship.facts), kept[:, None, None, None]
    is_stuck = (kinship.facts.children > 0) & ((persons[..., homes] == 0) | (kept == 0))
    leaving = persons * is_stuck * np.where(kept < 1 - _TOLERANCE, 1 - kept, 0.0)
    return np.asarray(persons - leaving + leaving @ np.eye(len(homes))[homes])


def _parents_moved(kinship: Kinship, target: Callable[[Array], Array], parts: Array, persons: Array) -> Array:
    """A step of Newton's method on the odds of each child more, among positions that differ in children alone.

    parts: (area, sex, age), the part that each takes in the change of the log odds.
    """
    groups, numbers = kinship.apart_from_children, kinship.facts.children
    mean = ratio((persons * numbers) @ groups, persons @ groups) @ groups.T
    slope = (((persons * (numbers - mean)) @ kinship.as_claim) * parts).sum(axis=(1, 2))
    claimed = kinship.claimed(persons)
    step = ratio(target(persons) - claimed, np.where(slope > 1e-12 * claimed, slope, 0.0))
    shift = np.clip(step[:, None, None] * parts, -1.0, 1.0)
    return _within(groups, persons, np.exp(shift[..., None] * numbers))


def _children_by_kind(kinship: Kinship, persons: Array) -> tuple[Array, Array]:
    """(area, kind) The children, and their due: one for each family, and the rest as the base year's sizes have it."""
    children, families, claimed = kinship.by_kind(persons)
    children_at_first, _, claimed_at_first = kinship.by_kind(kinship.base)
    siblings = np.maximum(claimed * ratio(children_at_first, claimed_at_first, 1.0) - families, 1e-9 * families)
    rest = np.maximum((children - families).sum(axis=-1, keepdims=True), 0.0)
    wanted = families + rest * ratio(siblings, siblings.sum(axis=-1, keepdims=True))
    everyone = wanted.sum(axis=-1, keepdims=True)
    return children, ratio(wanted * children.sum(axis=-1, keepdims=True), everyone, children)


def _children_moved(kinship: Kinship, persons: Array) -> Array:
    """Children follow their parents: a step in the odds of living with each kind."""
    found, wanted = _children_by_kind(kinship, persons)
    of_children = np.stack([children for children, _ in kinship.kinds.values()])
    shift = np.log(np.clip(ratio(wanted, found, 1.0), 0.2, 5.0)) @ of_children
    return _within(kinship.apart_from_parents, persons, np.exp(shift)[:, None, None])


def _within(groups: Array, persons: Array, factors: Array) -> Array:
    """Persons times factors, with as many as before of each sex and age in each of the groups, (state, group)."""
    weighted = persons * factors
    return np.asarray(weighted * (ratio(persons @ groups, weighted @ groups) @ groups.T))
