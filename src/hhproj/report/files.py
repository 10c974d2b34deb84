"""The folder of exhibits: each query, its answer as CSV, and each chart as SVG and PNG with the data behind it."""

import csv
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from hhproj.report.answer import Answer, Keys
from hhproj.report.canvas import Canvas, Picture, styled
from hhproj.report.charts import Data
from hhproj.report.exhibit import Row
from hhproj.report.subject import Subject
from hhproj.store.layout import file_name

SYNTHETIC = "Synthetic data, not observations"


def write_exhibit(study: Subject, answer: Answer, folder: Path) -> dict[Keys, Picture]:
    """Gives the chart of each panel."""
    exhibit, pictures = answer.exhibit, {}
    (folder / f"{exhibit.name}.sql").write_text(exhibit.query + "\n", encoding="utf-8", newline="\n")
    _write_csv(study, answer.rows, folder / f"{exhibit.name}.csv")
    for keys, rows in answer.panels.items() if exhibit.chart else ():
        subtitle = ", ".join([study.title, *answer.texts(exhibit.panels, keys)])
        canvas = Canvas(exhibit.title, subtitle, SYNTHETIC if study.synthetic else "")
        with styled():
            assert exhibit.chart
            exhibit.chart(canvas, Data(answer, rows))
            pictures[keys] = picture = canvas.finish()
        name = ".".join([exhibit.name, *(file_name(str(key)) for key in keys)])
        (folder / f"{name}.svg").write_bytes(picture.svg)
        (folder / f"{name}.png").write_bytes(picture.png)
        if keys:
            _write_csv(study, rows, folder / f"{name}.csv")
    return pictures


def _write_csv(study: Subject, rows: Sequence[Row], path: Path) -> None:
    """The query's columns, then the long labels. The byte-order mark tells Excel that it is UTF-8."""
    labelled = [key for key in rows[0] if study.labels.knows(key)]
    mark = ["synthetic"] if study.synthetic else []
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_inert, [*rows[0], *(f"{key}_label" for key in labelled), *["data"] * len(mark)]))
        text = cache(study.labels.text)
        writer.writerows(map(_inert, [*row.values(), *(text(k, row[k]) for k in labelled), *mark]) for row in rows)


def _inert(value: object) -> object:
    """A spreadsheet would run a text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
