"""The survey, as tidy tables."""

import pandas as pd

from hhproj.errors import Problems
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.readers.persons.survey import read_births, read_institutions, read_transitions
from hhproj.readers.persons.yearly_waves import as_survey
from hhproj.stages.inputs.sources import reading_of, sources_of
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
    (reading, areas), space = reading_of(job), model.space
    tables, problems = dict[str, pd.DataFrame](), Problems()
    surveyed = job.distinct("histories", "area")  # records of persons stand in the place of a survey
    with problems.gather():
        if survey:
            tables["survey"] = read_transitions(reading, survey, space, register.space, areas)
            surveyed = list(tables["survey"]["area"].unique())
        elif surveyed and not is_fitted_in_bands:
            tables["survey"] = as_survey(reading, job.table("histories"), space)
    with problems.gather():
        if survey_births:
            tables["survey_births"] = read_births(reading, survey_births, space, model.sex_ratio, surveyed)
    with problems.gather():
        if institutions:
            tables["institutions"] = read_institutions(reading, institutions, register.space, areas)
    problems.raise_any()
    sources = sources_of(job.folder, survey=survey, survey_births=survey_births, institutions=institutions)
    return {**tables, "adjustments": reading.adjustments(surveyed), "sources": sources}
