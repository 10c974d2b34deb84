"""What the screen shows of a run: a line for each job. Snakemake's own account of it goes to a log."""

import logging
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from hhproj.store.layout import LOGS, file_name

DETAIL = f"{LOGS}/snakemake.log"


class Console:
    """A dry run, a run with --verbose, and any other use of Snakemake keep its usual output."""

    def __init__(self, workflow: Any, results: Path, scenarios: Iterable[str], when_idle: Callable[[], None]) -> None:
        self._workflow, self._when_idle = workflow, when_idle
        self._scenarios = {file_name(name): name for name in scenarios}
        self._names: dict[int, str] = {}
        self._finished = ""
        (results / LOGS).mkdir(exist_ok=True)
        for screen in [handler for handler in logger.handlers if handler.name == "DefaultStreamHandler"]:
            detail = logging.FileHandler(results / DETAIL, "w", "utf-8", delay=True)
            detail.setFormatter(screen.formatter)
            detail.addFilter(lambda _: self._is_running)
            logger.addHandler(detail)
            screen.addFilter(self._show)

    @property
    def _is_running(self) -> bool:
        return self._workflow.executor_plugin is not None and not self._workflow.dryrun

    def _show(self, record: Any) -> bool:
        """Print our own line for a record of Snakemake's, and say whether the record itself is shown."""
        if not self._is_running or self._workflow.output_settings.verbose:
            return True
        match getattr(record, "event", None):
            case "job_info":
                scenario, batch = (record.wildcards.get(name, "") for name in ("scenario", "batch"))
                scenario = self._scenarios.get(scenario, scenario)
                self._names[record.jobid] = f"{record.rule_name} {scenario}".strip() + batch.replace("/", ", batch ")
            case "job_finished":
                self._finished = self._names.get(record.job_id, "")
            case "progress" if self._finished != "all":
                print(f"{record.done:>3} of {record.total - 1}  {self._finished}", file=sys.stderr, flush=True)
            case None if str(record.msg).startswith("Nothing to be done"):
                print("Nothing to be done: the results are up to date.", file=sys.stderr, flush=True)
                self._when_idle()
        # A failed job has a message of ours, which is shown at the end.
        is_of_a_job = getattr(record, "event", None) == "job_error" or any(
            words in str(record.msg) for words in ("see logs/", "Look above")
        )
        return bool(record.levelno >= logging.WARNING and not is_of_a_job)
