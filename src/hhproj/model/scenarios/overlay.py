"""Rates from elsewhere, laid over the model's own. One that names no state sets the level for its sex and age."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from hhproj.model.adjustment import RATE_VIEWS, SCENARIO_RATE_VIEWS, Adjustment, Kind
from hhproj.model.arrays import Array, Mask, ratio
from hhproj.model.interval.accounting import events_from
from hhproj.model.interval.step import advance
from hhproj.model.moves.linking import Moves
from hhproj.model.scenarios.projector import Projector
from hhproj.model.space import StateSpace

_ROUNDS = 100
_STEERED_ROUNDS = 10
_MOST_RISK = 10.0  # a state's rate is raised to at most so many times the level, or else to 1 a year
_RISKS_NOT_KEPT = Kind("relative risks not kept", SCENARIO_RATE_VIEWS)
_OVER_ENTRANTS = Kind("rates spread over entrants too", f"rates {RATE_VIEWS}", events=("exit", "internal"))


@dataclass(frozen=True)
class Given:
    """`cover` is the share of a rate that is replaced, and `value` what replaces it: (..., sex, age, event)."""

    value: Array
    cover: Array

    def over(self, rates: Array | float) -> Array:
        return self.value + (1 - self.cover) * rates


@dataclass(frozen=True)
class Overlay:
    """What is given for all states, and what is given for one. The second goes over the first.

    `is_share` marks the emigration and the changes of state that were given as shares of those at the start.
    """

    general: Given
    specific: Given
    is_share: Mask

    @property
    def alone(self) -> Array:
        """The rates where the model has none of its own."""
        return self.specific.over(self.general.value)

    def repeated(self, times: int) -> "Overlay":
        """For so many runs of the areas."""
        parts = (self.general.value, self.general.cover, self.specific.value, self.specific.cover)
        tiled = [np.tile(part, (1, times, 1, 1, 1)) for part in parts]
        return Overlay(Given(*tiled[:2]), Given(*tiled[2:]), np.tile(self.is_share, (1, times, 1, 1, 1)))


def laid_over(projector: Projector, rates: Array, overlay: Overlay) -> tuple[Array, Adjustment]:
    """rates: (interval, area, sex, age, event). The states keep their relative risks.

    A level is the events of all states divided by their person-years, in the population as it is aligned.
    """
    space = projector.space
    why = "the model's own rates are zero or too uneven to give the level; all states get the same rate on top"
    noted = Adjustment(_RISKS_NOT_KEPT, why, "event", np.zeros(rates.shape, dtype=bool))
    if len(space.states) == 1 or not overlay.general.cover[..., ~space.is_entry].any():
        return overlay.specific.over(overlay.general.over(rates)), noted
    moves = projector.steered()

    def better(number: int, persons: Array, tried: Array) -> Array:
        general, specific = (Given(own.value[number], own.cover[number]) for own in (overlay.general, overlay.specific))
        lived = moves.advance(number + 1, persons, projector.with_fathers(tried)).person_years
        levelled, noted.where[number] = _levelled(space, lived, rates[number], general)
        return projector.with_widowhood(rates[number], specific.over(levelled), "stated")

    found = rates
    for _ in range(_STEERED_ROUNDS if moves.steering else 1):  # the steering is known only after an interval's rates
        last, found = found, _solved_along(replace(projector, steered=lambda: moves), found, better)
        if np.allclose(found, last, rtol=1e-9, atol=0):
            break
    return found, replace(noted, before=rates, after=found)


def sparing_entrants(
    space: StateSpace, start: Array, rates: Array, is_share: Mask, moves: Moves
) -> tuple[Array, Adjustment]:
    """Rates at which the marked events are as many as they would be if nobody entered the cohort.

    An office divides all of a year's emigrants, also those who came in that year, by the persons at its start. The
    model exposes entrants to the rates as well, and would count those twice.
    """
    is_share = is_share & (rates[..., space.is_entry].any(axis=-1, keepdims=True) | space.has_moves)
    why = "they are shares of those at the start, which already count the events of those who enter later"
    noted = Adjustment(_OVER_ENTRANTS, why, "area", np.asarray(is_share.any(axis=(0, 2, 3, 4))))
    if not is_share.any():
        return rates, noted
    wanted: dict[int, Array] = {}

    def better(number: int, persons: Array, tried: Array) -> Array:
        own, is_newborn = rates[number], np.array(space.ages)[:, None] < 0
        if number not in wanted:  # the newborn keep the mothers who entered
            arrivals = moves.advance(number + 1, persons, own).arrivals if space.has_moves else 0.0
            closed = (
                advance(space, persons, own * ~(space.is_entry & ages), np.where(ages, 0.0, arrivals)).events
                for ages in (is_newborn, np.array(True))
            )
            wanted[number] = np.where(is_newborn, next(closed), next(closed))
        exposure = events_from(
            space, moves.advance(number + 1, persons, tried).person_years, np.ones(len(space.events))
        )
        return np.asarray(np.where(is_share[number], np.minimum(ratio(wanted[number], exposure, own), 2 * own), own))

    return _solved_along(Projector(space, start, rates[0], lambda: moves, lambda: moves), rates, better), noted


def _solved_along(projector: Projector, rates: Array, better: Callable[[int, Array, Array], Array]) -> Array:
    """Rates that depend on the population, which is projected along.

    `better` gives an interval's next rates from its number, its persons at the start, and the last rates tried.
    """
    found, starts = rates.copy(), [projector.start]

    def each_interval() -> Iterator[Array]:
        for number in range(len(rates)):
            for _ in range(_ROUNDS):
                tried = found[number].copy()
                found[number] = better(number, starts[-1], tried)
                if np.allclose(found[number], tried, rtol=1e-12, atol=0):
                    break
            yield found[number]

    for number, interval in enumerate(projector.intervals(each_interval()), start=1):
        starts.append(projector.align(number, interval.end))
    return found


def _levelled(space: StateSpace, person_years: Array, rates: Array, given: Given) -> tuple[Array, Mask]:
    """One interval's rates at the given level, and where that took more than a factor."""
    alike = _alike(space)
    person_years = np.where(person_years.any(axis=-1, keepdims=True), person_years, 1.0)
    exposure = events_from(space, person_years, np.ones(len(space.events)))
    at_risk = (exposure * space.shares) @ alike
    # Fertility is per woman, also where those in some states have no children.
    women = np.broadcast_to(person_years[..., [space.mothers], :, :].sum(axis=-1, keepdims=True), at_risk.shape)
    level = ratio((exposure * given.value) @ alike, at_risk, ratio(given.value, space.shares))
    wanted, replaced = level * np.where(space.is_birth, women, at_risk), given.cover * rates
    highest = np.maximum(np.maximum(_MOST_RISK * level, 1.0), replaced)
    scaled = np.minimum(replaced * ratio(wanted, (exposure * replaced) @ alike), highest)
    lacking = wanted - (exposure * scaled) @ alike
    is_lacking = (lacking > 1e-9 * wanted) & ~space.is_entry
    scaled = np.where(is_lacking, np.minimum(scaled + space.shares * ratio(lacking, at_risk, level), highest), scaled)
    return np.where(space.is_entry, given.over(rates), rates - replaced + scaled), is_lacking


def _alike(space: StateSpace) -> Array:
    """(event, event) One where two events are the same but for the state that they start from."""
    names = np.array([f"{event.kind} {event.destination * (event.kind != 'birth')}" for event in space.events])
    return np.asarray(names[:, None] == names, dtype=np.float64)
