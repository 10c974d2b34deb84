"""Testing a table's rows against its pandera schema, and sorting them by their key."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pandera.pandas as pa
from pandera.config import ValidationDepth, config_context
from pandera.errors import SchemaError, SchemaErrors

from hhproj.errors import CheckFailed, shortened
from hhproj.model.arrays import Index
from hhproj.store.catalogue import TABLES, Column, Table

_TYPES = {"text": "category", "whole": "Int64", "number": "float64", "flag": "bool"}


def validated(name: str, rows: pd.DataFrame, only_present: bool = False) -> pd.DataFrame:
    """Also sorted."""
    table, rows = TABLES[name], rows.reset_index(drop=True)
    if only_present:
        values = {key: column for key, column in table.values.items() if key in rows}
        table = replace(table, keys=tuple(key for key in table.keys if key in rows), values=values)
    rows = rows.assign(**{key: None for key, column in table.columns.items() if column.optional and key not in rows})
    texts = [key for key, column in table.columns.items() if column.type == "text" and key in rows]
    try:
        # The context overrules PANDERA_VALIDATION_ENABLED and its kin: nothing unvalidated may be written.
        with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
            rows = _schema(table).validate(rows.assign(**{key: _categories(rows[key]) for key in texts}), inplace=True)
    except (SchemaError, SchemaErrors) as error:
        raise CheckFailed(f"The table {name} is not valid: {shortened(str(error), 500)}") from None
    ranks = _ranks(rows[list(table.keys or table.columns)])
    order = np.argsort(ranks)
    if table.keys and (repeated := order[1:][np.diff(ranks[order]) == 0]).size:
        key = ", ".join(map(str, rows.loc[repeated[0], list(table.keys)]))
        raise CheckFailed(f"The table {name} is not valid: several rows have the key {shortened(key, 500)}.")
    return rows.take(order)


def _categories(texts: pd.Series) -> pd.Series:
    """Sorted, and only those in use, so that a file's bytes depend on its content alone."""
    codes, values = pd.factorize(texts)
    found = pd.Categorical.from_codes(codes, pd.Index(np.asarray(values), dtype="str"), validate=False)
    return pd.Series(found.reorder_categories(sorted(found.categories)))


def _ranks(keys: pd.DataFrame) -> Index:
    """One number for each row, in the order of its keys; nulls come last."""
    ranks, size = np.zeros(len(keys), dtype=np.intp), 1
    for _, column in keys.items():
        is_text = isinstance(column.dtype, pd.CategoricalDtype)
        codes, values = (
            (column.cat.codes.to_numpy(), column.cat.categories) if is_text else pd.factorize(column, sort=True)
        )
        if size * (len(values) + 1) >= 2**62:
            ranks, size = np.unique(ranks, return_inverse=True)[1], len(keys)
        ranks *= len(values) + 1
        ranks += np.where(codes < 0, np.intp(len(values)), codes)
        size *= len(values) + 1
    return ranks


def _schema(table: Table) -> pa.DataFrameSchema:
    checks = []
    if signed := table.signed_for_entries:
        only_entries = pa.Check(
            lambda rows: bool(((rows[signed] >= 0) | (rows["event"] == "entry")).all()),
            name="only entries are negative",
        )
        checks.append(only_entries)
    columns = {name: _column(column) for name, column in table.columns.items()}
    return pa.DataFrameSchema(columns, checks=checks, strict=True, coerce=True)


def _column(column: Column) -> pa.Column:
    checks = []
    if column.type == "number":
        checks.append(pa.Check(np.isfinite, name="finite", n_failure_cases=3))
    if column.lowest is not None:
        checks.append(pa.Check.ge(column.lowest, n_failure_cases=3))
    if column.highest is not None:
        checks.append(pa.Check.le(column.highest, n_failure_cases=3))
    if column.choices:
        checks.append(
            pa.Check(lambda texts: set(texts.cat.categories) <= set(column.choices), name=f"in {column.choices}")
        )
    return pa.Column(_TYPES[column.type], checks, nullable=column.optional)
