"""One-year stocks and flows, as tidy tables."""

from collections.abc import Sequence

import pandas as pd

from hhproj.errors import Problems
from hhproj.readers.coverage import check_coverage
from hhproj.readers.events import RecordedEvents, read_events
from hhproj.readers.population import read_population
from hhproj.stages.job import Job, Tables
from hhproj.stages.sources import sources_of
from hhproj.study.folder import Folder
from hhproj.study.inputs import EventsInput, PopulationInput
from hhproj.study.model import Model


def read(
    job: Job,
    register: Model,
    population: list[PopulationInput],
    events: list[EventsInput],
    observed: list[int],
    base_year: int,
) -> Tables:
    stocks, flows = read_register(job.folder, register, population, events, observed, base_year)
    areas = stocks[["area"]].drop_duplicates()
    return {
        "areas": areas,
        "yearly_population": stocks,
        "yearly_events": flows.rows,
        "sources": sources_of(job.folder, population=population, events=events),
        "adjustments": [areas.assign(cell="", what=what, why=why) for what, why in flows.split],
    }


def read_register(
    folder: Folder,
    register: Model,
    population: Sequence[PopulationInput],
    events: Sequence[EventsInput],
    observed: Sequence[int],
    base_year: int,
) -> tuple[pd.DataFrame, RecordedEvents]:
    problems = Problems()
    with problems.gather():
        stocks = read_population(folder, population, register.space)
    with problems.gather():
        flows = read_events(folder, events, register.space, register.sex_ratio)
    problems.raise_any()
    check_coverage(stocks, flows.rows, (file.path for file in events), register.space, observed, base_year)
    return stocks, flows
