"""What each table says about its own making, in its Parquet metadata. It holds no time, host or absolute location."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow.parquet

from hhproj.store.layout import FORMAT

KEY = b"hhproj"


@dataclass(frozen=True)
class Provenance:
    """`tables` (by published path) and `files` (as the study names them) are the inputs, each with its SHA-256."""

    rule: str
    scenario: str | None
    settings: dict[str, Any]
    files: dict[str, str]
    tables: dict[str, str]
    code: str
    libraries: dict[str, str]
    format: int = FORMAT
    batch: Sequence[int] = (0, 1)  # which of how many jobs of this rule and scenario

    def as_metadata(self) -> dict[bytes, bytes]:
        return {KEY: json.dumps(vars(self)).encode()}


def provenance_of(path: Path) -> Provenance:
    return Provenance(**json.loads(pyarrow.parquet.read_metadata(path).metadata[KEY]))
