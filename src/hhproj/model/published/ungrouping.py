"""A smooth curve of rates behind events in age groups: the penalised composite link model (Rizzi et al. 2015)."""

import numpy as np

from hhproj.model.arrays import Array

_PENALTIES = 10.0 ** np.arange(6, -2, -1)
_RIDGE = 1e-6  # keeps the curve finite where there are no events


def smooth_rates(events: Array, exposure: Array) -> Array:
    """(age,) The curve whose logarithm bends as little as the events allow, by the Bayesian information criterion.

    events: (group,); exposure: (group, age), the persons at risk, and zero outside the group's ages.
    """
    ages = exposure.shape[-1]
    if len(events) < 2 or not events.any():
        return np.ones(ages)
    bends, level = np.diff(np.eye(ages), 2, axis=0), events.sum() / exposure.sum()
    logs, fits = np.zeros(ages), []
    for weight in _PENALTIES:  # each fit starts from the stiffer one before it
        penalty = weight * bends.T @ bends + _RIDGE * np.eye(ages)
        logs, deviance, parameters = _fit(events, level * exposure, penalty, logs)
        fits.append((deviance + np.log(len(events)) * parameters, logs))
    return np.asarray(level * np.exp(min(fits, key=lambda fit: round(fit[0], 6))[1]))


def _fit(events: Array, exposure: Array, penalty: Array, logs: Array) -> tuple[Array, float, float]:
    """Fisher scoring. Gives the logarithms of the rates, the deviance, and the effective number of parameters."""

    def deviance(logs: Array) -> float:
        expected = exposure @ np.exp(logs)
        return 2 * float((events * np.log(np.where(events > 0, events / expected, 1.0)) - events + expected).sum())

    def cost(logs: Array) -> float:
        return deviance(logs) + float(logs @ penalty @ logs)

    for _ in range(100):
        slopes = exposure * np.exp(logs)
        expected = slopes.sum(axis=-1)
        information = slopes.T @ (slopes / expected[:, None])
        step = np.linalg.solve(information + penalty, slopes.T @ (events / expected - 1) - penalty @ logs)
        step /= max(np.abs(step).max() / 3, 1)
        before = cost(logs)
        while np.abs(step).max() > 1e-7 and cost(logs + step) > before:
            step /= 2
        logs = np.clip(logs + step, -200, 200)
        if np.abs(step).max() < 1e-6:
            break
    return logs, deviance(logs), float(np.trace(np.linalg.solve(information + penalty, information)))
