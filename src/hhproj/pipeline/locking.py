"""Taking a folder of results for one run."""

import atexit
import errno
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from hhproj.errors import UserError
from hhproj.store.layout import DATABASE, EXHIBITS, MANIFEST, PAGE, PUBLISHED, WORK, WORKBOOK, backtest_folders
from hhproj.store.manifest import manifest_if_any

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)


def refuse_foreign(folder: Path) -> None:
    """Refuse a folder in which a run would overwrite a release or something that is not ours."""
    manifest = manifest_if_any(folder)
    if manifest and manifest.is_release:
        raise UserError(f"{folder}: this is a release, which is never changed. Choose another folder.")
    taken = [name for name in (MANIFEST, PUBLISHED, DATABASE, PAGE, WORKBOOK, EXHIBITS) if (folder / name).exists()]
    if taken and not manifest and not (folder / WORK).is_dir():
        raise UserError(f"{folder}: it has a {taken[0]} that hhproj did not write. Choose another folder.")
    for path in backtest_folders(folder):
        if (inner := manifest_if_any(path)) and inner.study_paths:
            raise UserError(f"{path}: these are the results of another study. Move them, or choose another folder.")


def lock(folder: Path) -> BaseFileLock:
    """The system releases this lock when its process ends, however it ends, so nobody has to unlock by hand.

    On a file system without locks, the lock is a file that names its process. Only the same computer can tell that
    this process has ended.
    """
    try:
        (folder / WORK).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"{folder}: results cannot be written here ({error.strerror}). Choose another.") from None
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
