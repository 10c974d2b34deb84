"""Trends that their own history does not bear out. They are published, with a warning."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hhproj.model.arrays import Array, Mask, ratio
from hhproj.model.trends.breaks import find_breaks, without_breaks
from hhproj.model.trends.shares import standardised
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.store.catalogue import WARNINGS
from hhproj.store.grid import PERSONS, Grid
from hhproj.study.areas import Alignment
from hhproj.study.model import Model
from hhproj.study.scenarios import Static

_NOTABLE = 0.03  # a change in the history, as a part of the persons in the state, or of the others if they are fewer
_LARGE = 0.1  # one in the projection, likewise
_STANDARD_ERRORS = 4
_MOST = 0.75  # of a history's change

_TURNS = (
    'The age-standardised share of "{state}" {did} by {points:.2f} points from {since} to {base_year}, but goes from '
    "{base:.2%} to {value:.2%} in {year}. Compare it with constant shares, and try another `since`."
)
_OR_FAMILIES = " If these are parents, children or couples, the cause may be `alignment.families`, and not the trend."
_RESTS_ON_STEP = (
    'The age-standardised share of "{state}" made most of its change since {since} from {start} to {end}, and goes on '
    "from {base:.2%} to {value:.2%} in {year}. If that was a one-off change, take constant shares, or a history "
    "that starts after it."
)
_SPANS_BREAK = (
    'The shares of "{state}" took a one-off step up to {year}, and `trend_from: {since}` repeats it every {span} '
    "years. Let the trend start in {year} or later."
)


@stage(WARNINGS, by_area=True)
def warn_of_trends(
    job: Job,
    model: Model,
    years: list[int],
    trends_since: dict[str, int],
    statics: dict[str, Static],
    alignment: Alignment,
) -> Tables:
    """Look for shares that turn against their history, and for static trends that repeat a break."""
    grid = job.grid(model.space, [*years, years[-1] + model.interval])
    past, future, found = job.table("yearly_population"), job.table("population"), list[dict[str, Any]]()
    recorded = job.distinct("yearly_population", "year")
    for name, since in trends_since.items():
        dates = tuple(year for year in recorded if since <= year <= years[0])
        history = grid.stocks(past, dates)
        projected = grid.array(future[future["scenario"] == name], ("year", *PERSONS))
        linked = without_breaks(dates, history, find_breaks(dates, history))
        if name in statics:
            rows = list(_repeated_breaks(grid, dates, history))
        else:
            rows = list(_turns(grid, dates, linked, projected, _OR_FAMILIES if alignment.families else ""))
        rows += _carried_steps(grid, dates, linked, projected)
        found += [row | {"scenario": name} for row in rows]
    return {"warnings": pd.DataFrame(found)} if found else {}


def _turns(
    grid: Grid, dates: tuple[int, ...], history: Array, projected: Array, remark: str
) -> Iterator[dict[str, Any]]:
    """In the year in which the share has gone furthest back, if that undoes half of the history's change or more."""
    first, base = standardised(history[[0, -1]], history[-1])
    later = standardised(projected, history[-1])
    is_inhabited = projected.sum(axis=(-3, -2, -1))[..., None] > 0
    back = (base - later) * np.sign(base - first) * is_inhabited
    change, everyone = np.abs(base - first), base.sum(axis=-1)
    is_found = _stands_out(change, base, _NOTABLE) & _stands_out(back.max(axis=0), base, _LARGE)
    for area, state in np.argwhere(is_found & (back.max(axis=0) >= change / 2)):
        date = np.round(back[:, area, state], 3).argmax()
        before, now, then = ratio([own[area, state] for own in (first, base, later[date])], everyone[area])
        row = {"state": grid.space.states[state], "year": grid.years[date], "value": then}
        did, points = "rose" if now > before else "fell", 100 * abs(now - before)
        message = _TURNS.format(did=did, points=points, since=dates[0], base_year=dates[-1], base=now, **row)
        yield _row(grid.areas[area], "share against its history", message + remark, **row)


def _carried_steps(grid: Grid, dates: tuple[int, ...], history: Array, projected: Array) -> Iterator[dict[str, Any]]:
    """Changes too small, too slow or too rarely observed to be told from a trend, which go on by half as much again."""
    counts, last = standardised(history, history[-1]), standardised(projected[-1], history[-1])
    lag = 2 if dates[1] - dates[0] == 1 else 1
    if len(dates) <= 2 * lag:
        return
    base, sign = counts[-1], np.sign(counts[-1] - counts[0])
    change, steps = np.abs(base - counts[0]), (counts[lag:] - counts[:-lag]) * sign
    onward = (last - base) * sign * projected[-1].any(axis=(-3, -2, -1))[..., None]
    is_found = _stands_out(change, base, _LARGE) & _stands_out(onward, base, _LARGE) & (onward > change / 2)
    for area, state in np.argwhere(is_found & (steps.max(axis=0) > _MOST * change)):
        date = np.round(steps[:, area, state], 3).argmax()
        now, then = ratio([base[area, state], last[area, state]], base[area].sum())
        row = {"state": grid.space.states[state], "year": grid.years[-1], "value": then}
        message = _RESTS_ON_STEP.format(since=dates[0], start=dates[date], end=dates[date + lag], base=now, **row)
        yield _row(grid.areas[area], "trend that rests on one step", message, **row)


def _repeated_breaks(grid: Grid, dates: tuple[int, ...], history: Array) -> Iterator[dict[str, Any]]:
    """The value is what the steps add up to, as a share of all persons."""
    is_break = find_breaks(dates, history)
    steps = standardised(without_breaks(dates, history, is_break)[0], history[-1]) - standardised(
        history[0], history[-1]
    )
    base = history[-1].sum(axis=(-3, -2))
    for area, state in np.argwhere(is_break.any(axis=0) & _stands_out(np.abs(steps), base, _NOTABLE)):
        year = dates[np.flatnonzero(is_break[:, area, state])[-1]]
        row = {"state": grid.space.states[state], "year": year, "value": steps[area, state] / base[area].sum()}
        message = _SPANS_BREAK.format(since=dates[0], span=dates[-1] - dates[0], **row)
        yield _row(grid.areas[area], "break in a static trend", message, **row)


def _stands_out(change: Array, base: Array, part: float) -> Mask:
    """Whether a change in the persons by state, (area, state), is above this part of them and beyond chance."""
    fewer = np.maximum(np.minimum(base, base.sum(axis=-1, keepdims=True) - base), 1.0)
    return np.asarray(change > np.maximum(part * fewer, _STANDARD_ERRORS * np.sqrt(fewer)))


def _row(area: str, what: str, message: str, state: str, year: int, value: float) -> dict[str, Any]:
    return {"area": area, "what": what, "subject": state, "year": year, "value": value, "message": message}
