"""Life tables and their indicators, for the base rates and for every scenario and interval."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array, Mask, difference
from hhproj.model.interval.sparse import MANY_STATES
from hhproj.model.life_tables.indicators import Fertility, fertility, indicators
from hhproj.model.life_tables.life_table import inexperienced, life_table, transition_probabilities
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.assumptions.selections import experience_sets
from hhproj.store.catalogue import ADJUSTMENTS, MAYBE_NUMBER, NUMBER, SHARE, SIZE, Table, table
from hhproj.store.grid import EVENTS, PERSONS, Axis, Grid, labelled
from hhproj.study.model import Model

RADIX = 100_000


def _schemas(prefix: str, keys: str) -> list[Table]:
    return [
        table(f"{prefix}life_table", f"{keys} sex age state", survivors=SIZE, person_years=SIZE, births=SIZE),
        table(f"{prefix}life_table_events", f"{keys} sex event origin destination", count=SIZE, mean_age=SIZE),
        table(f"{prefix}life_table_fertility", f"{keys} state", **dict.fromkeys(Fertility._fields, MAYBE_NUMBER)),
        table(f"{prefix}experience_tables", f"{keys} experience sex age state", survivors=SIZE, person_years=SIZE),
        table(f"{prefix}transition_probabilities", f"{keys} sex age origin destination", value=SHARE),
        table(f"{prefix}indicators", f"{keys} sex indicator", value=NUMBER),
    ]


@stage(*_schemas("", "area scenario year"), *_schemas("base_", "area"), ADJUSTMENTS, by_area=True)
def make_life_tables(
    job: Job,
    model: Model,
    years: list[int],
    scenario_names: list[str],
    statics: dict[str, object],
    experiences: dict[str, list[str]],
) -> Tables:
    """Follow a cohort through the base rates, and through those of every scenario and interval.

    A static scenario has none, as its rates do not give its states.
    """
    grid = job.grid(model.space, years)
    sets = experience_sets(grid.space, experiences)
    persons = job.array(grid, "base_population", PERSONS)
    base = _tables(grid, (), job.array(grid, "base_rates", EVENTS, "value"), persons, sets)
    tables = {name if name == "adjustments" else f"base_{name}": parts for name, parts in base.items()}
    if not scenario_names:
        return dict(tables)
    planned = job.array(grid, "rates", (pd.DataFrame({"scenario": scenario_names}), "year", *EVENTS), "value")
    for scenario, rates in zip(scenario_names, planned, strict=True):
        for name, parts in () if scenario in statics else _by_year(grid, rates, persons, sets).items():
            tables.setdefault(name, []).extend(labelled(part, scenario=scenario) for part in parts)
    return dict(tables)


def _by_year(grid: Grid, rates: Array, persons: Array, sets: Mapping[str, Mask]) -> dict[str, list[pd.DataFrame]]:
    """An interval with the rates of the one before takes its rows as well."""
    years, is_new = np.array(grid.years), np.array([True, *(rates[1:] != rates[:-1]).any(axis=(1, 2, 3, 4))])

    def in_every_year(rows: pd.DataFrame) -> pd.DataFrame:
        own = [np.flatnonzero(rows["year"] == year) for year in years[is_new][is_new.cumsum() - 1]]
        return rows.take(np.concatenate(own)).assign(year=years.repeat([len(positions) for positions in own]))

    tables = _tables(replace(grid, years=tuple(years[is_new])), ("year",), rates[is_new], persons, sets)
    return {name: list(map(in_every_year, parts)) for name, parts in tables.items()}


def _tables(
    grid: Grid, first: tuple[Axis, ...], rates: Array, persons: Array, sets: Mapping[str, Mask]
) -> dict[str, list[pd.DataFrame]]:
    """`first` are the axes of the rates before the area."""
    space, cells = grid.space, (*first, *PERSONS)
    cohort = life_table(space, rates, persons)
    in_state = np.eye(len(space.states))
    births = np.zeros_like(cohort.survivors)
    births[..., space.mothers, :, :] = (
        cohort.events[..., space.is_birth].sum(axis=-3) @ in_state[space.state_of[space.is_birth]]
    )
    probabilities, noted = _probabilities(grid, first, rates)
    by_state = fertility(cohort, in_state)

    experienced = []
    for name, events in sets.items():
        never = inexperienced(cohort, events)
        ever = {
            "person_years": RADIX * _beyond_rounding(cohort.person_years, never.person_years),
            "survivors": RADIX * _beyond_rounding(cohort.survivors, never.survivors),
        }
        experienced.append(labelled(grid.rows(cells, None, **ever), experience=name))
    columns = {"person_years": cohort.person_years, "survivors": cohort.survivors, "births": births}
    values = np.stack(list((found := indicators(cohort, sets)).values()))
    return {
        "life_table": [grid.rows(cells, None, **{name: RADIX * column for name, column in columns.items()})],
        "life_table_events": [
            grid.rows(
                (*first, "area", "sex", "event"), count=RADIX * cohort.events.sum(axis=-2), mean_age=cohort.mean_ages
            )
        ],
        "life_table_fertility": [grid.rows((*first, "area", "state"), **by_state._asdict())],
        "experience_tables": experienced,
        "transition_probabilities": probabilities,
        "indicators": [
            grid.rows((pd.DataFrame({"indicator": list(found)}), *cells[:-2]), np.isfinite(values), value=values)
        ],
        "adjustments": grid.adjustments([*cohort.adjustments, *noted], by_year=bool(first)),
    }


def _probabilities(grid: Grid, first: tuple[Axis, ...], rates: Array) -> tuple[list[pd.DataFrame], list[Adjustment]]:
    """With many combinations, those of every interval would be larger than all other results together."""
    space = grid.space
    if first and space.combinations and len(space.states) > MANY_STATES:
        return [], []
    values, capped = transition_probabilities(space, rates)
    ends = pd.DataFrame({"origin": space.states}), pd.DataFrame({"destination": space.states + space.ways_out})
    return [grid.rows((*first, *PERSONS[:-1], *ends), value=values)], [capped]


def _beyond_rounding(everyone: Array, some: Array) -> Array:
    return np.maximum(difference(everyone, some), 0.0)
