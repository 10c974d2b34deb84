"""Taking a folder of results for one run, and clearing up whatever an interrupted run or a stray hand left in it."""

import hashlib
import json
import os
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import BaseFileLock, FileLock, Timeout

from hhproj.errors import UserError
from hhproj.stages.outcome import record_failure
from hhproj.store.layout import DATABASE, EXHIBITS, MANIFEST, PAGE, PUBLISHED, STAMP, WORK, WORKBOOK, work_path
from hhproj.store.manifest import Manifest, NewerFormat, read_manifest

if TYPE_CHECKING:
    from hhproj.stages.plan import Plan

_PINNED = Path(WORK, "pinned")
_STARTED_IN = "HHPROJ_STARTED_IN"


def refuse_foreign(folder: Path) -> None:
    """Make the folder, unless a run in it would overwrite a release or something that is not ours."""
    manifest = _manifest(folder)
    if manifest and manifest.is_release:
        raise UserError(f"{folder}: this is a release, which is never changed. Choose another folder.")
    taken = [name for name in (MANIFEST, PUBLISHED, DATABASE, PAGE, WORKBOOK, EXHIBITS) if (folder / name).exists()]
    if taken and not manifest and not (folder / WORK).is_dir():
        raise UserError(f"{folder}: it has a {taken[0]} that hhproj did not write. Choose another folder.")
    try:
        (folder / WORK).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"{folder}: results cannot be written here ({error.strerror}). Choose another.") from None


def lock(folder: Path) -> BaseFileLock:
    """The system releases this lock when its process ends, however it ends, so nobody ever has to unlock by hand."""
    held = FileLock(folder / WORK / "lock", thread_local=False)
    try:
        held.acquire(timeout=1)
    except Timeout:
        raise UserError(f"{folder}: another run is writing to this folder. Wait for it, or choose another.") from None
    return held


def tidy(folder: Path) -> None:
    """With the lock held: remove whatever Snakemake would trust but should not."""
    shutil.rmtree(folder / ".snakemake" / "locks", ignore_errors=True)
    places = (f"{WORK}/**", f"{PUBLISHED}/**", EXHIBITS, ".")
    suspect = [path for place in places for path in folder.glob(f"{place}/.*.unfinished[0-9]*") if path.is_file()]
    if not (folder / ".snakemake" / "metadata").is_dir():  # it would not know with which settings they were made
        suspect += (folder / WORK).rglob("*.parquet")
    manifest = _manifest(folder)
    damaged = manifest.damaged(folder) if manifest else {}
    # A published table and its original in .work are one file, so what altered the one altered the other.
    suspect += [folder / work_path(file) for file, how in damaged.items() if how == "was altered"]
    if manifest and damaged.keys() & set(manifest.report_files):
        suspect.append(folder / work_path(PAGE))  # Snakemake does not look inside the folder of charts
    if damaged or not manifest:
        suspect.append(folder / STAMP)
    for path in suspect:
        path.unlink(missing_ok=True)


def share_starting_folder(workflow: Any) -> None:
    """A Slurm job starts Snakemake once more from the folder of results, where `study` and `out` mean other paths."""
    if workflow.is_main_process:
        os.environ[_STARTED_IN] = str(Path.cwd())
    elif _STARTED_IN in os.environ:
        os.chdir(os.environ[_STARTED_IN])


def pin_study(plan: "Plan") -> None:
    """On a cluster every job reads the study anew, so it must be able to tell that this is still the run's study."""
    (plan.out / _PINNED).write_text(_fingerprint(plan), encoding="utf-8")


def refuse_changed_study(plan: "Plan") -> None:
    """End a job on a cluster whose tables Snakemake would record under other settings than they were made with."""
    if (plan.out / _PINNED).read_text(encoding="utf-8") != _fingerprint(plan):
        message = "the study, a file that it names or a library is not as it was at the start of the run"
        error = UserError(f"{plan.file.path}: {message}. Run the study again.")
        sys.exit(record_failure(plan.out, f"{_PINNED}.log", error))


def _fingerprint(plan: "Plan") -> str:
    everything = plan.order("publish", plan.settings(), None)
    return hashlib.sha256(json.dumps(everything, sort_keys=True).encode()).hexdigest()


def _manifest(folder: Path) -> Manifest | None:
    try:
        return read_manifest(folder)
    except NewerFormat:
        raise
    except UserError:
        return None
