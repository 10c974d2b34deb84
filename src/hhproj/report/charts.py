"""The kinds of chart. Each draws one panel of an answer, and takes its axes and series from the table's layout."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from hhproj.model.arrays import Array
from hhproj.report.answer import Answer
from hhproj.report.canvas import FAINT, INK, Canvas, Key, abridged, in_units, set_ticks
from hhproj.report.exhibit import Row
from hhproj.report.labels import DASHES, OTHERS

_ALONG = {"year": "Year", "age": "Age at the start of the interval"}


@dataclass(frozen=True)
class Data:
    answer: Answer
    rows: list[Row]

    def values(self, key: str) -> list[Any]:
        return self.answer.values[key]

    def array(self, column: str, keys: Sequence[str], absent: float = 0) -> Array:
        positions = [{value: i for i, value in enumerate(self.values(key))} for key in keys]
        found = np.full([len(known) for known in positions], absent, dtype=float)
        rows = [row for row in self.rows if None not in map(row.get, (column, *keys))]
        cells = tuple([known[row[key]] for row in rows] for known, key in zip(positions, keys, strict=True))
        found[cells] = [row[column] for row in rows]
        return found

    def key(self, name: str, value: Any, y: float | None = None) -> Key:
        return Key(self.answer.labels.text(name, value), self.answer.labels.colour(name, value), y)


def lines(canvas: Canvas, data: Data, unit: str, from_zero: bool = False, along: str = "") -> None:
    """A line for each value across the table, or else for each measure."""
    exhibit, (rows,) = data.answer.exhibit, data.answer.exhibit.rows
    x = data.values(rows)
    if exhibit.across:
        (key,), (column,) = exhibit.across, exhibit.measures
        series = list(data.array(column, [key, rows], np.nan))
        keys = [data.key(key, value, _last(y)) for value, y in zip(data.values(key), series, strict=True)]
        dashes = [data.answer.labels.dashes(key, value) for value in data.values(key)]
    else:
        series = [data.array(column, [rows], np.nan) for column in exhibit.measures]
        named = zip(exhibit.measures.values(), OTHERS, series, strict=False)
        keys, dashes = (
            [Key(measure.label, colour, _last(y)) for measure, colour, y in named],
            list(DASHES[: len(series)]),
        )
    known = np.array(series)[np.isfinite(series)] if np.isfinite(series).any() else np.zeros(1)
    unit, size = in_units(unit, np.abs(known).max())
    axes = canvas.start([key for key in keys if key.y is not None], unit, along or _ALONG[rows])
    for y, label, dash in zip(series, keys, dashes, strict=True):
        axes.plot(x, y, dash, color=label.colour, marker="o" if len(x) == 1 else "", clip_on=False)
    if exhibit.across == ("scenario",) and (main := data.answer.labels.main_scenario) in data.values("scenario"):
        axes.lines[data.values("scenario").index(main)].set_zorder(3)
    if from_zero:
        axes.axhline(0, color=FAINT, linewidth=0.7)
    if np.ptp(known) <= (flat := 0.02 * np.abs(known).max() or 1):  # or rounding errors would look like trends
        axes.set_ylim(known.mean() - flat, known.mean() + flat)
    _frame(canvas, x, size)


def fan(canvas: Canvas, data: Data, unit: str) -> None:
    years, colour = data.values("year"), data.key("scenario", data.rows[0]["scenario"]).colour
    lowest, low, median, high, highest = (data.array(column, ["year"]) for column in data.answer.exhibit.measures)
    unit, size = in_units(unit, np.abs(highest).max())
    edges = {"90% of draws": (highest + high) / 2, "80% of draws": (high + median) / 2, "Median": median}
    axes = canvas.start([Key(text, colour, line[-1]) for text, line in edges.items()], unit, "Year")
    for bottom, top in ((lowest, highest), (low, high)):
        axes.fill_between(years, bottom, top, color=colour, alpha=0.22, linewidth=0)
    axes.plot(years, median, color=colour)
    _frame(canvas, years, size)


def growth_by_size(canvas: Canvas, data: Data) -> None:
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


def stacked_areas(canvas: Canvas, data: Data, unit: str) -> None:
    (key,), years = data.answer.exhibit.across, data.values("year")
    counts = data.array("count", [key, "year"])
    largest = max(row["count"] for row in data.answer.rows) or 1  # one scale for all scenarios
    middles = counts[:, -1].cumsum() - counts[:, -1] / 2
    keys = [data.key(key, value, y) for value, y in zip(data.values(key), middles, strict=True)]
    unit, size = in_units(unit, largest)
    axes = canvas.start(keys, unit, "Year", height=220)
    axes.stackplot(years, counts, colors=[key.colour for key in keys], edgecolor="white", linewidth=0.4)
    axes.set_ylim(0, 1.03 * largest)
    _frame(canvas, years, size)


def stacked_bars(canvas: Canvas, data: Data, unit: str) -> None:
    answer, (key,) = data.answer, data.answer.exhibit.rows
    bars = answer.grouped(data.rows, answer.exhibit.across)
    counts: Array = np.array([Data(answer, rows).array("count", [key]) for rows in bars.values()])
    keys = [data.key(key, value) for value in data.values(key)]
    unit, size = in_units(unit, largest := counts.sum(axis=1).max() or 1)
    axes = canvas.start(keys, "", unit, height=max(36 * len(bars), 110))
    boxes = [_box(*ends, i + 0.45, i + 0.95) for i, bar in enumerate(counts) for ends in pairwise([0, *bar.cumsum()])]
    colours = [key.colour for key in keys] * len(bars)
    axes.add_collection(PolyCollection(boxes, facecolors=colours, edgecolors="white", linewidths=0.4))
    for i, (year, scenario) in enumerate(bars):
        name = f"{year}, {answer.labels.text('scenario', scenario)}" if scenario else str(year)
        axes.annotate(abridged(name, 42), (0, i + 0.45), (0, 3), textcoords="offset points")
    axes.set(xlim=(0, 1.02 * largest), ylim=(len(bars) + 0.1, 0), yticks=[])
    set_ticks(axes.xaxis, size, most=5)


def pyramid(canvas: Canvas, data: Data) -> None:
    """The last year; the page's script redraws the bars for any other."""
    sexes, ages, years = data.values("sex"), data.values("age"), data.values("year")
    counts = data.array("count", ["year", "sex", "state", "age"])
    totals: defaultdict[object, float] = defaultdict(float)  # of all scenarios, which share one scale
    for row in data.answer.rows:
        totals[row["scenario"], row["year"], row["sex"], row["age"]] += row["count"]
    largest = 1.04 * max(totals.values()) or 1
    keys = [data.key("state", state) for state in data.values("state")]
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
        name = data.answer.labels.text("sex", sexes[s])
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


def embeddability(canvas: Canvas, data: Data) -> None:
    sexes, ages = data.values("sex"), [int(row["age"]) for row in data.rows]
    axes = canvas.start([data.key("level", level) for level in data.values("level")], "", "Age", height=170)
    rows = [sexes.index(row["sex"]) for row in data.rows]
    boxes = [_box(age, age + 1, i + 0.35, i + 0.95) for age, i in zip(ages, rows, strict=True)]
    colours = [data.answer.labels.colour("level", row["level"]) for row in data.rows]
    axes.add_collection(PolyCollection(boxes, facecolors=colours, edgecolors="face", linewidths=0.2))
    for i, sex in enumerate(sexes):
        axes.annotate(data.answer.labels.text("sex", sex), (min(ages), i + 0.35), (0, 3), textcoords="offset points")
    axes.set(xlim=(min(ages), max(ages) + 1), ylim=(len(sexes) + 0.05, 0), yticks=[])
    set_ticks(axes.xaxis, kind="whole")


def agreement(canvas: Canvas, data: Data, unit: str) -> None:
    """The second measure against the first."""
    (x, first), (y, second) = data.answer.exhibit.measures.items()
    points = np.array([(row[x], row[y]) for row in data.rows])
    limits = (points.min() / 1.5, points.max() * 1.5)
    axes = canvas.start([Key("Equal", FAINT, limits[1])], f"{second.label}, {unit}", f"{first.label}, {unit}")
    axes.loglog(*points.T, "o", markersize=2.5, markeredgewidth=0, alpha=0.45, color=OTHERS[0])
    axes.plot(limits, limits, color=FAINT, linewidth=0.7)
    axes.set(xlim=limits, ylim=limits)
    _powers_of_ten(axes.xaxis)
    _powers_of_ten(axes.yaxis)
    axes.grid()


def fit(canvas: Canvas, data: Data) -> None:
    ages = data.values("age")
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
