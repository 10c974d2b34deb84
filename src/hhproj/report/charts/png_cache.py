"""The PNG files of the last run, so that the next draws only the charts that have changed."""

import hashlib
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from hhproj.report.charts.shapes import Drawing


def draw_png(drawing: Drawing) -> bytes:
    from hhproj.report.charts.png import png_of  # only a process that draws need load Matplotlib

    return png_of(drawing)


@dataclass(frozen=True)
class PngCache:
    """A PNG is known by its SVG, which has every figure, scale and label, and by the `code` that drew it.

    An entry starts with a checksum, so one that a kill cut short or that was damaged later counts as missing.
    """

    folder: Path
    code: str

    def entry(self, svg: str) -> Path:
        return self.folder / hashlib.sha256(f"{self.code}\n{svg}".encode()).hexdigest()[:32]

    def read(self, svg: str) -> bytes | None:
        with suppress(OSError):
            checksum, _, png = self.entry(svg).read_bytes().partition(b"\n")
            return png if checksum == self._checksum(svg, png) else None
        return None

    def write(self, svg: str, png: bytes) -> None:
        with suppress(OSError):  # which costs only time
            self.folder.mkdir(exist_ok=True)
            self.entry(svg).write_bytes(self._checksum(svg, png) + b"\n" + png)

    def keep_only(self, svgs: Collection[str]) -> None:
        for path in set(self.folder.glob("*")).difference(map(self.entry, svgs)):
            with suppress(OSError):
                path.unlink()

    def _checksum(self, svg: str, png: bytes) -> bytes:
        return hashlib.sha256(self.entry(svg).name.encode() + png).hexdigest().encode()
