"""What every format gives, and how a table is found between its titles and its footnotes."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow

from hhproj.errors import UserError, shortened
from hhproj.readers.notation.numbers import EXACT
from hhproj.readers.notation.vocabulary import MISSING, ages_of, is_error, is_total, year_of
from hhproj.text import MB, folded, tidied

LARGEST_FILE = 500 * MB
MOST_ROWS = 20_000_000
MOST_COLUMNS = 5_000
MOST_CELLS = 100_000_000
_MOST_DIMENSIONS = 60

TOP = 200  # the rows among which the header is looked for
ABOVE = " | "  # joins the rows of a header into one heading
_MOST_NOTES = 2_000
_NUMERIC = re.compile(r"[+-]?[0-9][0-9.,' \u00a0\u202f]*(?<![., ])")
_FLAGGED = re.compile(rf"[(\[~*]?{_NUMERIC.pattern}(?:[^0-9]{{1,10}}| ?[(\[]?[0-9][)\]])")  # as in 50 e, 50* and 50 (1)
_CODES = re.compile(r"[A-Za-z][\w+-]*(,[\w+-]+)+")  # the keys of a row of Eurostat's TSV

Row = tuple[int, list[str]]
Expected = Callable[[str], bool] | None
"""Whether a folded text is the name of a column that the study reads. None for a file without a header."""


class Header(NamedTuple):
    """The positions of its first row and of the first row of data, and one heading for each column."""

    first: int
    body: int
    names: list[str]


FindHeader = Callable[[Sequence[Row], int], Header | None]
"""From the first rows, and the position of the one that has the expected names. None if that is the header."""


class Category(NamedTuple):
    code: str
    label: str


@dataclass(frozen=True)
class Cells:
    """`table` is text, indexed by line, with folded names; `headings` has these as they are written.

    A format of dimensions has `categories`, by column and text, and `synonyms`: other names for its columns. One that
    `has_places` has put each figure's place in the column `source_column`.
    """

    table: pd.DataFrame
    headings: dict[str, str]
    description: str
    warnings: tuple[str, ...] = ()
    categories: dict[str, dict[str, Category]] | None = None
    synonyms: dict[str, str] = field(default_factory=dict)
    has_places: bool = False
    units: dict[str, dict[str, str]] = field(default_factory=dict)  # of categories, by column and code
    children: dict[str, dict[str, list[str]]] = field(default_factory=dict)  # likewise
    filters: str = ""  # the text of rows such as `Sex, Total` above the header


def refuse_shape(name: str, rows: int, columns: int = 1) -> None:
    for what, size, most in (
        ("rows", rows, MOST_ROWS),
        ("columns", columns, MOST_COLUMNS),
        ("cells", rows * columns, MOST_CELLS),
    ):
        if size > most:
            raise UserError(f"{name}: it has more than {most:,} {what}. Split it, or leave out what is not needed.")


def refuse_dimensions(name: str, count: int) -> None:
    if count > _MOST_DIMENSIONS:
        raise UserError(f"{name}: it has more than {_MOST_DIMENSIONS} dimensions. Download it again, or as CSV.")


def likeness(top: Sequence[Row], expected: Expected) -> tuple[int, int, int]:
    """How much these rows look like the table: names found, rows as wide as the header, and numbers."""
    if not top:
        return 0, 0, 0
    start = _start(top, expected)
    header, body = top[start][1], [cells for _, cells in top[start:]]
    regular = sum(len(cells) == len(header) for cells in body) if len(header) > 1 else 0
    return _names_found(header, expected), regular, sum(map(numbers_in, body))


def table_in(
    name: str,
    rows: Iterable[Row],
    expected: Expected,
    description: str,
    is_grid: bool = False,
    find: FindHeader | None = None,
    has_figures: bool = True,
) -> Cells:
    """From the rows that are not empty. A row shorter than the header is a mistake, unless it is a footnote.

    In a grid no value can slip into another column, so whatever stands to the right of the header is passed over.
    """
    remaining = iter(rows)
    top = list(islice(remaining, TOP))
    if not top:
        raise UserError(f"{name}: there are no rows of data in this file.")
    filters = " ".join(cell for i in _filters(top, expected) for cell in top[i][1])
    start, header = _header_in(top, expected, find)
    if header:
        start = header.first
        top[start : header.body] = [(top[start][0], header.names)]
    first_line, first = top[start]
    if sum(numbers_in(cells) >= 2 for _, cells in top[:start]) >= 3:
        raise UserError(
            f"{name}, line {first_line}: this looks like the header, but there are rows of figures above it. "
            "Keep one table in a file, or give its `range` in a sheet."
        )
    width = max(_filled(cells) for _, cells in top[start : start + 2] if len(cells) <= len(first))
    width = len(first) if expected is None and len(first) == len(top[-1][1]) else width
    refuse_shape(name, 0, width)
    headings = _headings(name, first_line, first[:width] if expected else [""] * width, expected)

    if is_grid:
        top = [(line, cells[:width]) for line, cells in top]
        remaining = ((line, cells[:width]) for line, cells in remaining)
    parts, size, pending = [], 0, top[start + bool(expected) :]
    while more := list(islice(remaining, 2 * _MOST_NOTES + MB // width)):
        refuse_shape(name, size := size + len(more), width)
        pending += more
        if len(more) > _MOST_NOTES:
            parts.append(_frame(name, pending[:-_MOST_NOTES], width, first_line))
            del pending[:-_MOST_NOTES]
    if has_figures:
        notes, doubtful = _notes_without_figures(pending, width)
    else:  # in a table of labels, only a cell on its own can be told from the data
        notes, doubtful = len(list(takewhile(lambda row: _filled(row[1]) == 1, reversed(pending)))), []
    table = pd.concat([*parts, _frame(name, pending[: len(pending) - notes], width, first_line)])
    if table.empty:
        raise UserError(f"{name}: there are no rows of data in this file.")
    skipped = [f"{n} {what}{'s' if n > 1 else ''} skipped" for n, what in ((start, "title"), (notes, "footnote")) if n]
    place = f"lines {table.index[0]}-{table.index[-1]}"
    warnings = tuple(
        f'{name}, line {line}: "{shortened(" | ".join(cells[:20]))}" is taken for a footnote and left out, although it '
        "has a figure. If it is data, write it like the rows above it; if not, remove it."
        for line, cells in doubtful[:3]
    )
    description = ", ".join([description, place, *skipped])
    return Cells(table.set_axis(list(headings), axis="columns"), headings, description, warnings, filters=filters)


def with_header(name: str, table: pd.DataFrame, description: str) -> Cells:
    """From a format that names its columns."""
    if table.empty:
        raise UserError(f"{name}: there are no rows of data in this file.")
    headings = _headings(name, 1, list(table.columns), lambda _: True)
    return Cells(table.set_axis(list(headings), axis="columns"), headings, description)


def _header_in(top: Sequence[Row], expected: Expected, find: FindHeader | None) -> tuple[int, Header | None]:
    """The draft and the check both come here. Filter rows are titles, unless they are part of a taller header."""
    start, filters = _start(top, expected), _filters(top, expected)
    if not find:
        return start, None
    if not filters:
        return start, find(top, start)
    with suppress(UserError):  # if the fault is not in the filter rows, it shows again without them
        if (header := find(top, start)) and header.body > start:
            return start, header
    return start, find([(line, [""] if i in filters else own) for i, (line, own) in enumerate(top)], start)


def _filters(top: Sequence[Row], expected: Expected) -> range:
    """Rows such as `Sex, Total`, which name what was chosen for the whole table, straight above a row of names."""
    if not expected:
        return range(0)
    first, found = None, range(0)
    for i, (_, cells) in enumerate(top):
        has_figures = any(numbers_in([cell]) and not year_of(folded(cell)) for cell in cells[1:3])
        is_named = expected(folded(cells[0])) or _names_found(cells, expected) > 1
        if first is not None and is_named and _filled(cells) > 1 and not _is_figure(cells[0]):
            found = range(first, i) if _filled(cells) > 2 or not has_figures else found
        if _filled(cells) == 2 and cells[0].strip() and not _is_figure(cells[0]) and not has_figures:
            first = i if first is None else first
        elif first is not None or has_figures:
            break
    return found if any(numbers_in(cells[1:]) for _, cells in top[found.stop + 1 : found.stop + 4]) else range(0)


def _start(top: Sequence[Row], expected: Expected) -> int:
    """The header is the first row with many of the expected names. Without one, the first row that is no title."""
    found, widths = [_names_found(cells, expected) for _, cells in top], [_filled(cells) for _, cells in top]
    for i in _filters(top, expected):
        found[i], widths[i] = 0, 1
    usual = Counter(widths).most_common(1)[0][0]
    if most := max(found):  # a later row may have more, because counts can look like years and ages
        return next(i for i, own in enumerate(found) if own == most or (2 * own >= most and widths[i] >= usual))
    if expected:
        of_figures = Counter(width for width, (_, cells) in zip(widths, top, strict=True) if numbers_in(cells[1:]))
        if usual == 1 and of_figures.total() > 2:  # a short table has more titles and notes than rows
            usual = of_figures.most_common(1)[0][0]
        return next(i for i, width in enumerate(widths) if width >= usual)
    figures = [numbers_in(cells) + sum(map(is_error, cells)) for _, cells in top]
    return next((i for i, own in enumerate(figures) if own >= max(figures[len(top) // 2], 1) / 2), 0)


def _names_found(cells: list[str], expected: Expected) -> int:
    return sum(map(expected, set(map(folded, cells[:MOST_COLUMNS])))) if expected else 0


def numbers_in(cells: list[str]) -> int:
    return sum(bool(_NUMERIC.fullmatch(cell.strip().removesuffix(EXACT))) for cell in cells[:MOST_COLUMNS])


def _filled(cells: list[str]) -> int:
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1].strip()), 0)


def _headings(name: str, line: int, cells: list[str], expected: Expected) -> dict[str, str]:
    """A column without a name of its own goes by its number."""
    headings: dict[str, str] = {}
    for position, cell in enumerate(cells, start=1):
        if (key := folded(cell)) and key in headings and expected and (expected(key) or ABOVE in key):
            raise UserError(f'{name}, line {line}: two columns are called "{shortened(cell)}". Rename one.')
        if not key or key in headings:
            key = cell = f"#{position}" if any(folded(other) == str(position) for other in cells) else str(position)
        headings[f"{key}'" if key in headings else key] = tidied(cell)
    return headings


def _notes_without_figures(rows: list[Row], width: int) -> tuple[int, list[Row]]:
    """How many of the last rows are notes, and those of them that may be data.

    A row straight below the table is data, whatever its labels, if it has all its figures where the others have theirs.
    """
    end = len(rows) - _footnotes(rows, width)
    if end == len(rows):
        return 0, []

    def figures_in(cells: list[str]) -> set[int]:
        return {i for i, cell in enumerate(cells[:width]) if _is_figure(cell) or _FLAGGED.fullmatch(cell.strip())}

    above = [figures_in(cells) for _, cells in rows[:end][-20:]]
    usual = {i for i in range(width) if 2 * sum(i in own for own in above) > len(above)}
    doubtful = []
    for position, (line, cells) in enumerate(rows[end:], end):
        own = figures_in(cells) & usual
        is_last_of_matrix = position == end and width == len(cells) > 2 and _has_one_gap(cells[1:])
        if is_last_of_matrix and _has_one_gap(rows[end - 1][1][1:]) and line == rows[end - 1][0] + 1:
            end += 1
            continue
        is_full = sum(bool(cell.strip()) for cell in cells) == width > 2
        if len(cells) < width or not (own - {0} or (own and is_full)):
            continue
        is_remark = ":" in cells[0] or any(len(cell) > 1 and is_total(folded(cell)) for cell in cells)
        if position == end and line == rows[end - 1][0] + 1 and own == usual and not is_remark:
            end += 1
        elif any(re.search("[0-9]", cells[i]) for i in own):
            doubtful.append((line, cells))
    return len(rows) - end, doubtful


def _has_one_gap(cells: list[str]) -> bool:
    """As a row of a matrix with an empty diagonal has."""
    return [cell.strip() for cell in cells if not _is_figure(cell)] == [""]


def _footnotes(rows: list[Row], width: int) -> int:
    """How many of the last rows are notes. A row that is more like the others than unlike is data, however damaged."""
    full = [cells for _, cells in rows if len(cells) >= width and sum(map(bool, cells)) > width / 2][:-1]
    full = [cells for cells in full if any(map(_is_figure, cells))] or [cells for _, cells in rows[:1]]
    seen = [set(map(folded, set(column))) - {""} for column in zip(*(cells[:width] for cells in full), strict=False)]
    numeric = [2 * sum(map(_is_figure, sorted(values)[:50])) > min(len(values), 50) for values in seen]
    for count, (_, cells) in enumerate(reversed(rows)):
        if _CODES.fullmatch(cells[0].strip()):
            return count
        alike = [
            _is_figure(cell) if is_numeric else folded(cell) in values
            for cell, values, is_numeric in zip(cells, seen, numeric, strict=False)
        ]
        errors = list(map(is_error, cells[: len(alike)]))
        if any(errors):  # they are data beside data, or if they fill the row
            alike = [is_alike and not error for is_alike, error in zip(alike, errors, strict=True)]
            if any(alike) or sum(map(bool, cells)) == sum(errors) > width / 2:
                return count
        is_cut_short = alike[:1] == [True] and (len(cells) == 1 or (folded(cells[0]) in seen[0] and len(cells[0]) > 1))
        ends_in_number = len(cells) >= width and numeric[-1:] == [True] and alike[-1]
        is_typical = 2 * sum(alike) >= sum(bool(cell.strip()) for cell in cells)
        figures = [is_alike for is_alike, is_numeric in zip(alike, numeric, strict=False) if is_numeric]
        if len(cells) >= width and len(figures) >= 2 and all(figures):  # its labels may all be new, in a short table
            return count
        if is_typical and (sum(alike) >= 2 or is_cut_short or ends_in_number):
            return count
    return 0


def _is_figure(cell: str) -> bool:
    text = re.sub(r"(?<=[0-9])e[-+]?[0-9]+$", "", folded(cell))
    return bool(text and (_NUMERIC.fullmatch(text) or MISSING.fullmatch(text) or is_error(text) or ages_of(text)))


def _frame(name: str, rows: list[Row], width: int, first_line: int) -> pd.DataFrame:
    for line, cells in rows:
        if len(cells) != width and (len(cells) < width or _filled(cells) > width):
            raise UserError(
                f"{name}, line {line}: this row has {len(cells)} values, but line {first_line} has {width}: "
                f'"{shortened(" | ".join(cells[:20]))}". Remove notes from among the rows, and look for a '
                "separator inside a value."
            )
    texts = pyarrow.array([cell for _, cells in rows for cell in cells[:width]], pyarrow.large_string())
    stripped, lines = pd.Series(texts, dtype="str").str.strip().array, np.array([line for line, _ in rows], dtype=int)
    starts = np.arange(len(rows)) * width
    table = pd.DataFrame({position: stripped.take(starts + position) for position in range(width)}, index=lines)
    return table[(table != "").any(axis="columns")]
