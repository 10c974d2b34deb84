"""The report, the workbook and the folder of exhibits."""

import shutil
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

from hhproj.formulas.syntax import Column
from hhproj.report.charts.png_cache import PngCache
from hhproj.report.exhibit import Exhibit, Section
from hhproj.report.outputs.exhibit_files import pictures_of, write_data, writing_charts
from hhproj.report.outputs.page import page
from hhproj.report.outputs.workbook import sheets_of
from hhproj.report.outputs.xlsx import xlsx
from hhproj.report.query_result import QueryResult
from hhproj.report.reported_study import ReportedStudy
from hhproj.report.sections import areas
from hhproj.report.sections.assumptions import assumptions
from hhproj.report.sections.backtest import backtest, rolling_backtests
from hhproj.report.sections.costs import costs as cost_section
from hhproj.report.sections.own_tables import own_tables
from hhproj.report.sections.persons import history_rates, life_courses
from hhproj.report.sections.places import places
from hhproj.report.sections.projections import pyramid, structure, summary
from hhproj.report.sections.quality import quality, sources
from hhproj.report.sections.simulation import simulation
from hhproj.report.sections.trends import trends
from hhproj.store.layout import EXHIBITS, PAGE, WORKBOOK, replacing


def write_all(
    study: ReportedStudy, flexible: Mapping[str, list[Column]], into: Path, workers: Executor, cache: PngCache | None
) -> list[Exhibit]:
    """Gives the exhibits written. One whose query gives no rows is left out, and so is a section without exhibits."""
    planned = [*(_projections(study, flexible) if study.scenarios else ()), history_rates(study), life_courses(study)]
    planned += [quality(study), sources(study)]
    asked = (QueryResult.of(exhibit, study) for section in planned for exhibit in section.exhibits)
    results = {result.exhibit.name: result for result in asked if result.rows}
    sections = [replace(s, exhibits=kept) for s in planned if (kept := [e for e in s.exhibits if e.name in results])]

    shutil.rmtree(folder := into / EXHIBITS, ignore_errors=True)
    folder.mkdir(parents=True)
    hashes = study.database.hashes(view for result in results.values() for view in result.views)
    workbook = workers.submit(xlsx, study.title, sheets_of(study, sections, results, hashes))
    pictures = pictures_of(study, results.values())
    with writing_charts(pictures, folder, workers, cache):
        for result in results.values():
            write_data(study, result, folder)
        with replacing(into / PAGE) as unfinished:
            unfinished.write_text(page(study, sections, results, pictures, hashes), encoding="utf-8", newline="\n")
    with replacing(into / WORKBOOK) as unfinished:
        unfinished.write_bytes(workbook.result())
    return [result.exhibit for result in results.values()]


def _projections(study: ReportedStudy, flexible: Mapping[str, list[Column]]) -> list[Section]:
    results = [summary(study), structure(study), pyramid(study), cost_section(study), own_tables(study, flexible)]
    results.append(simulation(study))
    tests = [trends(study), backtest(study), rolling_backtests(study)]
    return [*results, *tests, areas.areas(study), places(study), areas.uncertainty(study), assumptions(study)]
