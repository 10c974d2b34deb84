"""Reading tables, and writing one: validated by its pandera schema, sorted by its key, and whole or not at all.

Text is held as categories throughout. Comparing and copying it as strings would take most of a large study's time.
"""

from collections.abc import Callable, Iterator, Sequence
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
_ROWS_IN_A_GROUP = 262_144  # a reader that wants a few areas skips the other groups
# A column of a group is one page, so that numbers which come back in a later year or scenario take no more room.
_FORMAT = {
    "compression": "zstd",
    "store_schema": False,
    "max_rows_per_page": _ROWS_IN_A_GROUP,
    "data_page_size": 16 * _ROWS_IN_A_GROUP,
    "write_batch_size": 16_384,
}


def write_table(name: str, rows: pd.DataFrame | None, path: Path, provenance: Provenance) -> None:
    """Without rows, the table is written empty. Optional columns may be left out."""
    with table_writer(name, path, provenance) as add:
        add(rows)


@contextmanager
def table_writer(name: str, path: Path, provenance: Provenance) -> Iterator[Callable[[pd.DataFrame | None], None]]:
    """For a table that comes in parts, each with later areas than the last."""
    from hhproj.store.validation import validated  # pandera is slow to load, and only jobs need it

    types, numbers = _types(name), [key for key, column in TABLES[name].columns.items() if column.type == "number"]
    coded = [key for key in types.names if key not in numbers]
    options = {"use_dictionary": coded, "use_byte_stream_split": numbers, "write_statistics": coded[:1], **_FORMAT}
    with replacing(path) as unfinished, pyarrow.parquet.ParquetWriter(unfinished, types, **options) as writer:

        def add(rows: pd.DataFrame | None) -> None:
            if rows is not None and len(rows):
                writer.write_table(pyarrow.table(validated(name, rows), types), _ROWS_IN_A_GROUP)

        yield add
        writer.add_key_value_metadata(provenance.as_metadata())


def read_parts(
    path: Path, spans: Sequence[tuple[str, str]], columns: Sequence[str] | None = None
) -> Iterator["pyarrow.Table"]:
    """A file's rows, with text as categories. With `spans`, only the areas from the first to the last of any."""
    metadata = pyarrow.parquet.read_metadata(path)
    names = metadata.schema.names
    chosen = [name for name in names if columns is None or name in (*columns, "area")]
    with pyarrow.parquet.ParquetFile(path, metadata=metadata, read_dictionary=chosen) as file:
        for group in range(file.num_row_groups):
            held = metadata.row_group(group).column(names.index("area")).statistics if spans else None
            if held and held.has_min_max and not any(held.min <= last and first <= held.max for first, last in spans):
                continue
            for rows in file.read_row_group(group, chosen, use_threads=False).to_batches():
                areas = rows["area"].dictionary.to_pylist() if spans else []
                wanted = [any(first <= area <= last for first, last in spans) for area in areas]
                own = rows if all(wanted) else rows.filter(pyarrow.array(wanted).take(rows["area"].indices))
                yield pyarrow.table(own)


def empty_table(name: str) -> "pyarrow.Table":
    return plain_types(_types(name)).empty_table()


def plain_types(types: "pyarrow.Schema") -> "pyarrow.Schema":
    """With text spelled out."""
    return pyarrow.schema((field.name, getattr(field.type, "value_type", field.type)) for field in types)


def _types(name: str) -> "pyarrow.Schema":
    """A column that cannot be null is written and read almost twice as fast."""
    return pyarrow.schema([(key, _TYPES[own.type], own.optional) for key, own in TABLES[name].columns.items()])
