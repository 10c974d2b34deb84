"""Opening a folder of results."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Self

from hhproj.errors import UserError
from hhproj.store.catalogue import CAVEATS, NOTED_IN_ADJUSTMENTS
from hhproj.store.layout import MANIFEST
from hhproj.store.manifest import read_manifest
from hhproj.store.views import add_views, by_table, connect

if TYPE_CHECKING:
    import pandas as pd

_ABOUT_THE_CATALOGUE = re.compile(r"\b(show|pragma|information_schema|duckdb_|pg_|sqlite_|query|export)", re.IGNORECASE)


class Results:
    """The tables of a finished run. Opening them locks nothing; after a new run, queries see its tables."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder, self._is_closed = Path(folder).absolute(), False
        self._open()

    def sql(self, query: str, *parameters: object) -> "pd.DataFrame":
        """The answer to a query in DuckDB's SQL, in which each table is a view and each ? a parameter."""
        import duckdb

        if self._is_closed:
            raise UserError("These results have been closed. Query them inside the `with` block, or open them again.")
        if self._version() != self._opened_as:
            self._open()
        self._add_views_for(query)
        try:
            answer = self._connection.execute(query, parameters)
            if answer is None:
                raise UserError("The query is empty. Try: show tables")
            rows = answer.df()
        except duckdb.Error as error:
            raise UserError(f"The query failed. {error}") from None
        # A run that published during the query, or tried to, may have given it some old tables and some new ones.
        return rows if self._version() == self._opened_as else self.sql(query, *parameters)

    def close(self) -> None:
        self._connection.close()
        self._is_closed = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _version(self) -> tuple[bytes, int] | None:
        with suppress(OSError):
            return (self._folder / MANIFEST).read_bytes(), (self._folder / MANIFEST).stat().st_mtime_ns
        return None

    def _open(self) -> None:
        opened_as, manifest = self._version(), read_manifest(self._folder)
        self._remedy = "Restore it from a copy." if manifest.is_release else "Run the study again to restore it."
        for file in manifest.tables:
            if not (self._folder / file).is_file():
                raise UserError(f"{self._folder}: {file} is missing. {self._remedy}")
        self._connection, self._opened_as = connect(self._folder, []), opened_as
        self._unopened = by_table(manifest.tables)
        self._views = set(self._unopened)

    def _add_views_for(self, query: str) -> None:
        """Making a view reads its files, so it waits for a query that names it, or one that may ask for any."""
        import duckdb

        words = set(re.findall(r"\w+", query.lower()))
        wants_all = not words & self._views or _ABOUT_THE_CATALOGUE.search(query)
        for view in [view for view in self._unopened if wants_all or view in words]:
            try:
                add_views(self._connection, self._folder, self._unopened[view])
            except duckdb.Error as error:
                raise UserError(f"{self._folder}: a table is damaged. {self._remedy} {error}") from None
            del self._unopened[view]


def caveats(results: Results) -> dict[str, str]:
    """What must be said wherever these figures show: in a word, and in a line."""
    noted = set(results.sql("select distinct what from adjustments")["what"])
    holds = {word: what in noted for word, what in NOTED_IN_ADJUSTMENTS.items()}
    holds["synthetic"] = bool(len(results.sql("select 1 from sources where synthetic limit 1")))
    return {word: line for word, line in CAVEATS.items() if holds[word]}


def notices(results: Results) -> list[str]:
    """The caveats as sentences for the terminal."""
    names = ", ".join(results.sql("select distinct input from sources where synthetic order by 1")["input"])
    sentences = {
        "synthetic": f"These figures come from synthetic data ({names}), not from observations.",
        "inferred": "The rates behind these figures are inferred from stocks, not observed.",
        "mid-year": "The stocks are those of 1 July, and so is every date in these results.",
    }
    return [sentences[word] for word in caveats(results)]
