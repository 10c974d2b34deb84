"""The cells of a workbook that have no value: errors, and formulas that were never calculated.

The library that reads workbooks gives these as empty or as zero, so they are looked up in the file itself.
"""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

import olefile

from hhproj.readers.notation.vocabulary import UNCALCULATED, is_error

ErrorCells = dict[tuple[int, int], str]
"""What to show for each such cell, by row and column, both from 1."""

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_ANY_ERROR = "#ERROR!"

_LONGEST_CELL = 2_000  # bytes to look back for the start of a cell
_XLSX_CELL = re.compile(rb"<(?:\w+:)?(?:row\b([^<>]*)>|c\b([^<>]*?)(?:/>|>(.*?)</(?:\w+:)?c>))", re.DOTALL)
_XLSX_PLACE = re.compile(rb"""\br=["']([A-Za-z]*)([0-9]+)""")
_XLSX_VALUE = re.compile(rb"<(?:\w+:)?v(?: [^<>]*)?>([^<]*)")
_XLSX_FORMULA = re.compile(rb"<(?:\w+:)?f[ />]")
_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(?=[\s/>])([^>]*)>")

_XLS_FORMULA, _XLS_END, _XLS_SHEET, _XLS_BOOLEAN_OR_ERROR, _XLS_START = 0x06, 0x0A, 0x85, 0x205, 0x809
_XLSB_ROW, _XLSB_ERROR, _XLSB_FORMULA_ERROR, _XLSB_SHEET = 0, 3, 11, 156


def find_error_cells(content: bytes, sheet: int) -> ErrorCells:
    """`sheet` is the position among the workbook's sheets, from 0."""
    if not content.startswith(b"PK"):
        return _in_xls(content, sheet)
    archive = zipfile.ZipFile(io.BytesIO(content))
    parts = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
    if "content.xml" in parts:
        return _in_ods(archive.read(parts["content.xml"]), sheet)

    def linked(source: str) -> list[tuple[dict[str, str], str]]:
        folder, slash, name = source.rpartition("/")
        links = ElementTree.fromstring(archive.read(parts[f"{folder}{slash}_rels/{name}.rels"]))
        targets = [(link.attrib, link.attrib["Target"].lower()) for link in links]
        return [(link, to.lstrip("/") if to.startswith(("/", "xl/")) else folder + slash + to) for link, to in targets]

    usual = [name for name in parts if name in ("xl/workbook.xml", "xl/workbook.bin")]
    main = (usual or [to for link, to in linked("") if link["Type"].endswith("/officeDocument")])[0]
    book, sheets = archive.read(parts[main]), {link["Id"]: to for link, to in linked(main)}
    if main.endswith(".bin"):
        entry = [data for kind, data in _xlsb_records(book) if kind == _XLSB_SHEET][sheet]
        link = entry[12 : 12 + 2 * int.from_bytes(entry[8:12], "little")].decode("utf-16-le")
        return _in_xlsb(archive.read(parts[sheets[link]]))
    listed = ElementTree.fromstring(book).findall("{*}sheets/{*}sheet")[sheet]
    link = next(value for key, value in listed.attrib.items() if key.endswith("}id"))
    awaits_calculation = bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", book))
    return _in_xlsx(archive.read(parts[sheets[link]]), awaits_calculation)


def column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters.upper())))


def ods_cells(xml: bytes) -> Iterator[tuple[int, range, range, re.Match[bytes]]]:
    """The sheet, the rows and the columns that each cell stands for, and its tag."""
    sheet, rows, columns = -1, range(1), range(1)
    for tag in _ODS_TAG.finditer(xml):
        repeated = b"-repeated" in tag[2] and re.search(rb"""(?:rows|columns)-repeated=["']([0-9]{1,12})""", tag[2])
        times = int(repeated[1]) if repeated else 1
        if tag[1] == b"table":
            sheet, rows = sheet + 1, range(1)
        elif tag[1] == b"table-row":
            rows, columns = range(rows.stop, rows.stop + times), range(1)
        else:
            columns = range(columns.stop, columns.stop + times)
            yield sheet, rows, columns, tag


def _in_xlsx(xml: bytes, awaits_calculation: bool) -> ErrorCells:
    """A program that cannot calculate stores no result, or stores 0 and asks Excel to calculate on opening."""
    found: ErrorCells = {}
    result = rb"(?!<v>(?!0<)[^<])" if awaits_calculation else rb"(?!<v>[^<])"
    signs = (rb"""t=["']e["']""", b"</f>" + result, rb"<f\b[^<>]*/>" + result, rb":f[ />]")
    suspects = {
        xml.rfind(b"<c ", max(at.start() - _LONGEST_CELL, 0), at.start())
        for sign in signs
        for at in re.finditer(sign, xml)
    }
    # It is quicker to go straight to those cells, but only a cell that states its place can be read on its own.
    alone = [cell for at in suspects if at >= 0 and (cell := _XLSX_CELL.match(xml, at)) and _XLSX_PLACE.search(cell[2])]
    cells = alone if len(alone) == len(suspects) and b"<c>" not in xml else _XLSX_CELL.finditer(xml)
    row = column = 0
    for row_attributes, attributes, inner in (cell.groups() for cell in cells):
        if attributes is None:
            place = _XLSX_PLACE.search(row_attributes)
            row, column = int(place[2]) if place else row + 1, 0
            continue
        place = _XLSX_PLACE.search(attributes)
        row, column = (int(place[2]), column_number(place[1].decode())) if place else (row, column + 1)
        is_marked = b't="e"' in attributes or b"t='e'" in attributes
        if is_marked or (inner and _XLSX_FORMULA.search(inner)):
            value = stored[1].strip() if (stored := _XLSX_VALUE.search(inner or b"")) else b""
            is_text = b"str" in attributes.lower() and not awaits_calculation
            if is_marked:
                found[row, column] = _error(value)
            elif (not value and not is_text and b"is>" not in inner) or (value == b"0" and awaits_calculation):
                found[row, column] = UNCALCULATED
    return found


def _in_ods(xml: bytes, sheet: int) -> ErrorCells:
    found: ErrorCells = {}
    if b":formula=" not in xml and b'"error"' not in xml:
        return found
    for own, rows, columns, tag in ods_cells(xml):
        is_marked = b'value-type="error"' in tag[2]
        if own == sheet and (is_marked or b":formula=" in tag[2]):
            inner = b"" if tag[2].endswith(b"/") else xml[tag.end() : xml.find(b"table-cell>", tag.end())]
            shown = text[1] if (text := re.search(rb"<text:p>([^<]*)", inner)) else b""
            # OpenOffice stores an error as the number 0, and shows what it is only in the text.
            if is_marked or (shown.startswith((b"#", b"Err:")) and b'value="0"' in tag[2]):
                found |= {(row, column): _error(shown) for row in rows for column in columns}
            elif b"<text:p" not in inner and not re.search(rb"office:(\w+-)?value=", tag[2]):
                found |= {(row, column): UNCALCULATED for row in rows for column in columns}
    return found


def _in_xls(content: bytes, sheet: int) -> ErrorCells:
    """A program that cannot calculate gives every formula the empty text as its result."""
    with olefile.OleFileIO(io.BytesIO(content)) as file:
        stream = file.openstream("Workbook" if file.exists("Workbook") else "Book").read()
    if not re.search(rb"(?s)\x05\x02\x08\0.{7}\x01|\x06\0.{8}[\x02\x03].{5}\xff\xff", stream):  # as most have none
        return {}
    starts = [at for kind, at in _xls_records(stream, 0) if kind == _XLS_SHEET]
    errors: ErrorCells = {}
    blank: ErrorCells = {}
    has_results = False
    for kind, at in _xls_records(stream, struct.unpack_from("<I", stream, starts[sheet])[0]):
        if kind in (_XLS_BOOLEAN_OR_ERROR, _XLS_FORMULA):
            row, column, _, value = struct.unpack_from("<HHH8s", stream[at : at + 14].ljust(14))
            result = value[0] if kind == _XLS_FORMULA and value.endswith(b"\xff\xff") else None
            if result == 2 or (kind == _XLS_BOOLEAN_OR_ERROR and value[1]):
                errors[row + 1, column + 1] = _ERRORS.get(value[2 if result else 0], _ANY_ERROR)
            elif result == 3:
                blank[row + 1, column + 1] = UNCALCULATED
            has_results |= kind == _XLS_FORMULA and result != 3
    return errors if has_results else errors | blank


def _xls_records(stream: bytes, at: int) -> Iterator[tuple[int, int]]:
    """The kind of each record of one sheet, and where its data start. A chart in the sheet has its own end."""
    depth, head = 0, struct.Struct("<HH").unpack_from
    while True:
        kind, size = head(stream, at)
        depth += (kind == _XLS_START) - (kind == _XLS_END)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, at + 4
        at += 4 + size


def _in_xlsb(stream: bytes) -> ErrorCells:
    if not re.search(rb"(?s)(?:\x03\x09|\x0b[\x10-\xff].?)..\0\0...[\0\1][\0\x07\x0f\x17\x1d\x24\x2a\x2b]", stream):
        return {}  # as most have no record that looks like an error
    found, row = {}, 0
    for kind, data in _xlsb_records(stream):
        if kind == _XLSB_ROW:
            row = int.from_bytes(data[:4], "little") + 1
        elif kind in (_XLSB_ERROR, _XLSB_FORMULA_ERROR):
            found[row, int.from_bytes(data[:4], "little") + 1] = _ERRORS.get(data[8], _ANY_ERROR)
    return found


def _xlsb_records(stream: bytes) -> Iterator[tuple[int, bytes]]:
    """Each starts with its kind and its size, in bytes of seven bits whose eighth says that another follows."""
    at = 0
    while at < len(stream):
        head = []
        for _ in ("kind", "size"):
            number = shift = 0
            while stream[at] > 127 and shift < 21:
                number, shift, at = number | (stream[at] - 128) << shift, shift + 7, at + 1
            head.append(number | stream[at] << shift)
            at += 1
        yield head[0], stream[at : at + head[1]]
        at += head[1]


def _error(shown: bytes) -> str:
    text = shown.decode(errors="replace")
    return text if is_error(text) else _ANY_ERROR
