"""What a stage gets to work with, and how a rule runs it."""

import importlib
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import validate_call

from hhproj.errors import CheckFailed, UserError
from hhproj.model.space import StateSpace
from hhproj.stages.outcome import record_failure
from hhproj.store.grid import Grid
from hhproj.store.layout import STAMP, WORK, is_table, published_path, sha256, table_of
from hhproj.store.parquet import write_table
from hhproj.store.provenance import Provenance
from hhproj.store.views import add_views, connect
from hhproj.study.folder import Folder

Tables = dict[str, pd.DataFrame | list[pd.DataFrame]]
"""What a stage returns. A table that its rule promises and that is not here is written empty."""

TOLERANCE = 1e-8


class Job:
    """The study's folder, and the input tables of one rule as views. Files other than tables go to `destination`."""

    def __init__(self, study_folder: Folder, results: Path, inputs: Sequence[str], into: str = WORK) -> None:
        self.folder, self.results, self.inputs, self.destination = study_folder, results, list(inputs), results / into
        self._database, self._unopened = connect(results, []), list(inputs)

    def table(self, name: str) -> pd.DataFrame:
        return self._execute(f"from {name}", {})

    def grid(self, space: StateSpace, years: Sequence[int] = ()) -> Grid:
        return Grid(space, tuple(self.table("areas")["area"]), tuple(years))

    def define(self, **tables: pd.DataFrame) -> None:
        """Let later queries read these tables too."""
        for name, rows in tables.items():
            self._database.register(name, rows)

    def query(self, name: str, **parameters: object) -> pd.DataFrame:
        """Run sql/<name>.sql."""
        return self._execute(_sql(name), parameters)

    def check(self, name: str, **parameters: object) -> pd.DataFrame:
        """Rows of `checks`, from a query that gives area, scenario, name, cell, difference and size for each cell."""
        summary = _sql("summarise_check").replace("{cells}", _sql(name))
        return self._execute(summary, parameters | {"tolerance": TOLERANCE})

    def _execute(self, query: str, parameters: dict[str, object]) -> pd.DataFrame:
        """A view is made when a query first names it, because making one reads its files."""
        words = set(re.findall(r"\w+", query))
        add_views(self._database, self.results, [file for file in self._unopened if table_of(file) in words])
        self._unopened = [file for file in self._unopened if table_of(file) not in words]
        return self._database.execute(query, parameters).df()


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


def run_rule(snakemake: Any) -> None:
    """Run the job that Snakemake describes, in the folder of results."""
    try:
        run_job(
            Path(),
            Path(snakemake.config["study_file"]),
            snakemake.params.job,
            list(snakemake.input),
            list(snakemake.output),
        )
    except (UserError, CheckFailed, OSError) as error:
        sys.exit(record_failure(Path(), snakemake.log[0], error))


def run_job(results: Path, study: Path, order: Mapping[str, Any], inputs: list[str], outputs: list[str]) -> None:
    """`order` is the rule's parameter: its name, its settings, and what identifies its files and code."""
    folder = Folder(study.parent)
    used = {published_path(file): sha256(results / file) for file in sorted(filter(is_table, inputs))}
    provenance = Provenance(tables=used, **order)
    if STAMP in outputs:
        stage_function(provenance.rule)(results, study, inputs, provenance)
        return
    tables = run_stage(provenance.rule, Job(folder, results, inputs), provenance.settings)
    for name, digest in provenance.files.items():
        if sha256(folder / name) != digest:
            raise UserError(f"{name} was changed during the run. Run the study again.")
    for file in filter(is_table, outputs):
        write_table(table_of(file), tables.pop(table_of(file), None), results / file, provenance)
    if tables:
        raise CheckFailed(f"The rule {provenance.rule} has no output for: {', '.join(tables)}.")


def _sql(name: str) -> str:
    return files(__package__).joinpath("sql", f"{name}.sql").read_text(encoding="utf-8")


def _failures(checks: pd.DataFrame) -> str:
    lines = [
        f'The check "{row["name"]}" failed by {row["error"]:.2g} of its terms, in area {row["area"]}'
        f"{'' if pd.isna(row['scenario']) else ', scenario ' + row['scenario']}, at {row['worst']}."
        for _, row in checks[~checks["passed"]].head(10).iterrows()
    ]
    return "\n".join([*lines, "This is a fault in hhproj, not in your study. No results were published."])
