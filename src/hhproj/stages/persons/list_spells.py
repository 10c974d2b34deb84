"""The records of persons as spells."""

import numpy as np

from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.store.catalogue import SIZE, TEXT, table
from hhproj.study.inputs import HistoriesInput
from hhproj.study.model import Model

OBSERVED = "observed"


@stage(table("spells", "source person step", state=TEXT, first_age=SIZE, last_age=SIZE, weight=SIZE))
def list_spells(job: Job, model: Model, histories: list[HistoriesInput]) -> Tables:
    """Join each person's records into spells. An exit is a spell without length.

    A wave counts from halfway to the one before, and a person's first from the birthday before it.
    """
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
    return {
        "spells": spells.assign(
            source=OBSERVED, step=spells.groupby("person").cumcount() + 1, weight=spells["person"].map(weights)
        )
    }
