"""The report, the workbook and the folder of exhibits."""

from concurrent.futures import ThreadPoolExecutor

import pandas as pd

from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.pipeline.workers import Workers
from hhproj.report.charts.png_cache import PngCache
from hhproj.stages.assumptions.formula_files import table_in
from hhproj.store.catalogue import TEXT, table
from hhproj.store.layout import CHART_CACHE
from hhproj.study.areas import Uncertainty
from hhproj.study.costs import Costs
from hhproj.study.model import Model
from hhproj.study.report import Report
from hhproj.study.simulation import Simulation


@stage(table("report_queries", "name", title=TEXT, query=TEXT))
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
    period_length: int = 1,
    simulation: Simulation | None = None,
) -> Tables:
    """Run the named queries, and set them as a page, a workbook, charts and CSV files."""
    # The other processes load their libraries while this one runs the queries. They write no files.
    modules = ["hhproj.report.charts.png", "hhproj.report.outputs.xlsx"]
    workers = Workers(modules).pool(job.threads) if job.threads > 1 else ThreadPoolExecutor(1)
    from hhproj.report.database import Database  # the libraries for charts and pages are slow to load
    from hhproj.report.reported_study import ReportedStudy
    from hhproj.report.writing import write_all

    made = job.provenance  # none in a release, which gets no cache
    cache = PngCache(job.results / CHART_CACHE, f"{made.code} {made.libraries}") if made else None
    database = Database(job.results, job.inputs, made.tables if made else {})
    study = ReportedStudy(
        database,
        name,
        model,
        years,
        scenario_names,
        costs,
        [*experiences],
        report,
        uncertainty,
        period_length,
        simulation.levels(model) if simulation else (),
    )
    flexible = {
        key: table_in(job.folder, own.flexible, model.space) for key, own in report.tables.items() if own.flexible
    }
    with workers:
        exhibits = write_all(study, flexible, job.results / job.into, workers, cache)
    queries = [(exhibit.name, exhibit.title, exhibit.query) for exhibit in exhibits]
    return {"report_queries": pd.DataFrame(queries, columns=["name", "title", "query"])}
