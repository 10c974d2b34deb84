"""Tables for the terminal."""

import io
import sys

import pandas as pd

MOST_ROWS = 200


def print_csv(rows: pd.DataFrame) -> None:
    """Print in UTF-8, whatever the stream's own encoding: Windows gives a redirected one a code page."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    rows.to_csv(sys.stdout, index=False, lineterminator="\n")


def as_table(rows: pd.DataFrame) -> str:
    """Text to the left and numbers to the right, with no column cut short."""
    columns = []
    for position, name in enumerate(rows.columns):
        values = rows.iloc[:MOST_ROWS, position]
        cells = [str(name), *_as_text(values)]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if values.dtype.kind in "iuf" else cell.ljust(width) for cell in cells])
    lines = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    more = [f"... {len(rows):,} rows in all; --csv prints every one"] if len(rows) > MOST_ROWS else []
    return "\n".join(lines + more)


def _as_text(values: pd.Series) -> list[str]:
    form = "{}"
    if values.dtype.kind == "f":
        sizes = values.abs()
        form = "{:.0f}" if (sizes.dropna() % 1 == 0).all() else "{:.2f}" if sizes[sizes > 0].min() >= 10 else "{:.6g}"
    return ["" if missing else form.format(value) for value, missing in zip(values, values.isna(), strict=True)]
