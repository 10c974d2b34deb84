"""The survey, as tidy tables."""

from collections.abc import Sequence

import pandas as pd

from hhproj.readers.survey import read_births, read_institutions, read_transitions
from hhproj.stages.job import Job, Tables
from hhproj.stages.sources import sources_of
from hhproj.study.folder import Folder
from hhproj.study.inputs import Input
from hhproj.study.model import Model


def read_survey(
    job: Job, model: Model, register: Model, survey: list[Input], survey_births: list[Input], institutions: list[Input]
) -> Tables:
    areas = list(job.table("areas")["area"])
    return {
        **read_survey_files(job.folder, model, register, survey, survey_births, institutions, areas),
        "sources": sources_of(job.folder, survey=survey, survey_births=survey_births, institutions=institutions),
    }


def read_survey_files(
    folder: Folder,
    model: Model,
    register: Model,
    survey: Sequence[Input],
    survey_births: Sequence[Input],
    institutions: Sequence[Input],
    areas: list[str],
) -> dict[str, pd.DataFrame]:
    tables = {"survey": read_transitions(folder, survey, model.space, register.space, areas)}
    if survey_births:
        surveyed = tables["survey"][["area"]].drop_duplicates()
        births, split = read_births(folder, survey_births, model.space, model.sex_ratio, list(surveyed["area"]))
        tables["survey_births"] = births
        for what, why in split:
            tables["adjustments"] = surveyed.assign(cell="", what=what, why=why)
    if institutions:
        tables["institutions"] = read_institutions(folder, institutions, register.space, areas)
    return tables
