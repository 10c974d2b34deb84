"""Writing a table: validated against its pandera schema, sorted by its key, and all at once or not at all."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pandera.pandas as pa
import pyarrow
import pyarrow.parquet
from pandera.config import ValidationDepth, config_context
from pandera.errors import SchemaError, SchemaErrors

from hhproj.errors import CheckFailed, shortened
from hhproj.store.catalogue import TABLES, Column, Table
from hhproj.store.layout import replacing
from hhproj.store.provenance import Provenance

_TYPES = {
    "text": ("str", pyarrow.string()),
    "whole": ("Int64", pyarrow.int64()),
    "number": ("float64", pyarrow.float64()),
    "flag": ("bool", pyarrow.bool_()),
}


def write_table(name: str, rows: pd.DataFrame | None, path: Path, provenance: Provenance) -> None:
    """Without rows, the table is written empty. Optional columns may be left out."""
    table = TABLES[name]
    types = pyarrow.schema([(key, _TYPES[column.type][1]) for key, column in table.columns.items()])
    data = types.empty_table()
    if rows is not None and len(rows):
        data = pyarrow.Table.from_pandas(validated(name, rows), schema=types, preserve_index=False)
    ordered = data.replace_schema_metadata(provenance.as_metadata()).sort_by(
        [(key, "ascending") for key in table.keys or table.columns]
    )
    with replacing(path) as unfinished:
        pyarrow.parquet.write_table(ordered, unfinished, compression="zstd")


def validated(name: str, rows: pd.DataFrame, only_present: bool = False) -> pd.DataFrame:
    table, rows = TABLES[name], rows.reset_index(drop=True)
    if only_present:
        table = replace(table, values={key: column for key, column in table.values.items() if key in rows})
    rows = rows.assign(**{key: None for key, column in table.columns.items() if column.optional and key not in rows})
    try:
        # The context overrules PANDERA_VALIDATION_ENABLED and its kin: nothing unvalidated may be written.
        with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
            return _schema(table).validate(rows)
    except (SchemaError, SchemaErrors) as error:
        raise CheckFailed(f"The table {name} is not valid: {shortened(str(error), 500)}") from None


def _schema(table: Table) -> pa.DataFrameSchema:
    checks = []
    if signed := table.signed_for_entries:
        only_entries = pa.Check(
            lambda rows: (rows[signed] >= 0) | (rows["event"] == "entry"),
            name="only entries are negative",
            n_failure_cases=3,
        )
        checks.append(only_entries)
    return pa.DataFrameSchema(
        {name: _column(column) for name, column in table.columns.items()},
        checks=checks,
        unique=list(table.keys) or None,
        strict=True,
        coerce=True,
    )


def _column(column: Column) -> pa.Column:
    checks = []
    if column.type == "number":
        checks.append(pa.Check(np.isfinite, name="finite", n_failure_cases=3))
    if column.lowest is not None:
        checks.append(pa.Check.ge(column.lowest, n_failure_cases=3))
    if column.highest is not None:
        checks.append(pa.Check.le(column.highest, n_failure_cases=3))
    if column.choices:
        checks.append(pa.Check.isin(column.choices, n_failure_cases=3))
    return pa.Column(_TYPES[column.type][0], checks, nullable=column.optional)
