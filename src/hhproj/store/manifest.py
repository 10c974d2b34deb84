"""The list of what a folder of results holds. It is written last, so a folder without one is not whole."""

import json
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path, PurePath

from hhproj.errors import UserError
from hhproj.store.layout import (
    DATABASE,
    DATABASE_LOG,
    EXHIBITS,
    FORMAT,
    MANIFEST,
    PAGE,
    PUBLISHED,
    WORK,
    WORKBOOK,
    is_table,
    replacing,
    sha256,
    split_backtest,
)

_SYSTEM_FILE = re.compile(
    r"\.DS_Store|\._.*|__MACOSX|\.AppleDouble|\.localized|Icon\r|\.Spotlight-V100|\.fseventsd|\.Trashes"  # macOS
    r"|(eh)?Thumbs(_vista)?\.db|desktop\.ini|.*:Zone\.Identifier|\$RECYCLE\.BIN|System Volume Information"  # Windows
    r"|\.directory|\.Trash-\d+|\.nfs[0-9a-f]+|@eaDir"  # Linux and file servers
    r"|~\$.*|\.~lock\..*#",  # Excel and LibreOffice, while a file is open
    re.IGNORECASE,
)


def is_system_file(path: str) -> bool:
    """Whether this is a file that a file manager or an office program leaves in any folder that it opens."""
    return any(_SYSTEM_FILE.fullmatch(part) for part in PurePath(path).parts)


@dataclass(frozen=True)
class Manifest:
    """`files` and `withheld` give the hash of each path. `study_paths` are the places to look for the study file."""

    study: str
    study_paths: list[str]
    files: dict[str, str]
    withheld: dict[str, str] = field(default_factory=dict)
    is_release: bool = False
    format: int = FORMAT

    @property
    def tables(self) -> list[str]:
        return [file for file in self.files if file.startswith(f"{PUBLISHED}/") and is_table(file)]

    @property
    def backtest_files(self) -> list[str]:
        return [file for file in self.files if split_backtest(file)[0]]

    @property
    def report_files(self) -> list[str]:
        return [file for file in self.files if file in (PAGE, WORKBOOK) or file.startswith(f"{EXHIBITS}/")]

    def study_file(self, folder: Path) -> Path | None:
        return next((folder / path for path in self.study_paths if (folder / path).is_file()), None)

    def damaged(self, folder: Path) -> dict[str, str]:
        """The files that are not as they were written, and how."""
        found = {}
        for file, digest in self.files.items():
            try:
                if not (folder / file).is_file():
                    found[file] = "is missing"
                elif sha256(folder / file) != digest:
                    found[file] = "was altered"
            except OSError as error:
                found[file] = f"cannot be read ({error.strerror}); close any program that has it open"
        return found

    def unlisted(self, folder: Path) -> dict[str, str]:
        """The files that could pass for results but are none, and what to say of each."""
        paths = folder.rglob("*") if self.is_release else (folder / PUBLISHED).rglob("*.parquet")
        present = {path.relative_to(folder).as_posix() for path in paths if path.is_file()}
        others = sorted(present - self.files.keys() - {MANIFEST})
        found = {file: "is not part of these results" for file in others if not is_system_file(file)}
        if (folder / DATABASE_LOG).exists():
            found[DATABASE_LOG] = (
                f"holds changes by a program that opened {DATABASE} for writing. Close that program, "
                "and delete this file if it stays"
            )
        return found

    def write(self, folder: Path) -> None:
        with replacing(folder / MANIFEST) as unfinished:
            unfinished.write_text(json.dumps(asdict(self), indent=2) + "\n", encoding="utf-8")


class NewerFormat(UserError):
    pass


def read_manifest(folder: Path) -> Manifest:
    try:
        stored = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        if stored["format"] > FORMAT:
            raise NewerFormat(
                f"{folder}: these results have format {stored['format']}, from a newer hhproj; this one reads up to "
                f"format {FORMAT}. Upgrade hhproj to open them."
            )
        manifest = Manifest(**stored)
        if any(Path(file).is_absolute() or ".." in Path(file).parts for file in manifest.files):
            raise UserError(f"{folder / MANIFEST}: it lists files outside its folder, so hhproj did not write it.")
    except (OSError, ValueError, KeyError, TypeError):
        if (folder / WORK).is_dir():
            raise UserError(f"{folder}: the run into this folder has not finished. Run the study again.") from None
        raise UserError(f"{folder}: there are no results here. Give the folder that `hhproj run` named.") from None
    return manifest


def manifest_if_any(folder: Path) -> Manifest | None:
    try:
        return read_manifest(folder)
    except NewerFormat:
        raise
    except UserError:
        return None
