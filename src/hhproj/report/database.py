"""The tables of a folder of results, as the report queries them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from hhproj.report.exhibit import Row
from hhproj.store.catalogue import TABLES
from hhproj.store.layout import published_path, sha256
from hhproj.store.views import add_views, by_table, connect

# Counts that a query can only add up over the areas, unless it names `area`. They are added up once for all queries.
_COUNTS = {f"{kind}{view}" for kind in ("", "rounded_") for view in ("population", "households", "household_sizes")}


def views_in(query: str) -> list[str]:
    own = re.findall(r"(\w+) as (?:materialized )?\(", _unquoted(query))
    return sorted(set(re.findall(r"\b(?:from|join) (\w+)", _unquoted(query))).difference(own) & TABLES.keys())


def _unquoted(query: str) -> str:
    return re.sub(r"'[^']*'|\"[^\"]*\"", "", query)


class Database:
    """Some of the tables of a folder of results. `known_hashes` are by published path."""

    def __init__(self, folder: Path, files: Sequence[str], known_hashes: Mapping[str, str]) -> None:
        self._folder, self._files, self._known_hashes = folder, by_table(files), known_hashes
        self._connection, self._opened = connect(folder, []), set[str]()
        self._connection.execute("create schema summed")
        self.views = set(self._files)

    def rows(self, query: str) -> list[Row]:
        """None, if the query needs a table that the study does not have or that a release withholds."""
        if not (needed := set(views_in(query))) <= self.views:
            return []
        for view in sorted(needed - self._opened):
            self._open(view)
        is_by_area = re.search(r"\barea\b", _unquoted(query))
        self._connection.execute(f"set search_path = '{'main' if is_by_area else 'summed'}'")
        rows = self._connection.execute(query).fetchall()
        names = [column[0] for column in self._connection.description]
        found = [dict(zip(names, row, strict=True)) for row in rows]
        for name in (column[0] for column in self._connection.description if column[1] in ("DOUBLE", "FLOAT")):
            for row in found:
                if row[name] and not math.isfinite(row[name]):
                    row[name] = None
        return list(found)

    def hashes(self, views: Iterable[str]) -> dict[str, str]:
        """Of each file of these views, by its published path."""
        wanted = set(views)
        files = (file for view, own in self._files.items() if view in wanted for file in own)
        paths = {published_path(file): self._folder / file for file in files}
        return {name: self._known_hashes.get(name) or sha256(path) for name, path in paths.items()}

    def _open(self, view: str) -> None:
        self._connection.execute("set search_path = 'main'")
        add_views(self._connection, self._folder, self._files[view])
        if view in _COUNTS:
            keys = ", ".join(key for key in TABLES[view].keys if key != "area")
            total = f"select {keys}, sum(count) as count from {view} group by all order by all"
            self._connection.execute(f"create table summed.{view} as {total}")
        self._opened.add(view)
