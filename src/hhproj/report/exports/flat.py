"""A view row by row, as CSV, Excel or Parquet: its own columns, then their labels, then caveats and credit."""

from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow
import pyarrow.parquet

from hhproj.errors import UserError
from hhproj.report.exports.labelled_view import SELECT, LabelledView
from hhproj.report.labels import inert
from hhproj.report.outputs.xlsx import LONGEST_TEXT, MOST_ROWS, Cell, Sheet, xlsx


def write_csv(view: LabelledView, path: Path) -> None:
    """The byte-order mark tells Excel that it is UTF-8."""
    rows = _credited(view)
    for name in rows.select_dtypes(exclude=["number", "bool"]):
        if risky := {text: inert(text) for text in rows[name].dropna().unique() if inert(text) != text}:
            rows[name] = rows[name].replace(risky)
    rows.to_csv(path, index=False, encoding="utf-8-sig", lineterminator="\r\n")


def write_parquet(view: LabelledView, path: Path) -> None:
    table = pyarrow.Table.from_pandas(_credited(view), preserve_index=False)
    about = {"title": view.full_title, "credit": view.credit, "notes": " ".join(view.notes)}
    with path.open("wb") as file:
        pyarrow.parquet.write_table(table.replace_schema_metadata(about), file)


def write_xlsx(view: LabelledView, path: Path) -> None:
    if len(view.rows) > MOST_ROWS:
        raise UserError(f"{view.name} has {len(view.rows):,} rows, and a sheet of Excel holds {MOST_ROWS:,}. {SELECT}")
    rows = _labelled(view)
    columns, widths = [], []
    for name in map(str, rows):
        cells = {value: _cell(value) for value in rows[name].dropna().unique().tolist()}
        longest = max((len(value) for value, _ in cells.values() if isinstance(value, str)), default=9)
        if longest > LONGEST_TEXT:
            raise UserError(f"{view.name} has a text in {name} that is too long for Excel. Export to .csv or .parquet.")
        columns.append([cells.get(value) for value in rows[name].tolist()])
        widths.append((name, min(max(longest, len(name)) + 5, 70)))
    note = " ".join([*view.notes, view.credit])[:LONGEST_TEXT]
    sheet = Sheet(view.name[:31], view.full_title, note, widths, list(zip(*columns, strict=True)), len(view.keys))
    path.write_bytes(xlsx(view.full_title, [sheet]))


def _cell(value: Any) -> Cell:
    return str(value).lower() if isinstance(value, bool) else value, ()


def _labelled(view: LabelledView) -> pd.DataFrame:
    keys = filter(view.is_labelled, view.keys)
    return view.rows.assign(**{f"{key}_label": view.rows[key].map(view.categories(key)).astype("str") for key in keys})


def _credited(view: LabelledView) -> pd.DataFrame:
    """These formats have no place for a note that every program shows, so each row has it."""
    said = {"data": ", ".join(view.caveats), "credit": view.credit}
    return _labelled(view).assign(**{name: text for name, text in said.items() if text})
