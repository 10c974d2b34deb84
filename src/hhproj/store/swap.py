"""Replacing the files in a folder of results all together, or not at all.

The earlier files are kept in `.work` until the new manifest is in place. After a failure they are put back at once, and
after a kill by the next run.
"""

import errno
import json
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from hhproj.errors import UserError
from hhproj.store.layout import MANIFEST, WORK, is_table, replacing, sha256

_EARLIER = f"{WORK}/earlier"
_JOURNAL = f"{WORK}/replacing.json"


def swap_in(folder: Path, draft: Path, new: Sequence[str], outdated: Sequence[str]) -> None:
    """Move the files `new` and the manifest from `draft` into the folder, and remove those that are `outdated`."""
    paths = [*outdated, *new]
    try:
        for path in (*paths, MANIFEST):
            with _changing(folder, path):
                if (folder / path).exists():
                    duplicate(folder / path, folder / _EARLIER / path)
        with replacing(folder / _JOURNAL) as unfinished:
            unfinished.write_text(json.dumps(paths), encoding="utf-8")
        for path in (MANIFEST, *outdated):
            with _changing(folder, path):
                (folder / path).unlink(missing_ok=True)
        for path in (*new, MANIFEST):
            with _changing(folder, path):
                (folder / path).parent.mkdir(parents=True, exist_ok=True)
                (draft / path).replace(folder / path)
    except UserError as error:
        raise UserError(f"{error} The earlier results are as they were.") from None
    finally:
        roll_back(folder)


def roll_back(folder: Path) -> None:
    """Put the earlier results back if a swap did not get to its end, and clear up after it."""
    earlier, journal = folder / _EARLIER, folder / _JOURNAL
    if journal.exists() and not (folder / MANIFEST).exists():
        for path in json.loads(journal.read_text(encoding="utf-8")):
            with _changing(folder, path):
                if not (earlier / path).exists():
                    (folder / path).unlink(missing_ok=True)
                elif not (folder / path).exists() or sha256(folder / path) != sha256(earlier / path):
                    with replacing(folder / path) as unfinished:
                        duplicate(earlier / path, unfinished)
        with _changing(folder, MANIFEST), suppress(FileNotFoundError):  # a first run has no earlier one
            (earlier / MANIFEST).rename(folder / MANIFEST)
    journal.unlink(missing_ok=True)
    shutil.rmtree(earlier, ignore_errors=True)


def duplicate(source: Path, target: Path) -> None:
    """Link a table, and copy any other file: people open those, and a program that holds a file holds all its links."""
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)
    if is_table(source.name):
        with suppress(OSError):
            os.link(source, target)
            return
    shutil.copyfile(source, target)


@contextmanager
def _changing(folder: Path, path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        is_held = isinstance(error, PermissionError) or error.errno in (errno.EBUSY, errno.ETXTBSY)
        remedy = f"If a program has it open, close {path}; if not, check that you may change it" if is_held else ""
        raise UserError(
            f"{folder.resolve() / path} cannot be replaced ({error.strerror}). "
            f"{remedy or 'Remove that cause'}. Then run the study again."
        ) from None
