"""The way from a rule into the library. A warm worker runs this file for each job, with the job's `task` given."""

from hhproj.pipeline.running import run_task

run_task(task)  # noqa: F821
