"""The model's base population and rates, from the survey and the register together (book, 8.3 and 8.4.2)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hhproj.errors import UserError
from hhproj.model.adjustment import RATE_VIEWS, Adjustment, Kind
from hhproj.model.arrays import Array, difference, differs, ratio
from hhproj.model.estimation import crosswalk
from hhproj.model.estimation.moments import BIRTHS_LEFT_OUT
from hhproj.model.estimation.survey import Sample, cohort_weights
from hhproj.model.interval.accounting import events_from
from hhproj.model.space import StateSpace
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.base.aggregate import BASE_POPULATION
from hhproj.stages.base.estimate import BASE_PERSON_YEARS, ESTIMATED_RATES, estimated_rows
from hhproj.stages.settings import RegisterModel
from hhproj.store.catalogue import ADJUSTMENTS, CHECKS, SIZE, table
from hhproj.store.grid import EVENTS, PERSONS, Grid
from hhproj.study.estimation import Estimation, Group
from hhproj.study.model import Model

# With a survey, these tables are first made from the register alone, in its states and under other names.
FROM_REGISTER = {
    "base_population": BASE_POPULATION.declared(name="register_population").name,
    "estimated_rates": ESTIMATED_RATES.declared(name="register_rates").name,
    "base_person_years": BASE_PERSON_YEARS.declared(name="register_person_years").name,
}

_BIRTHS_CONCENTRATED = Kind("births given to the states that have births", RATE_VIEWS)
_MIGRATION_POOLED = Kind("net migration pooled over states", RATE_VIEWS)
_NOT_SURVEYED = Kind("no rates from the survey", RATE_VIEWS)
_PARTLY_SURVEYED = Kind("survey covers part of the cohort", RATE_VIEWS)


@stage(
    BASE_POPULATION,
    ESTIMATED_RATES,
    BASE_PERSON_YEARS,
    table("crosswalk", "area sex age state register_state", share_of_state=SIZE, share_of_register_state=SIZE),
    CHECKS,
    ADJUSTMENTS,
    by_area=True,
)
def combine(job: Job, model: Model, register: RegisterModel, groups: list[Group], estimation: Estimation) -> Tables:
    """Join the survey's internal events to the register's population, exits and entries."""
    combiner = Combiner(job, model, register, groups, estimation.method)
    ours, theirs = combiner.ours, combiner.theirs
    rates, years = (
        job.array(theirs, "register_rates", EVENTS, "value"),
        job.array(theirs, "register_person_years", PERSONS),
    )
    found = combiner.combine(combiner.sample, rates, years)
    events = np.where(ours.space.is_entry, found.rates, found.rates * found.exposure)
    weights = {
        name: np.broadcast_to(share, (*found.population.shape, len(register.states)))
        for name, share in found.weights.items()
    }
    tables = {
        "base_population": ours.rows(PERSONS, count=found.population),
        "base_person_years": ours.rows(PERSONS, count=found.person_years),
        "estimated_rates": estimated_rows(ours, events, found.exposure, found.rates),
        "crosswalk": ours.rows(
            (*PERSONS, combiner.register_states[:-1]), np.any(list(weights.values()), axis=0), **weights
        ),
    }
    job.define(**tables)
    notes = ours.adjustments(found.adjustments) + theirs.adjustments(found.register_adjustments)
    return {**tables, "checks": job.check("check_combination"), "adjustments": notes}


@dataclass(frozen=True)
class Combined:
    population: Array
    person_years: Array
    rates: Array
    exposure: Array
    weights: dict[str, Array]
    adjustments: list[Adjustment]
    register_adjustments: list[Adjustment]


@dataclass(frozen=True)
class _Cohorts:
    """The survey's person-years and events by the model's cohorts."""

    person_years: Array
    events: Array
    covered: Array  # (age,) the share of a cohort's years that lies within the ages of the survey
    has_births: bool


class Combiner:
    """Holds what is not sampled, so that draws can be combined as the data are.

    The first axis of `sample` is the area, of length one for a survey without areas. The last of the
    `register_states` is empty: not stated.
    """

    def __init__(self, job: Job, model: Model, register: Model, groups: list[Group], method: str) -> None:
        self.ours, self.theirs = job.grid(model.space), job.grid(register.space)
        self.register_states = pd.DataFrame({"register_state": [*register.states, ""]})
        self._masks = [
            crosswalk.Group(np.isin(register.states, group.register_states), np.isin(model.states, group.model_states))
            for group in groups
        ]
        self._private, self._net_migration = (
            _private_population(job, self.theirs),
            job.array(self.theirs, "net_migration", PERSONS),
        )
        internal = job.array(self.theirs, "register_rates", EVENTS)[..., register.space.of_kind("internal")]
        self._lacks_internal = ~internal.any(axis=(1, 2, 3), keepdims=True) & (len(register.states) > 1)

        rows, births = job.table("survey"), job.table("survey_births")
        if rows.empty:  # rates that were fitted to records of persons, whose person-years then give the states
            rows, method = job.table("survey_person_years").rename(columns={"state": "destination"}), "likelihood"
            rows["register_state"] = ""
        self._youngest, self._oldest, self._has_births = rows["age"].min(), rows["age"].max(), not births.empty
        ages = tuple(range(max([self._oldest, *births["age"]]) + 1))
        self.single = Grid(model.space, tuple(rows["area"].unique()), single_ages=ages)
        rates, years = (own[own["method"] == method] for own in map(job.table, ("survey_rates", "survey_person_years")))
        self.sample = Sample(
            self.single.array(rows.rename(columns={"destination": "state"}), (*PERSONS, self.register_states)),
            self.single.array(years, PERSONS),
            self.single.array(rates.assign(event="internal"), EVENTS, "value"),
            self.single.array(births, PERSONS),
        )

    def combine(self, sample: Sample, register_rates: Array, register_years: Array) -> Combined:
        space, register, masks = self.ours.space, self.theirs.space, self._masks
        ages = np.array(self.single.single_ages)
        in_group = np.minimum(ages // space.interval + 1, len(space.ages) - 1) == np.arange(len(space.ages))[:, None]
        private = np.broadcast_to(self._private, register_years.shape)
        population, borrowed = crosswalk.scaled_to_register(masks, in_group @ sample.joint.sum(axis=-1), private)

        joint = np.einsum("ga,...anr->...gnr", cohort_weights(space, len(ages)), sample.joint)
        joint = joint[..., :-1] + joint[..., -1:] * crosswalk.independent(masks, register_years)
        within_state, within_register, unseen = crosswalk.joint_weights(masks, joint, register_years)
        register_rates, pooled = self._without_internal_migration(register_rates, register_years)
        rates = crosswalk.cross_over(space, register, register_rates, within_state, within_register)
        person_years = (within_register @ register_years[..., None])[..., 0]
        exposure = events_from(space, person_years, (~space.is_entry).astype(float))

        if set(space.states) == set(register.states):
            rates[..., space.of_kind("internal")] = register_rates[..., _internal_events_of(space, register)]
        rates, exposure, from_survey = _prefer_survey(space, self._cohorts(sample), rates, exposure)
        shares = crosswalk.childbearing_share(space, within_register)[..., register.state_of]
        why = "some of these women are in states that model.births does not list; if all are, the births are left out"
        is_raised = register.is_birth & (register_rates > 0) & (difference(shares, 1) < 0)
        raised = ratio(register_rates, shares)
        concentrated = Adjustment(_BIRTHS_CONCENTRATED, why, "event", is_raised, register_rates, raised)
        weights = {"share_of_state": within_state, "share_of_register_state": within_register}
        noted = [borrowed, unseen, *from_survey], [concentrated, pooled]
        return Combined(population, person_years, rates, exposure, weights, *noted)

    def _cohorts(self, sample: Sample) -> _Cohorts:
        space = self.ours.space
        events = sample.rates * sample.person_years[..., space.state_of]
        events[..., space.is_birth] = sample.births[..., space.state_of[space.is_birth]]
        weights = cohort_weights(space, len(self.single.single_ages))
        all_ages = cohort_weights(space, space.open_age + space.interval + 1)
        ages = np.arange(all_ages.shape[1])
        surveyed = (ages >= self._youngest) & ((ages <= self._oldest) | (self._oldest >= space.open_age))
        covered = all_ages @ surveyed / all_ages.sum(axis=1)
        return _Cohorts(weights @ sample.person_years, weights @ events, covered, self._has_births)

    def _without_internal_migration(self, rates: Array, person_years: Array) -> tuple[Array, Adjustment]:
        """A register without internal events has them in its net migration, and the survey must not add them again."""
        shares = ratio(person_years, person_years.sum(axis=-1, keepdims=True), 1 / person_years.shape[-1])
        by_state, rates = np.broadcast_to(self._net_migration, shares.shape), rates.copy()
        pooled = np.where(self._lacks_internal, by_state.sum(axis=-1, keepdims=True) * shares, by_state)
        is_entry = self.theirs.space.is_entry
        rates[..., is_entry] = difference(rates[..., is_entry], difference(by_state, pooled))
        why = "without internal events in the register, only the sum over states is migration; person-years share it"
        return rates, Adjustment(_MIGRATION_POOLED, why, "state", differs(pooled, by_state), by_state, pooled)


def _internal_events_of(space: StateSpace, register: StateSpace) -> list[int]:
    return [register.events.index(event) for event in space.events if event.kind == "internal"]


def _prefer_survey(
    space: StateSpace, sample: _Cohorts, rates: Array, exposure: Array
) -> tuple[Array, Array, list[Adjustment]]:
    """Put the survey's rates and exposure in the place of the register's, as far as it has any."""
    asked = space.of_kind("internal") | (space.is_birth & sample.has_births)
    surveyed = np.broadcast_to(events_from(space, sample.person_years, asked.astype(float)), rates.shape)
    used, own = surveyed > 0, ratio(sample.events, surveyed)
    mixed = np.where(used, rates + sample.covered[:, None] * (own - rates), rates)
    mixed = np.where(used & (sample.covered[:, None] == 1), own, mixed)
    instead = "the register's rates stand in, or zero if it has none for these states"
    unseen = np.broadcast_to(sample.person_years == 0, (*rates.shape[:-1], len(space.states)))
    adjustments = [
        Adjustment(_NOT_SURVEYED, f"it has nobody in this cell; {instead}", "state", unseen),
        Adjustment(_PARTLY_SURVEYED, f"for its other ages {instead}", "event", used & differs(mixed, own), own, mixed),
        Adjustment(BIRTHS_LEFT_OUT, "the survey has no such women", "event", (sample.events > 0) & ~used),
    ]
    return mixed, np.where(used, surveyed, exposure), adjustments


def _private_population(job: Job, grid: Grid) -> Array:
    space, rows = grid.space, job.table("institutions")
    grouped = rows.assign(age=np.minimum(rows["age"] // space.interval * space.interval, space.open_age))
    everyone, resident = job.array(grid, "register_population", PERSONS), grid.array(grouped, PERSONS)
    excess = grid.rows(PERSONS, difference(resident, everyone) > 0, resident=resident, everyone=everyone)
    if len(excess):
        first = excess.merge(grouped).iloc[0]
        raise UserError(
            f"{first.source_file}, line {first.source_line}: institutions hold {first.resident:g} persons of sex "
            f"{first.sex} and state {first.state} in the age group from {first.age}, but the population has only "
            f"{first.everyone:g} in the base year. Correct one of the two."
        )
    return difference(everyone, resident)
