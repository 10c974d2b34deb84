"""The panels of an exhibit as data for the page's script. As HTML, those of many areas would be far too large."""

from typing import Any

from hhproj.report.query_result import Keys, Line, QueryResult

MOST_FIGURES = 400_000
"""In one exhibit. Each takes about 6 bytes."""


def as_data(result: QueryResult, panels: dict[Keys, list[Line]]) -> dict[str, Any]:
    """A line is its number among the distinct `lines`, and then the text of each cell.

    A command has `@key@` in the place of each value that the chosen panel or the line gives.
    """
    exhibit, numbers = result.exhibit, dict[Keys, int]()
    lines, found = list[dict[str, Any]](), dict[str, dict[str, str]]()
    varying = [key for key in result.rows[0] if key not in (*exhibit.measures, *exhibit.across)]
    for (place, *others), own in panels.items():
        texts = []
        for line in own:
            if line.keys not in numbers:
                row, numbers[line.keys] = next(filter(None, line.cells)), len(lines)
                values = {key: row[key] for key in varying if key not in exhibit.panels}
                lines.append({"headings": line.headings, "values": values})
            pairs = zip(result.columns, line.cells, strict=True)
            cells = (
                "" if row is None or row[column.name] is None else column.measure.text(row[column.name])
                for column, row in pairs
            )
            texts.append(" ".join([str(numbers[line.keys]), *cells]))
        found.setdefault(place or "", {})[others[0]] = ";".join(texts)
    rows = [
        {key: f"@{key}@" for key in varying} | dict(zip(exhibit.across, own.keys, strict=True))
        for own in result.columns
    ]
    commands = [
        [trace.arguments(row) for trace in own.measure.traces] for own, row in zip(result.columns, rows, strict=True)
    ]
    return {"lines": lines, "panels": found, "commands": commands, "curves": None}
