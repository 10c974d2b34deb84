"""The workbook: a sheet of contents, a sheet for each exhibit, and the sources."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import xlsxwriter

from hhproj.report.exhibit import Section
from hhproj.report.query_result import QueryResult
from hhproj.report.reported_study import ReportedStudy
from hhproj.report.sections.own_tables import rounding_note

MOST_ROWS = 200_000
_HEAD = 3  # the row of the headings, under the title and the notes
_LOOKS: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14},
    "note": {"font_color": "#52606d"},
    "link": {"font_color": "#005a8c", "underline": 1},
    "head": {"bold": True, "bottom": 1, "bg_color": "#eef2f6", "text_wrap": True, "valign": "top"},
    "plain": {},
    "total": {"bold": True},
}


def write_workbook(
    study: ReportedStudy,
    sections: Sequence[Section],
    results: Mapping[str, QueryResult],
    hashes: Mapping[str, str],
    path: Path,
) -> None:
    """Text is only ever written as a string, so that none of it can be taken for a formula."""
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"title": study.title, "created": datetime(2000, 1, 1)})  # equal results, equal bytes
        writer = _Writer(book, " ".join(f"{line}." for line in study.caveats.values()))
        contents = writer.sheet(
            "Contents", study.title, rounding_note(study), [("Sheet", 34), ("Section", 26), ("Table", 70)]
        )
        exhibits = [(section, exhibit) for section in sections for exhibit in section.exhibits]
        for row, (section, exhibit) in enumerate(exhibits, start=_HEAD + 1):
            sheet = writer.table(results[exhibit.name], section.lead)
            contents.write_url(row, 0, f"internal:'{sheet.name}'!A1", writer.look("link"), sheet.name)
            contents.write_string(row, 1, section.title)
            contents.write_string(row, 2, exhibit.title)
        tables = writer.sheet("source_tables", "The tables that the queries read", "", [("File", 60), ("SHA-256", 68)])
        for row, pair in enumerate(hashes.items(), start=_HEAD + 1):
            for column, text in enumerate(pair):
                tables.write_string(row, column, text)


class _Writer:
    def __init__(self, book: Any, notice: str) -> None:
        self._book, self._notice = book, notice
        self.look = cache(lambda name, **more: book.add_format(_LOOKS[name] | more))

    def sheet(
        self, name: str, title: str, note: str, columns: Sequence[tuple[str, float]], keys: int | None = None
    ) -> Any:
        """`columns` are headings with widths. The first `keys` of them hold text."""
        sheet = self._book.add_worksheet(self._free(name))
        sheet.write_string(0, 0, title, self.look("title"))
        sheet.write_string(1, 0, f"{self._notice} {note}".strip(), self.look("note"))
        for column, (heading, width) in enumerate(columns):
            side = "left" if keys is None or column < keys else "right"
            sheet.write_string(_HEAD, column, heading, self.look("head", align=side))
            sheet.set_column(column, column, width)
        tallest = max(sum(math.ceil(len(part) / (w - 3)) for part in text.split("\n")) for text, w in columns)
        sheet.set_row(_HEAD, 15 * min(tallest, 8) + 3)
        frozen = keys if keys and keys < len(columns) and sum(width for _, width in columns[:keys]) < 80 else 0
        sheet.freeze_panes(_HEAD + 1, frozen)
        sheet.repeat_rows(_HEAD)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet

    def table(self, result: QueryResult, lead: str) -> Any:
        exhibit = result.exhibit
        keys = (*exhibit.panels, *exhibit.rows)
        lines = [
            ((*panel, *line.keys), (*result.texts(exhibit.panels, panel), *line.headings), line)
            for panel, rows in result.panels.items()
            for line in result.lines(rows)
        ]
        notes = [exhibit.unit and f"{exhibit.unit}.", exhibit.note, lead, f"Query: report/{exhibit.name}.sql."]
        if len(lines) > MOST_ROWS:
            notes.append(f"The first {MOST_ROWS:,} rows of {len(lines):,}; report/{exhibit.name}.csv has all.")
        del lines[MOST_ROWS:]
        widths = [
            (result.labels.heading(key), min(max(len(key) + 3, *(len(texts[i]) for _, texts, _ in lines)) + 3, 70))
            for i, key in enumerate(keys)
        ]
        widths += [("\n".join(column.headings), 16) for column in result.columns]
        sheet = self.sheet(exhibit.name, exhibit.title, " ".join(filter(None, notes)), widths, len(keys))
        for row, (values, texts, line) in enumerate(lines, start=_HEAD + 1):
            look = "total" if line.is_total else "plain"
            for column, (key, value, text) in enumerate(zip(keys, values, texts, strict=True)):
                if key == "year" and value is not None:
                    sheet.write_number(row, column, value, self.look(look, align="left"))
                else:
                    sheet.write_string(row, column, text, self.look(look))
            for column, (its, cell) in enumerate(zip(result.columns, line.cells, strict=True), start=len(keys)):
                if cell and cell[its.name] is not None:
                    decimals = its.measure.decimals_of(cell[its.name])
                    form = "0.00E+00" if decimals is None else "#,##0" + ("." + "0" * decimals) * (decimals > 0)
                    sheet.write_number(row, column, cell[its.name], self.look(look, num_format=form))
        sheet.autofilter(_HEAD, 0, _HEAD + len(lines), len(keys) - 1)
        return sheet

    def _free(self, name: str) -> str:
        """Excel allows 31 characters."""
        taken = {sheet.name.lower() for sheet in self._book.worksheets()}
        names = (name[:31] if number == 1 else f"{name[:27]}~{number}" for number in range(1, 1000))
        return next(name for name in names if name.lower() not in taken)
