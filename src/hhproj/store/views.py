"""Parquet files as DuckDB views."""

import glob
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from hhproj.store.layout import DATABASE, table_of

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

# DuckDB keeps its temporary files beside the database. That is the only way for a view to learn where its database is,
# and so to find the tables after the folder has moved. With another setting, paths start at the working directory.
_BESIDE_THE_DATABASE = (
    f"regexp_replace(regexp_extract(current_setting('temp_directory'), '^(.*){DATABASE}[.]tmp$', 1), "
    r"'([*?[])', '[\1]', 'g')"
)

# The order of a sum decides its last digits. One thread is not enough: with files read ahead in the background, about
# one query in a hundred still adds up its rows in another order.
_IN_ORDER = {"threads": 1, "async_threads": 0, "read_ahead_depth": 0}


def connect(folder: Path, files: Iterable[str]) -> "DuckDBPyConnection":
    """A database in memory with a view for each table."""
    import duckdb

    connection = duckdb.connect(config={**_IN_ORDER, "autoinstall_known_extensions": False})
    add_views(connection, folder, files)
    return connection


def add_views(connection: "DuckDBPyConnection", folder: Path, files: Iterable[str], where: str = "") -> None:
    _create_views(connection, literal(f"{glob.escape(str(folder.resolve()))}/"), files, where)


def write_database(path: Path, folder: Path, files: Iterable[str]) -> None:
    """A database of views only, for any DuckDB client, to be put in `folder`."""
    import duckdb

    settings = {"storage_compatibility_version": "v1.0.0", "temp_directory": f"{folder.resolve() / DATABASE}.tmp"}
    with duckdb.connect(path, config=dict(settings)) as connection:
        _create_views(connection, _BESIDE_THE_DATABASE, files)


def _create_views(connection: "DuckDBPyConnection", folder: str, files: Iterable[str], where: str = "") -> None:
    """Files are listed one by one: a pattern would also find those of a scenario that was removed."""
    paths: dict[str, list[str]] = {}
    for file in files:
        paths.setdefault(table_of(file), []).append(f"{folder} || {literal(file)}")
    for name, parts in paths.items():
        quoted = name.replace('"', '""')
        connection.execute(
            f'CREATE VIEW "{quoted}" AS FROM read_parquet([{", ".join(parts)}], hive_partitioning = false){where}'
        )


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
