"""What the shocks of the history do to some draws of a scenario."""

import numpy as np
import pandas as pd

from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array, ratio
from hhproj.model.scenarios.sampling import Draws
from hhproj.model.trends.rates import carried_on
from hhproj.model.trends.share_path import moved
from hhproj.model.trends.shocks import PERSISTENCE
from hhproj.pipeline.job import Job
from hhproj.stages.trends.find_shocks import LEVELS
from hhproj.store.grid import EVENTS, PERSONS, Grid


class DrawnShocks:
    """The arrays that it takes and gives have all areas once for each draw. Without shocks, it changes nothing."""

    def __init__(self, job: Job, grid: Grid) -> None:
        self._grid, self._persistence = grid, PERSISTENCE**grid.space.interval
        self._levels, self._shares = (
            job.array(grid, view, (pd.DataFrame({"shock": range(1, last + 1)}), *axes), "value") if last else None
            for view, axes in (("level_shocks", LEVELS), ("share_shocks", PERSONS))
            for last in [max(job.distinct(view, "shock"), default=0)]
        )
        entries = np.abs(job.array(grid, "base_rates", EVENTS, "value"))
        self._by_age = np.where(grid.space.is_entry, ratio(entries, entries.sum(axis=-2, keepdims=True)), 1.0)

    def shake(self, draws: Draws, rates: Array) -> list[Adjustment]:
        """Change `rates`, (interval, area, sex, age, event), in place."""
        if self._levels is None:
            return []
        space, noted = self._grid.space, []
        persistence = np.where(space.is_death, 1.0, self._persistence)
        for number, level in enumerate(draws.shocked(self._levels, len(rates), persistence)):
            change = (level[..., None, :] * self._by_age).reshape(rates.shape[1:])
            rates[number], capped = carried_on(space, rates[number], np.zeros(1), change)
            noted.append(capped)
        return noted

    def tilts(self, draws: Draws) -> list[Array]:
        """For the end of each interval."""
        found = () if self._shares is None else draws.shocked(self._shares, len(self._grid.years), self._persistence)
        return [own.reshape(-1, *own.shape[2:]) for own in found]


def tilted(persons: Array, tilt: Array) -> Array:
    """With other shares of the states, and as many persons of each sex and age."""
    sizes = persons.sum(axis=-1, keepdims=True)
    return np.asarray(sizes * moved(ratio(persons, sizes), tilt))
