"""Rates between states from two stocks of a cohort, where no events were recorded.

Iterative proportional fitting finds the transitions that join the two stocks and are closest to a prior's. The events
behind those transitions are the ones that the prior expects, given where each person began and ended. Gill's estimator
turns them into intensities, which are therefore valid, use only allowed events, and lead from one stock to the other.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from hhproj.model.adjustment import ALL_VIEWS, Adjustment, Kind
from hhproj.model.arrays import Array, difference, ratio
from hhproj.model.estimation.moments import rates_from_events
from hhproj.model.interval.accounting import survivors
from hhproj.model.interval.step import Step
from hhproj.model.space import StateSpace

LITTLE_MOVEMENT = 0.001
"""The yearly rate of every allowed event in the default prior."""

LEAST_PRIOR = 1e-5
"""A prior's zero would forbid an event that the model allows, and that the stocks may need."""


_ROUNDS = 20_000
_BLOCK = 1000  # cells, few enough to stay in the processor's cache
_TOLERANCE = 1e-12

PRIOR_RAISED = Kind("prior rate raised", ALL_VIEWS)
_STAYS = Kind("cohort taken to stay in its states", ALL_VIEWS)
_NOT_REACHED = Kind("second stock not reached", ALL_VIEWS)


@dataclass(frozen=True)
class Inferred:
    """transitions: (..., sex, age, origin, destination), of the persons at the start."""

    transitions: Array
    step: Step


def infer_rates(space: StateSpace, start: Array, end: Array, prior: Array | None = None) -> Inferred:
    """start, end: (..., sex, age, state), both by the age at the start. prior: (..., sex, age, event), yearly rates.

    Only the shares of the states count: a cohort keeps its size. The two oldest cohorts cannot be told apart at the
    end, and are fitted as one. Those born in the interval enter as the youngest group was found at its end.
    """
    is_internal, noted = space.of_kind("internal"), []
    shape = (*start.shape[:-1], len(space.events))
    given = np.broadcast_to(is_internal * (LITTLE_MOVEMENT if prior is None else prior), shape)
    first, last = _oldest_as_one(start), _oldest_as_one(end)
    size, left = first.sum(axis=-1, keepdims=True), last.sum(axis=-1, keepdims=True)
    last = ratio(last * size, left, first)
    is_unknown = (size * left == 0) & (np.array(space.ages) >= 0)[:, None] & np.full(start.shape, True)
    why = "one of its two stocks has nobody, so there is nothing to infer its moves from"
    noted.append(Adjustment(_STAYS, why, "state", is_unknown))

    # Nobody passes through a state that the cohort is never seen in, as a child would through marriage.
    seen = (first + last > 0).astype(float)
    possible = is_internal & (seen @ np.abs(space.effect).T == 2) & (left > 0)
    used = possible * np.maximum(given, LEAST_PRIOR)
    used[..., -1, :] = used[..., -2, :]
    why = "the prior has next to none of an event that the model allows, and that the stocks may need"
    noted.append(Adjustment(PRIOR_RAISED, why, "event", possible & (difference(given, LEAST_PRIOR) < 0), given, used))

    generator = space.generator(used, space.interval)
    expected = transition_matrices(space, used)
    transitions = fit_margins(first[..., None] * expected, first, last)
    events = _events_behind(space, generator, ratio(transitions, expected))
    fitted = rates_from_events(space, first, events, space.interval, np.array(True), np.zeros(shape))

    own = ratio(start, first)[..., None] * transitions
    reached = survivors(space, first, events)
    why = "no allowed events lead from the first stock to the second; migration or errors may be the cause"
    noted.append(Adjustment(_NOT_REACHED, why, "state", np.abs(reached - last) > 1e-7 * size, last, reached))
    rates, part = fitted.rates, ratio(start.sum(axis=-1, keepdims=True), size)
    events = events * part
    rates[..., 0, space.is_entry] = events[..., 0, space.is_entry] = end[..., 0, :]
    return Inferred(own, Step(fitted.person_years * part, events, rates, (*noted, *fitted.adjustments)))


def transition_matrices(space: StateSpace, rates: Array) -> Array:
    """Over one interval, by the rates between states: (..., event) -> (..., origin, destination)."""
    generator = space.generator(rates * space.of_kind("internal"), space.interval)
    return np.asarray(np.maximum(scipy.linalg.expm(generator), 0.0) * _reachable(generator))


def fit_margins(seed: Array, rows: Array, columns: Array) -> Array:
    """The table closest to the seed with these sums. If there is none, the rows hold and the columns come near.

    seed: (..., n, n); rows, columns: (..., n). A row with nowhere to go stays on the diagonal.
    """
    size = seed.shape[-1]
    table, rows, columns = seed.reshape(-1, size, size).copy(), rows.reshape(-1, size), columns.reshape(-1, size)
    cells = np.arange(len(table))
    for _ in range(_ROUNDS // 20):
        moving = np.zeros(len(cells), dtype=bool)
        for block in range(0, len(cells), _BLOCK):
            own = cells[block : block + _BLOCK]
            fitted = _raked(*(np.moveaxis(part[own], 0, -1).copy() for part in (table, rows, columns))).transpose(
                2, 0, 1
            )
            moving[block : block + _BLOCK] = np.abs(fitted - table[own]).max(axis=(1, 2)) > _TOLERANCE * rows[own].sum(
                axis=1
            )
            table[own] = fitted
        if not (cells := cells[moving]).size:
            break
    stuck = np.where(table.sum(axis=2) > 0, 0.0, rows)
    return (table + stuck[..., None] * np.eye(size)).reshape(seed.shape)


def _raked(table: Array, rows: Array, columns: Array) -> Array:
    """Twenty rounds, with the cells on the last axis. The factors go into the table before they can overflow."""
    for _ in range(4):
        by_row = np.ones(rows.shape)
        for _ in range(5):
            by_column = ratio(columns, np.einsum("ijc,ic->jc", table, by_row))
            by_row = ratio(rows, np.einsum("ijc,jc->ic", table, by_column))
        table *= by_row[:, None]
        table *= by_column
    return table


def _oldest_as_one(persons: Array) -> Array:
    pooled = persons.copy()
    pooled[..., -2:, :] = persons[..., -2:, :].sum(axis=-2, keepdims=True)
    return pooled


def _reachable(generator: Array) -> Array:
    """One where a chain of events leads from the row's state to the column's. It clears `expm` of rounding errors."""
    links = (generator > 0) + np.eye(generator.shape[-1])
    for _ in range(generator.shape[-1].bit_length()):
        links = np.sign(links @ links)
    return np.asarray(links)


def _events_behind(space: StateSpace, generator: Array, weights: Array) -> Array:
    """The expected events of a Markov process that is seen at both ends.

    From i to j there are M[i, j] times the integral over t of (exp(M t)' W exp(M (1 - t))')[i, j], where W, `weights`,
    has each transition's persons over its probability. That integral is a block of one matrix exponential.
    """
    size = generator.shape[-1]
    scale = weights.max(axis=(-2, -1), keepdims=True)
    block = np.zeros((*generator.shape[:-2], 2 * size, 2 * size))
    block[..., :size, :size] = block[..., size:, size:] = generator.mT
    block[..., :size, size:] = ratio(weights, scale)
    moves = np.maximum(generator * scale * scipy.linalg.expm(block)[..., :size, size:], 0.0)
    events = np.zeros((*generator.shape[:-2], len(space.events)))
    pairs = [[space.states.index(state) for state in pair] for pair in space.internal_events]
    origins, destinations = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    events[..., : len(pairs)] = moves[..., origins, destinations]
    return events
