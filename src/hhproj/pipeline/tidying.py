"""Clearing up whatever an interrupted run or a stray hand left in a folder of results."""

import os
import secrets
import shutil
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from hhproj.errors import UserError
from hhproj.pipeline.stage import STAGES
from hhproj.store.layout import (
    DATABASE_LOG,
    DRAFT,
    EXHIBITS,
    LOGS,
    MANIFEST,
    PAGE,
    PUBLISHED,
    STAMP,
    WORK,
    backtest_folders,
    file_name,
    replacing,
    work_path,
)
from hhproj.store.manifest import manifest_if_any
from hhproj.store.swap import roll_back


def tidy(folder: Path, workdir: Path | None = None) -> None:
    """With the lock held: remove whatever Snakemake would trust but should not. It runs in `workdir`, or here."""
    workdir = workdir or folder
    roll_back(folder)
    for leftover in (".snakemake/locks", DRAFT):
        shutil.rmtree(folder / leftover, ignore_errors=True)
    folders, places = [folder, *backtest_folders(folder)], (f"{WORK}/**", f"{PUBLISHED}/**", EXHIBITS, ".")
    unfinished = (path for own in folders for place in places for path in own.glob(f"{place}/.*.unfinished[0-9]*"))
    suspect = [path for path in unfinished if path.is_file()]
    # Snakemake notes in its working directory with which settings a table was made. These two show that the notes
    # there are about these very tables: they may have been deleted, or another workflow may have run here since.
    notes = workdir / ".snakemake" / "metadata"
    tokens = folder / WORK / "token", notes / f"hhproj-{file_name(os.path.relpath(folder, workdir))}"
    is_known = all(path.is_file() for path in tokens) and tokens[0].read_bytes() == tokens[1].read_bytes()
    if not is_known:
        suspect += (path for own in folders for path in (own / WORK).rglob("*.parquet"))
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
    if not is_known:
        token = secrets.token_hex()
        for path in tokens:
            with replacing(path) as new:
                new.write_text(token, encoding="utf-8")
    _move_dates_out_of_the_future(folders)


def clear_leftovers(folder: Path, logs: Collection[str]) -> None:
    """After a whole run: the logs of jobs that the study no longer has, and folders that have become empty."""
    places = []
    for own in (folder, *backtest_folders(folder)):
        for path in (own / LOGS).rglob("*.log"):
            rule = path.relative_to(own / LOGS).parts[0].removesuffix(".log")
            if rule in STAGES and path.relative_to(folder).as_posix() not in logs:
                with suppress(OSError):
                    path.unlink()
        places += [path for place in (LOGS, PUBLISHED) for path in (own / place).glob("*/**/")]
        if own != folder and not (own / MANIFEST).exists():  # a base year that is no longer tested
            shutil.rmtree(own / WORK, ignore_errors=True)
            places += [own / LOGS, own / PUBLISHED, own, own.parent]
    for path in [*sorted(places, reverse=True), folder / EXHIBITS]:
        with suppress(OSError):  # it is not empty
            path.rmdir()


def _move_dates_out_of_the_future(folders: list[Path]) -> None:
    """Snakemake fails if an input is newer than the output just made of it, as after unzipping from another time zone.

    All dates move back by the same time, because their order says what is up to date.
    """
    folder = folders[0]
    clock = folder / WORK / "clock"  # a file server's may differ from this computer's
    try:
        clock.touch()
        now = clock.stat().st_mtime_ns
        clock.unlink()
        dates = {path: path.stat().st_mtime_ns for own in folders for path in (own / WORK).rglob("*") if path.is_file()}
        if (lead := max(dates.values(), default=now) - now) > 0:
            for path, date in dates.items():
                os.utime(path, ns=(now, max(date - lead, 0)))
    except OSError as error:
        raise UserError(
            f"{folder / WORK}: files that are dated in the future cannot be set right here ({error.strerror}). "
            "Delete that folder, which costs only a full rerun."
        ) from None
