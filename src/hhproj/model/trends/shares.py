"""Trends for a study from stocks alone.

Inferred rates are net moves, which come and go, so their logarithms have no trend to speak of. What does have one is
the probability of each transition over an interval, and the share of each state. Their slopes are those of square
roots, whose sampling error is the same whatever their size.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hhproj.model.arrays import Array, Mask, ratio
from hhproj.model.estimation.inference import fit_margins, transition_matrices
from hhproj.model.results.static import shares_of
from hhproj.model.space import StateSpace
from hhproj.model.trends.breaks import find_breaks, without_breaks
from hhproj.model.trends.slopes import Evidence, Periods, linear_evidence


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

    def linked(self, is_break: Mask) -> tuple[Array, Array]:
        """The persons and the roots without the breaks. The transitions are fitted again, to the stocks that result."""
        if not is_break.any():
            return self.persons, self.roots
        persons, roots = without_breaks(self.dates.years, self.persons, is_break), self.roots.copy()
        starts = np.searchsorted(self.dates.years, self.periods.years)
        ends = np.searchsorted(self.dates.years, np.add(self.periods.years, self.periods.length))
        is_changed = np.stack([is_break[start + 1 :].any(axis=(0, 2)) for start in starts])
        first, older = persons[starts][is_changed], persons[ends][is_changed]
        first[..., -2:, :] = first[..., -2:, :].sum(axis=-2, keepdims=True)  # the two oldest cohorts end as one
        last = np.concatenate([older[..., 1:, :], older[..., -1:, :]], axis=-2)
        last = ratio(last * first.sum(axis=-1, keepdims=True), last.sum(axis=-1, keepdims=True), first)
        before = roots[is_changed] ** 2
        fitted = fit_margins(first[..., None] * before, first, last)
        roots[is_changed] = np.sqrt(ratio(fitted, first[..., None], before))
        return persons, roots

    def evidence(self, persons: Array, roots: Array, common: "ShareTrend | None") -> tuple[Evidence, Evidence]:
        """On the slopes of these transitions and shares, beyond the common ones."""
        space, shape = self.space, (*self.events.shape[:-1], -1)
        moves = space.leaves * space.of_kind("internal")[:, None]
        at_risk = ratio(self.exposure @ moves, moves.sum(axis=0) * space.interval).repeat(len(space.states), axis=-1)
        sizes, shares = persons.sum(axis=-1, keepdims=True), shares_of(persons)[0]
        before = (common.transitions.reshape(1, *shape[2:]), common.shares) if common else (0.0, 0.0)
        return (
            linear_evidence(self.periods, roots.reshape(shape), 4 * at_risk, before[0]),
            linear_evidence(self.dates, np.sqrt(shares), 4 * sizes * np.ones_like(shares), before[1]),
        )


@dataclass(frozen=True)
class ShareTrend:
    """Yearly slopes of square roots, of transitions (area, sex, age, origin, destination) and of shares (..., state).

    `base_shift` takes the breaks out of the roots of the base rates' transitions. `steadiness`, (area, state), goes
    from -1 for a share of all ages that only fell to 1 for one that only rose.
    """

    transitions: Array
    shares: Array
    base_shift: Array
    steadiness: Array


@dataclass(frozen=True)
class FittedTrend(ShareTrend):
    """is_break: (date, area, state)."""

    is_break: Mask


def standardised(persons: Array, standard: Array) -> Array:
    """(..., state) The persons in each state, if each sex and age had as many persons as it has in `standard`."""
    return np.asarray((shares_of(persons)[0] * standard.sum(axis=-1, keepdims=True)).sum(axis=(-3, -2)))


def steadiness(dates: Periods, persons: Array, common: Array | float) -> Array:
    """(area, state) The net change in the age-standardised persons, as a part of all their rises and falls.

    Changes are over `dates.lag` years. Where chance alone could make them, the result leans to the `common` one.
    """
    counts = standardised(persons, persons[-1])
    early, late = np.array(dates.pairs or [(0, -1)]).T
    changes = counts[late] - counts[early]
    chance = len(changes) * np.sqrt(counts[-1] * (1 - ratio(counts[-1], counts[-1].sum(axis=-1, keepdims=True))))
    return ratio(changes.sum(axis=0) + chance * common, np.abs(changes).sum(axis=0) + chance)


def summed(parts: Iterable[StockHistory]) -> StockHistory:
    """As one area."""
    names = ("events", "exposure", "persons")
    sums = [replace(part, **{name: getattr(part, name).sum(axis=1, keepdims=True) for name in names}) for part in parts]
    return replace(sums[0], **{name: np.sum([getattr(own, name) for own in sums], axis=0) for name in names})


def share_trend(
    parts: Iterable[StockHistory], common: FittedTrend | None = None, observed_from: int = 0
) -> FittedTrend:
    """The yearly slopes of each area, shrunk towards the common ones, or else towards zero.

    An area has the common breaks too, which it may be too small to show. The base rates are those of the periods that
    follow each other from `observed_from`, or else of the last.
    """
    evidence, shifts, steady, breaks = [], [], [], []
    for part in parts:
        is_break = find_breaks(part.dates.years, part.persons) | (common.is_break if common else False)
        persons, roots = part.linked(is_break)
        years, length = part.periods.years, part.periods.length
        is_observed = np.isin(years, range(years[-1], (observed_from or years[-1]) - 1, -length))
        evidence.append(part.evidence(persons, roots, common))
        shifts.append((roots[is_observed] - part.roots[is_observed]).mean(axis=0))
        steady.append(steadiness(part.dates, persons, common.steadiness if common else 0.0))
        breaks.append(is_break)
    transitions, shares = (Evidence.joined(own).shrunk(part.space.interval) for own in zip(*evidence, strict=True))
    transitions = transitions.reshape(*shares.shape, -1)
    if common:
        transitions, shares = transitions + common.transitions, shares + common.shares
    return FittedTrend(
        transitions, shares, np.concatenate(shifts), np.concatenate(steady), np.concatenate(breaks, axis=1)
    )
