"""The kinds of chart. Each draws one panel, and takes its axes and series from the table's layout."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from hhproj.model.arrays import Array
from hhproj.report.charts.axis import Axis, in_units, linear_axis, log_axis, with_margins
from hhproj.report.charts.canvas import FAINT, INK, Canvas, Key, abridged
from hhproj.report.charts.chart_data import DASHES, OTHERS, PAST, ChartData, Look

_THICK, _THIN, _SEAM = 1.8, 0.7, 0.4
_ALONG = {"year": "Year", "age": "Age at the start of the interval", "birthday": "Age"}


def lines(canvas: Canvas, data: ChartData, from_zero: bool = False, along: str = "", unit: str = "") -> None:
    """A line for each value across the table, or else for each measure. `unit` replaces the table's."""
    (rows,) = data.down
    x = data.values[rows]
    if data.across:
        (key,), (column,) = data.across, data.measures
        series, looks = list(data.array(column, [key, rows], np.nan)), list(data.looks[key].values())
    else:
        series = [data.array(column, [rows], np.nan) for column in data.measures]
        looks = [Look(*look) for look in zip(data.measures.values(), OTHERS, DASHES, strict=False)]
    keys = [Key(look.text, look.colour, _last(y)) for look, y in zip(looks, series, strict=True)]
    known = np.array(series)[np.isfinite(series)] if np.isfinite(series).any() else np.zeros(1)
    unit, size = in_units(unit or data.unit, np.abs(known).max())
    ends = with_margins(np.append(known, 0) if from_zero else known)
    if np.ptp(known) <= (flat := 0.02 * np.abs(known).max() or 1):  # or rounding errors would look like trends
        ends = known.mean() - flat, known.mean() + flat
    past = [(look, y) for look, y in zip(looks, series, strict=True) if look == PAST and np.isfinite(y).any()]
    named = [key for key, look in zip(keys, looks, strict=True) if key.y is not None and look != PAST]
    canvas.start(named, unit, along or _ALONG[rows])
    canvas.set_axes(across := _whole_axis(x), linear_axis(*ends, size))
    for look, y in past:  # it ends far from the keys
        canvas.label(x[0], np.nanmax(y), look.text)
    for y, look in sorted(zip(series, looks, strict=True), key=lambda pair: pair[1].on_top):
        if len(x) == 1:
            canvas.draw("dots", x, y, look.colour, width=7)
        else:
            canvas.draw("line", x, y, look.colour, width=_THICK, dashes=look.dashes)
    if from_zero and ends[0] <= 0 <= ends[1]:
        canvas.draw("line", [across.start, across.end], 0, FAINT, width=_THIN)


def fan(canvas: Canvas, data: ChartData) -> None:
    years, colour = data.values["year"], data.looks["scenario"][data.rows[0]["scenario"]].colour
    lowest, low, median, high, highest = (data.array(column, ["year"]) for column in data.measures)
    unit, size = in_units(data.unit, np.abs(highest).max())
    edges = {"90% of draws": (highest + high) / 2, "80% of draws": (high + median) / 2, "Median": median}
    canvas.start([Key(text, colour, line[-1]) for text, line in edges.items()], unit, "Year")
    canvas.set_axes(_whole_axis(years), linear_axis(*with_margins([lowest, highest]), size))
    for bottom, top in ((lowest, highest), (low, high)):
        canvas.draw("area", _around(years, years), _around(bottom, top), colour, opacity=0.22)
    canvas.draw("line", years, median, colour, width=_THICK)


def growth_by_size(canvas: Canvas, data: ChartData) -> None:
    points = np.array([(row["at_start"], row["growth"]) for row in data.rows if row["growth"] is not None] or [(1, 0)])
    sizes, growth = points.T
    ends = 10 ** np.floor(np.log10(sizes.min()) - 0.01), 10 ** np.ceil(np.log10(sizes.max()) + 0.01)
    canvas.start([], "Growth, per cent", "Population at the start, log scale")
    canvas.set_axes(log_axis(*ends), linear_axis(*with_margins([*growth, 0])))
    canvas.draw("dots", sizes, growth, OTHERS[0], width=4, opacity=0.6)
    canvas.draw("line", ends, 0, FAINT, width=_THIN)


def stacked_areas(canvas: Canvas, data: ChartData) -> None:
    (key,), (along,) = data.across, data.down
    years, counts = data.values[along], data.array("count", [key, along])
    largest = data.largest or 1
    middles = counts[:, -1].cumsum() - counts[:, -1] / 2
    keys = [replace(label, y=y) for label, y in zip(data.legend(key), middles, strict=True)]
    unit, size = in_units(data.unit, largest)
    canvas.start(keys, unit, "Year" if along == "year" else "Age", height=220)
    canvas.set_axes(_whole_axis(years), linear_axis(0, 1.03 * largest, size))
    for label, edges in zip(keys, pairwise(_stacked(counts)), strict=True):
        canvas.draw("area", _around(years, years), _around(*edges), label.colour, width=_SEAM)


def stacked_bars(canvas: Canvas, data: ChartData) -> None:
    (key,), years, scenarios = data.down, data.values["year"], [*data.looks["scenario"], None]
    present = {(row["year"], row["scenario"]) for row in data.rows}
    bars = [bar for bar in product(years, scenarios) if bar in present]
    parts = (replace(data, rows=[row for row in data.rows if (row["year"], row["scenario"]) == bar]) for bar in bars)
    counts: Array = np.array([part.array("count", [key]) for part in parts])
    keys = data.legend(key)
    unit, size = in_units(data.unit, largest := counts.sum(axis=1).max() or 1)
    canvas.start(keys, "", unit, height=max(36 * len(bars), 110))
    canvas.set_axes(linear_axis(0, 1.02 * largest, size, most=5), Axis(len(bars) + 0.1, 0), grid="")
    for i, (year, scenario) in enumerate(bars):
        for label, ends in zip(keys, pairwise([0, *counts[i].cumsum()]), strict=True):
            canvas.box(ends, (i + 0.45, i + 0.95), label.colour, width=_SEAM)
        name = f"{year}, {data.looks['scenario'][scenario].text}" if scenario else str(year)
        canvas.label(0, i + 0.45, abridged(name, 42))


def pyramid(canvas: Canvas, data: ChartData) -> None:
    """The last year; the page's script redraws the bars for any other."""
    sexes, ages, years = data.values["sex"], data.values["age"], data.values["year"]
    counts = data.array("count", ["year", "sex", "state", "age"])
    largest = 1.04 * data.largest or 1
    keys = data.legend("state")
    unit, size = in_units(data.unit, largest)
    canvas.subtitle = f"{canvas.subtitle}, {years[-1]}"
    canvas.start([*keys, Key(str(years[0]), INK, outline=True)], "Age", unit, height=250)
    edges = np.array([*ages, 2 * ages[-1] - ages[-2]])
    ticks: dict[float, str] = {
        age: str(age) for age in range(0, ages[-1] - ages[-1] // 20, 10 if ages[-1] > 30 else ages[1])
    }
    across = linear_axis(-largest if len(sexes) == 2 else 0, largest, size, kind="size")
    canvas.set_axes(across, Axis(0, 1.06 * edges[-1], ticks | {ages[-1]: f"{ages[-1]}+"}), grid="x")
    heights, sides = np.repeat(edges, 2)[1:-1], [-1 if sex == "male" and len(sexes) == 2 else 1 for sex in sexes]
    for s, side in enumerate(sides):
        for key, ends in zip(keys, pairwise(side * np.repeat(_stacked(counts[-1, s]), 2, axis=1)), strict=True):
            canvas.draw("area", _around(*ends), _around(heights, heights), key.colour, is_moving=True)
        first = side * np.repeat(counts[0, s].sum(axis=0), 2)
        canvas.draw("line", np.r_[first, 0], np.r_[heights, edges[-1]], INK, width=1)
        canvas.label(side * largest, 1.01 * edges[-1], data.looks["sex"][sexes[s]].text, "end" if side > 0 else "start")
    canvas.draw("line", 0, [0, edges[-1]], "#ffffff", width=1)
    middle, end = canvas.position([0, largest], 0)[:, 0].tolist()
    canvas.moving |= {
        "middle": middle,
        "edges": canvas.position(0, edges)[:, 1].tolist(),
        "sides": sides,
        "widths": dict(zip(years, counts * (end - middle) / largest, strict=True)),
    }


def embeddability(canvas: Canvas, data: ChartData) -> None:
    sexes, ages = data.values["sex"], [int(row["age"]) for row in data.rows]
    canvas.start(data.legend("level"), "", "Age")
    canvas.set_axes(linear_axis(min(ages), max(ages) + 1, kind="whole"), Axis(len(sexes) + 0.05, 0), grid="")
    for age, row in zip(ages, data.rows, strict=True):
        i, colour = sexes.index(row["sex"]), data.looks["level"][row["level"]].colour
        canvas.box((age, age + 1), (i + 0.35, i + 0.95), colour, edge=colour, width=0.2)
    for i, sex in enumerate(sexes):
        canvas.label(min(ages), i + 0.35, data.looks["sex"][sex].text)


def agreement(canvas: Canvas, data: ChartData, unit: str) -> None:
    """The second measure against the first."""
    (x, first), (y, second) = data.measures.items()
    points = np.array([(row[x], row[y]) for row in data.rows])
    limits = (points.min() / 1.5, points.max() * 1.5)
    canvas.start([Key("Equal", FAINT, limits[1])], f"{second}, {unit}", f"{first}, {unit}")
    canvas.set_axes(log_axis(*limits), log_axis(*limits), grid="xy")
    canvas.draw("dots", points[:, 0], points[:, 1], OTHERS[0], width=2.5, opacity=0.45)
    canvas.draw("line", limits, limits, FAINT, width=_THIN)


def fit(canvas: Canvas, data: ChartData) -> None:
    ages = data.values["age"]
    observed, fitted = (data.array(column, ["age"], np.nan) for column in ("observed", "fitted"))
    is_mortality = data.rows[0]["event"] == "exit" and np.nanmax(fitted) > 100 * np.nanmin(fitted) > 0
    unit = "Rate per year, log scale (zeros not shown)" if is_mortality else "Rate per year"
    if is_mortality:
        observed = np.where(observed > 0, observed, np.nan)
        rates = log_axis(*np.exp(with_margins(np.log([observed, fitted]))))
    else:
        rates = linear_axis(0, with_margins([observed, fitted])[1])
    canvas.start([Key("Observed", INK), Key("Smoothed", OTHERS[2])], unit, _ALONG["age"])
    canvas.set_axes(_whole_axis(ages), rates)
    canvas.draw("line", ages, fitted, OTHERS[2], width=_THICK)
    canvas.draw("dots", ages, observed, INK, width=4)


def _whole_axis(values: Sequence[int]) -> Axis:
    alone = len(values) == 1
    return linear_axis(values[0] - alone, values[-1] + alone, most=5, kind="whole")


def _stacked(layers: Array) -> Array:
    """The edges of layers that lie on each other, from zero."""
    return np.vstack([np.zeros(layers.shape[1]), layers.cumsum(axis=0)])


def _around(there: Array | Sequence[int], back: Array | Sequence[int]) -> Array:
    """One coordinate of the outline of an area between two edges."""
    return np.concatenate([there, back[::-1]])


def _last(values: Array) -> float | None:
    known = values[np.isfinite(values)]
    return float(known[-1]) if len(known) else None
