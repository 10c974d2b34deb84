"""What the workflow must know of the data before its first job. They are read for this only when they have changed."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from hhproj.errors import Problems
from hhproj.store.layout import WORK, replacing
from hhproj.study.loader import StudyFile


@dataclass(frozen=True)
class Data:
    """Data with mistakes count as one area. The run stops at its start, where all mistakes are told together."""

    areas: int = 1
    warnings: list[str] = field(default_factory=list)
    is_sound: bool = False
    has_backtest: bool = False


def data_of(file: StudyFile, results: Path, key: str) -> Data:
    """`key` identifies the files, settings and code."""
    kept = results / WORK / "reviewed.json"
    with suppress(OSError, ValueError, KeyError, TypeError):
        return Data(**json.loads(kept.read_text(encoding="utf-8"))[key])

    from hhproj.readers.sheet import Reading
    from hhproj.stages.review_data import review_data

    reading, problems = Reading(file.folder), Problems()
    areas, has_backtest = review_data(file, reading, problems)
    if problems:
        return Data()
    found = Data(len(areas), reading.warnings, is_sound=True, has_backtest=has_backtest)
    with replacing(kept) as unfinished:
        unfinished.write_text(json.dumps({key: asdict(found)}), encoding="utf-8")
    return found
