"""The counts as they are published: summed over areas, and rounded once, so that all tables agree."""

import numpy as np
import pandas as pd

from hhproj.model.rounding import rounded_to_add_up, rounded_towards
from hhproj.stages.job import Job, Tables
from hhproj.store.grid import Grid
from hhproj.study.model import Model


def round_counts(job: Job, model: Model, rounding: int) -> Tables:
    grid, population = Grid(model.space, ()), job.query("published_counts")
    dates = population[["scenario", "year"]].drop_duplicates()

    axes = (dates, grid.labels("sex"), grid.labels("age")[1:], grid.labels("state"))
    persons = rounding * np.stack([rounded_to_add_up(one / rounding) for one in grid.array(population, axes)])
    tables = {"rounded_population": grid.rows(axes, np.full(persons.shape, True), count=persons)}
    if model.household_weights:
        types = (dates, pd.DataFrame({"type": list(model.households)}))
        households = job.array(grid, "households", types)
        total, by_state = households.sum(axis=-1), persons.sum(axis=(1, 2))
        for position, kind in enumerate(model.households):
            match [(state, weight) for own, state, weight in model.household_weights if own == kind]:
                case [(state, 1)]:  # such as those living alone, who are as many as their households
                    households[:, position] = by_state[:, model.states.index(state)]
        households = rounding * rounded_towards(households / rounding, total / rounding)
        tables["rounded_households"] = grid.rows(types, np.full(households.shape, True), count=households)
    return {name: rows.assign(area="all") for name, rows in tables.items()}
