"""The charts that only life courses have."""

from itertools import groupby

import numpy as np

from hhproj.report.charts.axis import Axis, linear_axis, with_margins
from hhproj.report.charts.canvas import FAINT, Canvas
from hhproj.report.charts.chart_data import ChartData

_BETWEEN_GROUPS = 6  # per cent


def index(canvas: Canvas, data: ChartData) -> None:
    """A line for each band of courses, as thick as its share, in the colours of its states."""
    ages, looks = data.values["birthday"], data.looks["state"]
    canvas.start(data.legend("state"), "", "Age", height=260)
    rows = sorted(data.rows, key=lambda row: (row["band"], row["birthday"]))
    bands = [list(own) for _, own in groupby(rows, lambda row: row["band"])]
    height = sum(band[0]["share"] for band in bands) + _BETWEEN_GROUPS * len(data.values["group"])
    canvas.set_axes(linear_axis(ages[0], ages[-1] + 1, most=5, kind="whole"), Axis(height, 0), grid="")
    top, last_group = 0.0, None
    for band in bands:
        if band[0]["group"] != last_group:
            top, last_group = top + _BETWEEN_GROUPS, band[0]["group"]
            canvas.label(ages[0], top, f"Group {last_group}")
        for state, own in groupby(band, lambda row: row["state"]):
            held, colour = [row["birthday"] for row in own], looks[state].colour
            canvas.box((held[0], held[-1] + 1), (top, top + band[0]["share"]), colour, edge=colour, width=0.2)
        top += band[0]["share"]


def correspondence(canvas: Canvas, data: ChartData) -> None:
    """Each state's path through the ages, on the first two axes."""
    x, y, *_ = [*data.array("value", ["axis", "state", "birthday"], np.nan), np.zeros(1)]
    y = y + 0 * x
    canvas.start(data.legend("state"), "Axis 2", "Axis 1", height=220)
    across, up = (linear_axis(*with_margins([*own[np.isfinite(own)], 0])) for own in (x, y))
    canvas.set_axes(across, up, grid="")
    canvas.draw("line", [across.start, across.end], 0, FAINT, width=0.4)
    canvas.draw("line", 0, [up.start, up.end], FAINT, width=0.4)
    for look, own_x, own_y in zip(data.looks["state"].values(), x, y, strict=True):
        known = np.isfinite(own_x)
        canvas.draw("line", own_x[known], own_y[known], look.colour, width=1.5)
        canvas.draw("dots", own_x[known][-1:], own_y[known][-1:], look.colour, width=6)
