"""A study's rules under Snakemake: what the Snakefile calls, and what the user sees of a run."""

import gc

from hhproj.pipeline.workers import Workers


def warm_workers(with_report: bool = True) -> Workers:
    """Begin to load what the jobs need, while this process is still reading the study."""
    gc.disable()  # loading libraries makes no garbage, and looking for it is slow. `Run` turns this on again
    return Workers.shared("hhproj.workflow.preload", *["hhproj.report.writing"] * with_report)
