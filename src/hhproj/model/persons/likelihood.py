"""Rates that are constant within age bands, by maximum likelihood (Kalbfleisch and Lawless 1985; Jackson 2011).

States are numbered with the exits last. Rates are (band, event), for the events that are allowed.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy

from hhproj.model.arrays import Array, Index, Mask, ratio
from hhproj.model.persons.bands import band_before, pieces, years_lived

ALIVE = -1
"""As a destination: in any state, but not gone."""

FASTEST = 2.0
"""Events in a usual interval between waves. Above it, a weak penalty keeps a rate from running off to infinity."""

_NO_EVENTS = 1e-4  # expected ones
_NO_TIME = 1e-3  # expected person-years
_LEAST_INFORMATION = 1 / 400  # of what exact dates would tell about a rate
_MOST_INTERVALS = 20_000  # above this, the curvature is taken from groups of like intervals


@dataclass(frozen=True)
class Events:
    """The allowed ones. Of the `size` states, the first `living` can be left."""

    origins: Index
    destinations: Index
    living: int
    size: int


@dataclass(frozen=True)
class Intervals:
    """From one record of a person to the next."""

    starts: Array
    ends: Array
    origins: Index
    destinations: Index
    weights: Array

    def __getitem__(self, chosen: Mask | Index) -> "Intervals":
        return Intervals(*(part[chosen] for part in vars(self).values()))

    @property
    def unit(self) -> float:
        """The weight of one independent case, by Kish's effective size of the sample."""
        return float(ratio(self.weights @ self.weights, self.weights.sum(), 1.0))


@dataclass(frozen=True)
class Fit:
    """`events` and `person_years` are expected ones for waves, and weighted. `errors` are NaN where there are none.

    `correlations` are between the rates in a row, for waves only. `is_vague` marks those that cannot be identified.
    """

    rates: Array
    errors: Array
    events: Array
    person_years: Array
    log_likelihood: float
    is_vague: Mask
    correlations: Array | None = None
    has_converged: bool = True


def from_spells(events: Events, limits: Array, spells: Intervals) -> Fit:
    """Each interval is spent in its origin, and ends in an event if its destination is another state."""
    unit, places = spells.unit, _places(events)
    years = years_lived(limits, spells.starts, spells.ends, spells.origins, spells.weights, events.living)[
        :, events.origins
    ]
    ended = spells[(spells.destinations != spells.origins) & (spells.destinations != ALIVE)]
    counts = np.zeros(years.shape)
    np.add.at(
        counts,
        (band_before(limits, ended.starts, ended.ends), places[ended.origins, ended.destinations]),
        ended.weights,
    )
    rates = ratio(counts, years)
    errors = np.where(rates > 0, ratio(np.sqrt(unit * counts), years), np.nan)
    likelihood = (scipy.special.xlogy(counts * (years > 0), rates) - rates * years).sum() / unit
    return Fit(rates, errors, counts, years, float(likelihood), (counts > 0) & (years == 0))


def from_waves(events: Events, limits: Array, waves: Intervals, has_dated_exits: bool) -> Fit:
    """The state is known at the ends of each interval only.

    The unknowns are the square roots of the expected events, about which the likelihood is nearly round.
    """
    unit = waves.unit
    waves = replace(waves, weights=waves.weights / unit)[waves.weights > 0]
    panel = _Panel(
        events,
        waves,
        has_dated_exits & (waves.destinations >= events.living),
        *pieces(limits, waves.starts, waves.ends),
    )
    start, years = _first_guess(events, limits, waves)
    fastest = FASTEST / max(float(np.median(waves.ends - waves.starts)), 0.01)

    def misfit(roots: Array, data: _Panel = panel, penalty: float = 1.0) -> tuple[float, Array]:
        rates = roots.reshape(years.shape) ** 2 / (4 * years)
        likelihood, slopes, _ = data.at(rates)
        excess = penalty * np.log(np.maximum(rates / fastest, 1.0))
        return (excess**2).sum() / 2 - likelihood, 2 * (excess - rates * slopes).ravel() / roots

    lowest, highest = 1e-6, (2 * np.sqrt(50 * fastest * years)).ravel()
    grouped = panel.grouped() if len(waves.starts) > _MOST_INTERVALS else panel
    roots = np.minimum(2 * np.sqrt(start * years).ravel(), highest)
    for data in dict.fromkeys([grouped, panel]):
        roots = scipy.optimize.minimize(
            partial(misfit, data=data),
            roots,
            method="L-BFGS-B",
            jac=True,
            bounds=scipy.optimize.Bounds(lowest, highest),
            options={"ftol": 0.0, "gtol": 1e-3, "maxiter": 2000, "maxcor": 30},
        ).x

    lived = panel.at(roots.reshape(years.shape) ** 2 / (4 * years))[2]
    is_free = ((roots.reshape(years.shape) ** 2 / (4 * years) * lived > _NO_EVENTS) & (lived > _NO_TIME)).ravel()
    roots, free = np.where(is_free, roots, lowest), np.flatnonzero(is_free)
    curvature = np.zeros((len(free), len(free)))
    for band in range(len(limits)):
        touched = grouped.touching(band)
        level = misfit(roots, touched, 0.0)[1][free]
        for position in np.flatnonzero(free // years.shape[1] == band):
            step = 1e-5 * roots[free[position]]
            moved = roots + step * (np.arange(len(roots)) == free[position])
            curvature[position] = (misfit(moved, touched, 0.0)[1][free] - level) / step
    sizes, directions = np.linalg.eigh((curvature + curvature.T) / 2)
    covariance = directions / np.maximum(sizes, 1e-8) @ directions.T
    is_vague = np.zeros(len(roots), dtype=bool)
    is_vague[free] = np.diag(covariance) * (lived / years).ravel()[free] > 1 / _LEAST_INFORMATION

    # Newton's steps take the rates that are well known to all their digits.
    is_sure = ~is_vague[free] & (roots[free] ** 2 < 4 * fastest * years.ravel()[free])
    inverse = np.linalg.pinv(curvature[np.ix_(is_sure, is_sure)], rtol=1e-6)
    slopes = misfit(roots)[1]
    for _ in range(4):
        tried = roots.copy()
        tried[free[is_sure]] = np.maximum(roots[free[is_sure]] - inverse @ slopes[free[is_sure]], lowest)
        if np.abs((found := misfit(tried)[1])[free[is_sure]]).max(initial=0) >= np.abs(slopes[free[is_sure]]).max(
            initial=0
        ):
            break
        roots, slopes = tried, found

    rates = roots.reshape(years.shape) ** 2 / (4 * years)
    likelihood, _, lived = panel.at(rates)
    spread, correlations = np.full(len(roots), np.nan), np.eye(len(roots))
    spread[free] = np.sqrt(np.diag(covariance))
    correlations[np.ix_(free, free)] = covariance / np.outer(spread[free], spread[free])
    is_vague = is_vague.reshape(years.shape) | (rates > fastest)
    errors = np.where(is_vague, np.nan, 2 * rates * (spread / roots).reshape(years.shape))
    rates, lived = rates * is_free.reshape(years.shape), unit * lived * (lived > _NO_TIME)
    return Fit(
        rates,
        errors,
        rates * lived,
        lived,
        likelihood,
        is_vague,
        correlations,
        bool(np.abs(slopes[free]).max(initial=0) < 0.05),
    )


@dataclass(frozen=True, eq=False)
class _Panel:
    """Intervals, with the pieces that `bands.pieces` cuts them into."""

    events: Events
    intervals: Intervals
    is_dated: Mask
    counts: Index
    bands: Index
    lengths: Array

    def at(self, rates: Array) -> tuple[float, Array, Array]:
        """The log-likelihood, its derivative by each rate, and the expected time at risk of each event."""
        from hhproj.model.persons.panel_kernel import log_likelihood

        events, own, states = self.events, self.intervals, np.arange(self.events.size)
        generators = np.zeros((len(rates), events.size, events.size))
        generators[:, events.origins, events.destinations] = rates
        generators[:, states, states] = -generators.sum(axis=-1)
        data = own.origins, own.destinations, self.is_dated, own.weights, self.counts, self.bands, self.lengths
        total, slopes = log_likelihood(generators, events.living, *data)
        lived = slopes[:, events.origins, events.origins]
        return total, slopes[:, events.origins, events.destinations] - lived, lived

    def touching(self, band: int) -> "_Panel":
        first = self.bands[np.cumsum(self.counts) - self.counts]
        chosen = (first <= band) & (band < first + self.counts)
        parts = chosen.repeat(self.counts)
        return _Panel(
            self.events,
            self.intervals[chosen],
            self.is_dated[chosen],
            self.counts[chosen],
            self.bands[parts],
            self.lengths[parts],
        )

    def grouped(self) -> "_Panel":
        """Intervals with the same ends and bands, and pieces of about the same lengths, as one with their means."""
        own, first = self.intervals, np.cumsum(self.counts) - self.counts
        classes = (np.log(self.lengths + 0.2) / 0.2).astype(np.intp) + 10
        keys = [
            own.origins,
            own.destinations + 1,
            self.bands[first],
            self.counts,
            classes[first],
            classes[first + self.counts - 1],
        ]
        codes = np.ravel_multi_index(keys, [key.max() + 1 for key in keys])
        _, examples, groups = np.unique(codes, return_index=True, return_inverse=True)
        counts, weights = self.counts[examples], np.bincount(groups, own.weights).astype(np.float64)
        places = ((np.cumsum(counts) - counts)[groups] - first).repeat(self.counts) + np.arange(len(self.bands))
        lengths = np.bincount(places, self.lengths * own.weights.repeat(self.counts)) / weights.repeat(counts)
        bands = np.zeros(len(lengths), dtype=np.intp)
        bands[places] = self.bands
        return _Panel(
            self.events, replace(own[examples], weights=weights), self.is_dated[examples], counts, bands, lengths
        )


def _first_guess(events: Events, limits: Array, waves: Intervals) -> tuple[Array, Array]:
    """Rates and person-years, as if each change were one event halfway. Every allowed event starts above zero."""
    middle, is_living = (
        (waves.starts + waves.ends) / 2,
        (waves.destinations >= 0) & (waves.destinations < events.living),
    )
    later = np.where(is_living, waves.destinations, waves.origins)
    years = years_lived(limits, waves.starts, middle, waves.origins, waves.weights, events.living)
    years = (years + years_lived(limits, middle, waves.ends, later, waves.weights, events.living))[
        :, events.origins
    ] + 1
    places = np.where(waves.destinations == ALIVE, -1, _places(events)[waves.origins, waves.destinations])
    counts = np.full(years.shape, 0.2)
    np.add.at(
        counts,
        (band_before(limits, waves.starts, middle)[places >= 0], places[places >= 0]),
        waves.weights[places >= 0],
    )
    return counts / years, years


def _places(events: Events) -> Index:
    """(origin, destination) The position of each allowed event, or -1."""
    places = np.full((events.size, events.size), -1)
    places[events.origins, events.destinations] = np.arange(len(events.origins))
    return places
