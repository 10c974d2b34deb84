"""A projection, interval by interval (book, chapter 18), and the calibration of its first interval (8.4.3)."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hhproj.model.adjustment import ALL_VIEWS, Adjustment, Kind
from hhproj.model.arrays import Array, ratio
from hhproj.model.consistency.bounds import broken_bounds
from hhproj.model.consistency.reconciliation import Mean, reconcile
from hhproj.model.consistency.relations import Constants, Contradiction, Outlook, Relations, RelationSource
from hhproj.model.estimation.moments import rates_from_events
from hhproj.model.interval.accounting import next_population, survivors
from hhproj.model.interval.step import Step
from hhproj.model.moves.linking import Moves
from hhproj.model.space import StateSpace

_CALIBRATION_ROUNDS = 30
_LEAST_LEFT = 0.5
"""Calibration leaves each cell this share of its projected persons: an emptied one would keep an endless rate."""

_UNMET = Kind("targets met only in part by the rates", ALL_VIEWS)


@dataclass(frozen=True)
class Consistency:
    relations: RelationSource
    mean: Mean = "harmonic"
    consistent_rates: bool = False
    carry_rates: bool = False


@dataclass(frozen=True)
class Interval:
    """`final` is the outcome after consistency; its rates are consistent rates only if those were asked for."""

    before: Outlook
    final: Step
    relations: Relations | None
    end: Array

    @property
    def after(self) -> Outlook:
        return Outlook(self.before.population, self.final.person_years, self.final.events)


def project(
    space: StateSpace,
    start: Array,
    rates: Iterable[Array],
    consistency: Consistency | None = None,
    targets: Relations | None = None,
    align: Callable[[int, Array], Array] = lambda number, end: end,
    moves: Moves | None = None,
) -> Iterator[Interval]:
    """Carry a population through one interval for each set of rates.

    `targets` are imposed on the first interval wherever its rates miss them, as they can if calibration hit a cap.
    `align` makes the next interval's start from an interval's number and end. It is called only when that is asked for.
    """
    constants: Constants = {}
    carried: tuple[Array, Array] | None = None
    moves = moves or Moves(space)
    for number, planned in enumerate(rates, start=1):
        intended = planned if carried is None else _carry(space, planned, *carried)
        while True:
            step, tried = moves.advance(number, start, intended), dict(constants)
            interval = _finished(space, number, start, step, consistency, targets if number == 1 else None, tried)
            if moves.is_settled(number, partial(align, number, interval.end)):
                break
        if consistency and consistency.carry_rates:  # what consistency changed, not what the step had to repair
            carried = planned, _carry(space, intended, step.rates, interval.final.rates)
        yield interval
        start, constants = align(number, interval.end), tried


def where_calibrated(targets: Relations | None, first: Array, calibrated: Array) -> Relations | None:
    """The targets hold in the areas whose first interval a scenario leaves as calibrated."""
    if not targets:
        return None
    is_same = np.isclose(first, calibrated, rtol=1e-12, atol=0).all(axis=(1, 2, 3))
    return replace(targets, followers=np.zeros_like(targets.followers)).only(np.asarray(is_same)[:, None])


def _finished(
    space: StateSpace,
    number: int,
    start: Array,
    step: Step,
    consistency: Consistency | None,
    targets: Relations | None,
    constants: Constants,
) -> Interval:
    final, outlook = step, Outlook(start, step.person_years, step.events, step.arrivals)
    relations = imposed = consistency.relations(number, outlook, constants) if consistency else None
    if targets:
        everything = relations + targets if relations else targets
        missed = targets.only(~everything.hold(step.events)[..., None])
        imposed = relations + missed if relations else missed
    if imposed:
        try:
            final, imposed = _make_consistent(space, start, step, imposed, consistency)
        except Contradiction as contradiction:
            contradiction.interval = number
            raise
        relations = imposed[: len(relations.origins)] if relations else None
    return Interval(outlook, final, relations, next_population(space, start + step.arrivals, final.events))


def _carry(space: StateSpace, planned: Array, last_planned: Array, last_consistent: Array) -> Array:
    """The last consistent rates, changed as the scenario changes: in proportion, or for entries by the difference."""
    shifted = last_consistent + planned - last_planned
    return np.where(space.is_entry, shifted, ratio(last_consistent * planned, last_planned, otherwise=shifted))


def _make_consistent(
    space: StateSpace, start: Array, step: Step, relations: Relations, consistency: Consistency | None
) -> tuple[Step, Relations]:
    mean = consistency.mean if consistency else "harmonic"
    done = reconcile(space, Outlook(start, step.person_years, step.events, step.arrivals), relations, mean)
    adjustments = step.adjustments + done.adjustments
    if not (consistency and consistency.consistent_rates):
        return replace(step, events=done.events, adjustments=adjustments), done.relations

    # Section 5.4: the events in the relations get new rates, and all others keep theirs. Departures stay as many as
    # they were, for they have arrived elsewhere.
    moved = (done.relations.involved | space.is_move) & ~done.relations.hold(step.events)[..., None, None, None]
    fitted = rates_from_events(space, start, done.events, space.interval, moved, step.rates, step.arrivals)
    events, adjustments = fitted.events, adjustments + fitted.adjustments
    if broken_bounds(space, start + step.arrivals, events, events)[1].any():
        mended = reconcile(space, Outlook(start, fitted.person_years, events, step.arrivals), done.relations, mean)
        events, adjustments = mended.events, adjustments + mended.adjustments
    return replace(fitted, events=events, adjustments=adjustments), done.relations


@dataclass(frozen=True)
class Calibration:
    """`before` and `after` are the first interval by the old and the new rates; `events` meet the targets in full."""

    rates: Array
    targets: Relations
    before: Step
    after: Step
    events: Array
    adjustments: tuple[Adjustment, ...]


def calibrate(
    space: StateSpace,
    start: Array,
    rates: Array,
    targets: RelationSource,
    consistency: Consistency | None,
    moves: Moves | None = None,
) -> Calibration:
    """Rates whose first interval meets the targets and the relations at once, so that consistency has nothing to do.

    One round does it, unless a rate was capped or an endogenous constant depends on the events. The constants of the
    targets are computed once, from the rates as given.
    """
    moves = moves or Moves(space)
    step = before = moves.advance(1, start, rates)
    goals = targets(1, Outlook(start, step.person_years, step.events, step.arrivals), {})
    adjustments, least = (
        step.adjustments,
        _LEAST_LEFT * np.maximum(survivors(space, start + step.arrivals, step.events), 0.0),
    )
    is_stuck = np.zeros(start.shape[:-3], dtype=bool)
    for round_ in range(_CALIBRATION_ROUNDS):
        outlook = Outlook(start, step.person_years, step.events, step.arrivals)
        relations = goals + consistency.relations(1, outlook, {}) if consistency else goals
        mean = consistency.mean if consistency else "harmonic"
        relations = relations.only(~is_stuck[..., None] & np.full(len(relations.origins), True))
        try:
            try:
                done = reconcile(space, outlook, relations, mean, least)
            except Contradiction:  # they may still hold if cells can be emptied
                done = reconcile(space, outlook, relations, mean)
        except Contradiction as contradiction:
            if round_ == 0:
                raise
            # They held in the first round, so it is the refining that is stuck, as at a capped rate. It stops there.
            is_stuck[contradiction.batch] = True
            continue
        if round_ == 0:
            adjustments, first = adjustments + done.adjustments, done
        unmet = np.asarray((done.relations.misses(step.events) > 1e-11).any(axis=-1))
        if not unmet.any() or round_ == _CALIBRATION_ROUNDS - 1:
            break
        by_bounds = ~np.isclose(done.events, step.events, rtol=1e-9, atol=0)
        moved = (done.relations.involved | by_bounds) & unmet[..., None, None, None]
        fitted = rates_from_events(space, start, done.events, space.interval, moved, step.rates, step.arrivals)
        rates = np.where(moved, fitted.rates, rates)
        step = moves.advance(1, start, rates)
        if round_ == 0:
            adjustments += fitted.adjustments

    why = "no finite rates give all the events that they ask for; the first interval's events are adjusted instead"
    adjustments += (Adjustment(_UNMET, why, "area", unmet | is_stuck),)
    events = np.where(is_stuck[..., None, None, None], first.events, done.events)
    return Calibration(rates, first.relations[: len(goals.origins)], before, step, events, adjustments)
