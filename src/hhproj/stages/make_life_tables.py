"""Life tables and their indicators, for the base rates and for every scenario and interval."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hhproj.model.arrays import Array, Mask, difference
from hhproj.model.indicators import fertility, indicators
from hhproj.model.life_table import inexperienced, life_table, transition_probabilities
from hhproj.stages.job import Job, Tables
from hhproj.stages.selections import experience_sets
from hhproj.store.grid import EVENTS, PERSONS, Axis, Grid
from hhproj.study.model import Model

RADIX = 100_000


def make_life_tables(
    job: Job,
    model: Model,
    years: list[int],
    scenario_names: list[str],
    statics: dict[str, object],
    experiences: dict[str, list[str]],
) -> Tables:
    """A static scenario has none, as its rates do not give its states."""
    grid = job.grid(model.space, years)
    sets = experience_sets(grid.space, experiences)
    base = _tables(grid, (), job.array(grid, "base_rates", EVENTS, "value"), sets)
    tables = {name if name == "adjustments" else f"base_{name}": parts for name, parts in base.items()}
    planned = job.array(grid, "rates", (pd.DataFrame({"scenario": scenario_names}), "year", *EVENTS), "value")
    for scenario, rates in zip(scenario_names, planned, strict=True):
        for name, parts in () if scenario in statics else _tables(grid, ("year",), rates, sets).items():
            tables.setdefault(name, []).extend(_of_scenario(part, scenario, scenario_names) for part in parts)
    return dict(tables)


def _of_scenario(rows: pd.DataFrame, scenario: str, names: list[str]) -> pd.DataFrame:
    return rows.assign(scenario=pd.Categorical(names).take(np.full(len(rows), names.index(scenario))))


def _tables(
    grid: Grid, first: tuple[Axis, ...], rates: Array, sets: Mapping[str, Mask]
) -> dict[str, list[pd.DataFrame]]:
    """`first` are the axes of the rates before the area."""
    space, cells = grid.space, (*first, *PERSONS)
    table = life_table(space, rates)
    in_state = np.eye(len(space.states))
    births = np.zeros_like(table.survivors)
    births[..., space.mothers, :, :] = (table.events * space.is_birth).sum(axis=-3) @ in_state[space.state_of]
    probabilities, capped = transition_probabilities(space, rates)
    origins, destinations = (
        pd.DataFrame({"origin": space.states}),
        pd.DataFrame({"destination": space.states + space.exits}),
    )
    by_state = fertility(table, in_state)

    experienced = []
    for name, events in sets.items():
        never = inexperienced(table, events)
        ever = {
            "person_years": RADIX * _beyond_rounding(table.person_years, never.person_years),
            "survivors": RADIX * _beyond_rounding(table.survivors, never.survivors),
        }
        experienced.append(grid.rows(cells, None, **ever).assign(experience=name))
    columns = {"person_years": table.person_years, "survivors": table.survivors, "births": births}
    values = np.stack(list((found := indicators(table, sets)).values()))
    return {
        "life_table": [grid.rows(cells, None, **{name: RADIX * column for name, column in columns.items()})],
        "life_table_events": [
            grid.rows(
                (*first, "area", "sex", "event"), count=RADIX * table.events.sum(axis=-2), mean_age=table.mean_ages
            )
        ],
        "life_table_fertility": [grid.rows((*first, "area", "state"), **by_state._asdict())],
        "experience_tables": experienced,
        "transition_probabilities": [grid.rows((*cells[:-1], origins, destinations), value=probabilities)],
        "indicators": [
            grid.rows((pd.DataFrame({"indicator": list(found)}), *cells[:-2]), np.isfinite(values), value=values)
        ],
        "adjustments": grid.adjustments([*table.adjustments, capped], by_year=bool(first)),
    }


def _beyond_rounding(everyone: Array, some: Array) -> Array:
    return np.maximum(difference(everyone, some), 0.0)
