"""Random draws. Each has a stream of its own for each purpose, so that none depends on which others are made."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from hhproj.model.arrays import Array, Mask


@dataclass(frozen=True)
class Draws:
    """Draw number 0 leaves nothing to chance, so that it must give the scenario itself."""

    seed: int
    numbers: Sequence[int]

    def counts(self, purpose: str, observed: Array, weight: float) -> Array:
        """(draw, ...) What the counts might as well have been, if each case counts `weight` times.

        The gamma distribution has the mean and the variance of a Poisson count, and takes fractions. Zeros stay zero,
        and so do not vary; negative counts, which are net, stay as they are.
        """
        drawn, positive = np.repeat(observed[None], len(self.numbers), axis=0), observed > 0
        cases = observed[positive] / weight
        drawn[:, positive] = [weight * stream.standard_gamma(cases) for stream in self._streams(purpose)]
        drawn[self._is_fixed] = observed
        return drawn

    def estimates(self, purpose: str, values: Array, errors: Array, root: Array | None) -> Array:
        """(draw, estimate) Gamma distributions with these means and standard errors, so that none is negative.

        They are tied by normal scores whose correlations are `root` times its transpose.
        """
        scores = np.array([stream.standard_normal(len(values)) for stream in self._streams(purpose)])
        shapes = (values / errors) ** 2
        levels = scipy.special.ndtr(np.clip(scores if root is None else scores @ root.T, -7, 7))
        drawn = scipy.special.gammaincinv(shapes, levels) * values / shapes
        drawn[self._is_fixed] = values
        return np.asarray(drawn)

    def walk(self, purpose: str, sd: float, intervals: int, length: int) -> Array:
        """(interval, draw) A factor whose logarithm walks from 0 in the base year, at the middle of each interval."""
        years = np.where(np.arange(intervals) == 0, length / 2, length)
        steps = np.array([stream.standard_normal(intervals) for stream in self._streams(purpose)])
        steps[self._is_fixed] = 0.0
        return np.asarray(np.exp(np.cumsum(sd * np.sqrt(years) * steps, axis=1)).T)

    def shocked(self, shocks: Array, intervals: int, persistence: Array | float) -> Iterator[Array]:
        """(draw, ...) for each interval: what is left of earlier shocks, and a random sum of `shocks`, (shock, ...)."""
        weights = np.array([stream.standard_normal((intervals, len(shocks))) for stream in self._streams("history")])
        weights[self._is_fixed] = 0.0
        level = np.zeros(1)
        for own in weights.swapaxes(0, 1):
            yield (level := persistence * level + np.tensordot(own, shocks, axes=1))

    @property
    def _is_fixed(self) -> Mask:
        return np.asarray(np.equal(self.numbers, 0))

    def _streams(self, purpose: str) -> Iterator[np.random.Generator]:
        key = int.from_bytes(hashlib.sha256(purpose.encode()).digest()[:8])
        return (np.random.default_rng([key, number, self.seed]) for number in self.numbers)
