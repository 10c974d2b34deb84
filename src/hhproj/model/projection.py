"""A projection, interval by interval (book, chapter 18), and the calibration of its first interval (8.4.3)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from hhproj.model.accounting import next_population
from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array, ratio
from hhproj.model.bounds import broken_bounds
from hhproj.model.consistency import Mean, reconcile
from hhproj.model.moments import rates_from_events
from hhproj.model.relations import Constants, Contradiction, Outlook, Relations, RelationSource
from hhproj.model.space import StateSpace
from hhproj.model.step import Step, advance

_CALIBRATION_ROUNDS = 200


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
    space: StateSpace, start: Array, rates: Iterable[Array], consistency: Consistency | None = None
) -> Iterator[Interval]:
    """Carry a population through one interval for each set of rates."""
    constants: Constants = {}
    carried: tuple[Array, Array] | None = None
    for number, planned in enumerate(rates, start=1):
        step = advance(space, start, planned if carried is None else _carry(space, planned, *carried))
        outlook = Outlook(start, step.person_years, step.events)
        relations = None
        if consistency:
            relations = consistency.relations(number, outlook, constants)
            try:
                step, relations = _make_consistent(space, start, step, relations, consistency)
            except Contradiction as contradiction:
                contradiction.interval = number
                raise
            carried = (planned, step.rates) if consistency.carry_rates else None
        start = next_population(space, start, step.events)
        yield Interval(outlook, step, relations, start)


def _carry(space: StateSpace, planned: Array, last_planned: Array, last_consistent: Array) -> Array:
    """The last consistent rates, changed as the scenario changes: in proportion, or for entries by the difference."""
    shifted = last_consistent + planned - last_planned
    return np.where(space.is_entry, shifted, ratio(last_consistent * planned, last_planned, otherwise=shifted))


def _make_consistent(
    space: StateSpace, start: Array, step: Step, relations: Relations, consistency: Consistency
) -> tuple[Step, Relations]:
    done = reconcile(space, Outlook(start, step.person_years, step.events), relations, consistency.mean)
    adjustments = step.adjustments + done.adjustments
    if not consistency.consistent_rates:
        return Step(step.person_years, done.events, step.rates, adjustments), done.relations

    # Section 5.4: the events in the relations get new rates, and all others keep theirs.
    fitted = rates_from_events(space, start, done.events, space.interval, done.relations.involved, step.rates)
    events, adjustments = fitted.events, adjustments + fitted.adjustments
    if broken_bounds(space, start, events, events)[1].any():
        mended = reconcile(space, Outlook(start, fitted.person_years, events), done.relations, consistency.mean)
        events, adjustments = mended.events, adjustments + mended.adjustments
    return Step(fitted.person_years, events, fitted.rates, adjustments), done.relations


@dataclass(frozen=True)
class Calibration:
    rates: Array
    targets: Relations
    events_before: Array
    events: Array
    adjustments: tuple[Adjustment, ...]


def calibrate(
    space: StateSpace, start: Array, rates: Array, targets: RelationSource, consistency: Consistency | None
) -> Calibration:
    """Rates whose first interval meets the targets and the relations at once, so that consistency has nothing to do.

    One round does it, unless a rate was capped or an endogenous constant depends on the events. The constants of the
    targets are computed once, from the rates as given.
    """
    step = advance(space, start, rates)
    events_before = step.events
    goals = targets(1, Outlook(start, step.person_years, step.events), {})
    adjustments = step.adjustments
    for round_ in range(_CALIBRATION_ROUNDS):
        outlook = Outlook(start, step.person_years, step.events)
        relations = goals + consistency.relations(1, outlook, {}) if consistency else goals
        done = reconcile(space, outlook, relations, consistency.mean if consistency else "harmonic")
        if round_ == 0:
            adjustments += done.adjustments
        misses = done.relations.misses(step.events)
        unmet = (misses > 1e-11).any(axis=-1)
        if not unmet.any():
            break
        fitted = rates_from_events(space, start, done.events, space.interval, done.relations.involved, rates)
        rates = np.where(np.asarray(unmet)[..., None, None, None], fitted.rates, rates)
        step = advance(space, start, rates)
        if round_ == 0:
            adjustments += fitted.adjustments
    else:
        *batch, worst = np.unravel_index(misses.argmax(), misses.shape)
        raise Contradiction([relations.origins[worst]], tuple(int(i) for i in batch))

    count = len(goals.origins)
    imposed = Relations(
        done.relations.coefficients[..., :count, :, :],
        done.relations.constants[..., :count],
        goals.followers,
        goals.origins,
    )
    return Calibration(rates, imposed, events_before, step.events, adjustments)
