"""What a stage gets to work with, and how a rule runs it."""

import importlib
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow.parquet
from pydantic import validate_call

from hhproj.errors import CheckFailed, UserError
from hhproj.model.arrays import Array
from hhproj.model.space import StateSpace
from hhproj.stages.batches import BY_AREA, WHOLE, Batch, chunks_of
from hhproj.stages.outcome import record_failure
from hhproj.store.catalogue import SHARED_TABLES, TABLES
from hhproj.store.grid import Axis, Grid
from hhproj.store.layout import STAMP, WORK, is_table, published_path, sha256, table_of
from hhproj.store.parquet import empty_table, table_writer
from hhproj.store.provenance import Provenance
from hhproj.store.views import add_views, connect, literal
from hhproj.study.folder import Folder

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

Tables = dict[str, pd.DataFrame | list[pd.DataFrame]]
"""What a stage returns. A table that its rule promises and that is not here is written empty."""

TOLERANCE = 1e-8


@dataclass(frozen=True)
class Job:
    """The study's folder, and the input tables of one rule as views, cut down to `areas` if those are given.

    Files other than tables go into the folder `into`, within the results.
    """

    folder: Folder
    results: Path
    inputs: Sequence[str]
    into: str = WORK
    areas: Sequence[str] | None = None
    batch: Batch = WHOLE
    threads: int = 1
    _opened: set[str] = field(default_factory=set, init=False)
    _defined: dict[str, Any] = field(default_factory=dict, init=False)

    def only(self, areas: Sequence[str]) -> "Job":
        """`areas` follow each other in the order of their codes."""
        part = replace(self, areas=areas)
        frames = {name: rows for name, rows in self._defined.items() if isinstance(rows, pd.DataFrame)}
        part.define(**{name: rows[rows["area"].isin(areas)] for name, rows in frames.items()})
        return part

    def unfiltered(self, name: str) -> pd.DataFrame:
        """A table with the rows of all areas."""
        return (self if name in self._defined else replace(self, areas=None)).table(name)

    def table(self, name: str) -> pd.DataFrame:
        return self._execute(f"from {name}", {})

    def array(self, grid: Grid, name: str, axes: Sequence[Axis | pd.DataFrame], column: str = "count") -> Array:
        """As from `table`, but several times faster, because no text is spelled out."""
        if name in self._defined:
            return grid.array(self.table(name), axes, column)
        keys = [str(key) for axis in axes for key in grid.labels(axis)]
        chosen = [("area", ">=", self.areas[0]), ("area", "<=", self.areas[-1])] if self.areas else []
        filters = [chosen, *[[("area", "=", "all")]] * (name in SHARED_TABLES)] if chosen else None
        paths = [str(self.results / file) for file in self._files(name)]
        rows = pyarrow.parquet.read_table(
            paths, columns=[*keys, column], filters=filters, read_dictionary=keys, partitioning=None, use_threads=False
        )
        return grid.array(rows.to_pandas(use_threads=False), axes, column)

    def grid(self, space: StateSpace, years: Sequence[int] = ()) -> Grid:
        return Grid(space, tuple(self.areas or self.table("areas")["area"]), tuple(years))

    def define(self, **tables: Any) -> None:
        """Let later queries read these tables too."""
        for name, rows in tables.items():
            self._database.register(name, rows)
            self._defined[name] = rows

    def allow_absent(self, *names: str) -> None:
        """These tables are empty if the study has no rule that makes them."""
        self.define(
            **{name: empty_table(name) for name in names if name not in self._defined and not self._files(name)}
        )

    def query(self, name: str, **parameters: object) -> pd.DataFrame:
        """Run sql/<name>.sql."""
        return self._execute(_sql(name), parameters)

    def check(self, name: str, /, tolerance: float = TOLERANCE, **parameters: object) -> pd.DataFrame:
        """Rows of `checks`, from a query that gives area, scenario, name, cell, difference and size for each cell."""
        summary = _sql("summarise_check").replace("{cells}", _sql(name))
        return self._execute(summary, parameters | {"tolerance": tolerance})

    def _execute(self, query: str, parameters: dict[str, object]) -> pd.DataFrame:
        """A view is made when a query first names it, because making one reads its files."""
        for name in set(re.findall(r"\w+", query)) & TABLES.keys() - self._opened - self._defined.keys():
            where = ""
            if self.areas:
                where = f" where area between {literal(self.areas[0])} and {literal(self.areas[-1])}"
                where += " or area = 'all'" * (name in SHARED_TABLES)
            add_views(self._database, self.results, self._files(name), where)
            self._opened.add(name)
        return self._database.execute(query, parameters).df()

    def _files(self, name: str) -> list[str]:
        return [file for file in dict.fromkeys(self.inputs) if is_table(file) and table_of(file) == name]

    @cached_property
    def _database(self) -> "DuckDBPyConnection":
        return connect(self.results, [])


def stage_function(rule: str) -> Callable[..., Tables]:
    """Each rule has a module and a function of its name, so that a job imports no more than it needs."""
    function: Callable[..., Tables] = getattr(importlib.import_module(f"hhproj.stages.{rule}"), rule)
    return function


def run_stage(rule: str, job: Job, settings: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """The stage sees only the settings that its rule declares, so it cannot depend on one without being rerun."""
    made = validate_call(config={"arbitrary_types_allowed": True})(stage_function(rule))(job, **settings)
    tables = {}
    for name, rows in made.items():
        if parts := [part for part in (rows if isinstance(rows, list) else [rows]) if len(part)]:
            tables[name] = pd.concat(parts, ignore_index=True)
    for name in tables.keys() & {"adjustments", "checks"}:
        tables[name] = tables[name].assign(stage=rule)
    if "checks" in tables and not tables["checks"]["passed"].all():
        raise CheckFailed(_failures(tables["checks"]))
    return tables


def run_in_chunks(rule: str, job: Job, settings: Mapping[str, Any]) -> Iterator[dict[str, pd.DataFrame]]:
    """The tables of a job, a few areas at a time if its stage allows that."""
    if rule not in BY_AREA or settings.get("targets_scope") == "total":
        yield run_stage(rule, job, settings)
        return
    for chunk in chunks_of(list(job.table("areas")["area"]), job.batch, rule, settings):
        yield run_stage(rule, job.only(chunk), settings)


def run_rule(snakemake: Any) -> None:
    """Run the job that Snakemake describes, in the folder of results."""
    try:
        run_job(
            Path(),
            Path(snakemake.config["study_file"]),
            snakemake.params.job,
            list(snakemake.input),
            list(snakemake.output),
            snakemake.threads,
        )
    except (UserError, CheckFailed, OSError) as error:
        sys.exit(record_failure(Path(), snakemake.log[0], error))


def run_job(
    results: Path, study: Path, order: Mapping[str, Any], inputs: list[str], outputs: list[str], threads: int = 1
) -> None:
    """`order` is the rule's parameter: its name, its settings, and what identifies its files and code."""
    folder = Folder(study.parent)
    if STAMP in outputs:
        stage_function(order["rule"])(results, study, inputs, Provenance(tables={}, **order))
        return
    used = {published_path(file): sha256(results / file) for file in sorted(filter(is_table, inputs))}
    provenance = Provenance(tables=used, **order)
    job = Job(folder, results, inputs, batch=(provenance.batch[0], provenance.batch[1]), threads=threads)
    with ExitStack() as unfinished:
        writers = {
            table_of(file): unfinished.enter_context(table_writer(table_of(file), results / file, provenance))
            for file in filter(is_table, outputs)
        }
        for tables in run_in_chunks(provenance.rule, job, provenance.settings):
            if unexpected := tables.keys() - writers.keys():
                raise CheckFailed(f"The rule {provenance.rule} has no output for: {', '.join(unexpected)}.")
            while tables:
                name, rows = tables.popitem()
                writers[name](rows)
        for name, digest in provenance.files.items():
            if sha256(folder / name) != digest:
                raise UserError(f"{name} was changed during the run. Run the study again.")


def _sql(name: str) -> str:
    return files(__package__).joinpath("sql", f"{name}.sql").read_text(encoding="utf-8")


def _failures(checks: pd.DataFrame) -> str:
    lines = [
        f'The check "{row["name"]}" failed by {row["error"]:.2g} of its terms, in area {row["area"]}'
        f"{'' if pd.isna(row['scenario']) else ', scenario ' + row['scenario']}, at {row['worst']}."
        for _, row in checks[~checks["passed"]].head(10).iterrows()
    ]
    return "\n".join([*lines, "This is a fault in hhproj, not in your study. No results were published."])
