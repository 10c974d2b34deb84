"""Sheets of plain values as an Excel file. Another process can write it without loading the rest of hhproj."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from io import BytesIO
from typing import Any

import xlsxwriter

_HEAD = 3  # the row of the headings, under the title and the notes
MOST_ROWS = 1_048_576 - _HEAD - 1
LONGEST_TEXT = 32_767
_LOOKS: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14},
    "note": {"font_color": "#52606d"},
    "link": {"font_color": "#005a8c", "underline": 1},
    "head": {"bold": True, "bottom": 1, "bg_color": "#eef2f6", "text_wrap": True, "valign": "top"},
    "total": {"bold": True},
    "left": {"align": "left"},
    "right": {"align": "right"},
}

Cell = tuple[str | float, tuple[str, ...]]
"""A value with its looks, each a name or else a number format. A `link` leads to the sheet that it names."""


@dataclass(frozen=True)
class Sheet:
    """`columns` are headings with widths. The first `keys` of them hold text, and can be filtered."""

    name: str
    title: str
    note: str
    columns: Sequence[tuple[str, float]]
    rows: Sequence[Sequence[Cell | None]]
    keys: int = 0


def xlsx(title: str, sheets: Sequence[Sheet]) -> bytes:
    """Text is only ever written as a string, so that none of it can be taken for a formula."""

    @cache
    def look(names: tuple[str, ...]) -> Any:
        parts = (_LOOKS.get(name, {"num_format": name}) for name in names)
        return book.add_format({key: value for part in parts for key, value in part.items()})

    with xlsxwriter.Workbook(file := BytesIO(), {"in_memory": True}) as book:
        book.set_properties({"title": title, "created": datetime(2000, 1, 1)})  # equal results, equal bytes
        for sheet in sheets:
            written = book.add_worksheet(sheet.name)
            written.write_string(0, 0, sheet.title, look(("title",)))
            written.write_string(1, 0, sheet.note, look(("note",)))
            for column, (heading, width) in enumerate(sheet.columns):
                side = "right" if 0 < sheet.keys <= column else "left"
                written.write_string(_HEAD, column, heading, look(("head", side)))
                written.set_column(column, column, width)
            for row, cells in enumerate(sheet.rows, start=_HEAD + 1):
                for column, (value, looks) in ((i, cell) for i, cell in enumerate(cells) if cell):
                    if "link" in looks:
                        written.write_url(row, column, f"internal:'{value}'!A1", look(looks), value)
                    else:
                        write = written.write_string if isinstance(value, str) else written.write_number
                        write(row, column, value, look(looks))
            _lay_out(written, sheet)
    return file.getvalue()


def _lay_out(written: Any, sheet: Sheet) -> None:
    columns, keys = sheet.columns, sheet.keys
    tallest = max(sum(math.ceil(len(part) / (w - 3)) for part in text.split("\n")) for text, w in columns)
    written.set_row(_HEAD, 15 * min(tallest, 8) + 3)
    frozen = keys if keys < len(columns) and sum(width for _, width in columns[:keys]) < 80 else 0
    written.freeze_panes(_HEAD + 1, frozen)
    written.repeat_rows(_HEAD)
    written.set_landscape()
    written.fit_to_pages(1, 0)
    if keys:
        written.autofilter(_HEAD, 0, _HEAD + len(sheet.rows), keys - 1)
