"""Opening a folder of results."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Self

from hhproj.errors import UserError
from hhproj.store.catalogue import INFERRED
from hhproj.store.layout import MANIFEST
from hhproj.store.manifest import read_manifest
from hhproj.store.views import connect

if TYPE_CHECKING:
    import pandas as pd


class Results:
    """The tables of a finished run. Opening them locks nothing; after a new run, queries see its tables."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(folder).absolute()
        self._open()

    def sql(self, query: str, *parameters: object) -> "pd.DataFrame":
        """The answer to a query in DuckDB's SQL, in which each table is a view and each ? a parameter."""
        import duckdb

        written = self._written()
        if read_manifest(self._folder) != self._manifest:
            self._open()
        try:
            answer = self._connection.execute(query, parameters)
            if answer is None:
                raise UserError("The query is empty. Try: show tables")
            rows = answer.df()
        except duckdb.Error as error:
            raise UserError(f"The query failed. {error}") from None
        # A run that published during the query, or tried to, may have given it some old tables and some new ones.
        is_same = read_manifest(self._folder) == self._manifest and self._written() == written
        return rows if is_same else self.sql(query, *parameters)

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _written(self) -> int | None:
        try:
            return (self._folder / MANIFEST).stat().st_mtime_ns
        except OSError:
            return None

    def _open(self) -> None:
        import duckdb

        manifest = read_manifest(self._folder)
        remedy = "Restore it from a copy." if manifest.is_release else "Run the study again to restore it."
        for file in manifest.tables:
            if not (self._folder / file).is_file():
                raise UserError(f"{self._folder}: {file} is missing. {remedy}")
        try:
            self._connection, self._manifest = connect(self._folder, manifest.tables), manifest
        except duckdb.Error as error:
            raise UserError(f"{self._folder}: a table is damaged. {remedy} {error}") from None


def notices(results: Results) -> list[str]:
    """What must be said wherever these figures show."""
    names = results.sql("select distinct input from sources where synthetic order by 1")["input"]
    found = [f"These figures come from synthetic data ({', '.join(names)}), not from observations."] * bool(len(names))
    is_inferred = len(results.sql("select 1 from adjustments where what = ? limit 1", INFERRED))
    return found + ["The rates behind these figures are inferred from stocks, not observed."] * is_inferred
