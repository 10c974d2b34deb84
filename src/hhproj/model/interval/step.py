"""One interval at given rates: person-years and events (book, sections 4.2 and 4.3)."""

from dataclasses import dataclass

import numpy as np

from hhproj.model.adjustment import ALL_VIEWS, Adjustment, Kind
from hhproj.model.arrays import ROUNDING, Array, Mask, differs, ratio
from hhproj.model.interval.accounting import events_from, for_children
from hhproj.model.interval.sojourn import mean_population, mean_populations
from hhproj.model.interval.sparse import follow, is_sparse
from hhproj.model.space import StateSpace

RATE_CAPPED = Kind("rate capped", ALL_VIEWS)
_EMIGRATION_REDUCED = Kind("net emigration reduced", ALL_VIEWS)


@dataclass(frozen=True)
class Step:
    person_years: Array
    events: Array
    rates: Array
    adjustments: tuple[Adjustment, ...] = ()
    arrivals: Array | float = 0.0


def advance(space: StateSpace, start: Array, rates: Array, arrivals: Array | float = 0.0) -> Step:
    """Follow every cohort through one interval. The rates of the result are those used: no state may go negative.

    start, arrivals: (..., sex, age, state); rates: (..., sex, age, event). Arrivals come in evenly, as births do.
    """
    rates = np.broadcast_to(rates, (*start.shape[:-1], len(space.events)))
    used, person_years, born = rates, np.zeros_like(start), np.zeros_like(start) + arrivals
    for ages in (slice(1, None), slice(1)):  # mothers first, then their children
        cohorts = (..., ages, slice(None))
        own = space.for_mothers(rates[cohorts])
        mended, person_years[cohorts] = _live(space, start[cohorts], born[cohorts], own)
        if mended is not None:
            used = used.copy()
            used[cohorts] = for_children(space, rates[cohorts], mended)
        mothers = person_years[..., [space.mothers], 1:, :][..., space.state_of[space.is_birth]]
        born[..., 0, :] += (mothers * used[..., 1:, space.is_birth]).sum(axis=-2) @ space.born_into[space.is_birth]
    if used is rates:
        return Step(person_years, events_from(space, person_years, rates), rates, (), arrivals)

    changed = differs(used, rates)
    why = "the state has too few persons to supply it"
    reduced = Adjustment(_EMIGRATION_REDUCED, why, "event", changed & space.is_entry, rates, used)
    why = "the linear model would leave a negative population; the rates out of the state now sum to 2 / interval"
    capped = Adjustment(RATE_CAPPED, why, "event", changed & ~space.is_entry, rates, used)
    return Step(person_years, events_from(space, person_years, used), used, (reduced, capped), arrivals)


def _live(space: StateSpace, start: Array, born: Array, rates: Array) -> tuple[Array | None, Array]:
    """Rates, if they had to be changed, and person-years, for cohorts whose births are known."""
    mean, _, short = _outcome(space, start, born, rates)
    if not short.any():
        return None, space.interval * np.maximum(mean, 0.0)
    rates = rates.copy()
    for remedy in (*([_cap_linear_rates] if space.method == "linear" else []), _reduce_emigration):
        if (cells := np.any(short, axis=-1)).any():
            rates[cells] = remedy(space, start[cells], born[cells], rates[cells])
            mean[cells], _, short[cells] = _outcome(space, start[cells], born[cells], rates[cells])
    is_lived_in = mean > ROUNDING * np.abs(rates[..., space.is_entry])  # emigration that was cut to fit leaves nobody
    return rates, space.interval * np.where(is_lived_in, mean, 0.0)


def _outcome(space: StateSpace, start: Array, born: Array, rates: Array) -> tuple[Array, Array, Mask]:
    """Mean and final population, and the states in which either is negative."""
    inflow = born + rates[..., space.is_entry]
    if is_sparse(space):
        mean, change = follow(space, rates, start[..., None, :], inflow[..., None, :])
        mean = mean[..., 0, :]
    else:
        generator = space.generator(rates, space.interval)
        mean = mean_population(space.method, generator, start, inflow)
        change = mean[..., None, :] @ generator
    end = start + inflow + change[..., 0, :]
    short = np.minimum(mean, end) < 0
    cells = short.any(axis=-1)
    moved = np.abs(mean[cells, None]) @ np.abs(space.generator(rates[cells], space.interval))
    size = start[cells] + np.abs(inflow[cells]) + moved[:, 0]
    short[cells] = np.minimum(mean, end)[cells] < -ROUNDING * size
    return mean, end, short


def _cap_linear_rates(space: StateSpace, start: Array, born: Array, rates: Array) -> Array:
    """With rates out of it that sum to 2 / interval or less, only net emigration can make a state negative."""
    for _ in space.states:
        leaving = space.interval * rates @ space.leaves
        too_high = _outcome(space, start, born, rates)[2] & (leaving > 2 + ROUNDING)
        if not too_high.any():
            break
        factor = np.where(too_high, ratio(2.0, leaving), 1.0)
        rates = np.where(space.is_departure | space.moves_mother, rates * factor[..., space.state_of], rates)
    return rates


def _reduce_emigration(space: StateSpace, start: Array, born: Array, rates: Array) -> Array:
    """Cut negative entries by what their own state lacks and, if that is not enough, all those of the cohort."""
    rates = rates.copy()
    entries = rates[..., space.is_entry]
    generator = space.generator(rates, space.interval)
    unit = np.eye(len(space.states))
    mean_per_entry = mean_populations(space.method, generator, 0 * unit, unit)
    end_per_entry = unit + mean_per_entry @ generator

    mean, end, _ = _outcome(space, start, born, rates)
    lacking = np.maximum(
        ratio(-mean, np.diagonal(mean_per_entry, axis1=-2, axis2=-1)),
        ratio(-end, np.diagonal(end_per_entry, axis1=-2, axis2=-1)),
    )
    entries = entries + np.clip(lacking, 0.0, np.maximum(-entries, 0.0))
    rates[..., space.is_entry] = entries

    # Both populations are linear in the entries, so the share that has to go is exact.
    mean, end, short = _outcome(space, start, born, rates)
    leaving = np.maximum(-entries, 0.0)[..., None, :]
    needed = np.maximum(
        ratio(-mean, (leaving @ mean_per_entry)[..., 0, :]), ratio(-end, (leaving @ end_per_entry)[..., 0, :])
    )
    share = np.clip(np.where(short, needed, 0.0).max(axis=-1, keepdims=True), 0.0, 1.0)
    rates[..., space.is_entry] = entries + share * leaving[..., 0, :]
    return _cap_linear_rates(space, start, born, rates) if space.method == "linear" else rates
