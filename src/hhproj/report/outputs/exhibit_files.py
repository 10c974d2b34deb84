"""The folder of exhibits: each query, its result as CSV, and each chart as SVG and PNG with the data behind it."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from operator import itemgetter
from pathlib import Path

from hhproj.report.charts.canvas import Canvas, Picture
from hhproj.report.charts.png_cache import PngCache, draw_png
from hhproj.report.exhibit import Row
from hhproj.report.labels import inert
from hhproj.report.query_result import Keys, QueryResult
from hhproj.report.reported_study import ReportedStudy
from hhproj.store.layout import file_name

Pictures = Mapping[tuple[str, Keys], Picture]
"""By the name of the exhibit and the keys of the panel."""


def pictures_of(study: ReportedStudy, results: Iterable[QueryResult]) -> Pictures:
    pictures, footer = {}, ". ".join(study.caveats.values())
    for result in results:
        exhibit = result.exhibit
        if exhibit.chart:
            for keys in result.panels:
                canvas = Canvas(exhibit.title, ", ".join([study.title, *result.texts(exhibit.panels, keys)]), footer)
                exhibit.chart(canvas, result.chart_data(keys))
                pictures[exhibit.name, keys] = canvas.finish()
    return pictures


@contextmanager
def writing_charts(pictures: Pictures, folder: Path, workers: Executor, cache: PngCache | None) -> Iterator[None]:
    """The workers draw the PNG files that the cache lacks, while the block does other work."""
    pending = []
    for panel, picture in pictures.items():
        (folder / f"{_name(*panel)}.svg").write_text(picture.svg, encoding="utf-8", newline="\n")
        path = folder / f"{_name(*panel)}.png"
        if cache and (known := cache.read(picture.svg)):
            path.write_bytes(known)
        else:
            pending.append((path, picture.svg, workers.submit(draw_png, picture.drawing)))
    yield
    for path, svg, drawn in pending:
        path.write_bytes(drawn.result())
        if cache:
            cache.write(svg, drawn.result())
    if cache:
        cache.keep_only([picture.svg for picture in pictures.values()])


def write_data(study: ReportedStudy, result: QueryResult, folder: Path) -> None:
    exhibit = result.exhibit
    (folder / f"{exhibit.name}.sql").write_text(exhibit.query + "\n", encoding="utf-8", newline="\n")
    _write_csv(study, result.rows, folder / f"{exhibit.name}.csv")
    if exhibit.chart and exhibit.panels:
        for keys, rows in result.panels.items():
            _write_csv(study, rows, folder / f"{_name(exhibit.name, keys)}.csv")


def _name(exhibit: str, keys: Keys) -> str:
    return ".".join([exhibit, *(file_name(str(key)) for key in keys)])


def _write_csv(study: ReportedStudy, rows: Sequence[Row], path: Path) -> None:
    """The query's columns, then the long labels. The byte-order mark tells Excel that it is UTF-8."""
    columns = [(key, list(map(itemgetter(key), rows))) for key in rows[0]]
    for key, values in [column for column in columns if study.labels.knows(column[0])]:
        texts = {value: study.labels.text(key, value) for value in set(values)}
        columns.append((f"{key}_label", list(map(texts.get, values))))
    if study.caveats:
        columns.append(("data", [", ".join(study.caveats)] * len(rows)))
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        lines = zip(*(_inert([key, *values]) for key, values in columns), strict=True)
        csv.writer(file, lineterminator="\n").writerows(lines)


def _inert(values: list[object]) -> list[object]:
    risky = {text: inert(text) for text in set(values) if isinstance(text, str) and inert(text) != text}
    return [risky.get(value, value) if isinstance(value, str) else value for value in values] if risky else values
