"""The files that a formula file takes values from: file (values.txt), file ([book.xls]Sheet!B10:C29,columnwise)."""

import posixpath
import re
from dataclasses import dataclass

_REFERENCE = re.compile(r"\{[^{}]*\}|\bfile\s*\(\s*([^()\s][^()]*)\)", re.IGNORECASE)


@dataclass(frozen=True)
class Reference:
    """`name` is the path from the study's folder; `span` is where the reference stands in the text."""

    name: str
    sheet: str | None
    cells: str | None
    columnwise: bool
    line: int
    span: tuple[int, int]


def references_in(text: str, file: str) -> list[Reference]:
    """Their paths start from the folder of the formula file."""
    found, line, position = [], 1, 0
    for match in _REFERENCE.finditer(text):
        if match[1] is None:
            continue
        line, position = line + text.count("\n", position, match.start()), match.start()
        source, _, order = match[1].rpartition(",")
        if order.strip().lower() not in ("columnwise", "rowwise"):
            source, order = match[1], ""
        name, sheet, cells = source.strip(), None, None
        if book := re.fullmatch(r"'?([^\[]*)\[([^\]]+)\]([^!]*)!(.*)", name):
            name, sheet, cells = book[1] + book[2], book[3].strip("'"), book[4]
        name = posixpath.join(posixpath.dirname(file), name.strip("'\"").replace("\\", "/"))
        found.append(Reference(name, sheet or None, cells, order.strip().lower() == "columnwise", line, match.span()))
    return found
