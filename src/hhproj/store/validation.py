"""Testing a table's rows against its pandera schema, and sorting them by their key.

Each check of a schema is about a column's extremes or its distinct texts. So pandera is given the rows that hold the
extremes, with all the texts: if any row would fail, one of those does.
"""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pandera.pandas as pa
import pyarrow
from pandera.config import ValidationDepth, config_context
from pandera.errors import SchemaError, SchemaErrors

from hhproj.errors import CheckFailed, shortened
from hhproj.model.arrays import Index
from hhproj.store.catalogue import TABLES, Column, Table
from hhproj.store.grid import categories, coded, listed

_TYPES = {"whole": "int64", "number": "float64", "flag": "bool"}


def validated(name: str, rows: pd.DataFrame, only_present: bool = False) -> dict[str, "pyarrow.Array"]:
    """The columns, with the types that the table declares, and with the rows in the order of their keys."""
    table = TABLES[name]
    if only_present:
        values = {key: column for key, column in table.values.items() if key in rows}
        table = replace(table, keys=tuple(key for key in table.keys if key in rows), values=values)
    declared = table.columns
    if absent := [key for key, column in declared.items() if column.optional and key not in rows]:
        rows = rows.assign(**dict.fromkeys(absent, np.nan))
    try:
        columns = {str(key): _typed(own, declared.get(str(key), Column("text"))) for key, own in rows.items()}
        extremes = _extreme_rows(table, columns)
        # The context overrules PANDERA_VALIDATION_ENABLED and its kin: nothing unvalidated may be written.
        with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
            schema = _schema(tuple(declared.items()), table.signed_for_entries)
            schema.validate(pd.DataFrame({key: own[extremes] for key, own in columns.items()}), inplace=True)
    except (SchemaError, SchemaErrors, TypeError, ValueError) as error:
        raise CheckFailed(f"The table {name} is not valid: {shortened(str(error), 500)}") from None
    order, repeated = _order([columns[key] for key in table.keys or declared], len(rows))
    if table.keys and repeated.size:
        key = ", ".join(str(columns[key][repeated[0]]) for key in table.keys)
        raise CheckFailed(f"The table {name} is not valid: several rows have the key {shortened(key, 500)}.")
    return {key: _arrow(columns[key], order, column.optional) for key, column in declared.items()}


def _typed(values: pd.Series, column: Column) -> Any:
    if column.type == "text":
        return _categories(values)
    if column.type == "whole" and (column.optional or values.dtype != np.int64):
        whole = values.astype("Int64")  # which refuses fractions
        return whole.array if column.optional else whole.to_numpy(np.int64)
    return (values if values.dtype == (kind := np.dtype(_TYPES[column.type])) else values.astype(kind)).to_numpy()


def _categories(texts: pd.Series) -> pd.Categorical:
    """Sorted, and only those in use, so that a file's bytes depend on its content alone."""
    codes, values = coded(texts)
    used, names = np.zeros(len(values) + 1, dtype=bool), list(map(str, values))
    used[codes] = True
    kept = sorted(np.flatnonzero(used[:-1]).tolist(), key=names.__getitem__)
    if kept != list(range(len(kept))):
        renumbered = np.full(len(used), -1, dtype=codes.dtype)
        renumbered[kept] = np.arange(len(kept))
        codes = renumbered.take(codes)
    return pd.Categorical.from_codes(codes, dtype=categories(tuple(names[code] for code in kept)), validate=False)


def _extreme_rows(table: Table, columns: dict[str, Any]) -> Index:
    """A missing value counts as the lowest, unless the column may have such."""
    rows, optional = [], [key for key, column in table.values.items() if column.optional]
    for key, values in columns.items():
        numbers = values.codes if isinstance(values, pd.Categorical) else np.asarray(values)
        if key in optional and not pd.isna(numbers).all():
            rows += [np.nanargmin(numbers), np.nanargmax(numbers)]
        else:
            rows += [numbers.argmin(), numbers.argmax()]
    if table.signed_for_entries in columns and "event" in columns:
        rows.append(((columns[table.signed_for_entries] < 0) & (columns["event"] != "entry")).argmax())
    return np.unique(rows)


def _order(keys: list[Any], count: int) -> tuple[Index, Index]:
    """The rows in the order of their keys, with nulls last, and those that have the key of the one before."""
    ranks, size, bits = np.zeros(count, dtype=np.intp), 1, count.bit_length()
    for values in keys:
        codes, kinds = _ranks(values)
        if size * kinds >= 2**62:
            ranks, size = np.unique(ranks, return_inverse=True)[1], count
        if kinds > 1:
            ranks *= kinds
            ranks += codes
            size *= kinds
    if size << bits >= 2**62:
        ranks = np.unique(ranks, return_inverse=True)[1]
    # With the row's number in the last bits, a plain sort gives the order. That is several times faster than argsort.
    ranks <<= bits
    ranks += np.arange(count)
    ranks.sort()
    order = ranks & (1 << bits) - 1
    ranks >>= bits
    return order, order[1:][ranks[1:] == ranks[:-1]]


def _ranks(values: Any) -> tuple[Index, int]:
    """Numbers from 0 in the order of the values, and a limit that they stay below."""
    if isinstance(values, pd.Categorical):
        codes, kinds = values.codes, len(values.categories)
    elif values.dtype == np.int64 and (span := int(values.max()) - int(values.min())) < 2**16:
        return values - values.min(), span + 1
    else:
        codes, distinct = pd.factorize(values, sort=True)
        kinds = len(distinct)
    return (np.where(codes < 0, np.intp(kinds), codes), kinds + 1) if codes.min() < 0 else (codes, kinds)


def _arrow(values: Any, order: Index, is_optional: bool) -> "pyarrow.Array":
    if not isinstance(values, pd.Categorical):
        return pyarrow.array(values.take(order), from_pandas=is_optional)
    codes, texts = values.codes.take(order), pyarrow.array(listed(values.categories), pyarrow.string())
    indices = pyarrow.array(codes.astype(np.int32), mask=codes < 0 if is_optional else None)
    return pyarrow.DictionaryArray.from_arrays(indices, texts, safe=False)


@cache
def _schema(columns: tuple[tuple[str, Column], ...], signed: str | None) -> pa.DataFrameSchema:
    only_entries = pa.Check(
        lambda rows: bool((rows[signed].to_numpy() >= 0).all(where=rows["event"].to_numpy() != "entry")),
        name="only entries are negative",
    )
    checks = [only_entries] if signed else []
    return pa.DataFrameSchema({name: _column(column) for name, column in columns}, checks=checks, strict=True)


def _column(column: Column) -> pa.Column:
    """One check for each column, because pandera's time goes into calling them."""
    lowest = -np.inf if column.lowest is None else column.lowest
    highest = np.inf if column.highest is None else column.highest

    def is_in_range(numbers: pd.Series) -> bool:
        return all(np.isfinite(number) and lowest <= number <= highest for number in numbers if not pd.isna(number))

    def is_among_choices(texts: pd.Series) -> bool:
        return set(listed(texts.cat.categories)) <= set(column.choices)

    checks = [pa.Check(is_among_choices, name=f"in {column.choices}", ignore_na=False)] if column.choices else []
    if column.type in ("whole", "number"):
        checks.append(pa.Check(is_in_range, name=f"finite, from {lowest} to {highest}", ignore_na=False))
    # `_categories` makes text of anything, and pandera is slow to confirm that type.
    kind = "Int64" if column.type == "whole" and column.optional else _TYPES.get(column.type)
    return pa.Column(kind, checks, nullable=column.optional)
