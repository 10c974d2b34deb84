"""The model's base population and rates, from the survey and the register together (book, 8.3 and 8.4.2)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hhproj.errors import UserError
from hhproj.model import crosswalk
from hhproj.model.accounting import events_from
from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array, ratio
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

    internal = space.of_kind("internal")
    if model.states == register.states:
        rates[..., internal] = register_rates[
            ..., [theirs.space.events.index(e) for e in space.events[: internal.sum()]]
        ]
    from_survey = internal | (space.is_birth & sample.has_births)
    surveyed = events_from(space, sample.person_years, from_survey.astype(float))
    used = from_survey & ((surveyed > 0) | space.is_birth)
    rates, exposure = np.where(used, ratio(sample.events, surveyed), rates), np.where(used, surveyed, exposure)
    no_exposure = np.broadcast_to(sample.person_years == 0, population.shape) & (internal @ space.leaves > 0)
    adjustments = (
        borrowed,
        unseen,
        Adjustment(
            "no internal events from the survey",
            "it has nobody in this cell; the rates are the register's if that has these states, and otherwise zero",
            "state",
            no_exposure,
        ),
        Adjustment(
            "births left out of the rates",
            "the survey has no woman of this age in this state",
            "event",
            np.broadcast_to((sample.events > 0) & (surveyed == 0), rates.shape),
        ),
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
    notes = ours.adjustments(adjustments) + theirs.adjustments(pooled)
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
    return _Sample(
        in_group @ joint.sum(axis=-1),
        np.einsum("ga,...anr->...gnr", weights, joint),
        weights @ person_years,
        weights @ events,
        has_births=not births.empty,
    )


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
