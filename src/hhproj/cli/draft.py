"""`hhproj init DIR --from FILE...`"""

import os
import shlex
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from hhproj.checking.study import check_study
from hhproj.cli.bundled import write_study
from hhproj.drafting.study_text import MARK, study_text, with_refusal
from hhproj.errors import UserError
from hhproj.readers.guessing.layout import guessing
from hhproj.study.folder import Folder
from hhproj.study.loader import load_study
from hhproj.study.yaml_text import FILL_IN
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
    blanks = "" if _passes(study) else f" and each {FILL_IN}"
    return f"Wrote {study}. Open it and settle each {MARK}{blanks}. Then run: hhproj check {shlex.quote(str(study))}"


def _passes(study: Path) -> bool:
    """Whatever the check refuses is marked in the draft, if it is not yet."""
    try:
        with guessing(study.name):
            check_study(load_study(study))
    except UserError as error:
        if unmarked := [problem for problem in error.problems if FILL_IN not in problem]:
            with study.open("a", encoding="utf-8") as file:
                file.write(with_refusal(unmarked))
        return False
    return True


def _way_to(file: Path, folder: Path) -> str:
    """From the folder, unless they have nothing in common."""
    is_near = any(parent in (folder, *folder.parents) for parent in file.parents[:-1])
    return Path(os.path.relpath(file, folder) if is_near else file).as_posix()
