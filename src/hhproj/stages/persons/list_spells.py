"""The records of persons as spells."""

from typing import Annotated

import numpy as np
import pandas as pd

from hhproj.model.adjustment import ALL_VIEWS, Kind
from hhproj.model.space import REST
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.settings import FromStudy
from hhproj.pipeline.stage import stage
from hhproj.store.catalogue import ADJUSTMENTS, SIZE, TEXT, table
from hhproj.study.inputs import HistoriesInput
from hhproj.study.model import Model
from hhproj.study.section import AgeRange

OBSERVED = "observed"
MOST_SIMULATED = 20_000
_SAMPLED = Kind("simulated lives sampled", ALL_VIEWS)
_CAUSE_UNKNOWN = Kind("cause of death not kept", "spells")


@stage(table("spells", "source person step", state=TEXT, first_age=SIZE, last_age=SIZE, weight=SIZE), ADJUSTMENTS)
def list_spells(
    job: Job,
    model: Model,
    histories: list[HistoriesInput],
    years: list[int],
    ages: Annotated[AgeRange, FromStudy("life_courses.ages")],
) -> Tables:
    """Join each person's records, observed or simulated, into spells. An exit is a spell without length."""
    observed = [_observed(job, model, histories)] if histories else []
    if not job.has_rows("simulated_persons"):
        return {"spells": observed}
    period = {"base_year": years[0], "last_year": years[-1] + model.interval}
    causes = [way_out for way_out in model.space.exits if way_out != REST]
    dead = "|".join(causes)
    rows = job.query("simulated_spells", first=ages[0], last=ages[1], most=MOST_SIMULATED, dead=dead, **period)
    sizes = pd.DataFrame({"scenario": rows["source"], "from": rows.pop("everyone")}).drop_duplicates()
    noted = sizes[sizes["from"] > MOST_SIMULATED]
    why = "life courses take an even sample of the simulated persons who have all their ages"
    adjustments = [noted.assign(area="all", cell="", what=_SAMPLED.words, why=why, to=MOST_SIMULATED)]
    if len(causes) > 1:
        why = f'simulated persons do not keep their cause of death, so their spells end in "{dead}"'
        adjustments.append(sizes[["scenario"]].assign(area="all", cell="", what=_CAUSE_UNKNOWN.words, why=why))
    return {"spells": [*observed, rows], "adjustments": adjustments}


def _observed(job: Job, model: Model, histories: list[HistoriesInput]) -> pd.DataFrame:
    """A wave counts from halfway to the one before, and a person's first from the birthday before it."""
    rows = job.table("histories")
    rows = rows[rows["state"].isin([*model.states, *model.space.exits])]
    is_first = rows["is_last"].shift(1, fill_value=True) | (rows["person"] != rows["person"].shift(1))
    is_last, is_exit, starts = is_first.shift(-1, fill_value=True), ~rows["state"].isin(model.states), rows["age"]
    if histories[0].timing == "waves":
        # A wave gives its state to the age last birthday, unless an earlier one of that age has done so.
        before, birthday = starts.shift(1), np.floor(starts)
        halfway = np.minimum((before + starts) / 2, birthday.where(birthday > before, np.inf))
        starts = halfway.mask(is_first, birthday).mask(is_exit & (histories[0].exits == "exact"), starts)
    rows = rows.assign(first_age=starts, last_age=starts.shift(-1).mask(is_last, rows["age"]).mask(is_exit, starts))
    spells = rows.groupby((is_first | (rows["state"] != rows["state"].shift(1))).cumsum()).agg(
        person=("person", "first"),
        state=("state", "first"),
        first_age=("first_age", "first"),
        last_age=("last_age", "last"),
    )
    weights = rows.groupby("person")["weight"].last()
    return spells.assign(
        source=OBSERVED, step=spells.groupby("person").cumcount() + 1, weight=spells["person"].map(weights)
    )
