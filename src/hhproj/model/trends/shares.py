"""Trends for a study from stocks alone.

Inferred rates are net moves, which come and go, so their logarithms have no trend to speak of. What does have one is
the probability of each transition over an interval, and the share of each state. Both are carried on as square roots,
whose sampling error is the same whatever their size. Rates are then inferred again, from each future stock to the next.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array, Mask, ratio
from hhproj.model.estimation.inference import PRIOR_RAISED, infer_rates, transition_matrices
from hhproj.model.interval.accounting import one_group_older
from hhproj.model.results.static import shares_of
from hhproj.model.space import StateSpace
from hhproj.model.trends.slopes import Evidence, Periods, damped_years, linear_evidence

_YOUNG_AGES = (25, 40)
"""Up to the first, a cohort's states say little about its next ones. From the second, they alone are used."""

_NO_CHANGE = 1e-9  # in a share


@dataclass(frozen=True)
class StockHistory:
    """events, exposure: (period, area, sex, age, event), as inferred. persons: (date, area, sex, age, state)."""

    space: StateSpace
    periods: Periods
    dates: Periods
    events: Array
    exposure: Array
    persons: Array
    _longer: "StockHistory | None" = None  # that this is the start of

    def until(self, count: int) -> "StockHistory":
        """The first so many periods, and the stocks up to their end."""
        dates = self.dates.years.index(self.periods.years[count - 1] + self.periods.length) + 1
        parts = self.events[:count], self.exposure[:count], self.persons[:dates]
        return StockHistory(self.space, self.periods.until(count), self.dates.until(dates), *parts, self)

    @property
    def rates(self) -> Array:
        return ratio(self.events, self.exposure)

    @cached_property
    def roots(self) -> Array:
        """Of the probabilities of the transitions in each period."""
        if self._longer:
            return self._longer.roots[: len(self.events)]
        return np.sqrt(transition_matrices(self.space, self.rates))

    def evidence(self, common: "ShareTrend | None" = None) -> tuple[Evidence, Evidence]:
        """On the slopes of transitions and of shares, beyond the common ones."""
        space, shape = self.space, (*self.events.shape[:-1], -1)
        moves = space.leaves * space.of_kind("internal")[:, None]
        at_risk = ratio(self.exposure @ moves, moves.sum(axis=0) * space.interval).repeat(len(space.states), axis=-1)
        roots = self.roots.reshape(shape)
        sizes, shares = self.persons.sum(axis=-1, keepdims=True), shares_of(self.persons)[0]
        before = (common.transitions.reshape(1, *shape[2:]), common.shares) if common else (0.0, 0.0)
        return (
            linear_evidence(self.periods, roots, 4 * at_risk, before[0]),
            linear_evidence(self.dates, np.sqrt(shares), 4 * sizes * np.ones_like(shares), before[1]),
        )


@dataclass(frozen=True)
class ShareTrend:
    """Changes in square roots. transitions: (area, sex, age, origin, destination); shares: (area, sex, age, state)."""

    transitions: Array
    shares: Array

    def after(self, since_rates: Array, since_stock: Array, damping: float, behind: float = 0.0) -> list["ShareTrend"]:
        """What these slopes add up to at each date, so many years after the last period and after the base stock.

        The base rates are `behind` that period's. A trend in shares fades twice as fast as one in transitions.
        """
        pairs = zip(behind + damped_years(since_rates, damping), damped_years(since_stock, damping**2), strict=True)
        return [ShareTrend(first * self.transitions, second * self.shares) for first, second in pairs]


def summed(parts: Iterable[StockHistory]) -> StockHistory:
    """As one area."""
    names = ("events", "exposure", "persons")
    sums = [replace(part, **{name: getattr(part, name).sum(axis=1, keepdims=True) for name in names}) for part in parts]
    return replace(sums[0], **{name: np.sum([getattr(own, name) for own in sums], axis=0) for name in names})


def share_trend(parts: Iterable[StockHistory], common: ShareTrend | None = None) -> ShareTrend:
    """The yearly slopes of each area, shrunk towards the common ones, or else towards zero."""
    found = [(part.space, *part.evidence(common)) for part in parts]
    (space, *_), *layers = zip(*found, strict=True)
    transitions, shares = (Evidence.joined(own).shrunk(space.interval) for own in layers)
    transitions = transitions.reshape(*shares.shape, -1)
    return (
        ShareTrend(transitions + common.transitions, shares + common.shares)
        if common
        else ShareTrend(transitions, shares)
    )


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

    @property
    def sizes(self) -> Array:
        """The base year's persons by sex and age are the standard throughout. An empty age may get some later."""
        is_born = (np.array(self.space.ages) >= 0)[:, None]
        return np.asarray(is_born * np.maximum(self.persons.sum(axis=-1, keepdims=True), 1e-3))

    def follow(self, changes: Iterable[ShareTrend | None], is_held: Mask) -> Iterator[tuple[Array, Array, Array]]:
        """For each interval, the shares at its start, at its end, and at its end by the base rates.

        The base rates hold in an interval without a change, and in the first for the areas `is_held`.
        """
        space, matrices = self.space, transition_matrices(self.space, self.rates)
        first = shares = shares_of(self.persons)[0]
        young = np.interp(space.ages, _YOUNG_AGES, (1.0, 0.0))[:, None]
        lean = 1 - (1 - young) ** (space.interval / 5)
        for number, change in enumerate(changes):
            end = plain = self._aged(shares, matrices)
            if change:
                by_cohort = self._aged(shares, moved(matrices, change.transitions))
                end = (1 - lean) * by_cohort + lean * moved(first, change.shares)
                end = self._with_households_held_back(shares, end)
                end = np.where(is_held[:, None, None, None] & (number == 0), plain, end)
            yield shares, end, plain
            shares = end

    def rates_along(self, changes: Iterable[ShareTrend], is_held: Mask) -> tuple[Array, tuple[Adjustment, ...]]:
        """(interval, area, sex, age, event) The rates nearest to the base rates that lead along the path."""
        space = self.space
        start, end, plain = map(np.stack, zip(*self.follow(changes, is_held), strict=True))
        is_moved = np.abs(end - plain).max(axis=-1, keepdims=True) > _NO_CHANGE
        end, is_moved = (np.concatenate([part[..., 1:, :], part[..., -1:, :]], axis=-2) for part in (end, is_moved))
        sizes = self.sizes.copy()
        sizes[..., 0, 0] = np.maximum(self.rates[..., 0, space.is_entry], 0.0).sum(axis=-1)
        found = infer_rates(space, start * self.sizes, end * sizes, self.rates).step
        is_inferred = is_moved & (space.of_kind("internal") | (np.array(space.ages) < 0)[:, None] & space.is_entry)
        noted = (replace(own, where=own.where & is_moved) for own in found.adjustments if own.kind is not PRIOR_RAISED)
        return np.where(is_inferred, found.rates, self.rates), tuple(noted)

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


def moved(shares: Array, change: Array) -> Array:
    """After a change in their square roots. A fall slows down as the root nears zero, and a zero stays zero."""
    roots = np.sqrt(shares)
    roots = np.where((change > 0) & (roots > 0), roots + change, roots * np.exp(ratio(np.minimum(change, 0.0), roots)))
    return ratio(roots**2, (roots**2).sum(axis=-1, keepdims=True))
