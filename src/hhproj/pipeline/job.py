"""What a stage gets to work with."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow

from hhproj.model.arrays import Array
from hhproj.model.space import StateSpace
from hhproj.pipeline.batches import WHOLE, Batch
from hhproj.store.catalogue import TABLES
from hhproj.store.grid import Axis, Grid
from hhproj.store.layout import WORK, is_table, table_of
from hhproj.store.parquet import empty_table, plain_types, read_parts
from hhproj.store.provenance import Provenance
from hhproj.store.views import add_views, literal, session
from hhproj.study.folder import Folder

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

Tables = dict[str, pd.DataFrame | list[pd.DataFrame] | Iterator[pd.DataFrame]]
"""What a stage returns. A table that it declares and that is not here is written empty.

An iterator is for a table too large to hold twice. Its parts come in the order of their keys, and are written in turn.
"""

TOLERANCE = 1e-8


@dataclass(frozen=True)
class Job:
    """The tables that a rule reads, cut down to `areas` if those are given, and the study file.

    `inputs` are the files of those tables, within `results`. Queries come from the folder `sql` of the stage's
    `package`. Files other than tables go into the folder `into`, within the results.
    """

    study: Path
    results: Path
    inputs: Sequence[str]
    reads: Collection[str] = field(default_factory=TABLES.keys)
    package: str = ""
    provenance: Provenance | None = None
    into: str = WORK
    areas: Sequence[str] | None = None
    threads: int = 1
    _defined: dict[str, Any] = field(default_factory=dict)
    _opened: set[str] = field(default_factory=set, init=False)

    @cached_property
    def folder(self) -> Folder:
        return Folder(self.study.parent)

    @property
    def batch(self) -> Batch:
        return (self.provenance.batch[0], self.provenance.batch[1]) if self.provenance else WHOLE

    def only(self, areas: Sequence[str]) -> "Job":
        """The job for some areas, which follow each other in the order of their codes."""
        frames = {
            name: rows[rows["area"].isin([*areas, *_for_all(name)])] if "area" in rows else rows
            for name, rows in self._defined.items()
        }
        return replace(self, areas=areas, _defined=frames)

    def unfiltered(self, name: str) -> pd.DataFrame:
        """A table with the rows of all areas."""
        return replace(self, areas=None).table(name)

    def distinct(self, name: str, key: str) -> list[Any]:
        """The values that a key has in any area, in order."""
        return list(
            replace(self, areas=None)._execute(f"select distinct {key} from {name} order by 1", {})[key].tolist()
        )

    def has_rows(self, name: str) -> bool:
        return len(self._execute(f"from {name} limit 1", {})) > 0

    def table(self, name: str) -> pd.DataFrame:
        if name in self._defined or name not in self.reads:
            return self._execute(f"from {name}", {})
        parts = [rows for file in self._files(name) for rows in read_parts(self.results / file, self._spans(name))]
        plain = (rows.cast(plain_types(rows.schema)) for rows in parts)
        return _frame(pyarrow.concat_tables(plain) if parts else empty_table(name))

    def array(self, grid: Grid, name: str, axes: Sequence[Axis | pd.DataFrame], column: str = "count") -> Array:
        """As from `table`, but several times faster, because no text is spelled out."""
        if name in self._defined or not self._files(name):
            return grid.array(self.table(name), axes, column)
        columns = [*(str(key) for axis in axes for key in grid.labels(axis)), column]
        parts = (
            rows.to_pandas(use_threads=False, split_blocks=True)
            for file in self._files(name)
            for rows in read_parts(self.results / file, self._spans(name), columns)
        )
        return grid.array(parts, axes, column)

    def grid(self, space: StateSpace, years: Sequence[int] = ()) -> Grid:
        return Grid(space, tuple(self.areas or self.table("areas")["area"]), tuple(years))

    def define(self, **tables: pd.DataFrame) -> None:
        """Let later queries read these tables too."""
        self._defined.update(tables)
        self._opened.difference_update(tables)

    def query(self, name: str, **parameters: object) -> pd.DataFrame:
        """Run sql/<name>.sql."""
        return self._execute(_sql(self.package, name), parameters)

    def check(self, name: str, /, tolerance: float = TOLERANCE, **parameters: object) -> pd.DataFrame:
        """Rows of `checks`, from a query that gives area, scenario, name, cell, difference and size for each cell."""
        summary = _sql(__package__, "summarise_check").replace("{cells}", _sql(self.package, name))
        return self._execute(summary, parameters | {"tolerance": tolerance})

    def _execute(self, query: str, parameters: dict[str, object]) -> pd.DataFrame:
        """A view is made when a query first names it, because making one reads its files."""
        for name in set(re.findall(r"\w+", query)) - self._opened:
            if name in self._defined:
                self._database.register(name, self._defined[name])
            elif name not in self.reads:
                continue
            elif not self._files(name):
                self._database.register(name, empty_table(name))
            else:
                spans = [f"area between {literal(first)} and {literal(last)}" for first, last in self._spans(name)]
                where = f" where {' or '.join(spans) or 'true'}"
                add_views(self._database, self.results, self._files(name), where, "TEMP VIEW")
            self._opened.add(name)
        return _frame(self._database.sql(query, params=parameters or None).to_arrow_table())

    def _spans(self, name: str) -> list[tuple[str, str]]:
        """The first and last of each run of areas that the job reads. Without any, it reads all."""
        if not self.areas or (name in TABLES and "area" not in TABLES[name].columns):
            return []
        return [(self.areas[0], self.areas[-1]), *((area, area) for area in _for_all(name))]

    def _files(self, name: str) -> list[str]:
        return [file for file in self.inputs if is_table(file) and table_of(file) == name]

    @cached_property
    def _database(self) -> "DuckDBPyConnection":
        return session()


def _frame(rows: "pyarrow.Table") -> pd.DataFrame:
    """With the types that DuckDB would give, but without making a Python object of each text."""
    nullable = {pyarrow.int64(): pd.Int64Dtype(), pyarrow.int32(): pd.Int32Dtype(), pyarrow.bool_(): pd.BooleanDtype()}
    columns = {}
    for name, values in zip(rows.column_names, rows.columns, strict=True):
        own = values.cast(pyarrow.float64()) if pyarrow.types.is_decimal(values.type) else values
        columns[name] = own.to_pandas(types_mapper=nullable.get if own.null_count else None)
    return pd.DataFrame(columns)


def _for_all(name: str) -> list[str]:
    """The area that stands for every area in this table, if any."""
    return ["all"] if name in TABLES and TABLES[name].is_shared else []


@cache
def _sql(package: str, name: str) -> str:
    return files(package).joinpath("sql", f"{name}.sql").read_text(encoding="utf-8")
