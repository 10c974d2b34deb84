"""The report, the workbook and the folder of exhibits."""

import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from hhproj.formulas.syntax import Column
from hhproj.report.exhibit import Exhibit
from hhproj.report.outputs.exhibit_files import drawing, write_data
from hhproj.report.outputs.page import page
from hhproj.report.outputs.workbook import write_workbook
from hhproj.report.query_result import QueryResult
from hhproj.report.reported_study import ReportedStudy
from hhproj.report.sections import areas
from hhproj.report.sections.assumptions import assumptions
from hhproj.report.sections.backtest import backtest
from hhproj.report.sections.costs import costs as cost_section
from hhproj.report.sections.own_tables import own_tables
from hhproj.report.sections.projections import pyramid, structure, summary
from hhproj.report.sections.quality import quality, sources
from hhproj.store.layout import EXHIBITS, PAGE, WORKBOOK, replacing


def write_all(study: ReportedStudy, flexible: Mapping[str, list[Column]], into: Path, threads: int) -> list[Exhibit]:
    """Gives the exhibits written. One whose query has no answer is left out, and so is a section without exhibits."""
    planned = [summary(study), structure(study), pyramid(study), cost_section(study), own_tables(study, flexible)]
    planned += [backtest(study)]
    planned += [areas.areas(study), areas.uncertainty(study), assumptions(study), quality(study), sources(study)]
    asked = (QueryResult.of(exhibit, study) for section in planned for exhibit in section.exhibits)
    results = {result.exhibit.name: result for result in asked if result.rows}
    sections = [replace(s, exhibits=kept) for s in planned if (kept := [e for e in s.exhibits if e.name in results])]

    shutil.rmtree(folder := into / EXHIBITS, ignore_errors=True)
    folder.mkdir(parents=True)
    with drawing(study, list(results.values()), folder, threads) as drawn:
        hashes = study.database.hashes(view for result in results.values() for view in result.views)
        for result in results.values():
            write_data(study, result, folder)
        with replacing(into / WORKBOOK) as unfinished:
            write_workbook(study, sections, results, hashes, unfinished)
        pictures = dict(drawn)
    with replacing(into / PAGE) as unfinished:
        unfinished.write_text(page(study, sections, results, pictures, hashes), encoding="utf-8", newline="\n")
    return [result.exhibit for result in results.values()]
