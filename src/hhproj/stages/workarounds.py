"""Two things that Snakemake has no setting for. The tests of the workflow and of the installed package cover both."""

from pathlib import Path
from typing import Any

from snakemake.script import PythonScript

from hhproj.store.layout import PAGE


def protect_report(workflow: Any, folder: Path) -> None:
    """Snakemake would write `--report` in its working directory, the folder of results, by default over our own.

    The path is mended on its way to the reporter.
    """
    started_in, create = Path.cwd(), workflow.create_report

    def create_report(report_plugin: Any, report_settings: Any, **others: Any) -> None:
        if path := getattr(report_settings, "path", None):
            path = (started_in / path).resolve()
            report_settings.path = path.with_name(f"snakemake-{PAGE}") if path == folder / PAGE else path
        create(report_plugin=report_plugin, report_settings=report_settings, **others)

    workflow.create_report = create_report


def quote_interpreter() -> None:
    """Snakemake hands the path of Python to the shell as it is, which fails if it has a space in it."""
    execute = PythonScript._execute_cmd

    def quoted(script: Any, command: str, **values: Any) -> Any:
        return execute(script, command.replace("{py_exec} ", "{py_exec:q} "), **values)

    PythonScript._execute_cmd = quoted
