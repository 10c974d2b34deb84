"""Opening a folder of results."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Self

from hhproj.errors import UserError
from hhproj.store.layout import FORMAT, MANIFEST, WORK
from hhproj.store.views import connect

if TYPE_CHECKING:
    import pandas as pd


class Results:
    """The tables of a finished run. Opening them locks nothing."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        import duckdb

        path = Path(folder)
        files = published_files(path)
        for file in files:
            if not (path / file).is_file():
                raise UserError(f"{path}: {file} is missing. Run the study again to restore it.")
        try:
            self._connection = connect(path, files)
        except duckdb.Error as error:
            raise UserError(f"{path}: a table is damaged. Run the study again to restore it. {error}") from None

    def sql(self, query: str) -> "pd.DataFrame":
        """The answer to a query in DuckDB's SQL, in which each table is a view."""
        import duckdb

        try:
            answer = self._connection.execute(query)
        except duckdb.Error as error:
            raise UserError(f"The query failed. {error}") from None
        if answer is None:
            raise UserError("The query is empty. Try: show tables")
        return answer.df()

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def has_results(folder: Path) -> bool:
    try:
        return bool(published_files(folder))
    except UserError:
        return False


def published_files(folder: Path) -> list[str]:
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        if manifest["format"] > FORMAT:
            raise UserError(f"{folder}: these results are from a newer hhproj. Upgrade hhproj to open them.")
        return list(manifest["files"])
    except (OSError, ValueError, KeyError, TypeError):
        if (folder / WORK).is_dir():
            raise UserError(f"{folder}: the run into this folder has not finished. Run the study again.") from None
        raise UserError(f"{folder}: there are no results here. Give the folder that `hhproj run` named.") from None
