"""Where the files that a study names are."""

import json
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

MOVED = "moved-files.json"


@dataclass(frozen=True)
class Folder:
    """The study file's folder. A release keeps the study file as it was, and lists the files that it moved."""

    path: Path

    def __truediv__(self, name: str) -> Path:
        """LIPRO's files come from Windows, where the case of a name does not matter."""
        path = self.path / self._moved.get(name, name)
        with suppress(OSError, ValueError):
            if not path.exists():
                (path,) = (other for other in path.parent.iterdir() if other.name.lower() == path.name.lower())
        return path

    @cached_property
    def _moved(self) -> dict[str, str]:
        try:
            return dict(json.loads((self.path / MOVED).read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            return {}
