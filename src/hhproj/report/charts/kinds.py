"""The kinds of chart. Each draws one panel, and takes its axes and series from the table's layout."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from hhproj.model.arrays import Array
from hhproj.report.charts.canvas import FAINT, INK, Canvas, Key, abridged, in_units, set_ticks
from hhproj.report.charts.chart_data import DASHES, OTHERS, ChartData, Look

_ALONG = {"year": "Year", "age": "Age at the start of the interval"}


def lines(canvas: Canvas, data: ChartData, unit: str, from_zero: bool = False, along: str = "") -> None:
    """A line for each value across the table, or else for each measure."""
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
    unit, size = in_units(unit, np.abs(known).max())
    axes = canvas.start([key for key in keys if key.y is not None], unit, along or _ALONG[rows])
    marker = "o" if len(x) == 1 else ""
    for y, look in zip(series, looks, strict=True):
        axes.plot(x, y, look.dashes, color=look.colour, marker=marker, clip_on=False, zorder=3 if look.on_top else 2)
    if from_zero:
        axes.axhline(0, color=FAINT, linewidth=0.7)
    if np.ptp(known) <= (flat := 0.02 * np.abs(known).max() or 1):  # or rounding errors would look like trends
        axes.set_ylim(known.mean() - flat, known.mean() + flat)
    _frame(canvas, x, size)


def fan(canvas: Canvas, data: ChartData, unit: str) -> None:
    years, colour = data.values["year"], data.looks["scenario"][data.rows[0]["scenario"]].colour
    lowest, low, median, high, highest = (data.array(column, ["year"]) for column in data.measures)
    unit, size = in_units(unit, np.abs(highest).max())
    edges = {"90% of draws": (highest + high) / 2, "80% of draws": (high + median) / 2, "Median": median}
    axes = canvas.start([Key(text, colour, line[-1]) for text, line in edges.items()], unit, "Year")
    for bottom, top in ((lowest, highest), (low, high)):
        axes.fill_between(years, bottom, top, color=colour, alpha=0.22, linewidth=0)
    axes.plot(years, median, color=colour)
    _frame(canvas, years, size)


def growth_by_size(canvas: Canvas, data: ChartData) -> None:
    points = np.array([(row["at_start"], row["growth"]) for row in data.rows if row["growth"] is not None] or [(1, 0)])
    axes = canvas.start([], "Growth, per cent", "Population at the start, log scale")
    axes.semilogx(*points.T, "o", markersize=4, markeredgewidth=0, alpha=0.6, color=OTHERS[0])
    axes.axhline(0, color=FAINT, linewidth=0.7)
    axes.set_xlim(
        10 ** np.floor(np.log10(points[:, 0].min()) - 0.01), 10 ** np.ceil(np.log10(points[:, 0].max()) + 0.01)
    )
    _powers_of_ten(axes.xaxis)
    set_ticks(axes.yaxis)
    axes.grid(axis="y")


def stacked_areas(canvas: Canvas, data: ChartData, unit: str) -> None:
    (key,), years = data.across, data.values["year"]
    counts = data.array("count", [key, "year"])
    largest = data.largest or 1
    middles = counts[:, -1].cumsum() - counts[:, -1] / 2
    keys = [replace(label, y=y) for label, y in zip(_keys(data, key), middles, strict=True)]
    unit, size = in_units(unit, largest)
    axes = canvas.start(keys, unit, "Year", height=220)
    axes.stackplot(years, counts, colors=[key.colour for key in keys], edgecolor="white", linewidth=0.4)
    axes.set_ylim(0, 1.03 * largest)
    _frame(canvas, years, size)


def stacked_bars(canvas: Canvas, data: ChartData, unit: str) -> None:
    (key,), years, scenarios = data.down, data.values["year"], [*data.looks["scenario"], None]
    present = {(row["year"], row["scenario"]) for row in data.rows}
    bars = [bar for bar in product(years, scenarios) if bar in present]
    parts = (replace(data, rows=[row for row in data.rows if (row["year"], row["scenario"]) == bar]) for bar in bars)
    counts: Array = np.array([part.array("count", [key]) for part in parts])
    keys = _keys(data, key)
    unit, size = in_units(unit, largest := counts.sum(axis=1).max() or 1)
    axes = canvas.start(keys, "", unit, height=max(36 * len(bars), 110))
    boxes = [_box(*ends, i + 0.45, i + 0.95) for i, bar in enumerate(counts) for ends in pairwise([0, *bar.cumsum()])]
    colours = [key.colour for key in keys] * len(bars)
    axes.add_collection(PolyCollection(boxes, facecolors=colours, edgecolors="white", linewidths=0.4))
    for i, (year, scenario) in enumerate(bars):
        name = f"{year}, {data.looks['scenario'][scenario].text}" if scenario else str(year)
        axes.annotate(abridged(name, 42), (0, i + 0.45), (0, 3), textcoords="offset points")
    axes.set(xlim=(0, 1.02 * largest), ylim=(len(bars) + 0.1, 0), yticks=[])
    set_ticks(axes.xaxis, size, most=5)


def pyramid(canvas: Canvas, data: ChartData) -> None:
    """The last year; the page's script redraws the bars for any other."""
    sexes, ages, years = data.values["sex"], data.values["age"], data.values["year"]
    counts = data.array("count", ["year", "sex", "state", "age"])
    largest = 1.04 * data.largest or 1
    keys = _keys(data, "state")
    unit, size = in_units("Persons", largest)
    canvas.subtitle = f"{canvas.subtitle}, {years[-1]}"
    axes = canvas.start([*keys, Key(str(years[0]), INK, outline=True)], "Age", unit, height=250)
    edges = np.array([*ages, 2 * ages[-1] - ages[-2]])
    heights, sides = np.repeat(edges, 2)[1:-1], [-1 if sex == "male" and len(sexes) == 2 else 1 for sex in sexes]
    for s, side in enumerate(sides):
        ends = side * np.repeat(np.vstack([np.zeros(len(ages)), counts[-1, s].cumsum(axis=0)]), 2, axis=1)
        for i, key in enumerate(keys):
            outline = (np.r_[ends[i], ends[i + 1][::-1]], np.r_[heights, heights[::-1]])
            axes.fill(*outline, color=key.colour, linewidth=0, gid=f"moving-{s * len(keys) + i}")
        first = side * np.repeat(counts[0, s].sum(axis=0), 2)
        axes.plot(np.r_[first, 0], np.r_[heights, edges[-1]], color=INK, linewidth=1)
        name = data.looks["sex"][sexes[s]].text
        axes.text(side * largest, 1.01 * edges[-1], name, ha="right" if side > 0 else "left", va="bottom")
    axes.axvline(0, color="white", linewidth=1, ymax=1 / 1.06)
    axes.set(xlim=(-largest * (len(sexes) == 2), largest), ylim=(0, 1.06 * edges[-1]))
    set_ticks(axes.xaxis, size, kind="size")
    ticks = range(0, ages[-1] - ages[-1] // 20, 10 if ages[-1] > 30 else ages[1])
    axes.set_yticks([*ticks, ages[-1]], [*map(str, ticks), f"{ages[-1]}+"])
    axes.grid(axis="x")
    middle = canvas.position(0, 0)[0]
    canvas.moving |= {
        "middle": middle,
        "edges": [round(canvas.position(0, edge)[1], 2) for edge in edges],
        "sides": sides,
        "widths": dict(zip(years, (counts * (canvas.position(largest, 0)[0] - middle) / largest), strict=True)),
    }


def embeddability(canvas: Canvas, data: ChartData) -> None:
    sexes, ages = data.values["sex"], [int(row["age"]) for row in data.rows]
    axes = canvas.start(_keys(data, "level"), "", "Age", height=170)
    rows = [sexes.index(row["sex"]) for row in data.rows]
    boxes = [_box(age, age + 1, i + 0.35, i + 0.95) for age, i in zip(ages, rows, strict=True)]
    colours = [data.looks["level"][row["level"]].colour for row in data.rows]
    axes.add_collection(PolyCollection(boxes, facecolors=colours, edgecolors="face", linewidths=0.2))
    for i, sex in enumerate(sexes):
        axes.annotate(data.looks["sex"][sex].text, (min(ages), i + 0.35), (0, 3), textcoords="offset points")
    axes.set(xlim=(min(ages), max(ages) + 1), ylim=(len(sexes) + 0.05, 0), yticks=[])
    set_ticks(axes.xaxis, kind="whole")


def agreement(canvas: Canvas, data: ChartData, unit: str) -> None:
    """The second measure against the first."""
    (x, first), (y, second) = data.measures.items()
    points = np.array([(row[x], row[y]) for row in data.rows])
    limits = (points.min() / 1.5, points.max() * 1.5)
    axes = canvas.start([Key("Equal", FAINT, limits[1])], f"{second}, {unit}", f"{first}, {unit}")
    axes.loglog(*points.T, "o", markersize=2.5, markeredgewidth=0, alpha=0.45, color=OTHERS[0])
    axes.plot(limits, limits, color=FAINT, linewidth=0.7)
    axes.set(xlim=limits, ylim=limits)
    _powers_of_ten(axes.xaxis)
    _powers_of_ten(axes.yaxis)
    axes.grid()


def fit(canvas: Canvas, data: ChartData) -> None:
    ages = data.values["age"]
    observed, fitted = (data.array(column, ["age"], np.nan) for column in ("observed", "fitted"))
    is_mortality = data.rows[0]["event"] == "exit" and np.nanmax(fitted) > 100 * np.nanmin(fitted) > 0
    unit = "Rate per year, log scale (zeros not shown)" if is_mortality else "Rate per year"
    axes = canvas.start([Key("Observed", INK), Key("Smoothed", OTHERS[2])], unit, _ALONG["age"])
    observed = np.where(observed > 0, observed, np.nan) if is_mortality else observed
    axes.plot(ages, observed, "o", color=INK, markersize=3, clip_on=False, zorder=3)
    axes.plot(ages, fitted, color=OTHERS[2])
    _frame(canvas, ages, 1)
    if is_mortality:
        axes.set_yscale("log")
        _powers_of_ten(axes.yaxis)
    else:
        axes.set_ylim(bottom=0)


def _keys(data: ChartData, name: str) -> list[Key]:
    return [Key(look.text, look.colour) for look in data.looks[name].values()]


def _powers_of_ten(axis: Axis) -> None:
    axis.set_major_locator(LogLocator(numticks=6))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_locator(NullLocator())


def _frame(canvas: Canvas, x: Sequence[int], size: float) -> None:
    canvas.axes.set_xlim((x[0], x[-1]) if len(x) > 1 else (x[0] - 1, x[0] + 1))
    canvas.axes.grid(axis="y")
    set_ticks(canvas.axes.xaxis, most=5, kind="whole")
    set_ticks(canvas.axes.yaxis, size)


def _last(values: Array) -> float | None:
    known = values[np.isfinite(values)]
    return float(known[-1]) if len(known) else None


def _box(left: float, right: float, low: float, high: float) -> list[tuple[float, float]]:
    return [(left, low), (right, low), (right, high), (left, high)]
