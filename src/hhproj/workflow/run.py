"""One run of a study, as the Snakefile sees it."""

import gc
import hashlib
import json
import os
import re
import signal
import sys
from collections.abc import Callable, Mapping
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any

from hhproj.checking.study import check_study
from hhproj.errors import CheckFailed, UserError, exit_on_mistake, suggestion
from hhproj.pipeline.failures import failures, forget_failures, record_failure
from hhproj.pipeline.locking import lock, refuse_foreign
from hhproj.pipeline.plan import Plan, Task, log_of, outputs_of
from hhproj.pipeline.running import run_task
from hhproj.pipeline.tidying import clear_leftovers, tidy
from hhproj.store.layout import MANIFEST, PAGE, STAMP, WORK, results_folder
from hhproj.study.loader import load_study
from hhproj.workflow import warm_workers
from hhproj.workflow.console import DETAIL, Console
from hhproj.workflow.planning import plan_of
from hhproj.workflow.summary import summary

Wildcards = Mapping[str, str]

_KEYS = ("study", "out", "report")
_PINNED = f"{WORK}/pinned"
_STARTED_IN = "HHPROJ_STARTED_IN"
_INTERRUPTED = "Interrupted. Any earlier results are as they were, and the next run goes on from here."
_KILLED = "A job's process was ended from outside, perhaps for lack of memory. Run again, with fewer --cores."


@dataclass(frozen=True)
class SnakemakeRule:
    """The directives of a rule. `mem_mb` is what a job asks of a cluster; a local run ignores it."""

    name: str
    purpose: str
    input: Callable[[Wildcards], list[str]]
    output: list[str]
    log: str
    params: Callable[[Wildcards], dict[str, Any]]
    scenarios: str
    threads: int
    mem_mb: int


class Run:
    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        """Load the study, and take its folder of results."""
        self._workflow, self._started_in = workflow, Path.cwd()
        if workflow.is_main_process:
            os.environ[_STARTED_IN] = str(self._started_in)
        else:  # a cluster's job starts in the folder of results, where `study` and `out` mean other paths
            os.chdir(os.environ.get(_STARTED_IN, "."))
        with exit_on_mistake():
            for key in config.keys() - _KEYS:
                raise UserError(f'"{key}" is not a key of --config. {suggestion(key, _KEYS)}')
            if (report := str(config.get("report", True)).lower()) not in ("true", "false"):
                raise UserError(f'--config has report="{config["report"]}". Write report=false, or leave it out.')
            file = load_study(Path(str(config["study"])))
            self.results = results_folder(file.study.name, Path(str(config["out"])) if config.get("out") else None)
            if workflow.is_main_process:
                refuse_foreign(self.results)
                self._lock = lock(self.results)
                tidy(self.results)
                self._console = Console(workflow, self.results, file.study.scenario_names, when_idle=self.succeed)
            self._plan, self._data = plan_of(file, self.results, report == "true")
        self._workers = warm_workers()
        gc.freeze()
        gc.enable()
        self._protect_report()
        self._interrupted = Event()
        if workflow.is_main_process and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            with suppress(ValueError):  # outside the main thread
                signal.signal(signal.SIGINT, self._interrupt)
        if workflow.remote_exec:
            self._refuse_changed_study()

    @property
    def rules(self) -> list[SnakemakeRule]:
        return [_directives(self._plan, name) for name in self._plan.rules]

    @property
    def final_files(self) -> list[str]:
        """Not the last alone: Snakemake would not notice a change to the settings of a table that is missing."""
        return [file for task in self._plan.tasks for file in task.outputs.values()]

    def start(self) -> None:
        """Find every mistake that can be found before the first job."""
        forget_failures(self.results)
        try:
            found = check_study(self._plan.file, areas=self._data.areas if self._data.is_sound else None)
        except UserError as error:
            record_failure(self.results, f"{WORK}/check.log", error)
            self.fail()
        for warning in dict.fromkeys([*self._data.warnings, *found.warnings]):
            print(f"Warning: {warning}", file=sys.stderr)
        if self._workflow.non_local_exec:
            (self.results / _PINNED).write_text(self._fingerprint(), encoding="utf-8")

    def execute(self, rule: str, wildcards: Wildcards, threads: int) -> None:
        task = self._plan.task(rule, wildcards)
        try:
            self._workers.run(partial(run_task, task, threads))
        except Exception as error:
            # Ctrl-C reaches the workers and this process at about the same time.
            is_killed = isinstance(error, BrokenProcessPool)
            known = CheckFailed(_INTERRUPTED if self._interrupted.wait(0.5) else _KILLED) if is_killed else error
            record_failure(self.results, task.log, known)
            raise CheckFailed(f"see {task.log}") from None

    def succeed(self) -> None:
        if not any(STAMP in job.output for job in self._workflow.dag.jobs):  # as with --until
            print(
                "\nThe run stopped before its last rule, so any results in the folder are an earlier run's.", flush=True
            )
        elif (self.results / MANIFEST).exists():
            clear_leftovers(self.results, [task.log for task in self._plan.tasks])
            print(f"\n{summary(self.results, self._plan.file.study)}", flush=True)

    def fail(self) -> None:
        message, status = failures(self.results)
        unknown = (
            _INTERRUPTED
            if self._interrupted.is_set()
            else f"The run failed. The details are in {self.results / DETAIL}"
        )
        print(message or unknown, file=sys.stderr)
        sys.exit(status)

    def _interrupt(self, *_: object) -> None:
        self._interrupted.set()
        raise KeyboardInterrupt

    def _refuse_changed_study(self) -> None:
        """On a cluster every job reads the study anew, and Snakemake would record its tables under the old settings."""
        if (self.results / _PINNED).read_text(encoding="utf-8") != self._fingerprint():
            message = "the study, a file that it names or a library is not as it was at the start of the run"
            error = UserError(f"{self._plan.file.path}: {message}. Run the study again.")
            sys.exit(record_failure(self.results, f"{_PINNED}.log", error))

    def _fingerprint(self) -> str:
        everything = [asdict(task.provenance) for task in self._plan.tasks]
        return hashlib.sha256(json.dumps(everything, sort_keys=True).encode()).hexdigest()

    def _protect_report(self) -> None:
        """Snakemake would write `--report` in its working directory, the folder of results, by default over our own."""
        create = self._workflow.create_report

        def create_report(report_plugin: Any, report_settings: Any, **others: Any) -> None:
            if path := getattr(report_settings, "path", None):
                path = (self._started_in / path).resolve()
                report_settings.path = path.with_name(f"snakemake-{PAGE}") if path == self.results / PAGE else path
            create(report_plugin=report_plugin, report_settings=report_settings, **others)

        self._workflow.create_report = create_report


def _directives(plan: Plan, name: str) -> SnakemakeRule:
    rule, tasks = plan.rules[name], [task for task in plan.tasks if task.provenance.rule == name]
    placeholders = {wildcard: f"{{{wildcard}}}" for wildcard in tasks[0].wildcards}
    return SnakemakeRule(
        name,
        rule.stage.purpose,
        lambda wildcards: plan.task(name, wildcards).inputs,
        list(outputs_of(rule, placeholders).values()),
        log_of(rule, placeholders),
        lambda wildcards: _parameters(plan.task(name, wildcards)),
        "|".join(dict.fromkeys(re.escape(task.wildcards.get("scenario", "")) for task in tasks)),
        rule.stage.threads,
        2000 if tasks[0].chunk_size else 4000,
    )


def _parameters(task: Task) -> dict[str, Any]:
    """Only the last job notes where the study is, so moving it reruns nothing else."""
    return asdict(task.provenance) | ({"study": task.study.as_uri()} if STAMP in task.outputs else {})
