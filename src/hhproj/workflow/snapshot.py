"""A study with its files as they were when a run first looked at them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from hhproj.checking.data import DataSummary
from hhproj.checking.data_cache import data_summary
from hhproj.pipeline.settings import StudySettings
from hhproj.study.loader import StudyFile


@dataclass
class Snapshot:
    """Unless it `is_read_only`, what the check of the data finds is kept in the folder of results."""

    file: StudyFile
    results: Path
    is_read_only: bool
    _earlier: dict[int, StudySettings] = field(default_factory=dict)

    @cached_property
    def data(self) -> DataSummary:
        return data_summary(self._own, self.results, self.is_read_only)

    def settings(self, base_year: int | None = None) -> StudySettings:
        """Those of the study, or of its back-test from a base year, which reaches as far as there are stocks."""
        if base_year is None:
            return self._own
        if base_year not in self._earlier:
            study = self.file.study
            last_year = self.data.tested_until.get(str(base_year), base_year + study.model.interval)
            earlier = replace(self.file, study=study.replayed.as_of(base_year, last_year))
            self._earlier[base_year] = replace(self._own, file=earlier)
        return self._earlier[base_year]

    @cached_property
    def _own(self) -> StudySettings:
        return StudySettings(self.file)
