"""Text files of columns: separated by commas, semicolons, tabs or blanks."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from hhproj.errors import UserError
from hhproj.text import read_text


def read_cells(path: Path, name: str, header: bool) -> tuple[pd.DataFrame, str]:
    """The cells as text by line, and their separator. Columns are named by the header in lower case, or numbered.

    Lines above the table that start with # are notes.
    """
    lines = io.StringIO(read_text(path, name)).readlines()
    notes = next((i for i, line in enumerate(lines) if line.strip() and not line.startswith("#")), len(lines))
    top = "".join(lines[notes : notes + 1])
    separator = max(",;\t", key=top.count) if set(",;\t") & set(top) else " "
    rows = {line: cells for line, cells in _rows(lines, notes, separator, name) if any(cells)}
    if len(rows) <= header:
        raise UserError(f"{name}: there are no rows of data in this file.")
    first = next(iter(rows))
    width = len(rows[first])
    names = [cell.casefold() for cell in rows.pop(first)] if header else [""] * width
    names = [given or str(position) for position, given in enumerate(names, start=1)]
    for column in names:
        if names.count(column) > 1:
            raise UserError(f'{name}, line {first}: two columns are called "{column}". Rename one.')
    for line, cells in rows.items():
        if len(cells) < width or any(cells[width:]):
            raise UserError(
                f"{name}, line {line}: this row has {len(cells)} values, but line {first} has {width}. "
                "Remove titles and notes, and look for a separator inside a value."
            )
        del cells[width:]
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=names, dtype="str"), separator


def _rows(lines: list[str], notes: int, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        yield from enumerate((line.split() for line in lines[notes:]), start=notes + 1)
        return
    reader = csv.reader(lines[notes:], delimiter=separator, skipinitialspace=True)
    line = notes + 1
    try:
        for cells in reader:
            yield line, [cell.strip() for cell in cells]
            line = notes + reader.line_num + 1
    except csv.Error:
        raise UserError(f"{name}, line {line}: this row cannot be read. Look for a quote that is not closed.") from None
