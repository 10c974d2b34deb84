"""The counts as they are published: summed over areas, and rounded once, so that all tables agree."""

from typing import Annotated

import numpy as np
import pandas as pd

from hhproj.model.arrays import Array
from hhproj.model.results.rounding import rounded_to_add_up, rounded_towards
from hhproj.model.results.sizes import LARGEST
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.settings import FromStudy
from hhproj.pipeline.stage import stage
from hhproj.stages.scenarios.households import types_of
from hhproj.store.catalogue import SIZE, table
from hhproj.store.grid import Grid
from hhproj.study.model import Model
from hhproj.study.scenarios import Static


@stage(
    table("rounded_population", "area scenario year sex age state", count=SIZE),
    table("rounded_households", "area scenario year type", count=SIZE),
    table("rounded_household_sizes", "area scenario year size", count=SIZE),
)
def round_counts(
    job: Job, model: Model, rounding: Annotated[int, FromStudy("report.rounding")], statics: dict[str, Static]
) -> Tables:
    """Round the population and the households for publication, so that they still add up."""
    grid, population = Grid(model.space, ()), job.query("published_counts")
    dates = population[["scenario", "year"]].drop_duplicates()

    def in_units(counts: Array) -> Array:
        """Without the last digits, which differ between machines and would break ties."""
        return np.round(counts, 6) / rounding

    axes = (dates, grid.labels("sex"), grid.labels("age")[1:], grid.labels("state"))
    persons = rounding * np.stack([rounded_to_add_up(in_units(one)) for one in grid.array(population, axes)])
    tables = {"rounded_population": grid.rows(axes, np.full(persons.shape, True), count=persons)}
    if model.households:
        types = (dates, types_of(model))
        exact = job.array(grid, "households", types)
        households, by_state = exact.copy(), persons.sum(axis=(1, 2))
        from_states = ~dates["scenario"].isin([name for name, static in statics.items() if static.headship]).to_numpy()
        for position, kind in enumerate(model.households):
            match [(state, weight) for own, state, weight in model.household_weights if own == kind]:
                case [(state, 1)]:  # such as those living alone, who are as many as their households
                    households[from_states, position] = by_state[from_states, model.states.index(state)]
        households = rounding * rounded_towards(in_units(households), in_units(exact.sum(axis=-1)))
        tables["rounded_households"] = grid.rows(
            types, ~from_states[:, None] | np.array([*map(bool, model.households.values())]), count=households
        )
        sizes = (dates, pd.DataFrame({"size": range(1, LARGEST + 1)}))
        by_size = job.array(grid, "household_sizes", sizes)
        rounded = rounding * _by_size(in_units(by_size), in_units(exact), households / rounding)
        is_sized = np.broadcast_to(by_size.any(axis=-1, keepdims=True), by_size.shape)
        tables["rounded_household_sizes"] = grid.rows(sizes, is_sized, count=rounded)
    return {name: rows.assign(area="all") for name, rows in tables.items()}


def _by_size(sizes: Array, exact: Array, rounded: Array) -> Array:
    """With the total of the rounded types. Where one type is all the one-person households, both have one figure."""
    is_same = np.isclose(exact, sizes[:, :1], rtol=1e-12)
    alone = np.where(is_same.any(axis=-1), rounded[np.arange(len(exact)), is_same.argmax(axis=-1)], sizes[:, 0])
    return rounded_towards(np.column_stack([alone, sizes[:, 1:]]), rounded.sum(axis=-1))
