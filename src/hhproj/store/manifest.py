"""The list of what a folder of results holds. It is written last, so a folder without one is not whole."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from hhproj.errors import UserError
from hhproj.store.layout import EXHIBITS, FORMAT, MANIFEST, PAGE, PUBLISHED, WORK, WORKBOOK, is_table, replacing, sha256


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
    def report_files(self) -> list[str]:
        return [file for file in self.files if file in (PAGE, WORKBOOK) or file.startswith(f"{EXHIBITS}/")]

    def study_file(self, folder: Path) -> Path | None:
        return next((folder / path for path in self.study_paths if (folder / path).is_file()), None)

    def damaged(self, folder: Path) -> dict[str, str]:
        """The files that are not as they were written, and how."""
        missing = {file: "is missing" for file in self.files if not (folder / file).is_file()}
        altered = (
            file for file, digest in self.files.items() if file not in missing and sha256(folder / file) != digest
        )
        return missing | dict.fromkeys(altered, "was altered")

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
