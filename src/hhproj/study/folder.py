"""Where the files that a study names are."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

MOVED = "moved-files.json"


@dataclass(frozen=True)
class Folder:
    """The study file's folder. A release keeps the study file as it was, and lists the files that it moved."""

    path: Path

    def __truediv__(self, name: str) -> Path:
        return self.path / self._moved.get(name, name)

    @cached_property
    def _moved(self) -> dict[str, str]:
        try:
            return dict(json.loads((self.path / MOVED).read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            return {}
