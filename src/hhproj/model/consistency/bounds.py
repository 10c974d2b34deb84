"""The consistency problem of one population when formula 5.6 gives negative events or more exits than people.

The objective stays that of eq. 5.5. Broken bounds are added as constraints until none is broken, and each round is a
least-distance problem, solved exactly through non-negative least squares (Lawson and Hanson's reduction).
"""

import numpy as np
import scipy

from hhproj.model.arrays import ROUNDING, Array, Mask, ratio
from hhproj.model.consistency.relations import Outlook, Relations
from hhproj.model.interval.accounting import survivors, turnover
from hhproj.model.space import StateSpace

_BROKEN = 1e-9


def broken_bounds(space: StateSpace, start: Array, before: Array, after: Array) -> tuple[Mask, Mask]:
    """The events, and the states at the end of the interval, that are negative after an adjustment."""
    size = turnover(space, start, np.maximum(np.abs(before), np.abs(after)))
    return ~space.is_entry & (after < -ROUNDING * np.abs(before)), survivors(space, start, after) < -ROUNDING * size


def nearest_within_bounds(
    space: StateSpace, outlook: Outlook, events: Array, weights: Array, relations: Relations
) -> Array | None:
    """Minimise the sum of change^2 / weight from `events`, within the relations and the bounds; None if impossible.

    events, weights: (sex, age, event). The outlook gives the population, and the scale of rounding errors.
    """
    start, coefficients, constants = outlook.population, relations.coefficients, relations.constants
    movable = weights > 0
    root = np.sqrt(weights[movable])

    # The relations are the same at every age, so their directions are found for the sums and then shared out.
    total = np.sqrt(weights.sum(axis=1)).ravel()
    equations = coefficients.reshape(len(constants), -1) * total
    asking, columns = np.asarray(equations.any(axis=1)), np.asarray(equations.any(axis=0))
    equations = equations[asking][:, columns]
    length = np.linalg.norm(equations, axis=1)
    gaps = (constants - relations.totals(events))[asking] / length
    left, singular, right = np.linalg.svd(equations / length[:, None], full_matrices=False)
    kept = singular > 1e-11
    directions = np.zeros((np.count_nonzero(kept), len(total)))
    directions[:, columns] = right[kept] / total[columns]
    sexes, _, kinds = np.nonzero(movable)
    basis = directions.take(sexes * events.shape[-1] + kinds, axis=1) * root
    unbounded = (left[:, kept].T @ gaps / singular[kept]) @ basis

    end, size = survivors(space, start, events), turnover(space, start, outlook.events)
    bound_events, bound_states = np.zeros(events.shape, dtype=bool), np.zeros(start.shape, dtype=bool)
    change = unbounded
    while True:
        result = events.copy()
        result[movable] += root * change
        negative, overdrawn = broken_bounds(space, start, outlook.events, result)
        if not (negative & ~bound_events).any() and not (overdrawn & ~bound_states).any():
            # A problem that has no solution can seem to have one, which then breaks the very bounds that were imposed.
            is_within = (survivors(space, start, result) >= -_BROKEN * (1 + size)).all() and (
                result[bound_events] >= -_BROKEN * (1 + np.abs(outlook.events[bound_events]))
            ).all()
            return result if is_within and relations.hold(result) else None
        bound_events |= negative
        bound_states |= overdrawn

        rows = _bound_rows(space, bound_events, bound_states)[:, movable] * root
        # A little slack keeps a problem solvable whose only solutions lie on the bounds.
        floors = -np.concatenate([events[bound_events], end[bound_states]])
        floors -= 0.1 * ROUNDING * np.concatenate([np.abs(outlook.events[bound_events]), size[bound_states]])
        length = np.linalg.norm(rows, axis=1)
        rows, floors = ratio(rows, length[:, None]), ratio(floors, length, otherwise=floors)
        along = rows - rows @ basis.T @ basis
        extra = _least_distance(np.where(np.abs(along) > 1e-14, along, 0.0), floors - rows @ unbounded)
        if extra is None:
            return None
        change = unbounded + extra - extra @ basis.T @ basis


def _bound_rows(space: StateSpace, events: Mask, states: Mask) -> Array:
    """For each bounded event and state, what a change in each event adds to it: (bound, sex, age, event)."""
    own = np.zeros((np.count_nonzero(events), *events.shape))
    own[np.arange(len(own)), *np.nonzero(events)] = 1.0
    sex, age, state = np.nonzero(states)
    effects = np.zeros((len(sex), *events.shape))
    effects[np.arange(len(sex)), sex, age] = space.effect.T[state]
    effects[np.flatnonzero(age == 0), sex[age == 0]] += space.born_into.T[state[age == 0], None]
    return np.concatenate([own, effects])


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
