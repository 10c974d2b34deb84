"""The report, the workbook and the folder of exhibits."""

import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from hhproj.formulas.syntax import Column
from hhproj.report import areas
from hhproj.report.answer import Answer
from hhproj.report.assumptions import assumptions
from hhproj.report.backtest import backtest
from hhproj.report.costs import costs as cost_section
from hhproj.report.exhibit import Exhibit
from hhproj.report.files import drawing, write_data
from hhproj.report.own_tables import own_tables
from hhproj.report.page import page
from hhproj.report.projections import pyramid, structure, summary
from hhproj.report.quality import quality, sources
from hhproj.report.subject import Subject
from hhproj.report.workbook import write_workbook
from hhproj.store.layout import EXHIBITS, PAGE, WORKBOOK, replacing


def write_all(study: Subject, flexible: Mapping[str, list[Column]], into: Path, threads: int) -> list[Exhibit]:
    """Gives the exhibits written. One whose query has no answer is left out, and so is a section without exhibits."""
    planned = [summary(study), structure(study), pyramid(study), cost_section(study), own_tables(study, flexible)]
    planned += [backtest(study)]
    planned += [areas.areas(study), areas.uncertainty(study), assumptions(study), quality(study), sources(study)]
    asked = (Answer.to(exhibit, study) for section in planned for exhibit in section.exhibits)
    answers = {answer.exhibit.name: answer for answer in asked if answer.rows}
    sections = [replace(s, exhibits=kept) for s in planned if (kept := [e for e in s.exhibits if e.name in answers])]

    shutil.rmtree(folder := into / EXHIBITS, ignore_errors=True)
    folder.mkdir(parents=True)
    with drawing(study, list(answers.values()), folder, threads) as drawn:
        hashes = study.database.hashes(view for answer in answers.values() for view in answer.views)
        for answer in answers.values():
            write_data(study, answer, folder)
        with replacing(into / WORKBOOK) as unfinished:
            write_workbook(study, sections, answers, hashes, unfinished)
        pictures = dict(drawn)
    with replacing(into / PAGE) as unfinished:
        unfinished.write_text(page(study, sections, answers, pictures, hashes), encoding="utf-8", newline="\n")
    return [answer.exhibit for answer in answers.values()]
