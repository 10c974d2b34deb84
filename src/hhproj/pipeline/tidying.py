"""Clearing up whatever an interrupted run or a stray hand left in a folder of results."""

import os
import shutil
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from hhproj.errors import UserError
from hhproj.pipeline.stage import STAGES
from hhproj.store.layout import DATABASE_LOG, DRAFT, EXHIBITS, LOGS, PAGE, PUBLISHED, STAMP, WORK, work_path
from hhproj.store.manifest import manifest_if_any
from hhproj.store.swap import roll_back


def tidy(folder: Path) -> None:
    """With the lock held: remove whatever Snakemake would trust but should not."""
    roll_back(folder)
    for leftover in (".snakemake/locks", DRAFT):
        shutil.rmtree(folder / leftover, ignore_errors=True)
    places = (f"{WORK}/**", f"{PUBLISHED}/**", EXHIBITS, ".")
    suspect = [path for place in places for path in folder.glob(f"{place}/.*.unfinished[0-9]*") if path.is_file()]
    if not (folder / ".snakemake" / "metadata").is_dir():  # it would not know with which settings they were made
        suspect += (folder / WORK).rglob("*.parquet")
    manifest = manifest_if_any(folder)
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


def clear_leftovers(folder: Path, logs: Collection[str]) -> None:
    """After a whole run: the logs of jobs that the study no longer has, and folders that have become empty."""
    for path in (folder / LOGS).rglob("*.log"):
        own = path.relative_to(folder)
        if own.as_posix() not in logs and own.parts[1].removesuffix(".log") in STAGES:
            with suppress(OSError):
                path.unlink()
    places = [path for place in (LOGS, PUBLISHED) for path in (folder / place).glob("*/**/")]
    for path in [*sorted(places, reverse=True), folder / EXHIBITS]:
        with suppress(OSError):  # it is not empty
            path.rmdir()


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
