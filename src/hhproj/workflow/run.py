"""One run of a study, as the Snakefile sees it: its folder, its workers, and its start and end."""

import gc
import hashlib
import json
import os
import signal
import sys
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import Event, Lock
from typing import Any

from snakemake.exceptions import WorkflowError

from hhproj.checking.study import check_study
from hhproj.errors import CheckFailed, UserError, exit_on_mistake, suggestion
from hhproj.pipeline.batches import batches_for
from hhproj.pipeline.code_hash import code_hash, libraries
from hhproj.pipeline.failures import failures, forget_failures, record_failure
from hhproj.pipeline.locking import lock, refuse_foreign
from hhproj.pipeline.running import Task, run_script
from hhproj.pipeline.stage import STAGES
from hhproj.pipeline.tidying import clear_leftovers, tidy
from hhproj.store.layout import LOGS, PAGE, STAMP, WORK, results_folder
from hhproj.study.loader import load_study
from hhproj.workflow import ROOT, TRIAL, warm_workers, workarounds
from hhproj.workflow.console import DETAIL, Console
from hhproj.workflow.jobs import Jobs
from hhproj.workflow.snapshot import Snapshot
from hhproj.workflow.summary import summary

SUMMARY = f"{LOGS}/all.log"

_SCRIPT = ROOT / "workflow" / "scripts" / "run_stage.py"
_KEYS = ("study", "out", "report")
_CHECK_LOG = f"{WORK}/check.log"
_PINNED = f"{WORK}/pinned"
_STARTED_IN = "HHPROJ_STARTED_IN"
_INTERRUPTED = "Interrupted. Any earlier results are as they were, and the next run goes on from here."
_KILLED = "A job's process was ended from outside, perhaps for lack of memory. Run again, with fewer --cores."


class Run:
    """As a module of another workflow, it has neither that one's hooks, nor its screen, nor its working directory."""

    def __init__(self, workflow: Any, config: dict[str, Any], is_module: bool) -> None:
        """Load the study, and take its folder of results. A dry run only looks."""
        self.is_module, self._is_main = is_module, workarounds.is_main_process(workflow)
        self._is_read_only = workarounds.is_dry_run(workflow)
        self._interrupted, self._checking, self._is_checked = Event(), Lock(), False
        if not is_module and self._is_main:
            os.environ[_STARTED_IN] = str(Path.cwd())
        elif not is_module:  # a cluster's job starts in the folder of results, where `study` and `out` mean other paths
            os.chdir(os.environ.get(_STARTED_IN, "."))
        with exit_on_mistake():
            self.with_report = _wants_report(config)
            self._file = load_study(Path(str(config["study"])), files_needed=not is_module)
            if os.environ.get(TRIAL):
                self._file = replace(self._file, study=self._file.study.projections_only)
            self.study_file = self._file.path
            out = Path(str(config["out"])) if config.get("out") else None
            self.results = results_folder(self._file.study.name, out)
            self._snapshot = Snapshot(self._file, self.results, self._is_read_only)
            self.jobs = self._module_jobs(out) if is_module else self._own_jobs(workflow)
        self._published = self._stamp()
        self._workers = warm_workers()
        gc.freeze()
        gc.enable()

    def _own_jobs(self, workflow: Any) -> Jobs:
        study = self._file.study
        if self._is_read_only:  # Snakemake looks for its locks, and takes the folder's name for a pattern
            _refuse_braces(str(self.results), "a dry run")
        self._take_folder(self.results)
        if self._is_main and not self._is_read_only:
            Console(workflow, self.results, study.scenario_names)
            workarounds.redirect_report(workflow, Path.cwd(), self.results / PAGE)
            self._handle(signal.SIGINT)
        if not self._is_main:
            self._refuse_changed_study()
        batches = batches_for(self._snapshot.data.areas, study.model, len(study.years), study.areas.batch)
        return Jobs(study, self.results, "", batches, [], lambda: self._snapshot, self._execute)

    def _module_jobs(self, out: Path | None) -> Jobs:
        """Other rules may yet make the study's files, so no job may depend on them before it starts."""
        folder = out.as_posix() if out else _from_here(self.results)
        files = [self._file.folder / name for name in dict.fromkeys(name for _, name in self._file.files)]
        paths = [_from_here(path) for path in files]
        for path in (folder, *paths):
            _refuse_braces(path, "a module")
        self._take_folder(Path.cwd())
        prefix = "" if folder == "." else f"{folder}/"
        return Jobs(self._file.study, self.results, prefix, 1, paths, self._fresh_snapshot, self._execute)

    def _fresh_snapshot(self) -> Snapshot:
        return Snapshot(replace(self._file), self.results, self._is_read_only)

    def _take_folder(self, workdir: Path) -> None:
        if not self._is_main:
            return
        refuse_foreign(self.results)
        if not self._is_read_only:
            self._lock = lock(self.results)
            tidy(self.results, workdir)
            forget_failures(self.results)
            (self.results / _PINNED).unlink(missing_ok=True)

    def start(self) -> None:
        """Find every mistake that can be found before the first job."""
        self._handle(signal.SIGTERM)  # Snakemake's own handler would wait for the jobs, and at times for ever
        (self.results / SUMMARY).unlink(missing_ok=True)
        try:
            self._check()
        except UserError as error:
            record_failure(self.results, _CHECK_LOG, error)
            self.fail()
        (self.results / _PINNED).write_text(self._fingerprint(), encoding="utf-8")

    def finish(self) -> None:
        """Sum up the results, on the screen and in a log."""
        if self._is_main and self._stamp() == self._published:
            print("Nothing to be done: the results are up to date.", file=sys.stderr, flush=True)
        logs = [*self.jobs.logs, *self.jobs.earlier.logs]
        clear_leftovers(self.results, {log.removeprefix(self.jobs.folder) for log in logs})
        text = summary(self.results, self._file.study)
        (self.results / SUMMARY).write_text(f"{text}\n", encoding="utf-8")
        print(f"\n{text}", flush=True)

    def succeed(self) -> None:
        if not (self.results / SUMMARY).exists():  # as with --until
            if self._stamp() != self._published:
                self.finish()
            else:
                print("\nThe run stopped before its last rule, so any results in the folder are an earlier run's.")

    def fail(self) -> None:
        message, status = failures(self.results)
        if self._interrupted.is_set():
            message, status = _INTERRUPTED, 1
        print(message or f"The run failed. The details are in {self.results / DETAIL}", file=sys.stderr)
        sys.exit(status)

    def _check(self) -> None:
        with self._checking:
            if self._is_checked:
                return
            snapshot = self.jobs.snapshot()
            found = check_study(snapshot.file, areas=snapshot.data.areas if snapshot.data.is_sound else None)
            self._is_checked = True
        for warning in dict.fromkeys([*snapshot.data.warnings, *found.warnings]):
            print(f"Warning: {warning}", file=sys.stderr)

    def _execute(self, task: Task, threads: int) -> None:
        try:
            if self.is_module:
                self._check()
        except UserError as error:
            raise WorkflowError(record_failure(self.results, _CHECK_LOG, error)) from None
        try:
            self._workers.run(partial(run_script, _SCRIPT, replace(task, threads=threads)))
        except Exception as error:
            known = error
            if isinstance(error, BrokenProcessPool):
                # Ctrl-C reaches the workers and this process at about the same time.
                known = CheckFailed(_INTERRUPTED if self._interrupted.wait(0.5) else _KILLED)
            elif isinstance(error, UserError) and task.base_year is not None:
                known = UserError(f"In the back-test from {task.base_year}: {error}")
            log = (task.results / task.log).relative_to(self.results).as_posix()
            raise WorkflowError(record_failure(self.results, log, known)) from None
        if self.is_module and STAMP in task.outputs.values():
            self.finish()

    def _stamp(self) -> int | None:
        """When the results were last published."""
        with suppress(OSError):
            return (self.results / STAMP).stat().st_mtime_ns
        return None

    def _handle(self, number: signal.Signals) -> None:
        """A run in the background goes on ignoring Ctrl-C."""
        if signal.getsignal(number) is not signal.SIG_IGN:
            with suppress(ValueError):  # outside the main thread
                signal.signal(number, self._interrupt)

    def _interrupt(self, *_: object) -> None:
        if not self._interrupted.is_set():
            self._interrupted.set()
            self._workers.stop()
        raise KeyboardInterrupt

    def _refuse_changed_study(self) -> None:
        """On a cluster every job reads the study anew, and Snakemake would record its tables under the old settings."""
        pinned = self.results / _PINNED
        if pinned.exists() and pinned.read_text(encoding="utf-8") != self._fingerprint():
            message = "the study, a file that it names or a library is not as it was at the start of the run"
            error = UserError(f"{self._file.path}: {message}. Run the study again.")
            record_failure(self.results, f"{_PINNED}.log", error)
            raise error

    def _fingerprint(self) -> str:
        study = self._file.study.model_dump(mode="json")
        code = [code_hash(stage.function.__module__) for stage in STAGES.values()]
        everything = [study, self._snapshot.settings().files_in(study), code, libraries()]
        return hashlib.sha256(json.dumps(everything).encode()).hexdigest()


def _wants_report(config: dict[str, Any]) -> bool:
    if unknown := sorted(config.keys() - _KEYS):
        raise UserError(f'"{unknown[0]}" is not a key of --config. {suggestion(unknown[0], _KEYS)}')
    report = str(config.get("report", True)).lower()
    if report not in ("true", "false"):
        raise UserError(f'--config has report="{config["report"]}". Write report=false, or leave it out.')
    return report == "true"


def _refuse_braces(path: str, use: str) -> None:
    if "{" in path or "}" in path:
        raise UserError(f"{path}: for {use}, Snakemake cannot take a path with {{ or }}. Choose another.")


def _from_here(path: Path) -> str:
    """As another rule would name this file: from the working directory, if it lies within that."""
    path = Path(os.path.normpath(path))
    return (path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path).as_posix()
