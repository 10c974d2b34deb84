"""Text files of columns: separated by commas, semicolons, tabs, bars or blanks."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice

import pandas as pd

from hhproj.errors import UserError
from hhproj.readers.formats.bulk import regular_rows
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
_END_LINES = 2_500


def read_delimited(
    name: str, file: Decoded, expected: Expected, find: FindHeader | None = None, has_figures: bool = True
) -> Cells:
    text = file.text
    refuse_shape(name, text.count("\n"))

    def fit(separator: str) -> tuple[int, ...]:
        top: list[Row] = []
        with suppress(UserError):
            top.extend(islice(_rows(name, text[:MB], separator), TOP))
        names, *rest = likeness(top, expected)
        # A title may have names and commas in it, but only the right separator sets figures apart in row after row.
        with_figures = Counter(len(cells) for _, cells in top if len(cells) > 1 and numbers_in(cells))
        return max(with_figures.values(), default=0), names, names > 1 and not separator.startswith(" "), *rest

    # Of those that do not occur, one will do: each finds a single column.
    absent = [own for own in _SEPARATORS if not own.startswith(" ") and own not in text[:MB]]
    fits = {own: fit(own) for own in _SEPARATORS if own not in absent[1:]}
    # Blanks also split at tabs. If they make the header alone wider than its rows, they are within its headings.
    *_, regular_by_tabs, _ = fits["\t"]
    *_, regular_by_blanks, _ = fits[" "]
    if regular_by_blanks == 1 < regular_by_tabs:
        del fits[" "]
    most = max((rows for own, (rows, *_) in fits.items() if not own.startswith(" ")), default=0)
    separator = max((own for own in fits if most < 4 or 2 * fits[own][0] >= most), key=lambda own: fits[own][1:])

    def table_of(rows: Iterable[Row]) -> Cells:
        return table_in(
            name, rows, expected, f"{file.encoding}, {_SEPARATORS[separator]}", find=find, has_figures=has_figures
        )

    cells = _in_bulk(name, text, separator, table_of) or table_of(_rows(name, text, separator))
    return replace(cells, warnings=(*file.warnings, *cells.warnings, *_signs_of_a_cut(name, text, cells)))


def _in_bulk(name: str, text: str, separator: str, table_of: Callable[[Iterable[Row]], Cells]) -> Cells | None:
    """The two ends show the header and the footnotes. None if anything is amiss: reading row by row then says what."""
    start, end = 0, len(text)
    for _ in range(_END_LINES if len(text) > MB and not separator.startswith(" ") else 0):
        start, end = text.find("\n", start) + 1 or len(text), max(text.rfind("\n", 0, end), 0)
    if not 0 < start < end or text.count('"', 0, start) % 2:
        return None
    middle, resumed = _END_LINES + 1, text.count("\n", 0, end) + 2
    try:
        head = list(_rows(name, text[:start], separator))
        ends = table_of(chain(head, _rows(name, text[end + 1 :], separator, resumed)))
        refuse_shape(name, resumed, len(ends.headings))
    except UserError:
        return None
    is_head = ends.table.index < middle
    if len(head) < TOP or is_head.all():
        return None
    if (rows := regular_rows(text[start : end + 1], separator, len(ends.headings), middle)) is None:
        return None
    parts = [ends.table[is_head], rows.set_axis(ends.table.columns, axis="columns"), ends.table[~is_head]]
    return replace(ends, table=pd.concat(parts))


def _signs_of_a_cut(name: str, text: str, cells: Cells) -> Iterator[str]:
    """Text has no mark for its end, but a figure that is cut is short and has no line end after it."""
    *before, last = cells.table.iloc[-20:, -1]
    is_short = len(before) >= 5 and len(last) < min(map(len, before))
    if is_short and numbers_in([last]) and text.endswith(last) and (line := cells.table.index[-1]) > text.count("\n"):
        yield (
            f'{name}, line {line}: the file stops at "{last}", which is shorter than the figures above it. '
            "It may be cut short. If it is whole, end it with a line break."
        )


def _rows(name: str, text: str, separator: str, first_line: int = 1) -> Iterator[Row]:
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
                yield line + first_line - 1, cells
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
