"""The tables of a folder of results, as the report queries them."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from hhproj.report.exhibit import Row
from hhproj.store.catalogue import TABLES
from hhproj.store.layout import published_path, sha256, table_of
from hhproj.store.views import add_views, connect


def views_in(query: str) -> list[str]:
    unquoted = re.sub(r"'[^']*'|\"[^\"]*\"", "", query)
    own = re.findall(r"(\w+) as (?:materialized )?\(", unquoted)
    return sorted(set(re.findall(r"\b(?:from|join) (\w+)", unquoted)).difference(own) & TABLES.keys())


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Database:
    """Some of the tables of a folder of results."""

    def __init__(self, folder: Path, files: Sequence[str]) -> None:
        self._folder, self._files = folder, list(files)
        self._connection, self._opened = connect(folder, []), set[str]()
        self.views = set(map(table_of, files))

    def rows(self, query: str) -> list[Row]:
        """None, if the query needs a table that the study does not have or that a release withholds."""
        if not (needed := set(views_in(query))) <= self.views:
            return []
        add_views(self._connection, self._folder, [f for f in self._files if table_of(f) in needed - self._opened])
        self._opened |= needed
        result = self._connection.execute(query)
        names = [column[0] for column in result.description]
        return [dict(zip(names, map(_finite, row), strict=True)) for row in result.fetchall()]

    def hashes(self, views: Iterable[str]) -> dict[str, str]:
        """Of each file of these views, by its published path."""
        wanted = set(views)
        return {published_path(file): sha256(self._folder / file) for file in self._files if table_of(file) in wanted}
