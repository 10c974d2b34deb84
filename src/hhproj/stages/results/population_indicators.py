"""The fertility, life expectancy and net migration of the projected population, by area and in all."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hhproj.model.adjustment import Kind
from hhproj.model.life_tables import population
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.results.indicator_warnings import goals_of_life_tables, implausible_indicators
from hhproj.store.catalogue import ADJUSTMENTS, NUMBER, WARNINGS, table
from hhproj.store.grid import PERSONS, Grid
from hhproj.study.model import Model

_TABLE_MENDED = Kind("population's life table mended", "population_indicators total_indicators")


@stage(
    table("population_indicators", "area scenario year sex indicator", value=NUMBER),
    table("total_indicators", "scenario year sex indicator", value=NUMBER),
    WARNINGS,
    ADJUSTMENTS,
)
def find_population_indicators(job: Job, model: Model, years: list[int]) -> Tables:
    """Find the fertility, life expectancy and net migration of the projected population."""
    grid, scenarios = job.grid(model.space, years), job.distinct("population_rates", "scenario")
    axes = (pd.DataFrame({"scenario": scenarios}), "year", *PERSONS[:-1])
    columns = [job.array(grid, "population_rates", axes, name) for name in population.PopulationRates._fields]
    whole, by_area, in_all, noted = Grid(grid.space, ("all",), grid.years), [], [], []
    for scenario, *own in zip(scenarios, *columns, strict=True):
        rates = population.PopulationRates(*own)
        by_area += [rows.assign(scenario=scenario) for rows in _indicators(grid, rates)]
        summed = population.of_all_areas(rates, len(grid.areas))
        in_all += [rows.assign(scenario=scenario).drop(columns="area") for rows in _indicators(whole, summed)]
        for mended in population.table_of_deaths(grid.space, rates.death_rate).adjustments:
            is_mended = mended.where.reshape(len(years), len(grid.areas), -1).any(axis=(0, 2))
            noted += grid.area_adjustments(_TABLE_MENDED, mended.why, is_mended, scenario=scenario)
    tables = {"population_indicators": pd.concat(by_area), "total_indicators": pd.concat(in_all)}
    job.define(**tables)
    warnings = [implausible_indicators(job, grid.space), goals_of_life_tables(job)]
    return {**tables, "warnings": warnings, "adjustments": noted}


def _indicators(grid: Grid, rates: population.PopulationRates) -> Iterator[pd.DataFrame]:
    has_persons = rates.person_years.any(axis=-1)
    for name, values in population.population_indicators(grid.space, rates).items():
        yield grid.rows(("year", "area", "sex"), has_persons & np.isfinite(values), value=values).assign(indicator=name)
    rows = grid.rows(("year", "area"), has_persons.sum(axis=-1) > 0, value=population.net_migration(rates))
    yield rows.assign(sex="total", indicator=population.NET_MIGRATION)
