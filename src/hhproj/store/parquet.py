"""Writing a table: validated against its pandera schema, sorted by its key, and all at once or not at all.

Text is held as categories throughout. Comparing and copying it as strings would take most of a large study's time.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow
import pyarrow.parquet

from hhproj.store.catalogue import TABLES
from hhproj.store.layout import replacing
from hhproj.store.provenance import Provenance

_TYPES = {
    "text": pyarrow.dictionary(pyarrow.int32(), pyarrow.string()),
    "whole": pyarrow.int64(),
    "number": pyarrow.float64(),
    "flag": pyarrow.bool_(),
}
_ROWS_IN_A_GROUP = 131_072  # a reader that wants a few areas skips the other groups


def write_table(name: str, rows: pd.DataFrame | None, path: Path, provenance: Provenance) -> None:
    """Without rows, the table is written empty. Optional columns may be left out."""
    with table_writer(name, path, provenance) as add:
        add(rows)


@contextmanager
def table_writer(name: str, path: Path, provenance: Provenance) -> Iterator[Callable[[pd.DataFrame | None], None]]:
    """For a table that comes in parts, each with later areas than the last."""
    from hhproj.store.validation import validated  # pandera is slow to load, and only jobs need it

    types, coded = _types(name), [key for key, column in TABLES[name].columns.items() if column.type != "number"]
    options = {"compression": "zstd", "use_dictionary": coded, "write_statistics": coded[:1], "store_schema": False}
    with replacing(path) as unfinished, pyarrow.parquet.ParquetWriter(unfinished, types, **options) as writer:

        def add(rows: pd.DataFrame | None) -> None:
            if rows is not None and len(rows):
                part = pyarrow.Table.from_pandas(validated(name, rows), schema=types, preserve_index=False, nthreads=1)
                writer.write_table(part, _ROWS_IN_A_GROUP)

        yield add
        writer.add_key_value_metadata(provenance.as_metadata())


def empty_table(name: str) -> "pyarrow.Table":
    plain = ((field.name, getattr(field.type, "value_type", field.type)) for field in _types(name))
    return pyarrow.schema(plain).empty_table()


def _types(name: str) -> "pyarrow.Schema":
    return pyarrow.schema([(key, _TYPES[column.type]) for key, column in TABLES[name].columns.items()])
