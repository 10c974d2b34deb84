"""What the rules in workflow/rules call: the names of a job's files, its settings, and the way to its stage."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import hhproj.stages.declared  # noqa: F401
from hhproj.errors import UserError
from hhproj.pipeline.batches import chunk_size
from hhproj.pipeline.running import Task
from hhproj.pipeline.settings import values_of
from hhproj.pipeline.stage import STAGES
from hhproj.store.catalogue import TABLES
from hhproj.store.layout import LOGS, WORK, backtest_folder, file_name, is_table, table_file, table_of
from hhproj.store.provenance import Provenance
from hhproj.study.study import Study
from hhproj.workflow.snapshot import Snapshot

Wildcards = Mapping[str, str]

_BASE_PERIOD = 10  # a stage of the base period has no intervals, but about as many arrays as so many would make
_NO_MATCH = "(?!)"


@dataclass(frozen=True)
class _Division:
    """How a rule's work is divided into jobs. `scenarios` are by their names in paths."""

    scenarios: dict[str, str] | None
    batches: int

    def name(self, before: str, constrained: bool = False) -> str:
        """With the wildcards that follow `before` in a path. What one job can make has no batch in its name."""
        if self.scenarios is not None:
            before += f"{{scenario,{'|'.join(self.scenarios) or _NO_MATCH}}}" if constrained else "{scenario}"
        if self.batches > 1:
            before = before.rstrip("./") + ("/{batch,[0-9]+}" if constrained else "/{batch}")
        return before.rstrip("./")


@dataclass
class Jobs:
    """The jobs of a study, or with `base_years` those of its rolling back-tests.

    `folder` is that of the results as the rules see it: empty, or ending in a slash.
    """

    study: Study
    results: Path
    folder: str
    area_batches: int
    files_to_wait_for: list[str]
    snapshot: Callable[[], Snapshot]
    execute: Callable[[Task, int], None]
    base_years: Sequence[int] = ()
    _divisions: dict[str, _Division] = field(default_factory=dict, init=False)
    _scenario_of: dict[str, str | None] = field(default_factory=dict, init=False)  # of every output
    logs: list[str] = field(default_factory=list, init=False)

    @property
    def is_backtest(self) -> bool:
        return bool(self.base_years)

    @cached_property
    def earlier(self) -> "Jobs":
        """The jobs of the rolling back-tests. They have the base year as one more wildcard."""
        years = self.study.backtest.base_years if self.study.backtest else ()
        return replace(self, study=self.study.replayed, base_years=years)

    def tables(
        self,
        *names: str,
        rule: str,
        scenarios: Sequence[str] | None = None,
        batches: int = 1,
        renamed: Mapping[str, str] | None = None,
    ) -> dict[str, str]:
        """The files of a rule that has a job for each of these scenarios and batches, by the stage's names for them.

        A table that many rules add to has a file for each.
        """
        if set(names) != {table.name for table in STAGES[rule].writes}:
            raise ValueError(f"The rule {rule} must list the tables that its stage declares.")
        if STAGES[rule].by_area and not all(self._is_by_area(rule, own) for own in scenarios or ()):
            batches = 1  # one of the scenarios needs all areas at once
        by_file = None if scenarios is None else {file_name(name): name for name in scenarios}
        self._divisions[rule] = division = _Division(by_file, batches)
        self.logs += [file for file, _ in self._expanded(self.log_file(rule), division)]
        files = {}
        for name in names:
            view = (renamed or {}).get(name, name)
            start = f"{self._prefix}{WORK}/{view}/"
            if TABLES[name].is_collected:
                start += f"{rule}."
            self._scenario_of.update(self._expanded(table_file(division.name(start)), division))
            files[name] = table_file(division.name(start, constrained=True))
        return files

    def other_file(self, path: str) -> str:
        """An output that is no table."""
        self._scenario_of[self.folder + path] = None
        return self.folder + path

    def all_outputs(self) -> list[str]:
        """The files of all rules so far."""
        return list(self._scenario_of)

    def of_own_base_year(self, file: str) -> Callable[[Wildcards], str]:
        """A back-test's file, for a rule whose batches are the base years."""
        return lambda wildcards: file.format(base_year=self.earlier.base_years[_batch(wildcards)])

    def adjustments_of_own_base_year(self, wildcards: Wildcards) -> list[str]:
        folder = self.folder + backtest_folder(self.earlier.base_years[_batch(wildcards)])
        return [file for file in self.earlier.all_outputs() if file.startswith(f"{folder}/{WORK}/adjustments/")]

    def log_file(self, rule: str) -> str:
        return self._divisions[rule].name(f"{self._prefix}{LOGS}/{rule}/") + ".log"

    def requests(self, rule: str) -> dict[str, int]:
        """What a job asks of a cluster. A local run ignores it."""
        scenarios = list((self._divisions[rule].scenarios or {}).values())
        return {"mem_mb": 2000 if self._is_by_area(rule, next(iter(scenarios), None)) else 4000, "runtime": 60}

    def settings(self, rule: str) -> Callable[[Wildcards], dict[str, Any]]:
        """All that decides a job's result, except for the tables that it reads."""
        division = self._divisions[rule]

        def of_job(wildcards: Wildcards) -> dict[str, Any]:
            scenario = division.scenarios[wildcards["scenario"]] if division.scenarios else None
            base_year = int(wildcards["base_year"]) if self.is_backtest else None
            provenance = self.snapshot().settings(base_year).provenance(STAGES[rule], scenario)
            provenance = replace(provenance, batch=(_batch(wildcards), division.batches))
            return {"provenance": asdict(provenance), "base_year": base_year}

        return of_job

    def run_stage(self, inputs: Any, outputs: Any, params: Any, log: Any, threads: int) -> None:
        self.execute(self.task(inputs, outputs, params, log), threads)

    def task(self, inputs: Any, outputs: Any, params: Any, log: Any) -> Task:
        """A job as Snakemake has it, in a form that another process can run."""
        provenance, base_year = Provenance(**params[0]["provenance"]), params[0]["base_year"]
        within = "" if base_year is None else f"{backtest_folder(base_year)}/"
        if not str(log[0]).startswith(f"{self.folder}{within}{LOGS}/"):
            raise UserError("The module hhproj takes no `prefix`. Name the folder of results as `out` in its `config`.")

        def own(file: str) -> str:
            return str(file).removeprefix(self.folder + within)

        made = sorted({str(file) for file in inputs} - set(self.files_to_wait_for))
        size = None
        if STAGES[provenance.rule].is_by_area(provenance.settings):
            # A stage that reads all scenarios holds about half as much of each as the projection does.
            scenarios = len({self._scenario_of.get(file) for file in made} - {None}) // 2 or 1
            years = provenance.settings.get("years")
            size = chunk_size(self.study.model, _BASE_PERIOD if years is None else len(years) * scenarios)
        return Task(
            study=self.snapshot().file.path,
            results=self.results / within,
            provenance=provenance,
            reads=sorted({*inputs.keys(), *(table_of(own(file)) for file in made if is_table(file))}),
            inputs=[own(file) for file in made],
            outputs={name: own(file) for name, file in outputs.items()},
            log=own(log[0]),
            chunk_size=size,
            base_year=base_year,
        )

    @property
    def _prefix(self) -> str:
        return f"{self.folder}{backtest_folder('{base_year}')}/" if self.is_backtest else self.folder

    def _is_by_area(self, rule: str, scenario: str | None) -> bool:
        stage = STAGES[rule]
        if not callable(stage.by_area):
            return stage.by_area
        return stage.by_area(values_of(self.study, stage, scenario))

    def _expanded(self, pattern: str, division: _Division) -> Iterator[tuple[str, str | None]]:
        """The file of every job, with its scenario."""
        scenarios = {"": None} if division.scenarios is None else division.scenarios
        for year, name, batch in itertools.product(self.base_years or [0], scenarios, range(division.batches)):
            yield pattern.format(base_year=year, scenario=name, batch=batch + 1), scenarios[name]


def _batch(wildcards: Wildcards) -> int:
    """From 0."""
    return int(wildcards.get("batch", 1)) - 1
