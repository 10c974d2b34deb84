"""The jobs that Snakemake makes of the real rules, for tests to run in their own process.

Most tests' studies have the same data and base period. A job that any test has done already is copied.
"""

import hashlib
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir, contextmanager
from dataclasses import replace
from pathlib import Path
from unittest import mock

from snakemake.api import SnakemakeApi
from snakemake.parser import parse
from snakemake.settings.enums import Quietness
from snakemake.settings.types import ConfigSettings, OutputSettings, ResourceSettings

from hhproj.checking import data_cache
from hhproj.pipeline.running import run_task
from hhproj.pipeline.workers import Workers
from hhproj.store.layout import is_table, sha256
from hhproj.workflow import SNAKEFILE

SHARED_IN = "HHPROJ_TESTS_SHARE_JOBS_IN"
"""The environment variable that names a folder for finished jobs. Without it, nothing is shared."""

_LARGEST_SHARED = 20e6  # bytes

_parsed, _unshared = {}, []


def _parse_once(path, workflow, linemap, rulecount):
    key = (path.get_path_or_uri(secret_free=True), rulecount)
    if key not in _parsed:
        _parsed[key] = parse(path, workflow, linemap=linemap, rulecount=rulecount), linemap
    linemap.update(_parsed[key][1])
    return _parsed[key][0]


@contextmanager
def workflow_of(study, out, report=True):
    """Snakemake's workflow as in a dry run, with its graph of jobs."""
    config = ConfigSettings(config={"study": str(study), "out": str(out), "report": report})
    with (
        chdir(Path.cwd()),
        mock.patch("snakemake.workflow.parse", _parse_once),
        mock.patch.object(Workers, "shared"),
        mock.patch("gc.freeze"),
        SnakemakeApi(OutputSettings(dryrun=True, quiet={Quietness.ALL})) as api,
    ):
        loaded = api.workflow(ResourceSettings(cores=1), snakefile=Path(SNAKEFILE), config_settings=config)
        loaded.dag()
        workflow = loaded._workflow
        workflow._prepare_dag(forceall=True, ignore_incomplete=True, lock_warn_only=True)
        workflow.async_run(workflow.dag.init())
        yield workflow


def tasks_of(study, out=None, report=True):
    """In the order of the rules, in which they can run."""
    with ThreadPoolExecutor(1) as thread:  # Snakemake needs an event loop, and a browser may have this thread's
        return thread.submit(_tasks_of, study, out, report).result()


def _tasks_of(study, out, report):
    with workflow_of(study, out or study.parent / "results", report) as workflow:
        order = {rule: position for position, rule in enumerate(workflow.rules)}
        jobs = sorted((job for job in workflow.dag.jobs if job.output), key=lambda job: (order[job.rule], job.log[0]))
        return [job.rule.module_globals["JOBS"].task(job.input, job.output, job.params, job.log) for job in jobs]


@contextmanager
def unshared():
    """For runs of altered code, and for those that must show that a second run gives the same."""
    _unshared.append(True)
    try:
        with mock.patch.object(data_cache, "KNOWN", {}):
            yield
    finally:
        _unshared.pop()


def run_shared(task):
    """As in Snakemake, a job is done again unless its settings, files, code and input tables are all the same."""
    if _unshared or SHARED_IN not in os.environ or not all(map(is_table, task.outputs.values())):
        run_task(task)
        return
    key = repr((replace(task, study=None, results=None), [sha256(task.results / file) for file in task.inputs]))
    kept = Path(os.environ[SHARED_IN], hashlib.sha256(key.encode()).hexdigest())
    paths = [task.results / file for file in (*task.outputs.values(), task.log)]
    if kept.exists():
        for position, path in enumerate(paths):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)  # a published table is a link to it
            shutil.copyfile(kept / str(position), path)
        return
    run_task(task)
    if sum(path.stat().st_size for path in paths) < _LARGEST_SHARED:
        (unfinished := kept.with_suffix(f".{os.getpid()}")).mkdir(parents=True)
        for position, path in enumerate(paths):
            shutil.copyfile(path, unfinished / str(position))
        try:
            unfinished.rename(kept)
        except OSError:  # another process was quicker
            shutil.rmtree(unfinished)
