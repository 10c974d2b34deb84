"""The report, the workbook and the folder of exhibits."""

import pandas as pd

from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.assumptions.formula_files import table_in
from hhproj.store.catalogue import (
    TEXT,
    table,
)
from hhproj.store.layout import EXHIBITS, PAGE, WORK, WORKBOOK
from hhproj.study.areas import Uncertainty
from hhproj.study.costs import Costs
from hhproj.study.model import Model
from hhproj.study.report import Report


@stage(
    table("report_queries", "name", title=TEXT, query=TEXT),
    files=[f"{WORK}/{name}" for name in (PAGE, WORKBOOK, EXHIBITS)],
    threads=4,
)
def write_report(
    job: Job,
    name: str,
    model: Model,
    years: list[int],
    scenario_names: list[str],
    costs: Costs,
    experiences: dict[str, object],
    report: Report,
    uncertainty: Uncertainty | None,
) -> Tables:
    """Answer the named queries, and set them as a page, a workbook, charts and CSV files."""
    from hhproj.report.database import Database  # the libraries for charts and pages are slow to load
    from hhproj.report.reported_study import ReportedStudy
    from hhproj.report.writing import write_all

    study = ReportedStudy(
        Database(job.results, job.inputs),
        name,
        model,
        years,
        scenario_names,
        costs,
        [*experiences],
        report,
        uncertainty,
    )
    flexible = {
        key: table_in(job.folder, own.flexible, model.space) for key, own in report.tables.items() if own.flexible
    }
    exhibits = write_all(study, flexible, job.results / job.into, job.threads)
    queries = [(exhibit.name, exhibit.title, exhibit.query) for exhibit in exhibits]
    return {"report_queries": pd.DataFrame(queries, columns=["name", "title", "query"])}
