"""Stocks and flows, as tidy tables."""

from collections.abc import Collection, Sequence

import pandas as pd

from hhproj.errors import Problems
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.readers.persons.roster import as_stocks
from hhproj.readers.register.coverage import check_events, check_stocks, dates_of, within_areas
from hhproj.readers.register.events import read_events
from hhproj.readers.register.population import read_population
from hhproj.readers.sheets.reading import Reading
from hhproj.stages.inputs.sources import sources_of
from hhproj.stages.settings import RegisterModel
from hhproj.store.catalogue import ADJUSTMENTS, SIZE, SOURCE, SOURCES, TEXT, by_event, table
from hhproj.study.inputs import EventsInput, PopulationInput
from hhproj.study.model import Model

AREAS = table("areas", "area")


@stage(
    AREAS,
    table("states", "state dimension", value=TEXT),
    table("yearly_population", f"area year sex age state {SOURCE}", count=SIZE),
    by_event("yearly_events", "area year", "count", SOURCE),
    SOURCES,
    ADJUSTMENTS,
)
def read(
    job: Job,
    register: RegisterModel,
    population: list[PopulationInput],
    events: list[EventsInput],
    observed: list[int],
    base_year: int,
    model: Model,
) -> Tables:
    """Read the stocks and flows, and bring ages to 1 January."""
    reading = Reading(job.folder)
    stocks, flows = read_register(
        reading,
        register,
        population,
        events,
        observed,
        base_year,
        roster=job.table("roster") if register == model else None,
    )
    known = model.combinations
    values = [(state, *pair) for state in known.states for pair in zip(known.names, state.split("."), strict=False)]
    areas = stocks[["area"]].drop_duplicates()
    return {
        "areas": areas,
        "states": pd.DataFrame(values, columns=["state", "dimension", "value"]),
        "yearly_population": stocks,
        "yearly_events": [] if flows is None else flows.drop(columns="by_interval"),
        "sources": sources_of(job.folder, population=population, events=events),
        "adjustments": reading.adjustments(list(areas["area"])),
    }


def read_register(
    reading: Reading,
    register: Model,
    population: Sequence[PopulationInput],
    events: Sequence[EventsInput],
    observed: Sequence[int],
    base_year: int,
    compared: Collection[int] = (),
    past: Collection[int] = (),
    roster: pd.DataFrame | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The stocks, and the events if the study has any.

    A fault is also refused in the stocks of the years `compared`, and in the events of the years `past`. Rows
    of the `roster` are the base year's stock, unless the population has one.
    """
    problems, space = Problems(), register.space
    stocks = flows = None
    dates = dates_of(observed, space) if observed else []
    with problems.gather():
        in_one_year = len(dates) == 2 and dates[1] - dates[0] < space.interval
        single = [*dates, *past] if in_one_year else []
        if population:
            stocks = read_population(reading, population, space, base_year, single, dates, compared, bool(events))
        if roster is not None and len(roster) and (stocks is None or base_year not in set(stocks["year"])):
            stocks = pd.concat([stocks, as_stocks(roster, register, base_year)], ignore_index=True)
    if events:
        with problems.gather():
            flows = read_events(reading, events, space, register.sex_ratio, observed, stocks, past)
            check_events(flows, (file.path for file in events), space, observed)
    if stocks is not None and (flows is not None or not events):
        # LIPRO's events of one interval include net migration, so they need no stock to close them.
        if flows is not None and flows["by_interval"].all() and len(dates) == 2 and dates[1] not in set(stocks["year"]):
            dates.pop()
        check_stocks(stocks, space, dates, base_year, bool(events), problems)
        with problems.gather():
            if flows is not None:
                within_areas(flows, list(stocks["area"].unique()))
    problems.raise_any()
    assert stocks is not None
    return stocks, flows
