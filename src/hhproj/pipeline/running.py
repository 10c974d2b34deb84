"""Running one job: its stage a few areas at a time, and its tables validated and written whole or not at all."""

import runpy
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from hhproj.errors import CheckFailed, UserError
from hhproj.model.adjustment import KINDS
from hhproj.pipeline.batches import chunks_of
from hhproj.pipeline.job import Job
from hhproj.pipeline.stage import STAGES, Settings
from hhproj.store.catalogue import TABLES
from hhproj.store.grid import joined
from hhproj.store.layout import is_table, published_path, sha256, table_of
from hhproj.store.parquet import table_writer
from hhproj.store.provenance import Provenance


@dataclass(frozen=True)
class Task:
    """One job, complete, so that another process can run it. Its files are within the folder `results`.

    `outputs` has each table under the stage's name for it. A job that treats each area on its own has `chunk_size`,
    and one of a rolling back-test has `base_year`.
    """

    study: Path
    results: Path
    provenance: Provenance
    reads: list[str]
    inputs: list[str]
    outputs: dict[str, str]
    log: str
    chunk_size: int | None
    base_year: int | None = None
    threads: int = 1


def run_task(task: Task) -> None:
    started, results, counts = time.perf_counter(), task.results, Counter[str]()
    tables = {name: file for name, file in task.outputs.items() if is_table(file)}
    used = {published_path(file): sha256(results / file) for file in task.inputs if tables and is_table(file)}
    provenance = replace(task.provenance, tables=used)
    job = Job(task.study, results, task.inputs, task.reads, provenance=provenance, threads=task.threads)
    chunks = chunks_of(list(job.table("areas")["area"]), task.chunk_size, job.batch) if task.chunk_size else []
    with ExitStack() as unfinished:
        writers = {
            name: unfinished.enter_context(table_writer(table_of(file), results / file, provenance))
            for name, file in tables.items()
        }
        for part in map(job.only, chunks) if task.chunk_size else [job]:
            made = _made_by(provenance.rule, part, provenance.settings)
            while made:  # each is let go as soon as it is written
                name, rows = made.popitem()
                for piece in [rows] if isinstance(rows, pd.DataFrame) else rows:
                    writers[name](piece)
                    counts[name] += len(piece)
        for name, digest in provenance.files.items() if tables else ():
            if sha256(job.folder / name) != digest:
                raise UserError(f"{name} was changed during the run. Run the study again.")

    lines = [STAGES[provenance.rule].purpose, *(f"Read {file}" for file in (*provenance.files, *task.inputs))]
    for name, file in task.outputs.items():
        lines.append(f"Wrote {file}: {counts[name]:,} rows" if name in tables else f"Wrote {file}")
    (results / task.log).parent.mkdir(parents=True, exist_ok=True)
    (results / task.log).write_text("\n".join([*lines, f"Took {time.perf_counter() - started:.2f} s\n"]), "utf-8")


def run_stage(name: str, job: Job, settings: Settings) -> dict[str, pd.DataFrame]:
    """The tables that a stage makes, if they pass its checks. Those without rows are left out."""
    made = _made_by(name, job, settings)
    return {table: rows if isinstance(rows, pd.DataFrame) else joined(list(rows)) for table, rows in made.items()}


def run_script(script: Path, task: Task) -> None:
    """For a worker, which has no script of its own."""
    runpy.run_path(str(script), {"task": task})


def _made_by(name: str, job: Job, settings: Settings) -> dict[str, pd.DataFrame | Iterator[pd.DataFrame]]:
    stage, tables, streams = STAGES[name], {}, {}
    job = replace(job, package=stage.function.__module__.rpartition(".")[0])
    for table, rows in stage.validating_function(job, **settings).items():
        if TABLES.get(table) not in stage.writes:
            raise CheckFailed(f"The stage {name} does not declare the table {table}.")
        if isinstance(rows, Iterator):
            streams[table] = rows
        elif parts := [part for part in (rows if isinstance(rows, list) else [rows]) if len(part)]:
            tables[table] = joined(parts)
    for table in tables.keys() & {"adjustments", "checks"}:
        tables[table] = tables[table].assign(stage=tables[table].get("stage", name))
    if "adjustments" in tables and (undeclared := set(tables["adjustments"]["what"].unique()) - KINDS.keys()):
        raise CheckFailed(f'The stage {name} notes "{min(undeclared)}", which is not a declared kind of adjustment.')
    if "checks" in tables and not tables["checks"]["passed"].all():
        raise CheckFailed(_failures(tables["checks"]))
    return tables | streams


def _failures(checks: pd.DataFrame) -> str:
    lines = [
        f'The check "{row["name"]}" failed by {row["error"]:.2g} of its terms, in area {row["area"]}'
        f"{'' if pd.isna(row['scenario']) else ', scenario ' + row['scenario']}, at {row['worst']}."
        for _, row in checks[~checks["passed"]].head(10).iterrows()
    ]
    return "\n".join([*lines, "This is a fault in hhproj, not in your study. No results were published."])
