"""The files of Stata, SPSS and SAS, with the labels of their values. Lines are counted from 1, the first row."""

import re
from collections.abc import Mapping
from dataclasses import replace
from io import BytesIO
from typing import Any

import pandas as pd

from hhproj.errors import UserError
from hhproj.readers.formats.cells import Category, Cells, refuse_shape, with_header
from hhproj.readers.formats.parquet import coded_text
from hhproj.readers.notation.numbers import stored_as_text
from hhproj.text import folded

# By the start of the file: the program, and pyreadstat's name for the format.
_FORMATS = {
    rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\x00": ("Stata", "dta"),
    rb"\$FL[23]": ("SPSS", "sav"),
    rb"\x00{12}\xc2\xea\x81\x60": ("SAS", "sas7bdat"),
    rb"HEADER RECORD\*{7}LIB": ("SAS transport", "xport"),
}


def is_labelled(content: bytes) -> bool:
    return any(re.match(start, content) for start in _FORMATS)


def read_labelled(name: str, content: bytes, catalogue: tuple[str, bytes] | None) -> Cells:
    """A value that the file declares as missing is empty. SAS keeps its labels in a `catalogue` of their own."""
    program, kind = next(own for start, own in _FORMATS.items() if re.match(start, content))
    facts = _read(name, content, kind, metadataonly=True)[1]
    refuse_shape(name, facts.number_rows or 0, facts.number_columns)
    rows, facts = _read(name, content, kind)
    labels: Mapping[str, Mapping[Any, str]] = facts.variable_value_labels
    if catalogue:
        formats = _read(*catalogue, "sas7bcat")[1].value_labels
        labels = {column: formats[own] for column, own in facts.variable_to_label.items() if own in formats}
    columns = [coded_text(rows[column]) for column in rows]
    table = pd.DataFrame({i: texts.array.take(codes) for i, (texts, codes) in enumerate(columns)})
    table.index += 1
    cells = with_header(name, table.set_axis(rows.columns, axis="columns"), program)
    categories = {
        folded(column): {
            (code := stored_as_text(value)): Category(code, str(label).strip()) for value, label in own.items()
        }
        for column, own in labels.items()
    }
    return replace(cells, categories=categories)


def _read(name: str, content: bytes, kind: str, **options: bool) -> tuple[pd.DataFrame, Any]:
    import pyreadstat  # only such a file needs it

    try:
        rows, facts = getattr(pyreadstat, f"read_{kind}")(BytesIO(content), **options)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError) as error:
        raise UserError(
            f"{name}: this file is damaged, or cannot be read ({error}). Save it again, or as CSV."
        ) from None
    return rows, facts
