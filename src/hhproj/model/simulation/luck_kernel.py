"""Random numbers that depend only on a person and an occasion, so that scenarios share them."""

import numpy as np

from hhproj.model.simulation.compiling import compiled


@compiled
def mixed(key: np.uint64, occasion: np.uint64) -> np.uint64:
    """By the finaliser of SplitMix64 (Steele, Lea and Flood 2014)."""
    bits = key + np.uint64(occasion) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.uint64(bits ^ (bits >> np.uint64(31)))


@compiled
def uniform(key: np.uint64, salt: np.uint64, number: int) -> float:
    """From 0 to below 1. `salt` is that of the year and round, and `number` tells the draws within it apart."""
    return float(np.int64(mixed(key, salt + np.uint64(number)) >> np.uint64(11))) * 2.0**-53
