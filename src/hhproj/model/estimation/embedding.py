"""From a transition matrix to a generator (book, section 8.4.2): embeddability, and the nearest generator."""

import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from hhproj.model.arrays import Array, Mask

Level = Literal["determinant", "eigenvalues", "logarithm", "generator", "impossible_events"]

HIGHEST_RATE = 30.0
_ZERO = 1e-10


@dataclass(frozen=True)
class Verdict:
    """The first level that a matrix fails, by how much, and where. Only an embeddable one has a generator."""

    level: Level | None
    violation: float = 0.0
    element: tuple[int, int] | None = None
    generator: Array | None = None


def embeddability(matrix: Array, allowed: Mask) -> Verdict:
    """Whether the principal logarithm is a generator with only the allowed events. Both arrays are (state, state)."""
    determinant = float(np.linalg.det(matrix))
    if np.linalg.cond(matrix) > 1e13:
        return Verdict("determinant")
    if determinant < 0:
        return Verdict("determinant", -determinant)
    eigenvalues = np.linalg.eigvals(matrix)
    if (negative := eigenvalues.real[(np.abs(eigenvalues.imag) < 1e-7) & (eigenvalues.real < 0)]).size:
        return Verdict("eigenvalues", float(-negative.min()))

    logarithm = np.real(_logarithm(matrix))
    if (error := float(np.abs(scipy.linalg.expm(logarithm) - matrix).max())) > 1e-9:
        return Verdict("logarithm", error)
    between_states = logarithm * (1 - np.eye(len(matrix)))
    levels: dict[Level, Array] = {"generator": -between_states, "impossible_events": between_states * ~allowed}
    for level, wrong in levels.items():
        if wrong.max() > _ZERO:
            first_of_worst = int((wrong > wrong.max() - _ZERO).argmax())
            origin, destination = divmod(first_of_worst, len(matrix))
            return Verdict(level, float(wrong.max()), (origin, destination))
    return Verdict(None, generator=_generator(np.where(between_states > _ZERO, between_states, 0.0)))


def nearest_generator(matrix: Array, allowed: Mask) -> Array:
    """The generator with only the allowed events whose exponential is nearest to the matrix, in the Frobenius norm.

    One search starts from the logarithm without its wrong elements, and so can only improve on that repair; another
    from the matrix itself. A state that everyone left has no finite best rate, and gets one that leaves next to nobody.
    """
    size = len(matrix)
    block = np.zeros((2 * size, 2 * size))

    def generator(rates: Array) -> Array:
        between_states = np.zeros((size, size))
        between_states[allowed] = rates
        return _generator(between_states)

    def distance(rates: Array) -> tuple[float, Array]:
        transposed = generator(rates).T
        miss = scipy.linalg.expm(transposed).T - matrix
        block[:size, :size], block[size:, size:], block[:size, size:] = transposed, transposed, miss
        slope = scipy.linalg.expm(block)[:size, size:]
        return float((miss**2).sum()), 2 * (slope - np.diag(slope)[:, None])[allowed]

    if not allowed.any():
        return np.zeros_like(matrix)
    nearly = matrix + np.exp(-HIGHEST_RATE) * np.eye(size) * (np.diag(matrix) == 0)
    starts = [matrix, *([np.real(_logarithm(nearly))] if np.linalg.det(nearly) > 0 else [])]
    searches = [
        scipy.optimize.minimize(
            distance,
            np.clip(start[allowed], 0, HIGHEST_RATE),
            jac=True,
            method="L-BFGS-B",
            bounds=[(0.0, HIGHEST_RATE)] * int(allowed.sum()),
            options={"ftol": 1e-14, "gtol": 1e-9},
        )
        for start in starts
    ]
    best = min(searches, key=lambda search: search.fun).x
    return generator(np.where(best > _ZERO, best, 0.0))


def _generator(between_states: Array) -> Array:
    return np.asarray(between_states - np.diag(between_states.sum(axis=1)))


def _logarithm(matrix: Array) -> Array:
    """The principal logarithm: from the eigenvectors where they are far from dependent, which is ten times quicker."""
    values, vectors = np.linalg.eig(matrix)
    if np.linalg.cond(vectors) < 1e3 and values.real.min() > 1e-3:
        return np.asarray(vectors * np.log(values) @ np.linalg.inv(vectors))

    # SciPy estimates a norm from NumPy's global random numbers, so the last digits would differ from run to run.
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(0)  # noqa: NPY002
    try:
        with warnings.catch_warnings(action="ignore"):  # the caller checks the result
            return np.asarray(scipy.linalg.logm(matrix))
    finally:
        np.random.set_state(state)  # noqa: NPY002
