"""The model's base population and rates, from the survey and the register together (book, 8.3 and 8.4.2)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hhproj.errors import UserError
from hhproj.model import crosswalk
from hhproj.model.accounting import events_from
from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array, ratio
from hhproj.model.space import StateSpace
from hhproj.model.survey import cohort_weights
from hhproj.stages.estimate import estimated_rows
from hhproj.stages.job import Job, Tables
from hhproj.store.grid import EVENTS, PERSONS, Grid
from hhproj.study.estimation import Estimation, Group
from hhproj.study.model import Model


def combine(job: Job, model: Model, register: Model, groups: list[Group], estimation: Estimation) -> Tables:
    ours, theirs = job.grid(model.space), job.grid(register.space)
    space = ours.space
    masks = [
        crosswalk.Group(np.isin(register.states, group.register_states), np.isin(model.states, group.model_states))
        for group in groups
    ]
    sample = _read_sample(job, ours, register.states, estimation.method)
    population, borrowed = crosswalk.scaled_to_register(masks, sample.persons, _private_population(job, theirs))

    register_years = theirs.array(job.table("register_person_years"), PERSONS)
    joint = sample.joint[..., :-1] + sample.joint[..., -1:] * crosswalk.independent(masks, register_years)
    within_state, within_register, unseen = crosswalk.joint_weights(masks, joint, register_years)
    register_rates, pooled = _register_rates(job, theirs, register_years)
    rates = crosswalk.cross_over(space, theirs.space, register_rates, within_state, within_register)
    person_years = (within_register @ register_years[..., None])[..., 0]
    exposure = events_from(space, person_years, (~space.is_entry).astype(float))

    if set(model.states) == set(register.states):
        rates[..., space.of_kind("internal")] = register_rates[..., _internal_events_of(space, theirs.space)]
    rates, exposure, from_survey = _prefer_survey(space, sample, rates, exposure)
    shares = crosswalk.childbearing_share(space, within_register)[..., theirs.space.state_of]
    concentrated = Adjustment(
        "births given to the states that have births",
        "some of these women are in states that model.births does not list; if all are, the births are left out",
        "event",
        theirs.space.is_birth & (register_rates > 0) & (shares < 1 - 1e-12),
        register_rates,
        ratio(register_rates, shares),
    )
    weights = {"share_of_state": within_state, "share_of_register_state": within_register}
    weights = {
        name: np.broadcast_to(share, (*population.shape, len(register.states))) for name, share in weights.items()
    }
    tables = {
        "base_population": ours.rows(PERSONS, count=population),
        "base_person_years": ours.rows(PERSONS, count=person_years),
        "estimated_rates": estimated_rows(ours, np.where(space.is_entry, rates, rates * exposure), exposure, rates),
        "crosswalk": ours.rows(
            (*PERSONS, pd.DataFrame({"register_state": register.states})),
            np.any(list(weights.values()), axis=0),
            **weights,
        ),
    }
    job.define(**tables)
    notes = ours.adjustments([borrowed, unseen, *from_survey]) + theirs.adjustments([concentrated, *pooled])
    return {**tables, "checks": job.check("check_combination"), "adjustments": notes}


@dataclass(frozen=True)
class _Sample:
    """The survey in the model's age groups: `persons` at the second observation, and all else for cohorts.

    The first axis is the area, of length one for a survey without areas. The last column of `joint` is: not stated.
    """

    persons: Array
    joint: Array
    person_years: Array
    events: Array
    covered: Array  # (age,) the share of a cohort's years that lies within the ages of the survey
    has_births: bool


def _read_sample(job: Job, grid: Grid, register_states: tuple[str, ...], method: str) -> _Sample:
    space, rows, births = grid.space, job.table("survey"), job.table("survey_births")
    ages = np.arange(max([rows["age"].max(), *births["age"]]) + 1)
    single = Grid(space, grid.areas if rows["area"].nunique() > 1 else (rows["area"][0],), single_ages=tuple(ages))
    known = pd.DataFrame({"register_state": [*register_states, ""]})
    joint = single.array(rows.rename(columns={"destination": "state"}), (*PERSONS, known))
    person_years = single.array(job.table("survey_person_years").query("method == @method"), PERSONS)
    rates = single.array(job.table("survey_rates").query("method == @method").assign(event="internal"), EVENTS, "value")
    events = rates * person_years[..., space.state_of]
    events[..., space.is_birth] = single.array(births, PERSONS)[..., space.state_of[space.is_birth]]

    in_group = np.minimum(ages // space.interval + 1, len(space.ages) - 1) == np.arange(len(space.ages))[:, None]
    weights = cohort_weights(space, len(ages))
    all_ages = cohort_weights(space, space.open_age + space.interval + 1)
    oldest = rows["age"].max() if rows["age"].max() < space.open_age else np.inf
    surveyed = (np.arange(all_ages.shape[1]) >= rows["age"].min()) & (np.arange(all_ages.shape[1]) <= oldest)
    return _Sample(
        in_group @ joint.sum(axis=-1),
        np.einsum("ga,...anr->...gnr", weights, joint),
        weights @ person_years,
        weights @ events,
        covered=all_ages @ surveyed / all_ages.sum(axis=1),
        has_births=not births.empty,
    )


def _internal_events_of(space: StateSpace, register: StateSpace) -> list[int]:
    return [register.events.index(event) for event in space.events if event.kind == "internal"]


def _prefer_survey(
    space: StateSpace, sample: _Sample, rates: Array, exposure: Array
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
        Adjustment("no rates from the survey", f"it has nobody in this cell; {instead}", "state", unseen),
        Adjustment(
            "survey covers part of the cohort",
            f"for its other ages {instead}",
            "event",
            used & (mixed != own),
            own,
            mixed,
        ),
        Adjustment(
            "births left out of the rates", "the survey has no such women", "event", (sample.events > 0) & ~used
        ),
    ]
    return mixed, np.where(used, surveyed, exposure), adjustments


def _private_population(job: Job, grid: Grid) -> Array:
    space, rows = grid.space, job.table("institutions")
    grouped = rows.assign(age=np.minimum(rows["age"] // space.interval * space.interval, space.open_age))
    everyone, resident = grid.array(job.table("register_population"), PERSONS), grid.array(grouped, PERSONS)
    excess = grid.rows(PERSONS, resident > everyone * (1 + 1e-12), resident=resident, everyone=everyone)
    if len(excess):
        first = excess.merge(grouped).iloc[0]
        raise UserError(
            f"{first.source_file}, line {first.source_line}: institutions hold {first.resident:g} persons of sex "
            f"{first.sex} and state {first.state} in the age group from {first.age}, but the population has only "
            f"{first.everyone:g} in the base year. Correct one of the two."
        )
    return np.maximum(everyone - resident, 0.0)


def _register_rates(job: Job, grid: Grid, person_years: Array) -> tuple[Array, list[Adjustment]]:
    """A register without internal events has them in its net migration, and the survey must not add them again."""
    space, rows = grid.space, job.table("register_rates")
    rates = grid.array(rows, EVENTS, "value")
    if len(space.states) == 1 or rows.loc[rows["event"] == "internal", "count"].any():
        return rates, []
    by_state = grid.array(job.table("net_migration"), PERSONS)
    shares = ratio(person_years, person_years.sum(axis=-1, keepdims=True), 1 / len(space.states))
    pooled = by_state.sum(axis=-1, keepdims=True) * shares
    rates[..., space.is_entry] += pooled - by_state
    why = "the register records no internal events, so only the sum over states is migration; person-years share it out"
    return rates, [Adjustment("net migration pooled over states", why, "state", pooled != by_state, by_state, pooled)]
