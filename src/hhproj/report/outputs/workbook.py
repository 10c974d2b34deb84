"""The workbook: a sheet of contents, a sheet for each exhibit, and the sources."""

from collections.abc import Collection, Mapping, Sequence
from functools import cache

from hhproj.report.exhibit import Section
from hhproj.report.outputs.xlsx import Cell, Sheet
from hhproj.report.query_result import QueryResult
from hhproj.report.reported_study import ReportedStudy
from hhproj.report.sections.own_tables import rounding_note

MOST_ROWS = 200_000


def sheets_of(
    study: ReportedStudy, sections: Sequence[Section], results: Mapping[str, QueryResult], hashes: Mapping[str, str]
) -> list[Sheet]:
    notice = " ".join(f"{line}." for line in study.caveats.values())
    tables: list[Sheet] = []
    listed: list[list[Cell]] = []
    for section in sections:
        for exhibit in section.exhibits:
            name = _free(exhibit.name, {sheet.name.lower() for sheet in tables})
            tables.append(_table(name, results[exhibit.name], notice, section.lead))
            listed.append([(name, ("link",)), (section.title, ()), (exhibit.title, ())])
    columns = [("Sheet", 34), ("Section", 26), ("Table", 70)]
    contents = Sheet("Contents", study.title, f"{notice} {rounding_note(study)}".strip(), columns, listed)
    files = [[(file, ()), (digest, ())] for file, digest in hashes.items()]
    read = Sheet("source_tables", "The tables that the queries read", notice, [("File", 60), ("SHA-256", 68)], files)
    return [contents, *tables, read]


def _table(name: str, result: QueryResult, notice: str, lead: str) -> Sheet:
    exhibit = result.exhibit
    keys = (*exhibit.panels, *exhibit.rows)
    captions = {panel: result.texts(exhibit.panels, panel) for panel in result.panels}
    lines = [
        (panel + line.keys, captions[panel] + line.headings, line) for panel in captions for line in result.lines[panel]
    ]
    notes = [notice, exhibit.unit and f"{exhibit.unit}.", exhibit.note, lead, f"Query: report/{exhibit.name}.sql."]
    if len(lines) > MOST_ROWS:
        notes.append(f"The first {MOST_ROWS:,} rows of {len(lines):,}; report/{exhibit.name}.csv has all.")
    del lines[MOST_ROWS:]
    widths = [
        (result.labels.heading(key), min(max(len(key) + 3, *(len(texts[i]) for _, texts, _ in lines)) + 3, 70))
        for i, key in enumerate(keys)
    ]
    widths += [("\n".join(column.headings), 16) for column in result.columns]
    rows = []
    for values, texts, line in lines:
        looks = ("total",) if line.is_total else ()
        cells: list[Cell | None] = [
            (value, (*looks, "left")) if key == "year" and value is not None else (text, looks)
            for key, value, text in zip(keys, values, texts, strict=True)
        ]
        for column, row in zip(result.columns, line.cells, strict=True):
            value = row[column.name] if row else None
            cells.append(None if value is None else (value, _number_looks(column.measure.decimals_of(value), looks)))
        rows.append(cells)
    return Sheet(name, exhibit.title, " ".join(filter(None, notes)), widths, rows, len(keys))


@cache
def _number_looks(decimals: int | None, looks: tuple[str, ...]) -> tuple[str, ...]:
    return *looks, "0.00E+00" if decimals is None else f"#,##0.{'0' * decimals}".removesuffix(".")


def _free(name: str, taken: Collection[str]) -> str:
    """Excel allows 31 characters."""
    names = (name[:31] if number == 1 else f"{name[:27]}~{number}" for number in range(1, 1000))
    return next(name for name in names if name.lower() not in taken)
