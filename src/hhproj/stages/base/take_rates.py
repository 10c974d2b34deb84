"""Ready-made rates in the place of estimated ones."""

from hhproj.model.interval.accounting import events_from
from hhproj.model.interval.step import advance
from hhproj.model.moves.linking import Moves
from hhproj.model.scenarios.overlay import sparing_entrants
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.readers.assumptions.conversion import converted
from hhproj.readers.assumptions.published import read_schedule
from hhproj.readers.assumptions.rates import read_rates
from hhproj.readers.assumptions.series import Projection
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import ONLY_AREA
from hhproj.stages.assumptions.given_rates import in_force, overlay_of
from hhproj.stages.base.estimate import BASE_PERSON_YEARS, ESTIMATED_RATES, estimated_rows
from hhproj.stages.inputs.read_assumptions import CONVERTED_RATES, PUBLISHED_RATES
from hhproj.stages.inputs.sources import sources_of
from hhproj.store.catalogue import ADJUSTMENTS, SOURCE, SOURCES, by_event
from hhproj.store.grid import EVENTS, PERSONS
from hhproj.study.inputs import Input, RatesInput
from hhproj.study.model import Model


@stage(
    by_event("given_rates", "area", "value", SOURCE),
    PUBLISHED_RATES,
    CONVERTED_RATES,
    ESTIMATED_RATES,
    BASE_PERSON_YEARS,
    SOURCES,
    ADJUSTMENTS,
)
def take_rates(
    job: Job,
    model: Model,
    years: list[int],
    bases: dict[str, str | None],
    rates: list[RatesInput],
    migration_schedule: list[Input],
) -> Tables:
    """Read ready-made rates, in the place of estimating them.

    The base rates are those of the first interval, and of the first scenario where they differ by scenario. Their
    events and person-years, which smoothing weighs them by, are those of that interval.
    """
    grid = job.grid(model.space, years[:1])
    reading, start = Reading.within(job.folder, grid.areas), job.array(grid, "base_population", PERSONS)
    found = read_rates(reading, rates, Projection(model, years, bases, grid.areas))
    tables: Tables = {"given_rates": found.given, "published_rates": found.published}
    if found.published.empty:
        given = grid.array(found.given, EVENTS, "value")
    else:
        rows = converted(found.published, model, read_schedule(reading, migration_schedule, grid.space))
        overlay, _ = overlay_of(in_force(rows, grid, "", ["", *bases]), grid, start)
        (given,), noted = sparing_entrants(grid.space, start, overlay.alone, overlay.is_share, Moves(grid.space))
        tables |= {
            "converted_rates": rows,
            "adjustments": [reading.adjustments([ONLY_AREA]), *grid.adjustments([noted])],
        }
    step = advance(grid.space, start, given)
    exposure = events_from(grid.space, step.person_years, (~grid.space.is_entry).astype(float))
    return tables | {
        "estimated_rates": estimated_rows(grid, events_from(grid.space, step.person_years, given), exposure, given),
        "base_person_years": grid.rows(PERSONS, count=step.person_years),
        "sources": sources_of(job.folder, rates=rates),
    }
