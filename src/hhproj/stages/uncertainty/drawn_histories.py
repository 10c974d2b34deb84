"""Rates that were fitted to records of persons, with their sampling error."""

import numpy as np
import pandas as pd

from hhproj.model.arrays import Array
from hhproj.model.persons.bands import in_survey_ages
from hhproj.model.scenarios.sampling import Draws
from hhproj.pipeline.job import Job
from hhproj.stages.base.history_rates import departures_of
from hhproj.store.grid import Grid


class DrawnHistories:
    """`single` has the areas of the records and the single ages of a survey. A rate without an error varies by 100%."""

    def __init__(self, job: Job, single: Grid) -> None:
        rows, pairs = job.table("history_rates"), job.table("history_correlations")
        bands = pd.DataFrame({"age": sorted(set(rows["age"]))})
        labels = departures_of(single.space)[: len(single.space.internal_events)]
        cells, self._single = bands.merge(labels, how="cross"), single
        rows = rows.fillna({"standard_error": rows["value"]}).merge(labels)
        pairs = pairs.merge(labels).merge(labels.add_prefix("other_"))
        self._values, self._errors = (
            single.array(rows, ("area", "sex", cells), own) for own in ("value", "standard_error")
        )
        self._by_age = in_survey_ages(bands["age"].to_numpy(float), len(single.single_ages))
        self._roots: dict[tuple[int, int], Array] = {}
        for (area, sex), own in pairs.groupby(["area", "sex"]):
            place = single.areas.index(str(area)), single.space.sexes.index(str(sex))
            is_drawn = self._values[place] > 0
            upper = single.array(own, (cells, cells.add_prefix("other_")), "value")[np.ix_(is_drawn, is_drawn)]
            sizes, directions = np.linalg.eigh(upper + upper.T + np.eye(len(upper)))
            root = directions * np.sqrt(np.maximum(sizes, 0.0)) @ directions.T
            self._roots[place] = root / np.linalg.norm(root, axis=1, keepdims=True)

    def rates(self, draws: Draws) -> Array:
        """(draw, area, sex, age, event)"""
        single, drawn = self._single, np.zeros((len(draws.numbers), *self._values.shape))
        for area, sex in np.ndindex(self._values.shape[:2]):
            is_drawn, purpose = self._values[area, sex] > 0, f"histories {single.areas[area]} {sex}"
            values, errors = self._values[area, sex, is_drawn], self._errors[area, sex, is_drawn]
            drawn[:, area, sex, is_drawn] = draws.estimates(purpose, values, errors, self._roots.get((area, sex)))
        moves = self._by_age @ drawn.reshape(*drawn.shape[:3], self._by_age.shape[1], -1)
        rates = np.zeros((*moves.shape[:-1], len(single.space.events)))
        rates[..., : moves.shape[-1]] = moves
        return rates
