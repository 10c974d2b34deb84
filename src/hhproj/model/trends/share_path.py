"""Where a trend from stocks takes the shares of the states, and the rates that lead there.

A slope in a transition is a change in the pace at which shares change. Carried on unchecked, the end of a fall becomes
a rise. So the transitions say which cohorts move, and the history of the shares limits where they all go.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from hhproj.model.adjustment import SCENARIO_RATE_VIEWS, Adjustment, Kind
from hhproj.model.arrays import Array, Mask, ratio
from hhproj.model.estimation.inference import PRIOR_RAISED, infer_rates, transition_matrices
from hhproj.model.interval.accounting import one_group_older
from hhproj.model.results.static import shares_of
from hhproj.model.space import StateSpace
from hhproj.model.trends.shares import ShareTrend
from hhproj.model.trends.slopes import damped_years

FASTEST = 3.0
"""The share of one sex and age may change so many times as fast as it did in the history."""

_YOUNG_AGES = (25, 40)
"""Up to the first, a cohort's states say little about its next ones. From the second, they alone are used."""

_NO_CHANGE = 1e-9  # in a share
_NOTICEABLE = 1e-6
_ROUNDS = 30
_LIMITED = Kind("trend limited by its history", SCENARIO_RATE_VIEWS)


@dataclass(frozen=True)
class ShareChange:
    """What a trend adds to square roots by one date. `furthest` is the most that the history allows the shares."""

    trend: ShareTrend
    transitions: Array
    shares: Array
    furthest: Array


def changes_after(
    trend: ShareTrend, since_rates: Array, since_stock: Array, damping: float, behind: float = 0.0
) -> list[ShareChange]:
    """What the slopes add up to at each date, so many years after the last period and after the base stock.

    The base rates are `behind` that period's. A trend in shares fades twice as fast as one in transitions.
    """
    years = zip(
        behind + damped_years(since_rates, damping),
        damped_years(since_stock, damping**2),
        FASTEST * since_stock,
        strict=True,
    )
    return [
        ShareChange(trend, of_rates * trend.transitions, of_shares * trend.shares, most * trend.shares)
        for of_rates, of_shares, most in years
    ]


@dataclass(frozen=True)
class SharePath:
    """The shares of the states at one date after another, from the base population and the base rates.

    households: (state,), per person. Of each interval's change in their age-standardised number, the part `kept` is.
    """

    space: StateSpace
    persons: Array
    rates: Array
    households: Array
    kept: float
    has_overrides: bool = False

    @property
    def sizes(self) -> Array:
        """The base year's persons by sex and age are the standard throughout. An empty age may get some later."""
        is_born = (np.array(self.space.ages) >= 0)[:, None]
        return np.asarray(is_born * np.maximum(self.persons.sum(axis=-1, keepdims=True), 1e-3))

    def follow(
        self, changes: Iterable[ShareChange | None], is_held: Mask
    ) -> Iterator[tuple[Array, Array, Array, Mask]]:
        """For each interval: the shares at its start, its end and its end by the base rates, and the areas limited.

        The base rates hold in an interval without a change, and in the first for the areas `is_held`.
        """
        matrices = transition_matrices(self.space, self.rates)
        shares = shares_of(self.persons)[0]
        for number, change in enumerate(changes):
            end = plain = self._aged(shares, matrices)
            is_limited = np.full(len(shares), False)
            if change:
                is_free = ~(is_held & (number == 0))
                end, is_limited = self._trended(shares, matrices, change, is_held | self.has_overrides)
                end = np.where(is_free[:, None, None, None], self._with_households_held_back(shares, end), plain)
                is_limited &= is_free
            yield shares, end, plain, is_limited
            shares = end

    def rates_along(self, changes: Iterable[ShareChange], is_held: Mask) -> tuple[Array, tuple[Adjustment, ...]]:
        """(interval, area, sex, age, event) The rates nearest to the base rates that lead along the path."""
        space = self.space
        start, end, plain, is_limited = map(np.stack, zip(*self.follow(changes, is_held), strict=True))
        is_moved = np.abs(end - plain).max(axis=-1, keepdims=True) > _NO_CHANGE
        end, is_moved = (np.concatenate([part[..., 1:, :], part[..., -1:, :]], axis=-2) for part in (end, is_moved))
        sizes = self.sizes.copy()
        sizes[..., 0, 0] = np.maximum(self.rates[..., 0, space.is_entry], 0.0).sum(axis=-1)
        found = infer_rates(space, start * self.sizes, end * sizes, self.rates).step
        is_inferred = is_moved & (space.of_kind("internal") | (np.array(space.ages) < 0)[:, None] & space.is_entry)
        noted = (replace(own, where=own.where & is_moved) for own in found.adjustments if own.kind is not PRIOR_RAISED)
        why = "the transitions would turn a share against its history, or change it faster or more steadily than it did"
        return np.where(is_inferred, found.rates, self.rates), (*noted, Adjustment(_LIMITED, why, "area", is_limited))

    def _trended(self, start: Array, matrices: Array, change: ShareChange, is_set: Mask) -> tuple[Array, Mask]:
        """The shares an interval later, and the areas in which a limit held them back.

        The share of one sex and age stays within the range of the base year's, the furthest that its history allows,
        and where the base rates take it. That of all ages changes only as far as it did so steadily in the history, or,
        in the areas `is_set`, where the user has set rates, as far as those take it.
        """
        first = shares_of(self.persons)[0]
        furthest = moved(first, change.furthest)
        unbroken = np.maximum(np.sqrt(matrices) + change.trend.base_shift, 0.0) ** 2 * (matrices > 0)
        unbroken = ratio(unbroken, unbroken.sum(axis=-1, keepdims=True), matrices)
        steady, free = (self._aged(start, own) for own in (unbroken, moved(unbroken, change.transitions)))
        by_cohort = _between(free, [first, furthest, steady])

        young = np.interp(self.space.ages, _YOUNG_AGES, (1.0, 0.0))[:, None]
        lean = 1 - (1 - young) ** (self.space.interval / 5)
        mixed = (1 - lean) * by_cohort + lean * moved(first, change.shares)
        before, wanted, by_rates = (_weighted(own, self.sizes) for own in (start, mixed, steady))
        carried = np.maximum(change.trend.steadiness[:, None, None] * np.sign(wanted - before), 0.0)
        as_set = np.where(is_set[:, None, None, None], by_rates, before)
        end = _between(mixed, [before, before + carried * (wanted - before), as_set], self.sizes)
        held_back = end - mixed + (1 - lean) * (by_cohort - free)
        return end, np.abs(held_back).max(axis=(1, 2, 3)) > _NOTICEABLE

    def _aged(self, shares: Array, matrices: Array) -> Array:
        end = np.einsum("...i,...ij->...j", shares * self.sizes, matrices)
        end[..., 0, :] = np.maximum(self.rates[..., 0, self.space.is_entry], 0.0)
        older = one_group_older(end)
        return ratio(older, older.sum(axis=-1, keepdims=True), shares)

    def _with_households_held_back(self, start: Array, end: Array) -> Array:
        """The least change in the odds of the states, by one factor for each area, that does it."""

        def total(values: Array) -> Array:
            return np.asarray((values * self.sizes).sum(axis=(-3, -2, -1), keepdims=True))

        weights = self.households
        wanted = total(weights * (start + self.kept * (end - start)))
        for _ in range(8):  # Newton's method
            spread = total(end * (weights - (end @ weights)[..., None]) ** 2)
            step = ratio(wanted - total(weights * end), spread * (spread > 1e-9 * wanted))
            end = end * np.exp(weights * np.clip(step, -0.5, 0.5))
            end /= end.sum(axis=-1, keepdims=True)
        return end


def _weighted(shares: Array, sizes: Array) -> Array:
    return np.asarray((shares * sizes).sum(axis=(-3, -2), keepdims=True))


def _between(shares: Array, ends: list[Array], sizes: Array | None = None) -> Array:
    """The shares, scaled in turns until they add up and lie within the range of the ends.

    With `sizes`, the ends are persons of all sexes and ages, and each state is scaled as a whole.
    """
    lowest, highest = np.min(ends, axis=0), np.max(ends, axis=0)
    for _ in range(_ROUNDS):
        now = shares if sizes is None else _weighted(shares, sizes)
        scaled = shares * ratio(np.clip(now, lowest, highest), now, 1.0)
        shares = ratio(scaled, scaled.sum(axis=-1, keepdims=True), shares)
    return shares


def moved(shares: Array, change: Array) -> Array:
    """After a change in their square roots. A fall slows down as the root nears zero, and a zero stays zero."""
    roots = np.sqrt(shares)
    roots = np.where((change > 0) & (roots > 0), roots + change, roots * np.exp(ratio(np.minimum(change, 0.0), roots)))
    return ratio(roots**2, (roots**2).sum(axis=-1, keepdims=True))
