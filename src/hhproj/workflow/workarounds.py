"""All that hhproj needs of Snakemake and for which that has no public interface.

tests/cli/test_workarounds.py tries each, and pyproject.toml allows only the versions on which it has passed.
"""

import io
import logging
import sys
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

from snakemake.cli import args_to_api, parse_args
from snakemake.logging import logger
from snakemake_interface_logger_plugins.common import LogEvent


def is_dry_run(workflow: Any) -> bool:
    """This is known while the Snakefile is read."""
    return bool(workflow.output_settings.dryrun)


def is_plain_run(workflow: Any) -> bool:
    """Whether jobs are being run without --verbose, and not listed, drawn or linted. This is known only later."""
    return workflow.executor_plugin is not None and not workflow.dryrun and not workflow.output_settings.verbose


def is_main_process(workflow: Any) -> bool:
    """Or else it was started for one job, as on a cluster."""
    return bool(workflow.is_main_process)


def screen_handlers() -> list[logging.Handler]:
    """A logger plugin could only replace Snakemake's output altogether, and that of a dry run with it."""
    return [handler for handler in logger.handlers if getattr(handler, "stream", None) in (sys.stdout, sys.stderr)]


def redirect_report(workflow: Any, started_in: Path, protected: Path) -> None:
    """Snakemake would write `--report` in its working directory, the folder of results, by default over our own."""
    create = workflow.create_report

    def create_report(report_plugin: Any, report_settings: Any, **others: Any) -> None:
        if path := getattr(report_settings, "path", None):
            path = (started_in / path).resolve()
            report_settings.path = path.with_name(f"snakemake-{path.name}") if path == protected else path
        create(report_plugin=report_plugin, report_settings=report_settings, **others)

    workflow.create_report = create_report


def run_without_preamble(arguments: list[str]) -> bool:
    """As the command `snakemake`, but silent on the profile and the configuration, of which the user has not heard."""

    def is_shown(record: logging.LogRecord) -> bool:
        if getattr(record, "event", None) == LogEvent.WORKFLOW_STARTED:
            logger.removeFilter(is_shown)
            return True
        return record.levelno > logging.INFO

    logger.addFilter(is_shown)
    with redirect_stderr(io.StringIO()):
        parser, parsed = parse_args(arguments)
    return bool(args_to_api(parsed, parser))
