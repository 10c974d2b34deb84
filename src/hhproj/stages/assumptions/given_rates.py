"""The rows of `converted_rates` as arrays for the intervals of one scenario."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array, ratio
from hhproj.model.published.cohorts import HIGHEST_PROBABILITY, rate_per_probability
from hhproj.model.scenarios.overlay import Given, Overlay
from hhproj.model.space import StateSpace
from hhproj.readers.assumptions.conversion import SERIES, YEARLY_PROBABILITY
from hhproj.readers.assumptions.lines import PROBABILITY_CAPPED
from hhproj.readers.sheets.sheet import ONLY_AREA
from hhproj.stages.assumptions.by_year import weighted
from hhproj.store.grid import EVENTS, Grid

_SERIES = [key for key in SERIES if key != "scenario"]


def in_force(
    converted: pd.DataFrame, grid: Grid, laid_over: str, scenarios: Sequence[str], at_once: bool = False
) -> pd.DataFrame:
    """The rows of `inputs.rates`, or those laid over a scenario, with their weights in each interval.

    Before its first year, what is laid over comes in gradually, unless it is wanted `at_once`.
    """
    rows = weighted(converted[converted["laid_over"] == laid_over], _SERIES, scenarios, grid.years, grid.space.interval)
    return rows.assign(weight=rows["weight"] * rows["way"]) if laid_over and not at_once else rows


def overlay_of(rows: pd.DataFrame, grid: Grid, start: Array) -> tuple[Overlay, Adjustment]:
    """From rows in force. `start` is the base population, whose states share the entries that name none."""
    space = grid.space
    rows = rows.assign(year=rows["start"], value=rows["value"] * rows["weight"], cover=rows["cover"] * rows["weight"])
    rows = rows.rename(columns={"origin": "named_origin", "destination": "named_destination"}).merge(
        _events_named(space)
    )
    is_general = (rows["named_origin"] == "") | (rows["named_destination"] == "")
    general, specific = rows[is_general], rows[~is_general]
    covers = [np.minimum(_array(own, grid, "cover"), 1.0) for own in (general, specific)]
    values = [_array(own[own["measure"] == "rate"], grid, "value") for own in (general, specific)]
    excess, is_share = np.zeros_like(values[0]), np.zeros(values[0].shape, dtype=bool)
    for measure, years in (("probability", space.interval), (YEARLY_PROBABILITY, 1)):
        if (rows["measure"] == measure).any():
            shares = [_array(own[own["measure"] == measure], grid, "value") for own in (general, specific)]
            together = shares[1] + (1 - covers[1]) * shares[0]
            factor = rate_per_probability(space, together, years)
            values = [value + factor * share for value, share in zip(values, shares, strict=True)]
            is_share |= (together > 0) & ~space.is_death
            excess = np.maximum(excess, (together @ space.leaves)[..., space.state_of] * (together > 0))
    values[0] *= space.shares
    values[0][..., space.is_entry] *= state_shares(start)
    why = f"those of all events of the state add up to more than {HIGHEST_PROBABILITY}"
    capped = Adjustment(PROBABILITY_CAPPED, why, "event", excess > HIGHEST_PROBABILITY + 1e-9)
    return Overlay(Given(values[0], covers[0]), Given(values[1], covers[1]), is_share), capped


def state_shares(start: Array) -> Array:
    """(area, sex, age, state) The newborn have those of the youngest group, and an empty group those of all ages."""
    persons = np.concatenate([start[..., 1:2, :], start[..., 1:, :]], axis=-2)
    everyone = persons.sum(axis=-2, keepdims=True)
    overall = ratio(everyone, everyone.sum(axis=-1, keepdims=True), 1 / start.shape[-1])
    return ratio(persons, persons.sum(axis=-1, keepdims=True), overall)


def _events_named(space: StateSpace) -> pd.DataFrame:
    """Each event of the model under its own name, and under the name that leaves its state out."""
    events = pd.DataFrame(space.events, columns=["event", "origin", "destination"])
    own = events.assign(named_origin=events["origin"], named_destination=events["destination"])
    general = own.assign(
        named_origin=events["origin"].where(events["event"] == "entry", ""),
        named_destination=events["destination"].mask(events["event"].isin(["birth", "entry"]), ""),
    )
    return pd.concat([own, general])


def _array(rows: pd.DataFrame, grid: Grid, column: str) -> Array:
    """(interval, area, sex, age, event)"""
    is_shared = rows["area"] == ONLY_AREA
    own = grid.array(rows[~is_shared & rows["area"].isin(grid.areas)], ("year", *EVENTS), column)
    return own + grid.array(rows[is_shared], ("year", *EVENTS[1:]), column)[:, None]
