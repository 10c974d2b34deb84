"""The base population and the base rates of one area, estimated again from counts with sampling error."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hhproj.model import survey
from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array, ratio
from hhproj.model.chains import chains_between
from hhproj.model.estimation import estimate_rates
from hhproj.model.sampling import Draws
from hhproj.stages.combine import Combiner
from hhproj.stages.job import Job
from hhproj.stages.selections import Selector
from hhproj.store.grid import EVENTS, PERSONS
from hhproj.study.estimation import Estimation, Group
from hhproj.study.model import Model


class DrawnBase:
    """Curves are not fitted again, and nor are logarithms: they move as Gill's estimate of the same rates does."""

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
        self._job, self._grid, self._theirs = job, job.grid(model.space), job.grid(register.space)
        self._estimation, self._years = estimation, observed[-1] - observed[0] + 1 if observed else 0
        self._years *= estimation.method != "stocks"
        self._combiner = Combiner(job, model, register, groups, estimation.method) if survey_size else None
        self._weight = job.unfiltered("survey")["count"].sum() / survey_size if survey_size else 1.0

    def drawn(self, draws: Draws) -> tuple[Array, Array, tuple[Adjustment, ...]]:
        """Population and rates, with the draws on the first axis."""
        job, grid, theirs = self._job, self._grid, self._theirs
        start, base = job.array(grid, "base_population", PERSONS), job.array(grid, "base_rates", EVENTS, "value")
        start = np.repeat(start, len(draws.numbers), axis=0)
        if not self._years:  # ready-made and inferred rates have no counts
            return start, np.repeat(base, len(draws.numbers), axis=0), ()

        counted = self._years / grid.space.interval
        events = draws.counts(f"events {grid.areas[0]}", job.array(theirs, "base_events", EVENTS)[0], 1 / counted)
        events[..., theirs.space.is_entry] += job.array(theirs, "net_migration", PERSONS)
        stocks = np.repeat(job.array(theirs, "cohort_stocks", PERSONS, "at_start"), len(events), axis=0)
        found = estimate_rates(theirs.space, stocks, events, 1 if self._years == 1 else grid.space.interval)
        rates, noted = found.rates, found.adjustments
        if self._combiner:
            sample, capped = self._survey(draws, self._combiner)
            combined = self._combiner.combine(sample, found.rates, found.person_years)
            start, rates, noted = combined.population, combined.rates, (*noted, *capped, *combined.adjustments)
        return start, self._as_in_the_base(rates, base, counted), noted

    def _survey(self, draws: Draws, combiner: Combiner) -> tuple[survey.Sample, tuple[Adjustment, ...]]:
        space, own, rows = self._grid.space, combiner.sample, self._job.table("survey")
        states = [pd.DataFrame({end: space.states}) for end in ("origin", "destination")]
        counts = combiner.single.array(rows, (*PERSONS[:-1], *states, combiner.register_states))[0]
        drawn, name = draws.counts(f"survey {combiner.single.areas[0]}", counts, self._weight), combiner.single.areas[0]
        chains = chains_between(space, self._estimation.checked_chains(space))
        (before, _), (after, capped) = (survey.gill_rates(space, c.sum(axis=-1), chains) for c in (counts, drawn))
        return replace(
            own,
            joint=drawn.sum(axis=-3),
            rates=own.rates * ratio(after.rates, before.rates, 1.0),
            person_years=own.person_years * ratio(after.person_years, before.person_years, 1.0),
            births=draws.counts(f"survey births {name}", own.births[0], self._weight),
        ), capped

    def _as_in_the_base(self, rates: Array, base: Array, counted: float) -> Array:
        """Smoothed and borrowed rates keep their age pattern and take the draw's level. Overrides stay."""
        job, grid = self._job, self._grid
        job.allow_absent("area_levels")
        prior = job.array(grid, "area_levels", ("area", "sex", "event"), "prior")[..., None, :]
        replaced = (job.array(grid, "smoothed_rates", EVENTS, "fitted") > 0) | (prior > 0)
        estimated, exposure = (job.array(grid, "estimated_rates", EVENTS, name) for name in ("value", "person_years"))
        new, old = (
            (counted * exposure * replaced * own).sum(axis=-2, keepdims=True) + prior for own in (rates, estimated)
        )
        rates = np.where(replaced, base * ratio(new, old, 1.0), rates)
        for override in self._estimation.overrides:
            rates[:, Selector(grid.space, "estimation.overrides").overridden(override)] = override.value
        return rates
