"""How a cohort's children are divided over its women: in the families that are made up, and in who gives birth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hhproj.model.arrays import Array, Index, Mask, ratio
from hhproj.model.simulation.pairing import OLDEST, within_room

_BEYOND_LAST = 12  # sizes into which the open one is divided
_DECLINE = 0.29  # from each of those to the next: Dutch women of 1970 with three or more children have 3.4
_RAREST = 1e-4  # a size that is not given must be possible on the way to a larger one
_TILTS = np.linspace(-12, 6, 721)
_ROUNDS, _WIDEST = 5, 8.0  # of fitting the factors on birth rates, and how far they may be from 1


@dataclass(frozen=True)
class FamilySizes:
    """`given` has the women by their final number of children, from none. The last is that number or more."""

    given: Array

    @cached_property
    def _shares(self) -> Array:
        shares = np.maximum(self.given / self.given.sum(), _RAREST)
        return np.concatenate([shares[:-1], shares[-1] * (1 - _DECLINE) * _DECLINE ** np.arange(_BEYOND_LAST)])

    @property
    def largest(self) -> int:
        return len(self._shares) - 1

    def at_least(self, means: Array, least: int = 0) -> Array:
        """(mean, number from 1) The share with that many children or more, among women who have `least` or more.

        The share with k children is multiplied by t ** k, with the t that gives the mean. Of all distributions with
        that mean, this is the nearest to the given one in relative entropy.
        """
        numbers = np.arange(self.largest + 1)
        tilted = self._shares * np.exp(_TILTS[:, None] * numbers) * (numbers >= min(least, self.largest))
        tilted /= tilted.sum(axis=1, keepdims=True)
        tails = 1 - tilted.cumsum(axis=1)[:, :-1]
        return np.column_stack([np.interp(means, tilted @ numbers, own) for own in tails.T])

    def most_moved(self, mean: float) -> tuple[int, float, float]:
        """The size whose share changes most for that mean, with its given share and its new one."""
        given = self.given / self.given.sum()
        moved = -np.diff([1, *self.at_least(np.array([mean]))[0, : len(given) - 1], 0])
        size = int(np.abs(moved - given).round(9).argmax())
        return size, float(given[size]), float(moved[size])

    def birth_weights(self, cohort: Index, parity: Index, peers: Index, rates: Array, is_native: Mask) -> Array:
        """By woman, the factor on her birth rate that brings her cohort to the sizes for its mean after this year.

        The factors leave the births of each group of `peers` as they are. Immigrants get the factors of the others but
        do not count for them, since they may have left children behind.
        """
        shape = int(cohort.max(initial=0)) + 1, int(peers.max(initial=0)) + 1, self.largest + 1
        cells = np.ravel_multi_index((cohort, peers, parity), shape, mode="clip")
        women, native_births, births = (
            np.bincount(cells, own, np.prod(shape)).reshape(shape) for own in (is_native, is_native * rates, rates)
        )
        wanted = self._births_by_parity(women.sum(axis=1), native_births.sum(axis=(1, 2)))[:, None]
        factors, weights = np.ones(wanted.shape), np.ones(shape)
        for _ in range(_ROUNDS):
            factors *= ratio(wanted, (native_births * weights).sum(axis=1, keepdims=True), 1.0)
            factors = np.clip(factors, 1 / _WIDEST, _WIDEST)
            weights = factors * ratio(births.sum(axis=2), (births * factors).sum(axis=2), 1.0)[..., None]
        return np.asarray(weights.ravel()[cells])

    def _births_by_parity(self, women: Array, births: Array) -> Array:
        """(cohort, parity) As the `women` are. Each cohort's `births` go to the orders that it would otherwise lack."""
        everyone = women.sum(axis=1, keepdims=True)
        means = ratio(women @ np.arange(self.largest + 1) + births, everyone[:, 0])
        lacking = everyone * self.at_least(means) - (everyone - women.cumsum(axis=1)[:, :-1])
        wanted = np.pad(np.maximum(lacking, 0.0), ((0, 0), (0, 1)))
        return np.asarray(wanted * ratio(births, wanted.sum(axis=1))[:, None])

    def redivided(
        self, drawn: Index, ages: Index, children: Index, weights: Array, least: int, random: np.random.Generator
    ) -> Index:
        """Each child that has `drawn` a parent gets another of the same age, so that each age has these sizes.

        By parent: `ages`, the `children` that they have already, which are `least` or more, and the `weights` by which
        they get more. Those without weight keep what they have drawn.
        """
        parents, ages, found = np.flatnonzero(weights > 0), np.clip(ages, 0, OLDEST - 1), drawn.copy()
        asking = random.permutation(np.flatnonzero(np.isin(drawn, parents)))
        asking = asking[np.argsort(ages[drawn[asking]], kind="stable")]
        left = np.bincount(ages[drawn[asking]], minlength=OLDEST)
        ends, ages, children = left.cumsum(), ages[parents], children[parents]
        everyone = np.bincount(ages, minlength=OLDEST)
        shares = self.at_least(ratio(np.bincount(ages, children, OLDEST) + left, everyone), least)
        for number in range(least, self.largest):
            wanted = (everyone * shares[:, number] + random.random(OLDEST)).astype(np.intp)
            room = np.minimum(wanted - np.bincount(ages[children > number], minlength=OLDEST), left)
            chosen = np.flatnonzero(children == number)
            chosen = chosen[np.argsort(random.exponential(size=len(chosen)) / weights[parents[chosen]])]
            chosen = chosen[within_room(ages[chosen], room) >= 0]
            chosen = chosen[np.argsort(ages[chosen], kind="stable")]
            rank = np.arange(len(chosen)) - np.searchsorted(ages[chosen], ages[chosen])
            found[asking[(ends - left)[ages[chosen]] + rank]] = parents[chosen]
            children[chosen] += 1
            left -= np.bincount(ages[chosen], minlength=OLDEST)
        return found
