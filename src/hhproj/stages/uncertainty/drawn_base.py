"""The base population and the base rates of all areas, estimated again from counts with sampling error."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array, ratio
from hhproj.model.estimation import survey
from hhproj.model.estimation.borrowing import drawn_levels
from hhproj.model.estimation.chains import chains_between
from hhproj.model.estimation.rates import estimate_rates
from hhproj.model.interval.accounting import events_from
from hhproj.model.scenarios.sampling import Draws
from hhproj.pipeline.job import Job
from hhproj.stages.assumptions.selections import Selector
from hhproj.stages.base.combine import Combiner
from hhproj.stages.base.estimate import recorded
from hhproj.stages.base.pool import pool_of
from hhproj.stages.base.smooth import borrowed_rates, sensitivities
from hhproj.stages.uncertainty.drawn_histories import DrawnHistories
from hhproj.store.grid import EVENTS, PERSONS
from hhproj.study.estimation import Estimation, Group
from hhproj.study.model import Model

_MOST_CHANGE = 10.0  # of a smoothed rate, which nothing else bounds at ages where nobody lived


@dataclass(frozen=True)
class _Estimate:
    """As in `estimated_rates`, with the draw before the area."""

    rates: Array
    events: Array
    exposure: Array


class DrawnBase:
    """Logarithms are not taken again: they move as Gill's estimate of the same rates does."""

    def __init__(
        self,
        job: Job,
        model: Model,
        register: Model,
        groups: list[Group],
        estimation: Estimation,
        observed: list[int],
        survey_size: float | None,
    ) -> None:
        self._grid, self._theirs = grid, theirs = job.grid(model.space), job.grid(register.space)
        self._estimation, self._years = estimation, observed[-1] - observed[0] + 1 if observed else 0
        self._years *= estimation.method != "stocks"
        self._start = job.array(grid, "base_population", PERSONS)
        self._base = job.array(grid, "base_rates", EVENTS, "value")
        if not self._years:  # ready-made and inferred rates have no counts
            return
        self._events, self._arrivals = recorded(job, theirs)
        self._net_migration = job.array(theirs, "net_migration", PERSONS)
        self._stocks = job.array(theirs, "cohort_stocks", PERSONS, "at_start")

        survey_size = survey_size or job.table("history_fits")["effective_size"].sum()
        self._combiner = Combiner(job, model, register, groups, estimation.method) if survey_size else None
        self._histories = None
        if self._combiner and survey_size and not job.has_rows("survey"):
            self._histories = DrawnHistories(job, self._combiner.single)
            self._weight = self._combiner.sample.joint.sum() / survey_size
        elif self._combiner and survey_size:
            rows, ends = job.table("survey"), [pd.DataFrame({end: model.states}) for end in ("origin", "destination")]
            self._weight = rows["count"].sum() / survey_size
            self._transitions = self._combiner.single.array(
                rows, (*PERSONS[:-1], *ends, self._combiner.register_states)
            )

        self._estimate = _Estimate(
            *(job.array(grid, "estimated_rates", EVENTS, name) for name in ("value", "count", "person_years"))
        )
        self._fitted = job.array(grid, "smoothed_rates", EVENTS, "fitted")
        self._curves = list(sensitivities(job, grid, self._fitted * self._estimate.exposure))
        self._borrowed, _ = borrowed_rates(job, grid)
        _, self._levels = pool_of(job, grid, observed)

    def drawn(self, draws: Draws) -> tuple[Array, Array, tuple[Adjustment, ...]]:
        """Population and rates: (draw, area, sex, age, state or event)."""
        start, rates = (np.repeat(part[None], len(draws.numbers), axis=0) for part in (self._start, self._base))
        if not self._years:
            return start, rates, ()

        space, theirs = self._grid.space, self._theirs.space
        events = _counts(draws, "events", self._grid.areas, self._events, space.interval / self._years)
        events[..., theirs.is_entry] += self._net_migration
        stocks = np.repeat(self._stocks[None], len(events), axis=0)
        found = estimate_rates(theirs, stocks, events, 1 if self._years == 1 else space.interval, self._arrivals)
        estimate = _Estimate(
            found.rates, events, events_from(theirs, found.person_years, (~theirs.is_entry).astype(float))
        )
        noted = found.adjustments
        if self._combiner:
            sample, capped = self._survey(draws, self._combiner)
            combined = self._combiner.combine(sample, found.rates, found.person_years)
            estimate = _Estimate(combined.rates, combined.rates * combined.exposure, combined.exposure)
            start, noted = combined.population, (*noted, *capped, *combined.adjustments)

        rates = np.where(self._fitted > 0, self._smoothed(estimate), estimate.rates) if self._curves else estimate.rates
        if self._borrowed.any():
            rates = np.where(self._borrowed, self._lent(draws, estimate), rates)
        return start, Selector(space, "estimation.overrides").with_overrides(rates, self._estimation.overrides), noted

    def _survey(self, draws: Draws, combiner: Combiner) -> tuple[survey.Sample, tuple[Adjustment, ...]]:
        space, own, areas = self._grid.space, combiner.sample, combiner.single.areas
        births = _counts(draws, "survey births", areas, own.births, self._weight)
        if self._histories:
            joint = _counts(draws, "survey", areas, own.joint, self._weight)
            years = np.broadcast_to(own.person_years, joint.shape[:-1])
            return survey.Sample(joint, years, self._histories.rates(draws), births), ()
        drawn = _counts(draws, "survey", areas, self._transitions, self._weight)
        chains = chains_between(space, self._estimation.checked_chains(space))
        before, _ = survey.gill_rates(space, self._transitions.sum(axis=-1), chains)
        after, capped = survey.gill_rates(space, drawn.sum(axis=-1), chains)
        return replace(
            own,
            joint=drawn.sum(axis=-3),
            rates=own.rates * ratio(after.rates, before.rates, 1.0),
            person_years=own.person_years * ratio(after.person_years, before.person_years, 1.0),
            births=births,
        ), capped

    def _smoothed(self, drawn: _Estimate) -> Array:
        """Each curve takes the first step of a new fit, and then the level that gives the drawn events."""
        old, fitted, is_birth = self._estimate, self._fitted, self._grid.space.is_birth
        used = (fitted > 0) & (old.exposure > 0)
        surprise = used * (drawn.events - old.events - fitted * (drawn.exposure - old.exposure))
        surprise = np.where(is_birth, surprise.sum(axis=2, keepdims=True), surprise)  # girls and boys share a curve
        rates = np.repeat(fitted[None], len(surprise), axis=0)
        for (area, sex, event), response in self._curves:
            change = surprise[:, area, sex, :, event] @ response.T
            rates[:, area, sex, :, event] *= np.clip(1 + change, 1 / _MOST_CHANGE, _MOST_CHANGE)

        def level(own: _Estimate, curve: Array) -> Array:
            return ratio((used * own.events).sum(axis=-2), (used * curve * own.exposure).sum(axis=-2))[..., None, :]

        return rates * ratio(level(drawn, rates), level(old, fitted), 1.0)

    def _lent(self, draws: Draws, drawn: _Estimate) -> Array:
        base, counted = self._levels, self._years / self._grid.space.interval
        priors = _counts(draws, "level", self._grid.areas, base.prior + 0 * base.expected, 1.0)
        found = drawn_levels(base, counted * drawn.events, counted * drawn.exposure, priors)
        return found.pooled * np.maximum(found.level, 0.0)[..., None, :]


def _counts(draws: Draws, purpose: str, areas: Iterable[str], observed: Array, weight: float) -> Array:
    """(draw, area, ...) Each area has its own random numbers."""
    pairs = zip(areas, observed, strict=True)
    return np.stack([draws.counts(f"{purpose} {area}", own, weight) for area, own in pairs], axis=1)
