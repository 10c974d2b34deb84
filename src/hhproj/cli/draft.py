"""`hhproj init DIR --from FILE...`"""

import os
import shlex
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from hhproj.cli.bundled import write_study
from hhproj.drafting.study_text import MARK, study_text
from hhproj.errors import UserError
from hhproj.study.folder import Folder
from hhproj.text import tidied


def write_draft(folder: Path, files: Sequence[Path]) -> str:
    """The files stay where they are. Gives what to tell the user."""
    if absent := [file for file in files if not os.path.isfile(file)]:  # noqa: PTH113 (it never raises)
        raise UserError(*(f"{file}: there is no such file. Name each file after --from." for file in absent))
    with suppress(OSError):  # paths lead through the folder; if it cannot be made, writing the study says so
        folder.mkdir(parents=True, exist_ok=True)
    place = Path(os.path.realpath(folder))
    paths = list(dict.fromkeys(_way_to(file.parent.resolve() / file.name, place) for file in files))
    text = study_text(Folder(place), tidied(place.name)[:60] or "study", paths)
    study = write_study(folder, text, {})
    return f"Wrote {study}. Open it and settle each {MARK}. Then run: hhproj check {shlex.quote(str(study))}"


def _way_to(file: Path, folder: Path) -> str:
    """From the folder, unless they have nothing in common."""
    is_near = any(parent in (folder, *folder.parents) for parent in file.parents[:-1])
    return Path(os.path.relpath(file, folder) if is_near else file).as_posix()
