"""The lines of published tables as figures for the model's sexes and cohorts, each still for its own years."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hhproj.model.arrays import Array, Index, Mask, ratio
from hhproj.model.published.cohorts import (
    HIGHEST_PROBABILITY,
    AgeGroups,
    probabilities_of_rates,
    rates_of_probabilities,
)
from hhproj.model.published.migration import standard_schedule
from hhproj.model.published.mortality import death_rates
from hhproj.model.space import StateSpace
from hhproj.readers.assumptions.lines import CAUSE, OLD_AGE, is_death
from hhproj.readers.notation.vocabulary import OLDEST
from hhproj.study.model import Model

SERIES = ["area", "laid_over", "scenario", "part", "sex", "event", "origin", "destination"]
"""Rows that agree in these are one series through the years."""
YEARLY_PROBABILITY = "yearly probability"

_SCHEDULE = [*SERIES, "year", "last_year"]


def converted(lines: pd.DataFrame, model: Model, schedule: pd.DataFrame) -> pd.DataFrame:
    """Rows of `converted_rates`. `schedule` has the rows of `migration_schedule`, if the study gives any.

    `cover` is the share of a cohort's time that lies within the table's ages, and `value` what those ages contribute.
    """
    lines = for_each_sex(lines, model, schedule)
    lines = lines.assign(kind=lines["event"].mask(is_death(lines), "death"), value=lines["value"] * lines["share"])
    parts = [
        part
        for _, own in lines.groupby(["kind", "sex", "age_meaning", "measure"])
        for part in _converted(own, model.space, schedule)
    ]
    return pd.concat(parts).groupby([*_SCHEDULE, "measure", "age"], as_index=False)[["value", "cover"]].sum()


def for_each_sex(lines: pd.DataFrame, model: Model, schedule: pd.DataFrame) -> pd.DataFrame:
    """A line without a sex holds for each. Of births and entries, each sex has a `share`."""
    sexes, lines = model.space.sexes, lines.assign(share=1.0)
    both, is_ageless = lines[lines["sex"] == "total"], (lines["age"] == 0) & (lines["last_age"] == OLDEST)
    if sexes == ("total",):
        return both
    women = schedule.loc[schedule["sex"] == "female", "count"].sum()
    migrants = np.where(is_ageless[both.index], women / schedule["count"].sum() if women else 0.5, 0.5)
    female = np.select([both["event"] == "birth", both["event"] == "entry"], [1 / (1 + model.sex_ratio), migrants], 1.0)
    shares = {"female": female, "male": np.where(both["event"].isin(["birth", "entry"]), 1 - female, 1.0)}
    return pd.concat([lines[lines["sex"].isin(sexes)], *(both.assign(sex=sex, share=shares[sex]) for sex in sexes)])


def cohort_weights(space: StateSpace, groups: AgeGroups, event: str, sex: str, schedule: pd.DataFrame) -> Array:
    """(group, cohort) What a figure of 1 in each group adds to each cohort."""
    if event != "entry":
        return groups.rate_weights(space) * ((np.array(space.ages) >= 0) | (event != "birth"))
    weights = groups.count_weights(space)
    own = schedule[schedule["sex"] == sex] if sex in set(schedule["sex"]) else schedule
    first, last = (own[end].to_numpy() if len(own) else np.arange(100) for end in ("age", "last_age"))
    shares = own["count"].to_numpy() / own["count"].sum() if len(own) else standard_schedule(first)
    years = space.interval if groups.meaning == "start_of_interval" else 1
    weights[(groups.first == 0) & groups.is_open] = (
        shares @ AgeGroups(first, last, "at_event").count_weights(space) / years
    )
    return weights


def _converted(lines: pd.DataFrame, space: StateSpace, schedule: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Lines of one kind of event, sex and meaning. Each schedule by age is a row of one matrix."""
    kind, sex, meaning, measure = lines[["kind", "sex", "age_meaning", "measure"]].iloc[0]
    rows = lines.groupby(_SCHEDULE, sort=False).ngroup().to_numpy().astype(np.intp)
    limits, columns = np.unique((lines["age"] + 1) * 1000 + lines["last_age"] + 1, return_inverse=True)
    groups = AgeGroups(limits // 1000 - 1, limits % 1000 - 1, meaning)
    values, is_given = np.zeros((rows.max() + 1, len(limits))), np.zeros((rows.max() + 1, len(limits)), dtype=bool)
    values[rows, columns], is_given[rows, columns] = lines["value"], True

    weights, is_probability = cohort_weights(space, groups, kind, sex, schedule), measure == "probability"
    cover = np.minimum(is_given @ weights, 1.0)
    figures = (rates_of_probabilities(space, groups, values) if is_probability else values) @ weights
    schedules, shares = lines[_SCHEDULE].iloc[np.unique(rows, return_index=True)[1]], np.ones(figures.shape)
    if kind == "death" and meaning != "start_of_interval":  # all causes together make one life table
        keys = [key for key in _SCHEDULE if key not in CAUSE]
        tables = schedules.groupby(keys, sort=False).ngroup().to_numpy().astype(np.intp)
        overall = ratio(values.sum(axis=1), _added(values.sum(axis=1), tables)[tables], 1 / np.bincount(tables)[tables])
        shares = ratio(values @ weights, _added(values @ weights, tables)[tables], overall[:, None])
        found = _deaths(space, groups, _added(values, tables), _added(is_given, tables) > 0, is_probability, sex)
        figures, cover = (own[tables] for own in found)
    is_ageless = (is_given & (groups.first == 0) & groups.is_open).any(axis=1, keepdims=True)
    if kind in ("birth", "entry"):  # a published schedule leaves out the ages at which there are none
        cover = np.where(is_ageless | (meaning != "start_of_interval"), 1.0, cover)

    if is_probability and meaning != "at_event":  # these compete with the other events of their state
        years = space.interval if meaning == "start_of_interval" else 1
        figures = probabilities_of_rates(space, figures, years)
        measure = "probability" if years == space.interval else YEARLY_PROBABILITY
    else:
        measure = "rate"
    cells = np.nonzero(cover > 1e-9)
    yield schedules.iloc[cells[0]].assign(
        measure=measure,
        age=np.array(space.ages)[cells[1]],
        value=(figures * shares)[cells],
        cover=cover[cells].round(12),
    )


def _added(values: Array | Mask, groups: Index) -> Array:
    """The sum of the rows of each group."""
    sums = np.zeros((groups.max() + 1, *values.shape[1:]))
    np.add.at(sums, groups, values)
    return sums


def _deaths(
    space: StateSpace, groups: AgeGroups, values: Array, is_given: Mask, is_probability: bool, sex: str
) -> tuple[Array, Array]:
    """Figures and cover, (schedule, cohort). Schedules with the same age groups are converted together."""
    figures, cover = np.zeros((2, len(values), len(space.ages)))
    # That everyone in the open group dies says nothing of how soon.
    is_telling = is_given & ~(is_probability & groups.is_open & (values > HIGHEST_PROBABILITY) & (groups.first > 0))
    # Nor does a zero at the end of a small population's table, by which the oldest would live for ever.
    has_later_deaths = np.logical_or.accumulate((is_telling & (values > 0))[:, ::-1], axis=1)[:, ::-1]
    is_telling &= (groups.first < OLD_AGE) | has_later_deaths
    is_telling |= is_given & ~is_telling.any(axis=1, keepdims=True)
    layouts, which = np.unique(np.hstack([is_given, is_telling]), axis=0, return_inverse=True)
    for number, (given, telling) in enumerate(layouts.reshape(len(layouts), 2, -1)):
        own, first, last = which == number, groups.first[given][:1], groups.last[given][-1:]
        cover[own] = AgeGroups(first, np.where(last >= OLD_AGE, OLDEST, last), groups.meaning).rate_weights(space)
        told = AgeGroups(groups.first[telling], groups.last[telling], groups.meaning)
        figures[own] = death_rates(space, told, values[own][:, telling], is_probability, sex)
    return figures * cover, cover
