"""The stored history as arrays, a few areas at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from hhproj.model.arrays import Array
from hhproj.model.trends.rates import History
from hhproj.model.trends.shares import StockHistory
from hhproj.model.trends.slopes import Periods
from hhproj.pipeline.batches import chunk_size, chunks_of
from hhproj.pipeline.job import Job
from hhproj.store.grid import EVENTS
from hhproj.study.model import Model


@dataclass(frozen=True)
class StoredHistory:
    """`model` has the states that the history is recorded in, and `length` is that of its periods."""

    job: Job
    model: Model
    length: int
    since: int

    @cached_property
    def periods(self) -> Periods:
        return Periods(tuple(year for year in self._years if year >= self.since), self.length)

    @cached_property
    def dates(self) -> Periods:
        """Of the stocks at the ends of the periods."""
        years = {year + later for year in self.periods.years for later in (0, self.length)}
        return Periods(tuple(sorted(years)), self.length)

    def of_events(self) -> Iterator[History]:
        # One year stands for an interval in `past_rates`, and chance goes by the events that were really counted.
        counted = self.length / self.model.interval
        for _, events, exposure in self._parts():
            yield History.of(self.model.space, self.periods, counted * events, counted * exposure)

    def of_stocks(self) -> Iterator[StockHistory]:
        for job, events, exposure in self._parts():
            persons = job.grid(self.model.space).stocks(job.table("yearly_population"), self.dates.years)
            yield StockHistory(self.model.space, self.periods, self.dates, events, exposure, persons)

    @cached_property
    def _years(self) -> list[int]:
        return self.job.distinct("past_rates", "year")

    def _parts(self) -> Iterator[tuple[Job, Array, Array]]:
        areas, first = self.job.grid(self.model.space).areas, len(self._years) - len(self.periods.years)
        for job in map(self.job.only, chunks_of(areas, chunk_size(self.model, len(self._years)))):
            grid = job.grid(self.model.space, self._years)
            events, exposure = (
                job.array(grid, "past_rates", ("year", *EVENTS), own) for own in ("count", "person_years")
            )
            yield job, events[first:], exposure[first:]
