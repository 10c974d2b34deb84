"""Warnings of a population whose fertility or life expectancy is hard to believe, or is not what a goal says."""

import pandas as pd

from hhproj.model.life_tables.plausibility import PLAUSIBLE_LIFE_EXPECTANCY, plausible_fertility
from hhproj.model.space import ELSEWHERE, REST, StateSpace
from hhproj.pipeline.job import Job

_FURTHEST = 0.02  # of a goal for the life table
_MESSAGES = {
    "life expectancy": "Life expectancy ({subject}) is {value:.1f} years in {year}. Check the deaths, and their ages.",
    "fertility": "The total fertility rate is {value:.2f} in {year}. Check the births, and their mothers' ages.",
}
_OF_THE_FILES = "a file's `scale`, `where` or `age`"


def implausible_indicators(job: Job, space: StateSpace) -> pd.DataFrame:
    limits = [
        ("life_expectancy", "life expectancy", "exit", *PLAUSIBLE_LIFE_EXPECTANCY),
        ("total_fertility_rate", "fertility", "birth", *plausible_fertility(space.sexes)),
    ]
    job.define(limits=pd.DataFrame(limits, columns=["indicator", "what", "event", "lowest", "highest"]))
    if (rows := job.query("implausible_indicators")).empty:
        return rows
    job.define(implausible=rows)
    rows = job.query("likely_causes", rest=REST, elsewhere=ELSEWHERE).fillna({"source": _OF_THE_FILES})
    messages = [
        f"{_MESSAGES[row['what']].format_map(row)} The likely cause is {row['source']}."
        for row in rows.to_dict("records")
    ]
    return rows.drop(columns=["event", "source"]).assign(message=messages)


def goals_of_life_tables(job: Job) -> pd.DataFrame:
    rows = job.query("goals_of_life_tables", furthest=_FURTHEST)
    messages = [
        f"The goal for {row.indicator} ({row.sex}) is for the life table, which has {row.reached:.2f} in {row.year}. "
        f"The population has {row.value:.2f}. If the goal is meant for the population, give it `of: population`."
        for _, row in rows.iterrows()
    ]
    rows = rows.assign(what="goal of the life table", subject=rows["indicator"] + " " + rows["sex"], message=messages)
    return rows.drop(columns=["indicator", "sex", "reached"])
