"""Each table's pandera schema, which states its columns, their types and ranges, and its key.

pandera is too slow for all the rows of a large table, so it is given those that decide: if any row would fail, one of
those does. A property test holds this to the verdict on all rows.
"""

from collections.abc import Callable
from contextlib import suppress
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
from hhproj.store.catalogue import TABLES, TEXT, Column, Table
from hhproj.store.grid import categories, coded, listed

_TYPES = {"text": "str", "whole": "int64", "number": "float64", "flag": "bool"}


@cache
def schema_of(table: Table) -> pa.DataFrameSchema:
    """Each check's `error` says what it allows, in the words of the manual."""
    checks = []
    if signed := table.signed_for_entries:
        words = f"only entries may have a negative {signed}"
        checks.append(
            _check(words, lambda rows: (rows[signed].to_numpy() >= 0) | (rows["event"].to_numpy() == "entry"))
        )
    columns = {name: _column(column) for name, column in table.columns.items()}
    return pa.DataFrameSchema(columns, checks, name=table.name, strict=True, unique=list(table.keys) or None)


def _column(column: Column) -> pa.Column:
    checks = []
    if column.choices:
        checks.append(
            _check(
                " or ".join(column.choices), lambda texts: np.array([text in column.choices for text in listed(texts)])
            )
        )
    if column.type == "number" or column.lowest is not None or column.highest is not None:
        lowest = -np.inf if column.lowest is None else column.lowest
        highest = np.inf if column.highest is None else column.highest

        def is_in_range(values: pd.Series) -> Any:
            numbers = values.to_numpy(float)
            return ~(np.isinf(numbers) | (numbers < lowest) | (numbers > highest))  # nulls have their own check

        limits = [f"{word} {end:g}" for word, end in (("from", lowest), ("up to", highest)) if np.isfinite(end)]
        checks.append(_check(" ".join(limits) or "finite", is_in_range))
    kind = "Int64" if column.type == "whole" and column.optional else _TYPES[column.type]
    return pa.Column(kind, checks, nullable=column.optional)


def _check(words: str, allows: Callable[[Any], Any]) -> pa.Check:
    """pandera's own checks take twice as long, as they answer row by row even if all pass."""

    def verdict(rows: Any) -> Any:
        is_allowed = allows(rows)
        return True if is_allowed.all() else pd.Series(is_allowed, rows.index)

    return pa.Check(verdict, name=words, error=words, ignore_na=False)


def validated(name: str, rows: pd.DataFrame, only_present: bool = False) -> dict[str, "pyarrow.Array"]:
    """The columns, with the types that the table declares, and with the rows in the order of their keys."""
    table = TABLES[name]
    if only_present:
        values = {key: column for key, column in table.values.items() if key in rows}
        table = replace(table, keys=tuple(key for key in table.keys if key in rows), values=values)
    columns = typed(table, rows)
    order, repeats = _order([columns[key] for key in table.keys or table.columns if key in columns], len(rows))
    deciding = np.unique([*_extreme_rows(table, columns), *repeats])
    try:
        # The context overrules PANDERA_VALIDATION_ENABLED and its kin: nothing unvalidated may be written.
        with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
            chosen = {key: _values_at(own, deciding) for key, own in columns.items()}
            schema_of(table).validate(pd.DataFrame(chosen, deciding, copy=False), inplace=True)
    except (SchemaError, SchemaErrors) as error:
        raise CheckFailed(f"The table {name} is not valid: {shortened(str(error), 500)}") from None
    return {key: _arrow(columns[key], order, column.optional) for key, column in table.columns.items()}


def typed(table: Table, rows: pd.DataFrame) -> dict[str, Any]:
    """Convert the columns to their declared types. One that would lose by it is left for the schema to refuse."""
    if absent := [key for key, column in table.columns.items() if column.optional and key not in rows]:
        rows = rows.assign(**dict.fromkeys(absent, np.nan))
    return {str(key): _converted(own, table.columns.get(str(key), TEXT)) for key, own in rows.items()}


def _converted(values: pd.Series, column: Column) -> Any:
    if column.type == "text":
        return _categories(values)
    if values.dtype == _TYPES[column.type] and not column.optional:
        return values.to_numpy()
    if column.type != "number":
        with suppress(TypeError, ValueError, OverflowError), np.errstate(invalid="ignore"):
            exact = values.astype("Int64" if column.type == "whole" else "boolean")  # which refuse fractions
            return exact.array if column.optional else exact.to_numpy(_TYPES[column.type])
    with suppress(TypeError, ValueError):
        return values.astype(float).to_numpy()
    return _categories(values)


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


def _extreme_rows(table: Table, columns: dict[str, Any]) -> list[Any]:
    """The rows with each column's lowest, highest and missing values, and any that a further check would refuse."""
    rows = []
    for key, values in columns.items():
        column = table.columns.get(key, TEXT)
        numbers = values.codes if isinstance(values, pd.Categorical) else np.asarray(values)
        rows += [numbers.argmin(), numbers.argmax()]  # either finds a NaN
        if column.optional and not pd.isna(numbers).all():
            rows += [np.nanargmin(numbers), np.nanargmax(numbers)]
        if column.choices:  # of more texts than there are choices, one is wrong
            rows += [(numbers == code).argmax() for code in range(len(column.choices) + 1)]
        if key == table.signed_for_entries and "event" in columns:
            rows.append(((numbers < 0) & (columns["event"] != "entry")).argmax())
    return rows


def _values_at(values: Any, rows: Index) -> Any:
    if isinstance(values, pd.Categorical):
        return values.categories.array.take(values.codes[rows], allow_fill=True)
    return values[rows]


def _order(keys: list[Any], count: int) -> tuple[Index, Index]:
    """The rows in the order of their keys, with nulls last, and the first two that have one key, if any."""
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
    repeats = np.flatnonzero(ranks[1:] == ranks[:-1])[:1]
    return order, order[[*repeats, *repeats + 1]]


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
