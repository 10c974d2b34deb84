"""The counts as they are published: summed over areas, and rounded once, so that all tables agree."""

import numpy as np
import pandas as pd

from hhproj.model.arrays import Array
from hhproj.model.rounding import rounded_to_add_up
from hhproj.stages.job import Job, Tables
from hhproj.store.grid import Grid
from hhproj.study.model import Model


def round_counts(job: Job, model: Model, rounding: int) -> Tables:
    grid, population = Grid(model.space, ()), job.table("population")
    dates = population[["scenario", "year"]].drop_duplicates()

    def rounded(counts: Array) -> Array:
        return rounding * np.stack([rounded_to_add_up(one / rounding) for one in counts])

    axes = (dates, grid.labels("sex"), grid.labels("age")[1:], grid.labels("state"))
    persons = rounded(grid.array(population, axes))
    tables = {"rounded_population": grid.rows(axes, np.full(persons.shape, True), count=persons)}
    if model.household_weights:
        types = (dates, pd.DataFrame({"type": list(model.households)}))
        households = rounded(grid.array(job.table("households"), types)[:, None, None])[:, 0, 0]
        tables["rounded_households"] = grid.rows(types, np.full(households.shape, True), count=households)
    return {name: rows.assign(area="all") for name, rows in tables.items()}
