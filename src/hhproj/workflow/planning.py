"""The plan of jobs for a study. Only its data say how many areas it has, and whether it can be back-tested."""

from pathlib import Path

from hhproj.checking.data_cache import DataSummary, data_summary
from hhproj.pipeline.plan import Plan
from hhproj.stages.rules import rules_of
from hhproj.study.loader import StudyFile


def plan_of(file: StudyFile, results: Path, with_report: bool = True) -> tuple[Plan, DataSummary]:
    data = data_summary(file, results)
    return Plan(file, results, rules_of(file.study, data.has_backtest, with_report), data.areas), data
