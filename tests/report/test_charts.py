from io import BytesIO
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from PIL import Image

from hhproj.report.charts import kinds
from hhproj.report.charts.axis import Axis, linear_axis, log_axis
from hhproj.report.charts.canvas import Canvas, Key
from hhproj.report.charts.chart_data import ChartData
from hhproj.report.charts.png import png_of


@pytest.mark.parametrize(
    ("axis", "ticks"),
    [
        (linear_axis(13.8e6, 19.9e6, 1e6), ["14", "16", "18"]),
        (linear_axis(-0.11, 0.3), ["\N{MINUS SIGN}0.1", "0.0", "0.1", "0.2", "0.3"]),
        (linear_axis(-700e3, 700e3, 1e3, kind="size"), ["500", "0", "500"]),
        (linear_axis(2005, 2007, kind="whole"), ["2005", "2006", "2007"]),
        (log_axis(0.002, 1000), ["0.01", "0.1", "1", "10", "100", "1,000"]),
    ],
)
def test_ticks_are_round_numbers_within_the_axis(axis, ticks):
    assert list(axis.ticks.values()) == ticks


def test_the_users_settings_of_matplotlib_move_no_tick():
    with matplotlib.rc_context({"axes.autolimit_mode": "round_numbers"}):
        assert list(linear_axis(0.5, 6.4).ticks.values()) == ["1", "2", "3", "4", "5", "6"]


def test_a_figure_stands_level_with_its_tick_in_both_formats():
    canvas = Canvas("Title", "Study", "")
    canvas.start([], "Persons", "Year")
    canvas.set_axes(Axis(0, 4, {1: "one"}), log_axis(1, 1000))
    canvas.draw("dots", [1], [100], "#ff0000", width=6)
    picture = canvas.finish()
    svg = ElementTree.fromstring(picture.svg)
    texts, dot = {text.text: text.attrib for text in svg.findall(".//{*}text")}, svg.find(".//{*}circle").attrib
    x, y = float(dot["cx"]), float(dot["cy"])
    assert (x, y) == pytest.approx((float(texts["one"]["x"]), float(texts["100"]["y"]) - 3.4), abs=0.02)
    pixels = np.asarray(Image.open(BytesIO(png_of(picture.drawing))))
    assert np.argwhere((pixels == (255, 0, 0)).all(axis=2)).mean(axis=0) == pytest.approx([2.5 * y, 2.5 * x], abs=1)


@pytest.mark.parametrize(
    ("values", "pieces"), [([1, 2, None, 4, 5], 2), ([0, 0, 0], 1), ([None, None], 0), ([-3, -3], 1), ([7], 1)]
)
def test_lines_break_at_missing_figures_and_may_be_flat_or_empty(values, pieces):
    rows = [{"year": 2000 + i, "value": value} for i, value in enumerate(values)]
    data = ChartData(rows, ("year",), (), {"value": "Value"}, {"year": [row["year"] for row in rows]}, {}, 0, "Persons")
    kinds.lines(canvas := Canvas("Title", "Study", ""), data)
    picture = canvas.finish()
    assert [len(shape.parts) for shape in picture.drawing.shapes if shape.width > 1.5] == [pieces]
    assert "nan" not in picture.svg and png_of(picture.drawing).startswith(b"\x89PNG")


def test_labels_that_would_overlap_are_spread_around_their_lines():
    canvas = Canvas("Title", "Study", "")
    canvas.start([Key(name, "#000000", y) for name, y in {"a": 50, "b": 50.1, "c": 49.9, "far": 10}.items()], "", "")
    canvas.set_axes(Axis(0, 1), Axis(0, 100))
    down = {text.text: text.y for text in canvas.finish().drawing.texts}
    assert [down["a"] - down["b"], down["c"] - down["a"]] == pytest.approx([12.5, 12.5], abs=0.02)
    assert down["far"] - down["a"] == pytest.approx(0.4 * 170, abs=0.02)
