"""Parquet files as DuckDB views."""

import glob
import hashlib
import json
import shutil
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from hhproj.store.layout import DATABASE, edition_file, table_of

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

# DuckDB keeps its temporary files beside the main database. That is the only way for a view to learn where its database
# is, and so to find the tables after the folder has moved. With another setting, paths start at `file_search_path` or
# else the working directory. It is spelled out, because DuckDB itself would take files from several such folders.
_BESIDE_THE_DATABASE = (
    f"regexp_replace(CASE WHEN current_setting('temp_directory') LIKE '%{DATABASE}.tmp' "
    f"THEN regexp_replace(current_setting('temp_directory'), '{DATABASE}[.]tmp$', '') "
    "ELSE regexp_replace(coalesce(current_setting('file_search_path'), ''), '(.)$', '\\1/') END, "
    r"'([*?[])', '[\1]', 'g')"
)

_ONE_LINE = "auto_detect = false, delim = '|', columns = {'line': 'text'}"

# The order of a sum decides its last digits. One thread is not enough: with files read ahead in the background, about
# one query in a hundred still adds up its rows in another order.
_IN_ORDER = {"threads": 1, "async_threads": 0, "read_ahead_depth": 0}


def connect(folder: Path, files: Iterable[str]) -> "DuckDBPyConnection":
    """A database in memory with a view for each table."""
    import duckdb

    connection = duckdb.connect(config={**_IN_ORDER, "autoinstall_known_extensions": False})
    add_views(connection, folder, files)
    return connection


def session() -> "DuckDBPyConnection":
    """A connection for temporary views, to a database that this process keeps: to start one is slow."""
    return _kept_database().cursor()


@cache
def _kept_database() -> "DuckDBPyConnection":
    return connect(Path(), []).execute("SET GLOBAL enable_external_file_cache = false")  # files are replaced meanwhile


def add_views(
    connection: "DuckDBPyConnection", folder: Path, files: Iterable[str], where: str = "", kind: str = "VIEW"
) -> None:
    _create_views(connection, literal(f"{glob.escape(str(folder.resolve()))}/"), files, where, kind)


def write_database(folder: Path, tables: Mapping[str, str]) -> list[str]:
    """Write a database of views only, for any DuckDB client. `tables` have their hashes. Gives the files written.

    Once attached, its views may be led to the folder of another edition. So each also names a file that only this
    edition has. DuckDB looks for that before it plans a query, so no filter or limit can skip the test.
    """
    import duckdb

    marker = edition_file(hashlib.sha256(json.dumps(tables, sort_keys=True).encode()).hexdigest()[:16])
    (folder / marker).write_bytes(f"{DATABASE} knows its own tables by the name of this file.\n".encode())
    guard = f" WHERE EXISTS (FROM read_csv({_BESIDE_THE_DATABASE} || {literal(marker)}, {_ONE_LINE}))"
    settings = {"storage_compatibility_version": "v1.0.0", "temp_directory": f"{folder.resolve() / DATABASE}.tmp"}
    with TemporaryDirectory() as scratch:  # DuckDB writes only where it can lock, which a network drive may not allow
        with duckdb.connect(Path(scratch, DATABASE), config=dict(settings)) as connection:
            connection.begin()
            _create_views(connection, _BESIDE_THE_DATABASE, tables, guard, "VIEW")
            connection.commit()
        shutil.copyfile(Path(scratch, DATABASE), folder / DATABASE)
    return [marker, DATABASE]


def _create_views(connection: "DuckDBPyConnection", folder: str, files: Iterable[str], where: str, kind: str) -> None:
    """Files are listed one by one: a pattern would also find those of a scenario that was removed."""
    for name, own in by_table(files).items():
        parts = [f"{folder} || {literal(file)}" for file in own]
        quoted = name.replace('"', '""')
        connection.execute(
            f'CREATE {kind} "{quoted}" AS FROM read_parquet([{", ".join(parts)}], hive_partitioning = false){where}'
        )


def by_table(files: Iterable[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for file in files:
        found.setdefault(table_of(file), []).append(file)
    return found


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
