"""Smoothing one age pattern by Poisson likelihood: a model schedule, or a penalised spline."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from hhproj.model.arrays import Array, Mask, ratio
from hhproj.model.estimation.schedules import SCHEDULES, Parameters
from hhproj.model.space import StateSpace

SPLINE = "spline"


@dataclass(frozen=True)
class Fit:
    """`rates` replace the observed ones at `ages`, and give the observed total of events there."""

    schedule: str
    parameters: dict[str, float]
    degrees_of_freedom: float
    ages: Mask
    rates: Array


def smooth(space: StateSpace, schedule: str, events: Array, exposure: Array, ages: Mask) -> tuple[Fit | None, str]:
    """A fit to the given age groups, and the reason if it is not the one asked for. All arrays are (age,).

    A model schedule that fails gives way to the spline, and the spline to the observed rates (None). The open age group
    has no age to put in a formula, and keeps its own rate.
    """
    ages = ages & (np.arange(len(ages)) < len(ages) - 1)
    events, exposure = np.where(ages & (exposure > 0), events, 0.0), np.where(ages, exposure, 0.0)
    cells, reason, fit = np.count_nonzero(events), "", None
    if schedule != SPLINE:
        if cells < len(SCHEDULES[schedule].bounds):
            reason = f"{schedule} has more parameters than there are age groups with events"
        elif (fit := _fit_schedule(space, schedule, events, exposure, ages)) is None:
            reason = f"the fit of {schedule} did not converge"
        elif _is_wrong_shape(space, fit, events, exposure):
            fit, reason = None, f"{schedule} does not have the shape of these rates"
    if fit is None and (cells < 3 or (fit := _fit_spline(space, events, exposure, ages)) is None):
        return None, "fewer than three age groups have events" if cells < 3 else "the spline did not converge"
    assert fit is not None
    scale = float(events.sum() / (fit.rates * exposure).sum())
    return replace(fit, rates=scale * fit.rates, parameters=fit.parameters | {"scale": scale}), reason


def _is_wrong_shape(space: StateSpace, fit: Fit, events: Array, exposure: Array) -> bool:
    """It leaves over a fifth of a constant rate's deviance, and not through noise: the spline does far better."""

    def deviance(rates: Array) -> float:
        return float(deviances(events, rates * exposure * events.sum() / (rates * exposure).sum()).sum())

    if deviance(fit.rates) <= deviance(np.ones_like(events)) / 5:
        return False
    spline = _fit_spline(space, events, exposure, fit.ages)
    return spline is not None and deviance(spline.rates) < deviance(fit.rates) / 3


def schedule_rates(space: StateSpace, schedule: str, parameters: Parameters, later: float = 0.0) -> Array:
    """(age,) A curve averaged over the single ages that each cohort passes through in an interval."""
    h = space.interval
    single = np.arange(space.open_age + 2 * h, dtype=np.float64)
    weights = np.maximum(h - np.abs(single + 0.5 - h - np.array(space.ages)[:, None]), 0.0)
    curve = SCHEDULES[schedule].curve(np.where(single < 1, 0.0, np.maximum(single - later, 1.0)), parameters)
    return np.asarray(weights @ curve / weights.sum(axis=1))


def sensitivity(space: StateSpace, schedule: str, parameters: Parameters, ages: Mask, expected: Array) -> Array:
    """(age, age) The relative change in each fitted rate (row) for one more event at each age (column).

    This is one scoring step of the Poisson fit. `ages` are those fitted, and `expected` the events by the fit.
    """
    if schedule == SPLINE:
        slopes, differences = _spline_basis(space, int(ages.sum()))
        roughness = parameters["penalty"] * expected[ages].sum() * differences.T @ differences
    else:

        def curve(name: str, factor: float) -> Array:
            return schedule_rates(space, schedule, {**parameters, name: parameters[name] * factor})[ages]

        changes = [ratio(curve(name, 1 + 1e-5) - curve(name, 1 - 1e-5), 2e-5 * curve(name, 1)) for name in parameters]
        slopes = np.column_stack([np.ones(ages.sum()), *changes])
        # Some parameters do the work of others, or none. A slight ridge leaves them where they are.
        roughness = 1e-7 * expected[ages].sum() * np.eye(slopes.shape[1])
    found = np.zeros((len(ages), len(ages)))
    information = slopes.T @ (expected[ages, None] * slopes)
    found[np.ix_(ages, ages)] = slopes @ np.linalg.solve(information + roughness, slopes.T)
    return found


def deviances(events: Array, expected: Array) -> Array:
    """Each cell's part of the Poisson deviance."""
    return np.asarray(
        np.maximum(2 * (scipy.special.xlogy(events, events / np.maximum(expected, 1e-200)) - events + expected), 0.0)
    )


def _fit_schedule(space: StateSpace, name: str, events: Array, exposure: Array, ages: Mask) -> Fit | None:
    """Least squares on the deviance residuals is maximum likelihood. It searches in logarithms, from each guess."""
    schedule = SCHEDULES[name]
    lowest, highest = np.array(list(schedule.bounds.values())).T

    def parameters(logs: Array) -> dict[str, float]:
        return schedule.published(dict(zip(schedule.bounds, np.exp(logs), strict=True)))

    def residuals(logs: Array) -> Array:
        expected = exposure * schedule_rates(space, name, parameters(logs))
        # Near a perfect fit the deviance is lost to rounding, and Pearson's residual is the same thing.
        near = np.abs(events - expected) < 1e-4 * expected
        pearson = ratio(events - expected, np.sqrt((events + 2 * expected) / 3))
        signed = np.where(near, pearson, np.sign(events - expected) * np.sqrt(deviances(events, expected)))
        return np.asarray(signed / np.sqrt(events.sum()))

    steady = ratio(events, exposure + 0.02 * exposure.max())
    guesses = schedule.guesses(space.ages[steady.argmax()] + space.interval, float(steady.max()))
    results = [
        scipy.optimize.least_squares(
            residuals, np.log(np.clip(guess, lowest, highest)), bounds=(np.log(lowest), np.log(highest)), gtol=1e-12
        )
        for guess in guesses
    ]
    best = min((result for result in results if result.success), key=lambda result: result.cost, default=None)
    if best is None:
        return None
    found = parameters(best.x)
    return Fit(name, found, len(best.x), ages, np.where(ages, schedule_rates(space, name, found), 0.0))


def _spline_basis(space: StateSpace, ages: int) -> tuple[Array, Array]:
    """The B-splines over so many age groups, and the second differences of their coefficients."""
    pieces = max(int(min(ages - 1, (ages - 1) * space.interval / 3)), 2)
    basis = scipy.interpolate.BSpline.design_matrix(
        np.linspace(0, pieces, ages), np.arange(-3.0, pieces + 4), 3
    ).toarray()
    return basis, np.diff(np.eye(basis.shape[1]), 2, axis=0)


def _fit_spline(space: StateSpace, events: Array, exposure: Array, ages: Mask) -> Fit | None:
    """Cubic B-splines for the log rate with a penalty on second differences, from the first event to the last.

    Generalised cross-validation chooses the penalty. It does not depend on the unit of the counts, so it also suits
    weighted and pooled ones. Degrees of freedom count 1.4 times, against its habit of smoothing too little.
    """
    first, last = np.flatnonzero(events)[[0, -1]]
    span = slice(first, last + 1)
    counts, years = events[span] / events.sum(), exposure[span] / events.sum()
    basis, differences = _spline_basis(space, len(counts))
    cells = np.count_nonzero(years)

    best: tuple[float, Fit] | None = None
    coefficients = np.full(basis.shape[1], -np.log(years.sum()))
    for penalty in 10.0 ** np.arange(2, -8.1, -0.25):
        roughness = penalty * differences.T @ differences
        for _ in range(100):
            expected = years * np.exp(basis @ coefficients)
            information = basis.T @ (expected[:, None] * basis)
            step = np.linalg.solve(information + roughness, basis.T @ (counts - expected) - roughness @ coefficients)
            coefficients = coefficients + step / max(np.abs(step).max(), 1.0)
            if np.abs(step).max() < 1e-8:
                break
        else:
            break
        freedom = float(np.trace(np.linalg.solve(information + roughness, information)))
        if cells <= 1.4 * freedom:
            break
        score = deviances(counts, expected).sum() / (cells - 1.4 * freedom) ** 2
        if best is None or score < best[0]:
            rates, fitted = np.zeros_like(events), np.zeros_like(ages)
            rates[span], fitted[span] = np.exp(basis @ coefficients), True
            named = {f"b{position}": value for position, value in enumerate(coefficients, start=1)}
            best = score, Fit(SPLINE, {"penalty": penalty, **named}, freedom, fitted, rates)
    return best[1] if best else None
