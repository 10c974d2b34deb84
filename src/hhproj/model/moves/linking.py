"""One interval for areas that exchange persons."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from hhproj.model.arrays import Array, ratio
from hhproj.model.interval.sojourn import mean_populations
from hhproj.model.interval.step import Step, advance
from hhproj.model.moves.destinations import Links, Route, by_area, by_cohort
from hhproj.model.moves.steering import Steering
from hhproj.model.space import StateSpace

_CORRECTED_ROUNDS = 8
_ROUNDS = 3000
_PRECISION = 1e-14  # of a cohort's moves


@dataclass
class Moves:
    """How a projection takes its steps. In this class the areas are independent. Intervals are counted from 1."""

    space: StateSpace
    steering: Steering | None = field(default=None, kw_only=True)

    def advance(self, number: int, start: Array, rates: Array) -> Step:
        return advance(self.space, start, rates)

    def is_settled(self, number: int, end: Callable[[], Array]) -> bool:
        """Given the persons at the interval's end. If it is not, the interval must be taken again."""
        return True


@dataclass
class KnownMoves(Moves):
    """Those that were found for all areas together, so that a few can repeat their part: (interval, area, ...)."""

    arrivals: Array
    factors: Array

    def advance(self, number: int, start: Array, rates: Array) -> Step:
        changed = _with_departures(self.space, rates, self.factors[number - 1])
        return advance(self.space, start, changed, self.arrivals[number - 1])


@dataclass
class LinkedMoves(Moves):
    """Arrays have all areas, perhaps several times over. Each of `changes` has a factor for every interval.

    After a step, `factors` has what the changes and the steering did to its rates of departure.
    """

    links: Links
    pull: Array
    changes: Sequence[tuple[Route, Array]] = ()
    factors: Array = field(init=False)
    _last: tuple[Links, Array, Array, Step] | None = field(default=None, init=False)

    def advance(self, number: int, start: Array, rates: Array) -> Step:
        """The arrivals are the departures of a step that has those arrivals, for some who come go on again."""
        space, areas = self.space, self.links.areas
        routes = [(route, float(factors[number - 1])) for route, factors in self.changes]
        links = Links(areas, self.links.table, routes) if routes else self.links
        boosts = self.steering.boosts(number, len(start) // areas) if self.steering else np.ones((1, areas))
        pull = self.pull * boosts[:, None, None, :, None]
        reach = links.outward(pull)
        changed = reach / self.links.outward(self.pull) if routes or self.steering else np.ones(1)
        self.factors = by_area(np.broadcast_to(changed, by_cohort(start, areas).shape))
        rates, inverse = _with_departures(space, rates, self.factors), ratio(1.0, reach)

        is_warm = self._last and np.shape(self._last[-1].arrivals) == start.shape
        arrivals = by_cohort(np.zeros_like(start) + (self._last[-1].arrivals if self._last and is_warm else 0), areas)
        onward, last_gap = None, np.inf
        for round_ in range(_ROUNDS):
            step = advance(space, start, rates, by_area(arrivals))
            push = by_cohort(step.events[..., space.is_move], areas) * inverse
            lacking = pull * links.inward(push) - arrivals
            size = np.maximum((arrivals + lacking).sum(axis=(-2, -1), keepdims=True), 1.0)
            gap = float((np.abs(lacking).sum(axis=(-2, -1), keepdims=True) / size).max())
            if gap < _PRECISION or 100 * _PRECISION > gap >= last_gap:
                break
            last_gap, term = gap, lacking
            # Departures are linear in the arrivals, unless a step has to mend something. So the sum of all onward
            # moves is nearly exact, and costs far less than more steps would.
            for _ in range(100 if round_ < _CORRECTED_ROUNDS else 0):
                onward = self._onward(step.rates) * inverse[..., None, :] if onward is None else onward
                term = pull * links.inward(np.einsum("...i,...ij->...j", term, onward))
                lacking = lacking + term
                if (np.abs(term).sum(axis=(-2, -1), keepdims=True) / size).max() < max(1e-6 * gap, _PRECISION / 10):
                    break
            arrivals = np.maximum(arrivals + lacking, 0.0)
        self._last = links, push, pull, step
        return step

    def is_settled(self, number: int, end: Callable[[], Array]) -> bool:
        assert self._last
        return not self.steering or self.steering.is_met(number, end, np.asarray(self._last[-1].arrivals))

    def flows(self) -> Array:
        """(origin, destination) In the last step, of the first run of the areas."""
        assert self._last
        links, push, pull, _ = self._last
        matrices = np.broadcast_to(links.matrix, (*push.shape[1:3], links.areas, links.areas))
        pull = np.broadcast_to(pull, push.shape)
        cohorts = np.ndindex(push.shape[1:3])
        return np.asarray(sum(matrices[own] * (push[0][own] @ pull[0][own].T) for own in cohorts))

    def _onward(self, rates: Array) -> Array:
        """By cohort, (state, state): the departures within the interval for each person who arrives."""
        space, unit = self.space, np.eye(len(self.space.states))
        generator = space.generator(space.for_mothers(rates), space.interval)
        mean = mean_populations(space.method, generator, 0 * unit, unit)
        return by_cohort(space.interval * mean * rates[..., None, space.is_move], self.links.areas)


def _with_departures(space: StateSpace, rates: Array, factors: Array) -> Array:
    changed = rates.copy()
    changed[..., space.is_move] *= factors
    return changed
