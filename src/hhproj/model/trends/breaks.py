"""Breaks in a history: one-off steps, as from a new definition or a reform, which are no part of a trend."""

import numpy as np

from hhproj.model.arrays import Array, Index, Mask, ratio
from hhproj.model.results.static import shares_of
from hhproj.model.trends.slopes import Periods, along

BREAK_SIZE = 10.0
"""A break is so many times as irregular as its state's median change, in squares."""

_NEIGHBOURS = 5  # the median of so many changes is not moved by two steps among them
_EXPLAINED = 0.9  # of the variance of a level's changes, by one step
_SMALLEST_STEP = 0.05  # in the logarithm of a level
_STANDARD_ERRORS = 5


def find_breaks(dates: tuple[int, ...], persons: Array) -> Mask:
    """(date, area, state) Where the shares took a step since the date before. persons: (date, area, sex, age, state).

    All sexes and ages are judged together. A step must stand out from the state's other changes and from chance, and be
    larger than the regular change, both at that time and in the median year.
    """
    regular, irregular = _changes(dates, persons)
    sizes = persons.sum(axis=-1, keepdims=True)
    precision = 4 * np.minimum(sizes[1:], sizes[:-1])  # of the square root of a share
    changes = regular + irregular
    beside = np.concatenate([changes[:1], changes, changes[-1:]])
    parts = regular, irregular, changes - beside[:-2], changes - beside[2:]
    usual, found, *jumps = ((precision * part**2).sum(axis=(2, 3)) for part in parts)
    chance = (precision > 0).sum(axis=(2, 3))
    usual = np.maximum(usual, np.median(usual, axis=0))
    is_sudden = np.minimum(found, np.maximum(*jumps)) > usual  # at the ends, the median lags behind a smooth curve
    is_break = is_sudden & (found > BREAK_SIZE * np.maximum(np.median(found, axis=0), chance))
    return np.concatenate([np.zeros_like(is_break[:1]), is_break])


def without_breaks(dates: tuple[int, ...], persons: Array, is_break: Mask) -> Array:
    """The stocks as if each step had been taken before the first date. The states without a break make room."""
    shares = shares_of(persons)[0]
    steps = _changes(dates, persons)[1] * is_break[1:, :, None, None]
    later = np.concatenate([np.cumsum(steps[::-1], axis=0)[::-1], np.zeros_like(steps[:1])])
    shifted = np.maximum(np.sqrt(shares) + later, 0.0) ** 2 * (later != 0)
    others = shares * (later == 0)
    room = np.maximum(1 - shifted.sum(axis=-1, keepdims=True), 0.0)
    linked = shifted + others * ratio(room, others.sum(axis=-1, keepdims=True))
    return np.asarray(ratio(linked, linked.sum(axis=-1, keepdims=True), shares) * persons.sum(axis=-1, keepdims=True))


def find_steps(periods: Periods, events: Array, exposure: Array) -> Index:
    """(event,) The year in which a rate's level took one step, or else 0. events, exposure: (period, sex, age, event).

    Periods overlap, so a step shows as a ramp. It is told from a new trend only if the periods on both sides of that
    ramp change alike: two before it, and three after.
    """
    years = np.array(periods.years)
    counted, usual = events.sum(axis=(1, 2)), ratio(events.sum(axis=0), exposure.sum(axis=0))
    levels = np.log((counted + 0.5) / ((usual * exposure).sum(axis=(1, 2)) + 0.5))
    if len(years) <= _NEIGHBOURS or years[1] + periods.length > years[-3]:
        return np.zeros(events.shape[-1], dtype=np.intp)
    candidates = np.arange(years[1] + periods.length, years[-3] + 1)
    after = np.clip((years[:, None] + periods.length - candidates) / periods.length, 0.0, 1.0)
    changes, ramps = (np.diff(own, axis=0) / np.diff(years)[:, None] for own in (levels, after))
    changes, ramps = changes - changes.mean(axis=0), ramps - ramps.mean(axis=0)
    steps = ratio(ramps.T @ changes, (ramps**2).sum(axis=0)[:, None])
    explained = ratio(steps * (ramps.T @ changes), (changes**2).sum(axis=0))
    chance = np.sqrt(2 / (counted.min(axis=0) + 0.5))
    is_step = (explained > _EXPLAINED) & (np.abs(steps) > np.maximum(_STANDARD_ERRORS * chance, _SMALLEST_STEP))
    return np.where(is_step.any(axis=0), np.take(candidates, (explained * is_step).argmax(axis=0)), 0)


def _changes(dates: tuple[int, ...], persons: Array) -> tuple[Array, Array]:
    """Each change in the square roots of the shares, as the median of those around it and what that leaves."""
    changes = np.diff(np.sqrt(shares_of(persons)[0]), axis=0)
    if len(changes) < _NEIGHBOURS:
        return changes, np.zeros_like(changes)
    years = along(np.diff(np.array(dates, dtype=np.float64)), changes)
    windows = np.lib.stride_tricks.sliding_window_view(changes / years, _NEIGHBOURS, axis=0)
    nearest = np.clip(np.arange(len(changes)) - _NEIGHBOURS // 2, 0, len(windows) - 1)
    regular = np.median(windows, axis=-1)[nearest] * years
    return regular, changes - regular
