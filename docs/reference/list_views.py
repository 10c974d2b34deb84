"""Prints views.md from the tables' pandera schemas."""

from itertools import groupby

import hhproj.stages.declared  # noqa: F401
from hhproj.store.catalogue import TABLES
from hhproj.store.validation import schema_of

INTRODUCTION = """\
# The columns of every view

This page is generated from the [pandera](https://pandera.readthedocs.io) schema of each table, against which the table
is validated before it is written. [Results](results.md#views) says what the views hold.

A view has exactly the columns listed, in that order. No two of its rows agree in all the columns of its key. Numbers
are finite, and a value is null only where the table allows it. An empty text is not null.
"""
TYPES = {"string[pyarrow]": "text", "int64": "whole number", "float64": "number", "bool": "true or false"}


def reference_page():
    return "\n".join([INTRODUCTION, *(section(schema_of(TABLES[name])) for name in sorted(TABLES))])


def section(schema):
    """Neighbouring columns that are alike share a line."""

    def described(name):
        column = schema.columns[name]
        allowed = [check.error for check in column.checks]
        if column.nullable:
            allowed.append("may be null")
        is_key = name in (schema.unique or ())
        return "key" if is_key else "", TYPES[str(column.dtype).lower()], "; ".join(allowed)

    lines = [f"## `{schema.name}`", "", "| Columns | Key | Type | Values |", "| --- | --- | --- | --- |"]
    for cells, names in groupby(schema.columns, described):
        lines.append(f"| {', '.join(f'`{name}`' for name in names)} | {' | '.join(cells)} |")
    notes = [f"{check.error.capitalize()}." for check in schema.checks]
    if not schema.unique:
        notes.append("This view has no key, so rows may repeat.")
    if notes:
        lines += ["", " ".join(notes)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(reference_page(), end="")
