"""Rates from events (book, sections 4.4 and 5.4): the rates at which the model gives exactly these events.

For the exponential model this is Gill's moment estimator. The book iterates person-years and rates in turn, which takes
hundreds of rounds where rates are high; the same equations are solved here by Newton's method.
"""

import numpy as np

from hhproj.model.adjustment import ALL_VIEWS, RATE_VIEWS, Adjustment, Kind
from hhproj.model.arrays import Array, Mask, ratio
from hhproj.model.interval.accounting import events_from, for_children, newborn
from hhproj.model.interval.sojourn import mean_population, mean_population_and_slope
from hhproj.model.interval.step import RATE_CAPPED, Step
from hhproj.model.space import StateSpace

HIGHEST_RATE = 25.0
"""The cap on the sum of the estimated rates out of a state, per interval. It leaves 1e-11 of those who start there."""

_TOLERANCE = 1e-13
_ROUNDS = 80
BIRTHS_LEFT_OUT = Kind("births left out of the rates", RATE_VIEWS)
_LINEAR = Kind("linear estimate used", ALL_VIEWS)


def rates_from_events(
    space: StateSpace,
    start: Array,
    events: Array,
    years: float,
    matched: Mask,
    other_rates: Array,
    arrivals: Array | float = 0.0,
) -> Step:
    """Rates that give the `matched` events in a period of `years`, while the other events keep `other_rates`.

    start, arrivals: (..., sex, age, state); events, other_rates, matched: (..., sex, age, event).
    A matched event that nobody is exposed to also keeps its other rate.
    """
    matched = np.broadcast_to(matched, events.shape)
    rates = np.where(matched, np.where(space.is_entry, events, 0.0), other_rates)
    departures = np.where(matched & (space.is_departure | space.moves_mother), events, 0.0)
    person_years = np.zeros_like(start)
    adjustments: tuple[Adjustment, ...] = ()
    is_newborn = (np.array(space.ages) < 0)[:, None]
    # Mothers first and then their children, unless the births are among the given events.
    is_staged = not matched[..., space.is_birth].all()
    for cohorts in (~is_newborn, is_newborn) if is_staged else (np.ones_like(is_newborn),):
        born = newborn(space, np.where(matched, events, events_from(space, person_years, rates)))
        inflow, cap = cohorts * (born + arrivals + rates[..., space.is_entry]), HIGHEST_RATE / space.interval
        leaving, others = (space.for_mothers(own * cohorts) for own in (departures, rates))
        found, mean, noted = match_departures(space, cohorts * start, inflow, leaving, others, np.array(years), cap)
        rates = rates + for_children(space, departures, found)
        person_years, adjustments = person_years + years * mean, adjustments + noted

    exposure = events_from(space, person_years, np.ones_like(rates))
    unexposed = exposure <= 1e-12 * np.abs(events)
    is_free = matched & space.is_birth & ~space.moves_mother
    rates = np.where(is_free, ratio(events, np.where(unexposed, 0.0, exposure)), rates)
    rates = np.where(matched & unexposed & (space.is_birth | (events == 0)) & ~space.is_entry, other_rates, rates)

    why, lost = "no woman of this age lived in this state", matched & space.is_birth & unexposed & (events > 0)
    adjustments += (Adjustment(BIRTHS_LEFT_OUT, why, "event", lost, events, np.zeros_like(events)),)
    return Step(
        person_years, np.where(matched, events, events_from(space, person_years, rates)), rates, adjustments, arrivals
    )


def match_departures(
    space: StateSpace, start: Array, inflow: Array, departures: Array, other_rates: Array, years: Array, cap: float
) -> tuple[Array, Array, tuple[Adjustment, ...]]:
    """Yearly rates of the departures, and the mean population, for cohorts whose inflow is known.

    Departures from one state share its person-years, so the unknowns are the total rates out of each state. `cap` is
    their yearly limit. `years` broadcasts against `start`.
    """
    shape, size = start.shape, len(space.states)
    leaving = departures @ space.leaves
    shares = ratio(departures, leaving[..., space.state_of])
    unit, others = space.generator(shares), space.generator(years * other_rates)
    limit = np.broadcast_to(cap * years, shape)

    # Eqs. 4.19 and 4.20: the answer of the linear model, and the first guess of the exponential.
    mean = mean_population("linear", others, start, inflow + departures @ space.effect)
    total = np.minimum(ratio(leaving, np.maximum(mean, leaving / limit)), limit)
    failed = np.zeros(shape, dtype=bool)
    if space.method == "exponential":
        solved, converged = _newton(
            unit.reshape(-1, size, size),
            others.reshape(-1, size, size),
            start.reshape(-1, size),
            inflow.reshape(-1, size),
            leaving.reshape(-1, size),
            total.reshape(-1, size),
            limit.reshape(-1, size),
        )
        failed[~converged.reshape(shape[:-1])] = True
        total = np.where(failed, total, solved.reshape(shape))
    mean = mean_population(space.method, others + total[..., None] * unit, start, inflow)
    rates = shares * (total / years)[..., space.state_of]
    why = f"no finite rate gives these events, as when everyone left; the rates out of the state now sum to {cap:g}"
    is_capped = total >= limit * (1 - 1e-12)
    capped = Adjustment(RATE_CAPPED, why, "event", is_capped[..., space.state_of] & (shares > 0), after=rates)
    why = "no rates of the exponential model were found that give these events"
    linear = Adjustment(_LINEAR, why, "event", failed[..., space.state_of] & (shares > 0), after=rates)
    return rates, np.maximum(mean, 0.0), (capped, linear)


def _newton(
    unit: Array, others: Array, start: Array, inflow: Array, leaving: Array, guess: Array, cap: Array
) -> tuple[Array, Mask]:
    """Solve total * mean_population(total) = leaving in the logarithms of the totals, up to the cap. Axis 0: cells."""
    total, error = guess.copy(), np.zeros(len(guess))
    identity = np.eye(guess.shape[-1])
    cells = np.flatnonzero(leaving.any(axis=-1))
    for _ in range(_ROUNDS):
        if not cells.size:
            break
        rate, wanted = total[cells], leaving[cells]
        varied = rate[..., None] * unit[cells]
        mean, slope = mean_population_and_slope(others[cells] + varied, varied, start[cells], inflow[cells])
        scale = ratio(rate, wanted)
        miss = np.where(wanted > 0, scale * mean - 1, 0.0)
        free = (wanted > 0) & ~((rate >= cap[cells]) & (miss < 0))
        miss = np.where(free, miss, 0.0)
        jacobian = scale[..., None] * (mean[..., None] * identity + slope.mT)

        # More departures cannot mend a state that net emigration has emptied: send it to the cap.
        empty = free & (np.diagonal(jacobian, axis1=1, axis2=2) <= 0) & (miss < 0)
        solved = free & ~empty
        jacobian = np.where(solved[:, :, None] & solved[:, None, :], jacobian, identity) + 1e-14 * identity
        move = np.linalg.solve(jacobian, np.where(solved, -miss, 0.0)[..., None])[..., 0]
        move = np.where(empty, 1.0, np.clip(move, -1.0, 1.0))

        error[cells] = np.abs(miss).max(axis=-1)
        going = error[cells] > _TOLERANCE
        total[cells[going]] = np.minimum(rate * np.exp(move), cap[cells])[going]
        cells = cells[going]
    return total, error <= 1e-10
