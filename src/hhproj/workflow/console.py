"""What the screen shows of a run: a line for each job. Snakemake's own account of it goes to a log."""

import logging
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from snakemake.logging import logger
from snakemake_interface_logger_plugins.common import LogEvent

from hhproj.pipeline.failures import failures
from hhproj.store.layout import LOGS, file_name
from hhproj.workflow import workarounds

DETAIL = f"{LOGS}/snakemake.log"


class Console:
    """A run with --verbose, and any other use of Snakemake, keep its usual output."""

    def __init__(self, workflow: Any, results: Path, scenarios: Iterable[str]) -> None:
        self._workflow, self._results = workflow, results
        self._scenarios = {file_name(name): name for name in scenarios}
        self._names: dict[int, str] = {}
        self._finished = ""
        (results / LOGS).mkdir(exist_ok=True)
        for screen in workarounds.screen_handlers():
            detail = logging.FileHandler(results / DETAIL, "w", "utf-8", delay=True)
            detail.setFormatter(screen.formatter)
            detail.addFilter(lambda _: workarounds.is_plain_run(workflow))
            logger.addHandler(detail)
            screen.addFilter(self._show)

    def _show(self, record: Any) -> bool:
        """Print our own line for a record of Snakemake's, and say whether the record itself is shown."""
        if not workarounds.is_plain_run(self._workflow):
            return True
        match getattr(record, "event", None):
            case LogEvent.JOB_INFO:
                self._names[record.jobid] = self._name(record.rule_name, record.wildcards)
            case LogEvent.JOB_FINISHED:
                self._finished = self._names.get(record.job_id, "")
            case LogEvent.PROGRESS if self._finished != "all":
                print(f"{record.done:>3} of {record.total - 1}  {self._finished}", file=sys.stderr, flush=True)
            case LogEvent.JOB_ERROR:
                return False
        # A failed job has a message of ours, which is shown at the end.
        return bool(record.levelno >= logging.WARNING and not failures(self._results)[0])

    def _name(self, rule: str, wildcards: Any) -> str:
        name = rule
        if scenario := wildcards.get("scenario"):
            name += f" {self._scenarios.get(scenario, scenario)}"
        if batch := wildcards.get("batch"):
            name += f", batch {batch}"
        if base_year := wildcards.get("base_year"):
            name += f", from {base_year}"
        return name
