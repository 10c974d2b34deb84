"""The report, the workbook and the folder of exhibits."""

import shutil
from dataclasses import replace

import pandas as pd

from hhproj.report import areas
from hhproj.report.answer import Answer
from hhproj.report.assumptions import assumptions
from hhproj.report.backtest import backtest
from hhproj.report.costs import costs as cost_section
from hhproj.report.files import drawing, write_data
from hhproj.report.own_tables import own_tables
from hhproj.report.page import page
from hhproj.report.projections import pyramid, structure, summary
from hhproj.report.quality import quality, sources
from hhproj.report.subject import Database, Subject
from hhproj.report.workbook import write_workbook
from hhproj.stages.formula_files import table_in
from hhproj.stages.job import Job, Tables
from hhproj.store.layout import EXHIBITS, PAGE, WORKBOOK, replacing
from hhproj.study.areas import Uncertainty
from hhproj.study.costs import Costs
from hhproj.study.model import Model
from hhproj.study.report import Report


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
    """An exhibit whose query has no answer is left out, and so is a section without exhibits."""
    study = Subject(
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
    planned = [summary(study), structure(study), pyramid(study), cost_section(study), own_tables(study, flexible)]
    planned += [backtest(study)]
    planned += [areas.areas(study), areas.uncertainty(study), assumptions(study), quality(study), sources(study)]
    asked = (Answer.to(exhibit, study) for section in planned for exhibit in section.exhibits)
    answers = {answer.exhibit.name: answer for answer in asked if answer.rows}
    sections = [replace(s, exhibits=kept) for s in planned if (kept := [e for e in s.exhibits if e.name in answers])]

    shutil.rmtree(folder := job.results / job.into / EXHIBITS, ignore_errors=True)
    folder.mkdir(parents=True)
    with drawing(study, list(answers.values()), folder, job.threads) as drawn:
        hashes = study.database.hashes(view for answer in answers.values() for view in answer.views)
        for answer in answers.values():
            write_data(study, answer, folder)
        with replacing(job.results / job.into / WORKBOOK) as unfinished:
            write_workbook(study, sections, answers, hashes, unfinished)
        pictures = dict(drawn)
    with replacing(job.results / job.into / PAGE) as unfinished:
        unfinished.write_text(page(study, sections, answers, pictures, hashes), encoding="utf-8", newline="\n")
    queries = [(key, answer.exhibit.title, answer.exhibit.query) for key, answer in answers.items()]
    return {"report_queries": pd.DataFrame(queries, columns=["name", "title", "query"])}
