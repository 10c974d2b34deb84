"""The base rates: the estimated ones, smoothed, borrowed from other areas or overridden as the study says."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
import pandas as pd

from hhproj.model.adjustment import ALL_VIEWS, Adjustment, Kind
from hhproj.model.arrays import Array, Mask, differs, ratio
from hhproj.model.estimation import smoothing as fitting
from hhproj.model.families.fathers import with_fathers
from hhproj.model.scenarios.changes import Curves
from hhproj.model.space import StateSpace
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.settings import FromStudy
from hhproj.pipeline.stage import stage
from hhproj.stages.assumptions.selections import Selector
from hhproj.store.catalogue import ADJUSTMENTS, EVENT, FLAG, NUMBER, SIZE, TEXT, WHOLE, by_event, table
from hhproj.store.grid import EVENTS, Grid, adjustment_rows
from hhproj.study.estimation import Override, Smoothing
from hhproj.study.model import Model

BASE_RATES = by_event("base_rates", "area", "value")

_CURVE = ["area", "sex", "event", "origin", "destination"]

_SPLINE_USED = Kind("spline used for a model schedule", ALL_VIEWS)
_UNSMOOTHED = Kind("rates left unsmoothed", ALL_VIEWS)
_FATHERS_REPLACED = Kind("fathers' rate replaced", ALL_VIEWS)
_OVERRIDDEN = Kind("rate overridden", "base_rates", overrules=True)
_BORROWED = Kind("age pattern borrowed from all areas", "base_rates")


@stage(
    BASE_RATES,
    table("smoothed_rates", f"area {EVENT}", observed=SIZE, fitted=SIZE),
    table(
        "smoothing_fits",
        " ".join(_CURVE),
        schedule=TEXT,
        all_ages=FLAG,
        cells=WHOLE,
        degrees_of_freedom=SIZE,
        deviance=SIZE,
    ),
    table("smoothing_parameters", " ".join([*_CURVE, "parameter"]), value=NUMBER),
    ADJUSTMENTS,
    by_area=True,
)
def smooth(
    job: Job,
    model: Model,
    smoothing: list[Smoothing],
    overrides: Annotated[list[Override], FromStudy("estimation.overrides")],
) -> Tables:
    """Smooth, borrow or override the rates that the study chooses; the result is the base rates."""
    grid = job.grid(model.space)
    observed, events, exposure = (
        job.array(grid, "estimated_rates", EVENTS, column) for column in ("value", "count", "person_years")
    )
    rates, smoothed = observed.copy(), np.zeros(observed.shape, dtype=bool)
    borrowed, lent = borrowed_rates(job, grid)
    fits, parameters, adjustments = [], [], []
    for schedule, sexes, event, ages in _patterns(grid.space, smoothing):
        for area, area_name in enumerate(grid.areas):
            if borrowed[area, sexes, :, event].any():
                continue
            counts, years = events[area, sexes, :, event], exposure[area, sexes[0], :, event]
            total = counts[:, ages].sum()
            fit, failure = fitting.smooth(grid.space, schedule, counts.sum(axis=0), years, ages)
            for sex, own in zip(sexes, counts, strict=True):
                keys = dict(zip(_CURVE, (area_name, grid.space.sexes[sex], *grid.space.events[event]), strict=True))
                if failure:
                    kind = _SPLINE_USED if fit else _UNSMOOTHED
                    adjustments.append(adjustment_rows(kind, failure, pd.DataFrame([keys])))
                if fit is None:
                    continue
                share = float(ratio(own[fit.ages].sum(), counts[:, fit.ages].sum(), own[ages].sum() / total))
                rates[area, sex, fit.ages, event] = share * fit.rates[fit.ages]
                smoothed[area, sex, :, event] = fit.ages
                used = fit.ages & (years > 0)
                fits.append(
                    keys
                    | {
                        "schedule": fit.schedule,
                        "all_ages": bool(fit.ages[1:-1].all()),
                        "cells": int(used.sum()),
                        "degrees_of_freedom": fit.degrees_of_freedom,
                        "deviance": fitting.deviances(own, share * fit.rates * years)[used].sum(),
                    }
                )
                values = fit.parameters | {"scale": share * fit.parameters["scale"]}
                parameters += [keys | {"parameter": name, "value": value} for name, value in values.items()]

    rates = np.where(borrowed, lent, rates)
    rates = with_fathers(grid.space, unfathered := rates)
    final = Selector(grid.space, "estimation.overrides").with_overrides(rates, overrides)
    overridden = Adjustment(_OVERRIDDEN, "the study says so", "event", differs(final, rates), rates, final)
    why = "with `model.fathers`, it follows from the women's birth rates"
    replaced = Adjustment(
        _FATHERS_REPLACED, why, "event", differs(unfathered, rates) & (unfathered > 0), unfathered, rates
    )
    return {
        "base_rates": grid.rows(EVENTS, value=final),
        "smoothed_rates": grid.rows(EVENTS, smoothed, observed=observed, fitted=rates),
        "smoothing_fits": pd.DataFrame(fits),
        "smoothing_parameters": pd.DataFrame(parameters),
        "adjustments": [*adjustments, *grid.adjustments([overridden, replaced]), _loans(job)],
    }


def borrowed_rates(job: Job, grid: Grid) -> tuple[Mask, Array]:
    """The cells that take the pool's rates, and those rates at the area's level. The pool lends where it has people."""
    pooled, levels = job.table("pooled_rates"), job.array(grid, "area_levels", ("area", "sex", "event"), "level")
    known = grid.array(pooled.assign(count=1.0), EVENTS[1:]) > 0
    return known & (levels[:, :, None] > 0), levels[:, :, None] * grid.array(pooled, EVENTS[1:], "value")


def _loans(job: Job) -> pd.DataFrame:
    rows = job.table("area_levels")
    why = "the study says so; the figures are the area's own level and the shrunk one"
    return adjustment_rows(
        _BORROWED, why, rows[_CURVE], ratio(rows["observed"], rows["expected"], np.nan), rows["level"]
    )


def _patterns(space: StateSpace, smoothing: list[Smoothing]) -> Iterator[tuple[str, list[int], int, Mask]]:
    """Each age pattern to fit. Girls and boys have the same mothers, so their births make one pattern."""
    for choice in smoothing:
        cells, ages = Selector(space, "smoothing").smoothed(choice)
        for event in map(int, np.flatnonzero(cells.any(axis=0))):
            sexes = [int(sex) for sex in np.flatnonzero(cells[:, event])]
            if space.is_birth[event]:
                yield choice.schedule, sexes, event, ages & (np.array(space.ages) >= 0)
            else:
                yield from ((choice.schedule, [sex], event, ages) for sex in sexes)


def fitted_schedules(grid: Grid, fits: pd.DataFrame, parameters: pd.DataFrame) -> Curves | None:
    """The model schedules that were fitted to all ages, for a scenario to move."""
    space, areas = grid.space, list(dict.fromkeys(grid.areas))
    stored = parameters.merge(fits[fits["all_ages"] & (fits["schedule"] != fitting.SPLINE)], on=_CURVE)
    if stored.empty:
        return None

    def curves(later: float) -> Array:
        rates = np.zeros((len(areas), len(space.sexes), len(space.ages), len(space.events)))
        for (area, sex, *event, schedule), rows in stored.groupby([*_CURVE, "schedule"]):
            values = dict(zip(rows["parameter"], rows["value"], strict=True))
            cell = (areas.index(str(area)), space.sexes.index(sex), slice(None), space.events.index(tuple(event)))
            rates[cell] = fitting.schedule_rates(space, str(schedule), values, later)
        return np.tile(rates, (len(grid.areas) // len(areas), 1, 1, 1))  # all draws of an area share its curves

    return curves


def sensitivities(job: Job, grid: Grid, expected: Array) -> Iterator[tuple[tuple[int, int, int], Array]]:
    """For each fitted curve, its area, sex and event, and how it answers to the events of all who share it."""
    stored = job.table("smoothing_parameters").merge(job.table("smoothing_fits"), on=_CURVE)
    if stored.empty:
        return
    space = grid.space
    fitted = grid.array(job.table("smoothed_rates").assign(count=1.0), EVENTS) > 0
    for (name, label, *kind, schedule), rows in stored.groupby([*_CURVE, "schedule"]):
        area, sex, event = grid.areas.index(str(name)), space.sexes.index(label), space.events.index(tuple(kind))
        values = dict(zip(rows["parameter"], rows["value"], strict=True))
        own = expected[area, :, :, event].sum(axis=0) if space.is_birth[event] else expected[area, sex, :, event]
        if own.any():
            yield (
                (area, sex, event),
                fitting.sensitivity(space, str(schedule), values, fitted[area, sex, :, event], own),
            )
