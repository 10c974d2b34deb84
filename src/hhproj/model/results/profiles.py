"""Profiles that change over time. Arrays are (date, ..., age, state), from age 0; dates are one interval apart."""

import numpy as np

from hhproj.model.arrays import Array, ratio


def shifted(profile: Array, groups: Array) -> Array:
    """Each age takes the value of an age that is `groups` (date,) age groups lower (Rothgang, in the BiB volume).

    Between two groups it is interpolated, and beyond the ends it is held. The open group counts as one like the others.
    """
    return np.asarray(np.einsum("dab,d...bs->d...as", shift_weights(profile.shape[-2], groups), profile))


def shift_weights(size: int, groups: Array) -> Array:
    """(date, age, the age that it takes from)"""
    ages = np.arange(size)
    return np.asarray(np.maximum(1 - np.abs(np.clip(ages - groups[:, None], 0, size - 1)[..., None] - ages), 0.0))


def along_cohorts(profile: Array, first: int, persons: Array) -> Array:
    """Above the age group `first`, a cohort keeps its value as it ages (Simons and Maschke, in the BiB volume).

    The open group mixes its two cohorts as `persons` (..., age, state) of the base year have them.
    """
    kept, oldest = profile.copy(), persons[..., -2:, :].sum(axis=-1, keepdims=True)
    weights = ratio(oldest, oldest.sum(axis=-2, keepdims=True), 0.5)
    for date in range(1, len(kept)):
        kept[date, ..., first + 1 :, :] = kept[date - 1, ..., first:-1, :]
        kept[date, ..., -1, :] = (weights * kept[date - 1, ..., -2:, :]).sum(axis=-2)
    return kept
