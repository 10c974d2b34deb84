"""Any file as cells. Its content says what format it has, whatever its name."""

import re

from hhproj.errors import UserError
from hhproj.readers.formats.cells import LARGEST_FILE, Cells, Expected, FindHeader, Row
from hhproj.readers.formats.delimited import read_delimited
from hhproj.readers.formats.json_stat import is_json, read_json_stat
from hhproj.readers.formats.labelled import is_labelled, read_labelled
from hhproj.readers.formats.parquet import read_parquet
from hhproj.readers.formats.px import is_px, read_px
from hhproj.readers.formats.sdmx import is_eurostat, is_sdmx, read_eurostat, read_sdmx
from hhproj.readers.formats.spreadsheet import Workbook, is_workbook, read_spreadsheet
from hhproj.study.folder import Folder
from hhproj.study.inputs import Input, PersonsInput
from hhproj.text import decoded, read_bytes, read_text


def read_cells(
    folder: Folder,
    file: Input,
    expected: Expected,
    counted: str,
    find: FindHeader | None = None,
    has_figures: bool = True,
) -> Cells:
    name = file.path
    content = read_bytes(folder / name, name, LARGEST_FILE)
    _refuse_foreign_options(name, content, file.range if is_json(content) else file.sheet or file.range)
    if file.language and not is_px(content):
        raise UserError(f"{name}: this is not a PX file. Remove `language` from this input.")
    if is_workbook(content):
        return read_spreadsheet(name, content, file.sheet, file.range, expected, find, has_figures)
    if content.startswith(b"PAR1"):
        return read_parquet(name, content)
    if is_labelled(content):
        labels = file.value_labels if isinstance(file, PersonsInput) else None
        return read_labelled(
            file, content, (labels, read_bytes(folder / labels, labels, LARGEST_FILE)) if labels else None
        )
    if is_px(content):
        return read_px(name, content, file.language, counted)
    if content[:200].lstrip(b"\xef\xbb\xbf \r\n")[:9].lower().startswith((b"<!doctype", b"<html", b"<?xml", b"<table")):
        raise UserError(f"{name}: this is a web page or XML, not a table. Open it in Excel and save it as xlsx or CSV.")
    text = decoded(content, name)
    if is_json(content):
        return read_json_stat(name, text, file.sheet, counted)
    del content  # of a large file
    if expected and is_eurostat(text.text):
        return read_eurostat(name, text, counted, file.named_columns, file.unpivoted)
    if expected and is_sdmx(text.text):
        return read_sdmx(name, text, file.decimal)
    return read_delimited(name, text, expected, find, has_figures)


def read_free(folder: Folder, name: str, sheet: str | None, cells: str | None) -> list[Row]:
    """Values with no header, as LIPRO reads them: from a range of a sheet, or from a small text in free format."""
    content = read_bytes(folder / name, name, LARGEST_FILE)
    _refuse_foreign_options(name, content, sheet or cells)
    if is_workbook(content):
        book = Workbook(name, content)
        return list(book.block(sheet or book.only(book.sheets), cells, is_full=True))
    lines = enumerate(read_text(folder / name, name).split("\n"), start=1)
    return [(line, values) for line, text in lines if (values := re.findall(r"[^\s;]+", re.sub(r",(\s|$)", " ", text)))]


def _refuse_foreign_options(name: str, content: bytes, place: str | None) -> None:
    if place and not is_workbook(content):
        raise UserError(
            f"{name}: this is not a workbook, so it has no sheet or range. Remove those, or name a workbook."
        )
