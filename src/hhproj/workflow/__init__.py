"""A study's rules under Snakemake: what the Snakefile calls, and what the user sees of a run."""

import atexit
import gc
import os
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryFile, mkdtemp

from hhproj.pipeline.workers import Workers

_PACKAGE = Path(__file__).parents[1]
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parents[1]
"""Where the Snakefile, its rules and the examples are: inside the installed package, or around it in a checkout."""

SNAKEFILE = str(ROOT / "Snakefile")

TRIAL = "HHPROJ_TRIAL"
"""The environment variable by which the check asks for the projections alone."""


def warm_workers(with_report: bool = True) -> Workers:
    """Begin to load what the jobs need, while this process is still reading the study."""
    gc.disable()  # loading libraries makes no garbage, and looking for it is slow. `Run` turns this on again
    modules = ["hhproj.workflow.preload", "hhproj.report.writing"] if with_report else ["hhproj.workflow.preload"]
    return Workers.shared(*modules)


def provide_caches() -> None:
    """Snakemake and matplotlib write in the home folder, which a container may not allow. Lend them another."""
    if sys.platform != "linux":
        return
    for variable, usual in (("XDG_CACHE_HOME", "~/.cache"), ("XDG_CONFIG_HOME", "~/.config")):
        try:
            folder = Path(os.environ.get(variable) or usual).expanduser()
            folder.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=folder).close()
        except (OSError, RuntimeError):
            os.environ[variable] = mkdtemp(prefix="hhproj-")
            atexit.register(shutil.rmtree, os.environ[variable], ignore_errors=True)
