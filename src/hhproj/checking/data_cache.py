"""What the workflow must know of the data before its first job. They are read for this only when they have changed."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from pydantic_core import to_jsonable_python

from hhproj.checking.data import check_data
from hhproj.errors import Problems
from hhproj.pipeline.code_hash import code_hash, libraries
from hhproj.pipeline.settings import StudySettings
from hhproj.readers.sheets.sheet import Reading
from hhproj.store.layout import WORK, replacing
from hhproj.study.loader import StudyFile

# What `check_data` looks at. The scenarios' assumptions are not among it, because they change most often.
_SETTINGS: tuple[str, ...] = (
    "model",
    "register_model",
    "inputs",
    "scenario_rates",
    "observed",
    "years",
    "statics",
    "costs",
    "report",
)
_SETTINGS += (
    "history_years",
    "trend_starts",
    "uncertainty",
    "replayed",
    "named_places",
    "estimation",
    "life_courses",
    "left_out_of_backtests",
)


@dataclass(frozen=True)
class DataSummary:
    """Data with mistakes count as one area. The run stops at its start, where all mistakes are told together."""

    areas: int = 1
    warnings: list[str] = field(default_factory=list)
    is_sound: bool = False
    has_backtest: bool = False


def data_summary(file: StudyFile, results: Path) -> DataSummary:
    kept, key = results / WORK / "data.json", _key(file)
    with suppress(OSError, ValueError, KeyError, TypeError):
        return DataSummary(**json.loads(kept.read_text(encoding="utf-8"))[key])

    reading, problems = Reading(file.folder), Problems()
    areas, has_backtest = check_data(file, reading, problems)
    if problems:
        return DataSummary()
    found = DataSummary(len(areas), reading.warnings, is_sound=True, has_backtest=has_backtest)
    with replacing(kept) as unfinished:
        unfinished.write_text(json.dumps({key: asdict(found)}), encoding="utf-8")
    return found


def _key(file: StudyFile) -> str:
    settings = to_jsonable_python([getattr(file.study, name) for name in _SETTINGS])
    parts = [
        settings,
        file.study.bases,
        StudySettings(file).files_in(settings),
        code_hash(check_data.__module__),
        libraries(),
    ]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
