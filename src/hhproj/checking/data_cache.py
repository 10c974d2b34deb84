"""What the workflow must know of the data before its first job. They are read for this only when they have changed."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from hhproj.checking.data import DataSummary, check_data, reading_stages
from hhproj.errors import Problems
from hhproj.pipeline.code_hash import code_hash, libraries
from hhproj.pipeline.settings import StudySettings
from hhproj.readers.sheets.reading import Reading
from hhproj.store.layout import WORK, replacing

KNOWN: dict[str, DataSummary] = {}
"""What this process has found, by the hash of all that decides it."""


def data_summary(settings: StudySettings, results: Path, is_read_only: bool = False) -> DataSummary:
    """Data with mistakes count as one area. The run stops at its start, where all mistakes are told together."""
    kept, key = results / WORK / "data.json", _key(settings)
    with suppress(OSError, ValueError, KeyError, TypeError):
        return DataSummary(**json.loads(kept.read_text(encoding="utf-8"))[key])
    if key not in KNOWN:
        problems = Problems()
        found = check_data(settings.file, Reading(settings.file.folder), problems)
        KNOWN[key] = DataSummary() if problems else found
    if KNOWN[key].is_sound and not is_read_only:
        with replacing(kept) as unfinished:
            unfinished.write_text(json.dumps({key: asdict(KNOWN[key])}), encoding="utf-8")
    return KNOWN[key]


def _key(settings: StudySettings) -> str:
    """The hash of all that `check_data` sees, and of its code."""
    study = settings.file.study.without_formulas.model_dump(mode="json")
    modules = [__name__, *(stage.function.__module__ for stage in reading_stages())]
    parts = [
        study,
        settings.file.study.inputs.model_dump(mode="json", exclude_unset=True),  # a stated default ends a warning
        settings.file.study.first_dates,
        settings.files_in(study),
        list(map(code_hash, modules)),
        libraries(),
    ]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
