"""The folder of exhibits: each query, its answer as CSV, and each chart as SVG and PNG with the data behind it."""

import csv
import multiprocessing
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

from hhproj.report.answer import Answer, Keys
from hhproj.report.canvas import Canvas, Picture, styled
from hhproj.report.charts import Data
from hhproj.report.exhibit import Row
from hhproj.report.subject import Subject
from hhproj.store.layout import file_name

Drawn = tuple[tuple[str, Keys], Picture]
"""By the name of its exhibit and the keys of its panel."""

_pending: list[Callable[[], Drawn]] = []


@contextmanager
def drawing(study: Subject, answers: Sequence[Answer], folder: Path, cores: int) -> Iterator[Iterator[Drawn]]:
    """The chart of each panel. With several cores, copies of this process draw them while the block does other work."""
    global _pending  # what the copies inherit, because none of it need or can be pickled
    title, footer = study.title, ". ".join(study.caveats.values())
    _pending = [
        partial(_draw, answer, keys, title, footer, folder)
        for answer in answers
        if answer.exhibit.chart
        for keys in answer.panels
    ]
    if cores == 1 or sys.platform != "linux":
        yield (draw() for draw in _pending)
        return
    with ProcessPoolExecutor(cores, multiprocessing.get_context("fork")) as pool:
        yield pool.map(_draw_pending, range(len(_pending)))


def write_data(study: Subject, answer: Answer, folder: Path) -> None:
    exhibit = answer.exhibit
    (folder / f"{exhibit.name}.sql").write_text(exhibit.query + "\n", encoding="utf-8", newline="\n")
    _write_csv(study, answer.rows, folder / f"{exhibit.name}.csv")
    for keys, rows in answer.panels.items() if exhibit.chart and exhibit.panels else ():
        _write_csv(study, rows, folder / f"{_name(answer, keys)}.csv")


def _draw_pending(position: int) -> Drawn:
    return _pending[position]()


def _draw(answer: Answer, keys: Keys, title: str, footer: str, folder: Path) -> Drawn:
    exhibit = answer.exhibit
    canvas = Canvas(exhibit.title, ", ".join([title, *answer.texts(exhibit.panels, keys)]), footer)
    assert exhibit.chart
    with styled():
        exhibit.chart(canvas, Data(answer, answer.panels[keys]))
        return (exhibit.name, keys), canvas.save(folder / _name(answer, keys))


def _name(answer: Answer, keys: Keys) -> str:
    return ".".join([answer.exhibit.name, *(file_name(str(key)) for key in keys)])


def _write_csv(study: Subject, rows: Sequence[Row], path: Path) -> None:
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
