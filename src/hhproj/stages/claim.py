"""Taking a folder of results for one run, and clearing up whatever an interrupted run or a stray hand left in it."""

import atexit
import errno
import hashlib
import json
import os
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from hhproj.errors import UserError
from hhproj.stages.outcome import record_failure
from hhproj.store.layout import (
    DATABASE,
    DATABASE_LOG,
    DRAFT,
    EXHIBITS,
    MANIFEST,
    PAGE,
    PUBLISHED,
    STAMP,
    WORK,
    WORKBOOK,
    work_path,
)
from hhproj.store.manifest import Manifest, NewerFormat, read_manifest
from hhproj.store.swap import roll_back

if TYPE_CHECKING:
    from hhproj.stages.plan import Plan

_PINNED = Path(WORK, "pinned")
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)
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
    """The system releases this lock when its process ends, however it ends, so nobody has to unlock by hand.

    On a file system without locks, the lock is a file that names its process. Only the same computer can tell that
    this process has ended.
    """
    held: BaseFileLock = FileLock(folder / WORK / "lock", thread_local=False, fallback_to_soft=False)
    try:
        try:
            held.acquire(timeout=1)
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            held = SoftFileLock(folder / WORK / "running", thread_local=False)
            held.acquire(timeout=1)
            atexit.register(held.release)
    except Timeout:
        message = f"{folder}: another run is writing to this folder. Wait for it, or choose another."
        if isinstance(held, SoftFileLock):
            message += f" This file system has no locks: if you are sure that no run is going, delete {held.lock_file}."
        raise UserError(message) from None
    except OSError as error:
        raise UserError(f"{folder}: this folder cannot be locked ({error.strerror}). Choose another.") from None
    return held


def tidy(folder: Path) -> None:
    """With the lock held: remove whatever Snakemake would trust but should not."""
    roll_back(folder)
    for leftover in (".snakemake/locks", DRAFT):
        shutil.rmtree(folder / leftover, ignore_errors=True)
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
    if damaged or not manifest or (folder / DATABASE_LOG).exists():
        suspect.append(folder / STAMP)
    for path in suspect:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise UserError(
                f"{path} cannot be removed ({error.strerror}). Close any program that has it open, and run again."
            ) from None
    _move_dates_out_of_the_future(folder)


def _move_dates_out_of_the_future(folder: Path) -> None:
    """Snakemake fails if an input is newer than the output just made of it, as after unzipping from another time zone.

    All dates move back by the same time, because their order says what is up to date.
    """
    clock = folder / WORK / "clock"  # a file server's may differ from this computer's
    try:
        clock.touch()
        now = clock.stat().st_mtime_ns
        clock.unlink()
        dates = {path: path.stat().st_mtime_ns for path in (folder / WORK).rglob("*") if path.is_file()}
        if (lead := max(dates.values(), default=now) - now) > 0:
            for path, date in dates.items():
                os.utime(path, ns=(now, max(date - lead, 0)))
    except OSError as error:
        raise UserError(
            f"{folder / WORK}: files that are dated in the future cannot be set right here ({error.strerror}). "
            "Delete that folder, which costs only a full rerun."
        ) from None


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
