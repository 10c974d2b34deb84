"""A study's rules under Snakemake: what the Snakefile calls, and what the user sees of a run."""

import sys

from hhproj.pipeline.workers import Workers


def warm_workers(with_report: bool = True) -> Workers:
    """Begin to load what the jobs need, while this process is still reading the study."""
    modules = ["hhproj.workflow.preload", *["hhproj.report.writing"] * with_report]
    # Each worker imports the program that started the run, and would otherwise do so anew.
    return Workers.shared(*modules, *["snakemake.cli"] * ("snakemake.cli" in sys.modules))
