"""Rates from elsewhere, laid over the model's own. One that names no state sets the level for its sex and age."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array, Mask, ratio
from hhproj.model.interval.accounting import events_from
from hhproj.model.interval.step import advance
from hhproj.model.scenarios.projection import Consistency, project
from hhproj.model.space import StateSpace

_ROUNDS = 100
_MOST_RISK = 10.0  # a state's rate is raised to at most so many times the level, or else to 1 a year


@dataclass(frozen=True)
class Given:
    """`cover` is the share of a rate that is replaced, and `value` what replaces it: (..., sex, age, event)."""

    value: Array
    cover: Array

    def over(self, rates: Array | float) -> Array:
        return self.value + (1 - self.cover) * rates


@dataclass(frozen=True)
class Overlay:
    """What is given for all states, and what is given for one. The second goes over the first."""

    general: Given
    specific: Given

    @property
    def alone(self) -> Array:
        """The rates where the model has none of its own."""
        return self.specific.over(self.general.value)

    def repeated(self, times: int) -> "Overlay":
        """For so many runs of the areas."""
        parts = (self.general.value, self.general.cover, self.specific.value, self.specific.cover)
        tiled = [np.tile(part, (1, times, 1, 1, 1)) for part in parts] if times > 1 else parts
        return Overlay(Given(*tiled[:2]), Given(*tiled[2:]))


def laid_over(
    space: StateSpace, start: Array, rates: Array, overlay: Overlay, consistency: Consistency | None
) -> tuple[Array, Adjustment]:
    """rates: (interval, area, sex, age, event). The states keep their relative risks.

    A level is the events of all states divided by their person-years. These follow from the rates, so the population
    is projected along.
    """
    why = "the model's own rates are zero or too uneven to give the level; all states get the same rate on top"
    noted = Adjustment("relative risks not kept", why, "event", np.zeros(rates.shape, dtype=bool))
    if len(space.states) == 1 or not overlay.general.cover[..., ~space.is_entry].any():
        return overlay.specific.over(overlay.general.over(rates)), noted
    found, evened, starts = np.empty_like(rates), noted.where.copy(), [start]

    def each_interval() -> Iterator[Array]:
        for number, own in enumerate(rates):
            general, specific = (
                Given(part.value[number], part.cover[number]) for part in (overlay.general, overlay.specific)
            )
            new = own
            for _ in range(_ROUNDS):
                levelled, evened[number] = _levelled(space, advance(space, starts[-1], new).person_years, own, general)
                last, new = new, specific.over(levelled)
                if np.allclose(new, last, rtol=1e-11, atol=0):
                    break
            found[number] = new
            yield new

    for interval in project(space, start, each_interval(), consistency):
        starts.append(interval.end)
    return found, replace(noted, where=evened, before=rates, after=found)


def _levelled(space: StateSpace, person_years: Array, rates: Array, given: Given) -> tuple[Array, Mask]:
    """One interval's rates at the given level, and where that took more than a factor."""
    alike = _alike(space)
    person_years = np.where(person_years.any(axis=-1, keepdims=True), person_years, 1.0)
    exposure = events_from(space, person_years, np.ones(len(space.events)))
    at_risk = exposure @ alike
    # Fertility is per woman, also where those in some states have no children.
    women = np.broadcast_to(person_years[..., [space.mothers], :, :].sum(axis=-1, keepdims=True), at_risk.shape)
    level = ratio((exposure * given.value) @ alike, at_risk, given.value)
    wanted, replaced = level * np.where(space.is_birth, women, at_risk), given.cover * rates
    highest = np.maximum(np.maximum(_MOST_RISK * level, 1.0), replaced)
    scaled = np.minimum(replaced * ratio(wanted, (exposure * replaced) @ alike), highest)
    lacking = wanted - (exposure * scaled) @ alike
    is_lacking = (lacking > 1e-9 * wanted) & ~space.is_entry
    scaled = np.where(is_lacking, np.minimum(scaled + ratio(lacking, at_risk, level), highest), scaled)
    return np.where(space.is_entry, given.over(rates), rates - replaced + scaled), is_lacking


def _alike(space: StateSpace) -> Array:
    """(event, event) One where two events are the same but for the state that they start from."""
    names = np.array([f"{event.kind} {event.destination * (event.kind != 'birth')}" for event in space.events])
    return np.asarray(names[:, None] == names, dtype=np.float64)
