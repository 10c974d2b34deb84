"""The survey, as tidy tables."""

from collections.abc import Sequence

import pandas as pd

from hhproj.errors import Problems
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.readers.persons.survey import read_births, read_institutions, read_transitions
from hhproj.readers.persons.yearly_waves import as_survey
from hhproj.readers.sheets.sheet import Reading
from hhproj.stages.inputs.sources import sources_of
from hhproj.stages.settings import RegisterModel
from hhproj.store.catalogue import ADJUSTMENTS, SIZE, SOURCE, SOURCES, table
from hhproj.study.inputs import AddedInput
from hhproj.study.model import Model


@stage(
    table("survey", f"area sex age origin destination register_state {SOURCE}", count=SIZE).declared(is_shared=True),
    table("survey_births", f"area sex age state {SOURCE}", count=SIZE).declared(is_shared=True),
    table("institutions", f"area sex age state {SOURCE}", count=SIZE),
    SOURCES,
    ADJUSTMENTS,
)
def read_survey(
    job: Job,
    model: Model,
    register: RegisterModel,
    survey: list[AddedInput],
    survey_births: list[AddedInput],
    institutions: list[AddedInput],
    is_fitted_in_bands: bool = False,
) -> Tables:
    """Read the survey's transitions and births, and the people in institutions."""
    areas, files = (
        list(job.table("areas")["area"]),
        {"survey": survey, "survey_births": survey_births, "institutions": institutions},
    )
    reading = Reading.within(job.folder, areas)
    yearly = {} if survey or is_fitted_in_bands else {"survey": as_survey(reading, job.table("histories"), model.space)}
    followed = job.distinct("histories", "area")
    found = read_survey_files(reading, model, register, survey, survey_births, institutions, areas, followed)
    return {**found, **yearly, "sources": sources_of(job.folder, **files) if any(files.values()) else []}


def read_survey_files(
    reading: Reading,
    model: Model,
    register: Model,
    survey: Sequence[AddedInput],
    survey_births: Sequence[AddedInput],
    institutions: Sequence[AddedInput],
    areas: list[str],
    surveyed: list[str],
) -> dict[str, pd.DataFrame]:
    """`surveyed` are the areas of any records of persons, which then stand in the place of the survey."""
    tables, problems = {}, Problems()
    with problems.gather():
        if survey:
            tables["survey"] = read_transitions(reading, survey, model.space, register.space, areas)
            surveyed = list(tables["survey"]["area"].unique())
    with problems.gather():
        if survey_births:
            tables["survey_births"] = read_births(reading, survey_births, model.space, model.sex_ratio, surveyed)
    with problems.gather():
        if institutions:
            tables["institutions"] = read_institutions(reading, institutions, register.space, areas)
    problems.raise_any()
    return tables | {"adjustments": reading.adjustments(surveyed)}
