"""The consistency problem when formula 5.6 gives negative events or more exits than people.

The objective stays that of eq. 5.5. Broken bounds are added as constraints until none is broken, and each round is a
least-distance problem, solved exactly through non-negative least squares (Lawson and Hanson's reduction).
"""

from dataclasses import replace

import numpy as np
import scipy

from hhproj.model.arrays import ROUNDING, Array, Mask
from hhproj.model.consistency.relations import Outlook, Relations
from hhproj.model.interval.accounting import survivors, turnover
from hhproj.model.space import StateSpace

_BROKEN = 1e-9


def broken_bounds(space: StateSpace, start: Array, before: Array, after: Array) -> tuple[Mask, Mask]:
    """The events, and the states at the end of the interval, that are negative after an adjustment."""
    size = turnover(space, start, np.maximum(np.abs(before), np.abs(after)))
    return ~space.is_entry & (after < -ROUNDING * np.abs(before)), survivors(space, start, after) < -ROUNDING * size


def nearest_within_bounds(
    space: StateSpace, outlook: Outlook, events: Array, weights: Array, relations: Relations, where: Mask
) -> tuple[Array, Mask]:
    """Minimise the sum of change^2 / weight from `events`, within the relations and the bounds.

    events, weights: (..., sex, age, event). The outlook gives the population, and the scale of rounding errors.
    Only the populations `where` (...) says are changed. Gives the events, and where the problem has no solution.
    """
    solution, impossible = events.copy(), np.zeros(where.shape, dtype=bool)
    if not where.any():
        return solution, impossible
    start, before, events, weights = outlook.population[where], outlook.events[where], events[where], weights[where]
    relations = replace(relations, coefficients=relations.coefficients[where], constants=relations.constants[where])
    problems = list(map(_Problem, weights, relations.coefficients, relations.constants - relations.totals(events)))

    # A little slack keeps a problem solvable whose only solutions lie on the bounds.
    size = turnover(space, start, before)
    spare_events = events + 0.1 * ROUNDING * np.abs(before)
    spare_persons = survivors(space, start, events) + 0.1 * ROUNDING * size
    bound_events, bound_states = np.zeros(events.shape, dtype=bool), np.zeros(start.shape, dtype=bool)
    result, failed = events.copy(), np.zeros(len(events), dtype=bool)
    unsettled = np.arange(len(events))
    while len(unsettled):
        for own in unsettled:
            spare = np.concatenate([spare_events[own][bound_events[own]], spare_persons[own][bound_states[own]]])
            problem = problems[own]
            if (change := problem.solve(space, bound_events[own], bound_states[own], spare)) is None:
                failed[own] = True
            else:
                result[own].flat[problem.cells] = events[own].take(problem.cells) + change
        negative, overdrawn = broken_bounds(space, start[unsettled], before[unsettled], result[unsettled])
        is_new = anywhere(negative & ~bound_events[unsettled], overdrawn & ~bound_states[unsettled])
        bound_events[unsettled] |= negative
        bound_states[unsettled] |= overdrawn
        unsettled = unsettled[is_new & ~failed[unsettled]]

    # A problem that has no solution can seem to have one, which then breaks the very bounds that were imposed.
    is_within = survivors(space, start, result) >= -_BROKEN * (1 + size)
    failed |= anywhere(~is_within, bound_events & (result < -_BROKEN * (1 + np.abs(before))))
    solution[where], impossible[where] = result, failed | ~relations.hold(result)
    return solution, impossible


def anywhere(*masks: Mask) -> Mask:
    """(...) The populations in which any cell of any of the masks is set."""
    return np.asarray(np.any([mask.any(axis=(-3, -2, -1)) for mask in masks], axis=0))


class _Problem:
    """That of one population, in the changes of its movable `cells`, each divided by the root of its weight."""

    def __init__(self, weights: Array, coefficients: Array, gaps: Array) -> None:
        self.cells = np.flatnonzero(weights > 0)
        self.root = np.sqrt(weights.take(self.cells))
        self.sex, self.age, self.event = np.unravel_index(self.cells, weights.shape)

        # The relations are the same at every age, so their directions are found for the sums and then shared out.
        total = np.sqrt(weights.sum(axis=1)).ravel()
        equations = coefficients.reshape(len(gaps), -1) * total
        asking, columns = np.asarray(equations.any(axis=1)), np.asarray(equations.any(axis=0))
        equations = equations[asking][:, columns]
        length = np.linalg.norm(equations, axis=1)
        left, singular, right = np.linalg.svd(equations / length[:, None], full_matrices=False)
        kept = singular > 1e-11
        directions = np.zeros((len(total), np.count_nonzero(kept)))
        directions[columns] = right[kept].T / total[columns, None]
        self.basis = directions[self.sex * weights.shape[-1] + self.event] * self.root[:, None]
        self.unbounded = self.basis @ (left[:, kept].T @ (gaps[asking] / length) / singular[kept])

    def solve(self, space: StateSpace, events: Mask, states: Mask, spare: Array) -> Array | None:
        """The change in each cell, if these events and then these states may fall by `spare` at most."""
        if not len(spare):
            return np.asarray(self.root * self.unbounded)
        rows = self._bound_rows(space, events, states) * self.root
        length = np.linalg.norm(rows, axis=1)
        length[length == 0] = 1.0
        rows /= length[:, None]
        along = rows - rows @ self.basis @ self.basis.T
        extra = _least_distance(np.where(np.abs(along) > 1e-14, along, 0.0), -spare / length - rows @ self.unbounded)
        return None if extra is None else self.root * (self.unbounded + extra - self.basis @ (extra @ self.basis))

    def _bound_rows(self, space: StateSpace, events: Mask, states: Mask) -> Array:
        """For each bounded event and state, what a change in each cell adds to it: (bound, cell)."""
        sex, age, state = np.nonzero(states)
        in_cohort = space.effect.T[state].take(self.event, axis=1) * (self.age == age[:, None])
        born = (space.born_into.T[state] * (age == 0)[:, None]).take(self.event, axis=1)
        own = self.cells == np.flatnonzero(events)[:, None]
        whose = np.where(space.is_birth[self.event], space.mothers, self.sex)
        return np.concatenate([own, in_cohort * (whose == sex[:, None]) + born * (self.sex == sex[:, None])])


def _least_distance(rows: Array, floors: Array) -> Array | None:
    """The shortest x with rows @ x >= floors, or None if there is none."""
    scale = floors.max()
    if scale <= 0:
        return np.zeros(rows.shape[1])
    system = np.vstack([rows.T, floors / scale])
    target = np.zeros(len(system))
    target[-1] = 1.0
    multipliers, distance = scipy.optimize.nnls(system, target, maxiter=30 * len(rows) + 100)
    if distance < 1e-7:
        return None
    # The binding rows hold as equations, and solving those is more accurate than reading x off the residual.
    binding = multipliers > 0
    return np.asarray(np.linalg.lstsq(rows[binding], floors[binding], rcond=1e-11)[0])
