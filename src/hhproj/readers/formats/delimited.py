"""Text files of columns: separated by commas, semicolons, tabs, bars or blanks."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice

from hhproj.errors import UserError
from hhproj.readers.formats.cells import (
    TOP,
    Cells,
    Expected,
    FindHeader,
    Row,
    likeness,
    numbers_in,
    refuse_shape,
    table_in,
)
from hhproj.text import MB, Decoded

# In order of preference. Two blanks stand for columns that are aligned, and whose labels may have a blank in them.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "blanks", "  ": "blanks"}


def read_delimited(name: str, file: Decoded, expected: Expected, find: FindHeader | None = None) -> Cells:
    text = file.text
    refuse_shape(name, text.count("\n"))

    def fit(separator: str) -> tuple[int, ...]:
        top: list[Row] = []
        with suppress(UserError):
            top.extend(islice(_rows(name, text[:MB], separator), TOP))
        names, *rest = likeness(top, expected)
        return names, names > 1 and not separator.startswith(" "), *rest

    separator = max(_SEPARATORS, key=fit)
    cells = table_in(
        name, _rows(name, text, separator), expected, f"{file.encoding}, {_SEPARATORS[separator]}", find=find
    )
    return replace(cells, warnings=(*file.warnings, *_signs_of_a_cut(name, text, cells)))


def _signs_of_a_cut(name: str, text: str, cells: Cells) -> Iterator[str]:
    """Text has no mark for its end, but a figure that is cut is short and has no line end after it."""
    *before, last = cells.table.iloc[-20:, -1]
    is_short = len(before) >= 5 and len(last) < min(map(len, before))
    if is_short and numbers_in([last]) and text.endswith(last) and (line := cells.table.index[-1]) > text.count("\n"):
        yield (
            f'{name}, line {line}: the file stops at "{last}", which is shorter than the figures above it. '
            "It may be cut short. If it is whole, end it with a line break."
        )


def _rows(name: str, text: str, separator: str) -> Iterator[Row]:
    lines = _lines(name, text)
    if separator.startswith(" "):
        gap = re.compile(r"\s{2,}|\t" if separator == "  " else r"[ \t]+")
        lines, separator = (_with_tabs(line.strip(), gap) for line in lines), "\t"
    # The empty line at the end is a row of its own, unless a quote is still open.
    reader, line = csv.reader(chain(lines, [""]), delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            if reader.line_num > line:
                if _has_swallowed_rows(cells, separator):
                    raise csv.Error
                if not any("\n" in cell for cell in cells) and numbers_in(cells[-1:]):
                    raise UserError(f"{name}, line {line}: the file stops within a figure. Get the whole file.")
            if "".join(cells).strip():
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise UserError(f"{name}, line {line}: this row cannot be read. Look for a quote that is not closed.") from None


def _has_swallowed_rows(cells: list[str], separator: str) -> bool:
    return any(numbers_in(line.split(separator)) >= 2 for cell in cells for line in cell.split("\n")[1:])


def _with_tabs(line: str, gap: re.Pattern[str]) -> str:
    """Blanks between quotes stay, and so does the one in `20 years`."""
    line = re.sub(r"(?<=[0-9+]) (?=years?\b)", "\N{NO-BREAK SPACE}", line, flags=re.IGNORECASE)
    return '"'.join(part if i % 2 else gap.sub("\t", part) for i, part in enumerate(line.split('"')))


def _lines(name: str, text: str) -> Iterator[str]:
    """Some thousands are cut off at a time, which is much faster than one by one."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 50_000) + 1 or len(text)
        lines = re.findall(r".*\n|.+", text[start:end])
        if len(lines[-1]) > MB:
            yield from lines[:-1]
            number = text.count("\n", 0, start) + len(lines)
            raise UserError(f"{name}, line {number}: it is longer than {MB:,} characters. Is this a table?")
        yield from lines
        start = end
