"""The folder of exhibits: each query, its result as CSV, and each chart as SVG and PNG with the data behind it."""

import csv
import multiprocessing
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

from hhproj.report.charts.canvas import Canvas, Picture, styled
from hhproj.report.exhibit import Row
from hhproj.report.query_result import Keys, QueryResult
from hhproj.report.reported_study import ReportedStudy
from hhproj.store.layout import file_name

Drawn = tuple[tuple[str, Keys], Picture]
"""By the name of its exhibit and the keys of its panel."""

_pending: list[Callable[[], Drawn]] = []


@contextmanager
def drawing(
    study: ReportedStudy, results: Sequence[QueryResult], folder: Path, cores: int
) -> Iterator[Iterator[Drawn]]:
    """The chart of each panel. With several cores, copies of this process draw them while the block does other work."""
    global _pending  # what the copies inherit, because none of it need or can be pickled
    title, footer = study.title, ". ".join(study.caveats.values())
    _pending = [
        partial(_draw, result, keys, title, footer, folder)
        for result in results
        if result.exhibit.chart
        for keys in result.panels
    ]
    if cores == 1 or sys.platform != "linux":
        yield (draw() for draw in _pending)
        return
    with ProcessPoolExecutor(cores, multiprocessing.get_context("fork")) as pool:
        yield pool.map(_draw_pending, range(len(_pending)))


def write_data(study: ReportedStudy, result: QueryResult, folder: Path) -> None:
    exhibit = result.exhibit
    (folder / f"{exhibit.name}.sql").write_text(exhibit.query + "\n", encoding="utf-8", newline="\n")
    _write_csv(study, result.rows, folder / f"{exhibit.name}.csv")
    for keys, rows in result.panels.items() if exhibit.chart and exhibit.panels else ():
        _write_csv(study, rows, folder / f"{_name(result, keys)}.csv")


def _draw_pending(position: int) -> Drawn:
    return _pending[position]()


def _draw(result: QueryResult, keys: Keys, title: str, footer: str, folder: Path) -> Drawn:
    exhibit = result.exhibit
    canvas = Canvas(exhibit.title, ", ".join([title, *result.texts(exhibit.panels, keys)]), footer)
    assert exhibit.chart
    with styled():
        exhibit.chart(canvas, result.chart_data(keys))
        return (exhibit.name, keys), canvas.save(folder / _name(result, keys))


def _name(result: QueryResult, keys: Keys) -> str:
    return ".".join([result.exhibit.name, *(file_name(str(key)) for key in keys)])


def _write_csv(study: ReportedStudy, rows: Sequence[Row], path: Path) -> None:
    """The query's columns, then the long labels. The byte-order mark tells Excel that it is UTF-8."""
    labelled = [key for key in rows[0] if study.labels.knows(key)]
    mark = [", ".join(study.caveats)] if study.caveats else []
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_inert, [*rows[0], *(f"{key}_label" for key in labelled), *["data"] * len(mark)]))
        text = cache(study.labels.text)
        writer.writerows(map(_inert, [*row.values(), *(text(k, row[k]) for k in labelled), *mark]) for row in rows)


def _inert(value: object) -> object:
    """A spreadsheet would run a text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
