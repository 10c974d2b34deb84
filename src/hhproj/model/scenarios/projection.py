"""A projection, interval by interval (book, chapter 18), and the calibration of its first interval (8.4.3)."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array, ratio
from hhproj.model.consistency.bounds import broken_bounds
from hhproj.model.consistency.reconciliation import Mean, reconcile
from hhproj.model.consistency.relations import Constants, Contradiction, Outlook, Relations, RelationSource
from hhproj.model.estimation.moments import rates_from_events
from hhproj.model.interval.accounting import next_population, survivors
from hhproj.model.interval.step import Step, advance
from hhproj.model.space import StateSpace

_CALIBRATION_ROUNDS = 30
_LEAST_LEFT = 0.5
"""Calibration leaves each cell this share of its projected persons: an emptied one would keep an endless rate."""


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
    align: Callable[[int, Array], Array] | None = None,
) -> Iterator[Interval]:
    """Carry a population through one interval for each set of rates.

    `targets` are imposed on the first interval wherever its rates miss them, as they can if calibration hit a cap.
    `align` makes the next interval's start from an interval's number and end. It is called only when that is asked for.
    """
    constants: Constants = {}
    carried: tuple[Array, Array] | None = None
    for number, planned in enumerate(rates, start=1):
        intended = planned if carried is None else _carry(space, planned, *carried)
        step = final = advance(space, start, intended)
        outlook = Outlook(start, step.person_years, step.events)
        relations = imposed = consistency.relations(number, outlook, constants) if consistency else None
        if targets and number == 1:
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
        if consistency and consistency.carry_rates:  # what consistency changed, not what the step had to repair
            carried = planned, _carry(space, intended, step.rates, final.rates)
        start = next_population(space, start, final.events)
        yield Interval(outlook, final, relations, start)
        start = align(number, start) if align else start


def _carry(space: StateSpace, planned: Array, last_planned: Array, last_consistent: Array) -> Array:
    """The last consistent rates, changed as the scenario changes: in proportion, or for entries by the difference."""
    shifted = last_consistent + planned - last_planned
    return np.where(space.is_entry, shifted, ratio(last_consistent * planned, last_planned, otherwise=shifted))


def _make_consistent(
    space: StateSpace, start: Array, step: Step, relations: Relations, consistency: Consistency | None
) -> tuple[Step, Relations]:
    mean = consistency.mean if consistency else "harmonic"
    done = reconcile(space, Outlook(start, step.person_years, step.events), relations, mean)
    adjustments = step.adjustments + done.adjustments
    if not (consistency and consistency.consistent_rates):
        return Step(step.person_years, done.events, step.rates, adjustments), done.relations

    # Section 5.4: the events in the relations get new rates, and all others keep theirs.
    moved = done.relations.involved & ~done.relations.hold(step.events)[..., None, None, None]
    fitted = rates_from_events(space, start, done.events, space.interval, moved, step.rates)
    events, adjustments = fitted.events, adjustments + fitted.adjustments
    if broken_bounds(space, start, events, events)[1].any():
        mended = reconcile(space, Outlook(start, fitted.person_years, events), done.relations, mean)
        events, adjustments = mended.events, adjustments + mended.adjustments
    return Step(fitted.person_years, events, fitted.rates, adjustments), done.relations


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
    space: StateSpace, start: Array, rates: Array, targets: RelationSource, consistency: Consistency | None
) -> Calibration:
    """Rates whose first interval meets the targets and the relations at once, so that consistency has nothing to do.

    One round does it, unless a rate was capped or an endogenous constant depends on the events. The constants of the
    targets are computed once, from the rates as given.
    """
    step = before = advance(space, start, rates)
    goals = targets(1, Outlook(start, step.person_years, step.events), {})
    adjustments, least = step.adjustments, _LEAST_LEFT * np.maximum(survivors(space, start, step.events), 0.0)
    is_stuck = np.zeros(start.shape[:-3], dtype=bool)
    for round_ in range(_CALIBRATION_ROUNDS):
        outlook = Outlook(start, step.person_years, step.events)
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
        fitted = rates_from_events(space, start, done.events, space.interval, moved, step.rates)
        rates = np.where(moved, fitted.rates, rates)
        step = advance(space, start, rates)
        if round_ == 0:
            adjustments += fitted.adjustments

    why = "no finite rates give all the events that they ask for; the first interval's events are adjusted instead"
    adjustments += (Adjustment("targets met only in part by the rates", why, "area", unmet | is_stuck),)
    events = np.where(is_stuck[..., None, None, None], first.events, done.events)
    return Calibration(rates, first.relations[: len(goals.origins)], before, step, events, adjustments)
