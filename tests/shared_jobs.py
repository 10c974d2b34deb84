"""Most tests' studies have the same data and base period. What a process has made of those once, it copies."""

import json
from contextlib import contextmanager
from dataclasses import replace

from hhproj.pipeline.running import run_task
from hhproj.store.layout import WORK, is_table, sha256
from hhproj.workflow.planning import plan_of

_made, _summaries, _unshared = {}, {}, []


@contextmanager
def unshared():
    """For runs of altered code, and for those that must show that a second run gives the same."""
    _unshared.append(True)
    try:
        yield
    finally:
        _unshared.pop()


def shared_plan(file, results, report):
    """The workflow keeps its check of the data under a hash of what decides it. Here it finds those of all tests."""
    if _unshared:
        return plan_of(file, results, report)
    kept = results / WORK / "data.json"
    kept.parent.mkdir(parents=True, exist_ok=True)
    kept.write_text(json.dumps(_summaries), encoding="utf-8")
    planned = plan_of(file, results, report)
    _summaries.update(json.loads(kept.read_text(encoding="utf-8")))
    return planned


def run_shared(task):
    """As in Snakemake, a job is done again unless its settings, files, code and input tables are all the same."""
    if _unshared or task.provenance.scenario or not all(map(is_table, task.outputs.values())):
        run_task(task)
        return
    key = repr((replace(task, study=None, results=None), [sha256(task.results / file) for file in task.inputs]))
    if key not in _made:
        run_task(task)
        _made[key] = {file: (task.results / file).read_bytes() for file in (*task.outputs.values(), task.log)}
        return
    for file, content in _made[key].items():
        (path := task.results / file).parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)  # a published table is a link to it
        path.write_bytes(content)
