"""What files of rates do to a scenario's rates: rates by year, and rates laid over them.

`scenarios` are always those whose rows the scenario takes, in order of preference.
"""

from collections.abc import Sequence

import numpy as np

from hhproj.model.arrays import Array, difference, ratio
from hhproj.model.published.years import UNDATED
from hhproj.model.scenarios.overlay import Overlay, laid_over, sparing_entrants
from hhproj.stages.assumptions.given_rates import in_force, overlay_of
from hhproj.stages.scenarios.recorded_rates import RecordedRates
from hhproj.store.grid import EVENTS, PERSONS

BY_YEAR = "the rates given for this year and scenario"


def laid_over_by(name: str) -> str:
    return f'the rates laid over "{name}"'


def follow_given_rates(planned: RecordedRates, scenarios: Sequence[str]) -> None:
    """What smoothing and calibration did to a base rate stays: as a factor, or for entries as a difference."""
    if overlay := _overlay(planned, "", scenarios):
        grid, times = planned.own_grid
        base = np.tile(planned.job.array(grid, "estimated_rates", EVENTS, "value"), (times, 1, 1, 1))
        given, added = _sparing(planned, overlay.alone, overlay), difference(planned.rates, base)
        moved = np.where(grid.space.is_entry, given + added, ratio(given * planned.rates, base, given + added))
        planned.set(np.where(added == 0, given, moved), [BY_YEAR])


def lay_over(planned: RecordedRates, name: str, scenarios: Sequence[str]) -> None:
    grid = planned.grid
    if overlay := _overlay(planned, name, scenarios):
        rates, evened = laid_over(planned.projector, planned.rates, overlay)
        planned.set(_sparing(planned, rates, overlay), [laid_over_by(name)])
        planned.tables["adjustments"] += grid.adjustments([evened], by_year=True)


def _overlay(planned: RecordedRates, name: str, scenarios: Sequence[str]) -> Overlay | None:
    converted, (grid, times) = planned.job.table("converted_rates"), planned.own_grid
    given = converted[converted["laid_over"] == name]
    is_same = (given["year"] == UNDATED) & (given["scenario"] == "") & (given["measure"] == "rate")
    # Rates that are the same in every year and scenario are the base rates already.
    if given.empty or (not name and is_same.all()) or (rows := in_force(converted, grid, name, scenarios)).empty:
        return None
    overlay, capped = overlay_of(rows, grid, planned.job.array(grid, "base_population", PERSONS))
    planned.tables["adjustments"] += grid.adjustments([capped], by_year=True)
    return overlay.repeated(times)


def _sparing(planned: RecordedRates, rates: Array, overlay: Overlay) -> Array:
    moves = planned.projector.moves()
    rates, noted = sparing_entrants(planned.grid.space, planned.start, rates, overlay.is_share, moves)
    planned.tables["adjustments"] += planned.grid.adjustments([noted])
    return rates
