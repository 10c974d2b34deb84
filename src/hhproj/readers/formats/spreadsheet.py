"""Workbooks: xlsx, xls and ods. Lines are the sheet's own row numbers, and formulas count as their last results."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from python_calamine import CalamineWorkbook

from hhproj.errors import UserError, shortened, suggestion
from hhproj.readers.formats.cells import LARGEST_FILE, TOP, Cells, Expected, FindHeader, Row, likeness, table_in
from hhproj.readers.formats.error_cells import column_number, find_error_cells, ods_cells
from hhproj.readers.notation.numbers import stored_as_text
from hhproj.study.yaml_text import as_option
from hhproj.text import folded, refuse_size

LARGEST_SHEET = 20_000_000  # cells from A1 to the last one used, all of which the library holds in memory
RANGE = r"\$?([A-Za-z]{1,3})\$?([1-9][0-9]{0,6})(?:\s*:\s*\$?([A-Za-z]{1,3})\$?([1-9][0-9]{0,6}))?"


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_spreadsheet(
    name: str,
    content: bytes,
    sheet: str | None,
    cells: str | None,
    expected: Expected,
    find: FindHeader | None = None,
    has_figures: bool = True,
) -> Cells:
    """Without a `sheet`, the one that has the expected columns."""
    book = Workbook(name, content)
    if sheet is None:
        fits = {
            title: likeness(top, expected)[0]
            for title in book.sheets
            if (top := list(islice(book.rows(title, cells), TOP)))
        }
        sheet = book.only([title for title, fit in fits.items() if fit == max(fits.values())])
    return table_in(
        name,
        book.rows(sheet, cells),
        expected,
        f'workbook, sheet "{book.find(sheet)}"',
        is_grid=True,
        find=find,
        has_figures=has_figures,
    )


class Workbook:
    def __init__(self, name: str, content: bytes) -> None:
        self._name, self._content = name, content
        self._last: tuple[str, list[list[Any]]] | None = None
        with self._reading():
            if content.startswith(b"PK"):
                self._refuse_vast(zipfile.ZipFile(io.BytesIO(content)))
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.sheets = self._book.sheet_names

    def find(self, sheet: str) -> str:
        for title in self.sheets:
            if folded(title) == folded(sheet):
                return title
        raise UserError(f'{self._name}: there is no sheet "{shortened(sheet)}". {suggestion(sheet, self.sheets)}')

    def only(self, titles: list[str]) -> str:
        if not titles:
            raise UserError(f"{self._name}: there are no rows of data in this file.")
        if len(titles) > 1:
            choice = f"{shortened(', '.join(titles), 200)}. For the first, add {as_option('sheet', titles[0])}."
            raise UserError(f"{self._name}: say which `sheet` to read: {choice}")
        return titles[0]

    def rows(self, sheet: str, cells: str | None) -> Iterator[Row]:
        """Those that are not empty."""
        return ((line, row) for line, row in self.block(sheet, cells) if "".join(row).strip())

    def block(self, sheet: str, cells: str | None, is_full: bool = False) -> Iterator[Row]:
        """`cells` is a range such as B10:C29, or its first cell alone."""
        values = self._values(self.find(sheet))
        if not (corners := re.fullmatch(RANGE, (cells or "A1").strip())):
            raise UserError(f'{self._name}: "{shortened(cells or "")}" is not a range. Write it like B10:C29.')
        left, top = column_number(corners[1]), int(corners[2])
        right, bottom = (column_number(corners[3]), int(corners[4])) if corners[3] else (None, len(values))
        if right and (right < left or bottom < top):
            raise UserError(f"{self._name}: the range {cells} runs backwards. Write it like B10:C29.")
        if is_full and right and (bottom > len(values) or right > len(values[0])):
            raise UserError(
                f'{self._name}: the range {cells} goes beyond the cells used in "{sheet}". Fill it, or shorten it.'
            )
        for line in range(top, min(bottom, len(values)) + 1):
            yield line, list(map(stored_as_text, values[line - 1][left - 1 : right]))

    def _values(self, title: str) -> list[list[Any]]:
        """From A1 on. A cell without a value has the text of its error."""
        if self._last and self._last[0] == title:
            return self._last[1]
        with self._reading():
            values: list[list[Any]] = self._book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            errors = find_error_cells(self._content, self.sheets.index(title))
        if errors:
            height, width = map(max, zip((len(values), len(values[0]) if values else 0), *errors, strict=True))
            self._refuse_extent(height * width)
            values += [[] for _ in range(height - len(values))]
            for cells in values:
                cells += [""] * (width - len(cells))
            for (row, column), text in errors.items():
                values[row - 1][column - 1] = text
        self._last = title, values
        return values

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (UserError, KeyboardInterrupt):
            raise
        except BaseException:  # the library is Rust, whose panics are no Exception
            raise UserError(
                f"{self._name}: this cannot be read as a workbook. It may be damaged, have a password, or be a zip "
                "archive. Unpack it, or save it again as xlsx."
            ) from None

    def _refuse_vast(self, archive: zipfile.ZipFile) -> None:
        """A tiny file can have a cell in a far corner, and running out of memory in Rust ends the process."""
        refuse_size(self._name, sum(part.file_size for part in archive.infolist()), LARGEST_FILE)
        for part in archive.namelist():
            extent = _ods_extent if part == "content.xml" else _xlsx_extent if "worksheets/" in part else None
            if extent:
                self._refuse_extent(extent(archive.read(part)))

    def _refuse_extent(self, cells: int) -> None:
        if cells > LARGEST_SHEET:
            raise UserError(
                f"{self._name}: a sheet reaches over more than {LARGEST_SHEET:,} cells. "
                "Delete stray cells far from the table, or save it as CSV."
            )


def _xlsx_extent(xml: bytes) -> int:
    columns, rows = {b"A"}, 0
    for cell in re.finditer(rb"""[<:]c [^<>]*?\br=["']([A-Za-z]+)([0-9]{1,12})["'][^<>]*(?<!/)>""", xml):
        columns.add(cell[1])
        rows = max(rows, int(cell[2]))
    return rows * max(column_number(letters[:9].decode()) for letters in columns)


def _ods_extent(xml: bytes) -> int:
    """Of all sheets together, because the library loads them all."""
    corners: dict[int, tuple[int, int]] = {}
    for sheet, rows, columns, tag in ods_cells(xml):
        if b"value-type" in tag[2] or b":formula=" in tag[2]:
            corners[sheet] = rows.stop - 1, max(columns.stop - 1, corners.get(sheet, (0, 0))[1])
    return sum(rows * columns for rows, columns in corners.values())
