"""Summary indicators of a life table (book, sections 6.5 and 6.6)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hhproj.model.arrays import Array, Mask, ratio
from hhproj.model.life_tables.life_table import LifeTable, inexperienced
from hhproj.model.life_tables.parity import by_parity, parity_indicators
from hhproj.model.space import StateSpace


class Fertility(NamedTuple):
    """The six indicators of section 6.5."""

    total_fertility_rate: Array
    mean_number_of_children: Array
    gross_reproduction_rate: Array
    net_reproduction_rate: Array
    mean_length_of_generation: Array
    intrinsic_growth_rate: Array


def indicator_names(space: StateSpace, experiences: Sequence[str]) -> dict[str, bool]:
    """Each indicator, and whether it describes mothers only."""
    shares = (f"share_of_births_{mother}" for mother in dict(space.births))
    of_mothers = [*Fertility._fields, *shares, *parity_indicators(space)]
    lived_in = (*space.states, *space.dimensions.by_value)
    return (
        dict.fromkeys(["life_expectancy", *(f"years_in_{state}" for state in lived_in)], False)
        | dict.fromkeys(of_mothers if space.births else [], True)
        | dict.fromkeys([name for given in experiences for name in (given, f"mean_age_{given}")], False)
    )


def indicators(table: LifeTable, experiences: Mapping[str, Mask]) -> dict[str, Array]:
    """Each is (..., sex), and NaN where it does not apply."""
    space = table.space
    years = table.person_years.sum(axis=-2)
    values = [years.sum(axis=-1), *np.moveaxis(years, -1, 0)]
    values += [years @ states for states in space.dimensions.by_value.values()]
    if space.births:
        mothers = space.state_of[space.is_birth]
        births = table.events.sum(axis=(-3, -2))[..., space.is_birth] @ (mothers[:, None] == np.unique(mothers))
        shares = ratio(births, births.sum(axis=-1, keepdims=True), np.nan)
        overall = (value[..., 0] for value in fertility(table, np.ones((len(space.states), 1))))
        is_mother = np.arange(len(space.sexes)) == space.mothers
        of_mothers = (*overall, *np.moveaxis(shares, -1, 0), *by_parity(table))
        values += [np.where(is_mother, value[..., None], np.nan) for value in of_mothers]
    for events in experiences.values():
        values += _experience(table, events)
    return dict(zip(indicator_names(space, list(experiences)), values, strict=True))


def fertility(table: LifeTable, groups: Array) -> Fertility:
    """For each group of mothers' states: (..., group). groups: (state, group), ones and zeros."""
    space = table.space
    births = table.events[..., space.is_birth] @ groups[space.state_of[space.is_birth]]
    children, daughters = births.sum(axis=-3), births[..., space.mothers, :, :]
    exposure = table.person_years[..., space.mothers, :, :] @ groups
    net = daughters.sum(axis=-2)
    length = ratio((daughters * table.age_at_events[..., space.mothers, :, None]).sum(axis=-2), net, np.nan)
    return Fertility(
        space.interval * ratio(children, exposure).sum(axis=-2),
        children.sum(axis=-2),
        space.interval * ratio(daughters, exposure).sum(axis=-2),
        net,
        length,
        np.log(np.where(net > 0, net, np.nan)) / length,
    )


def _experience(table: LifeTable, events: Mask) -> list[Array]:
    """The share that has one of the events at least once, and its mean age the first time."""
    never = inexperienced(table, events)
    first = (never.events * (events & table.space.is_departure)[:, None, :]).sum(axis=-1)
    at_birth = (table.survivors - never.survivors)[..., 0, :].sum(axis=-1)
    share = first.sum(axis=-1) + at_birth
    return [share, ratio((first * never.age_at_events).sum(axis=-1), share, np.nan)]
