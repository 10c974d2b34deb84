"""Putting the finished tables of a run in the place of the earlier ones."""

import json
import os
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow.parquet

from hhproj.errors import CheckFailed, UserError
from hhproj.store.catalogue import TABLES
from hhproj.store.crate import write_crate
from hhproj.store.layout import (
    CRATE,
    DATABASE_LOG,
    DRAFT,
    MANIFEST,
    PUBLISHED,
    WORK,
    backtest_folders,
    edition_file,
    published_path,
    sha256,
    split_backtest,
    table_file,
    table_of,
)
from hhproj.store.manifest import Manifest, is_system_file, read_manifest
from hhproj.store.parquet import write_table
from hhproj.store.provenance import Provenance, provenance_of
from hhproj.store.swap import duplicate, roll_back, swap_in
from hhproj.store.views import write_database

_OWN = "publish"


def publish(folder: Path, study: Path, finished: Sequence[str], formulas: Mapping[str, str], own: Provenance) -> None:
    """`finished` are files and folders in `.work`. What the study no longer has is removed; users' files stay."""
    work = {published_path(file): file for file in files_in(folder, finished)}
    digests = {path: sha256(folder / file) for path, file in work.items()}
    backtests = sorted({split_backtest(path)[0] for path in work} - {""})
    for within in (*backtests, ""):
        _complete(folder, within, work, digests, formulas, own)

    roll_back(folder)
    draft, name = folder / DRAFT, own.settings["name"]
    shutil.rmtree(draft, ignore_errors=True)
    try:
        for path, file in work.items():
            duplicate(folder / file, draft / path)
        digests = dict(sorted(digests.items()))
        for within in backtests:  # their manifests come last, so that each is whole when it can be opened
            Manifest(name, [], _inside(within, digests)).write(draft / within)
            digests[within + MANIFEST] = sha256(draft / within / MANIFEST)
        seal(draft, Manifest(name, _ways_to(study, folder), digests), {})
        new = list(read_manifest(draft).files)
        outdated = [path for path in _earlier_files(folder) if path not in new or path.endswith(f"/{MANIFEST}")]
        swap_in(folder, draft, new, outdated)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    for stale in set(_tables_in(folder, WORK)) - set(work.values()):
        with suppress(OSError):  # the results are published, and the next run will try again
            (folder / stale).unlink()


def _complete(
    folder: Path,
    within: str,
    work: dict[str, str],
    digests: dict[str, str],
    formulas: Mapping[str, str],
    own: Provenance,
) -> None:
    """Check the tables of the study or of one back-test, and add those that describe them to `work` and `digests`."""
    tables = {path: file for path, file in _inside(within, work).items() if path.startswith(f"{PUBLISHED}/")}
    made = {path: provenance_of(folder / file) for path, file in tables.items()}
    if broken := broken_links(made, _inside(within, digests)):
        path, used = broken[0]
        (folder / tables[path]).unlink(missing_ok=True)
        raise CheckFailed(f"{within}{path} was made from another {used} than the present one. Run the study again.")

    def add(name: str, rows: pd.DataFrame | None, sources: dict[str, str]) -> None:
        # Not where a rule would write this table: Snakemake would take an empty one there for that rule's work.
        path, file = f"{PUBLISHED}/{table_file(name)}", f"{within}{WORK}/{_OWN}/{table_file(name)}"
        work[within + path], made[path] = file, replace(own, tables=sources)
        write_table(name, rows, folder / file, made[path])
        digests[within + path] = sha256(folder / file)

    add("formulas", pd.DataFrame(formulas.items(), columns=["file", "text"]), {})
    for name in sorted(TABLES.keys() - {*map(table_of, made), "provenance", "provenance_inputs"}):
        add(name, None, {})  # so that every study has every view
    described = {path: digests[within + path] for path in sorted(made)}
    for name, rows in _provenance_rows(made, described).items():
        add(name, rows, described)


def _inside(within: str, by_path: Mapping[str, str]) -> dict[str, str]:
    return {path.removeprefix(within): value for path, value in by_path.items() if path.startswith(within)}


def _earlier_files(folder: Path) -> list[str]:
    """The database's log is among them: DuckDB would apply it to the new database."""
    found = {DATABASE_LOG, *_tables_in(folder, PUBLISHED)}
    paths = [*folder.glob(edition_file("*")), *(own / MANIFEST for own in backtest_folders(folder))]
    found |= {path.relative_to(folder).as_posix() for path in paths}
    with suppress(UserError):
        found |= set(read_manifest(folder).report_files)
    return sorted(found)


def _tables_in(folder: Path, place: str) -> list[str]:
    found = (path for own in (folder, *backtest_folders(folder)) for path in (own / place).rglob("*.parquet"))
    paths = (path.relative_to(folder).as_posix() for path in found)
    return [path for path in paths if table_of(path) in TABLES and not is_system_file(path)]


def files_in(folder: Path, paths: Sequence[str]) -> list[str]:
    """The paths, with each folder among them replaced by its files. Hidden and system files are left out."""
    return [
        file
        for path in paths
        for file in (
            [f"{path}/{inner.name}" for inner in sorted((folder / path).glob("[!.]*"))]
            if (folder / path).is_dir()
            else [path]
        )
        if not is_system_file(file)
    ]


def seal(folder: Path, manifest: Manifest, copies: Mapping[str, str]) -> None:
    """Add the database and the RO-Crate to the files of a manifest, and then write it."""
    added = write_database(folder, {path: manifest.files[path] for path in manifest.tables})
    files = manifest.files | {path: sha256(folder / path) for path in added}
    listed = (pyarrow.parquet.ParquetFile(folder / path) for path in manifest.tables if table_of(path) == "sources")
    sources = [row for file in listed for row in file.read().to_pylist()]
    write_crate(
        folder, manifest.study, files, {path: provenance_of(folder / path) for path in manifest.tables}, sources, copies
    )
    replace(manifest, files=files | {CRATE: sha256(folder / CRATE)}).write(folder)


def broken_links(made: Mapping[str, Provenance], digests: Mapping[str, str]) -> list[tuple[str, str]]:
    """Each table, with an input of it that is no longer what it was made from."""
    return [
        (path, used) for path, its in made.items() for used, digest in its.tables.items() if digests.get(used) != digest
    ]


def _provenance_rows(made: Mapping[str, Provenance], digests: Mapping[str, str]) -> dict[str, pd.DataFrame]:
    tables = [
        {
            "file": path,
            "view": table_of(path),
            "sha256": digests[path],
            "rule": its.rule,
            "scenario": its.scenario,
            "settings": json.dumps(its.settings),
            "code": its.code,
            "libraries": json.dumps(its.libraries),
            "format": its.format,
        }
        for path, its in made.items()
    ]
    inputs = [
        {"file": path, "kind": kind, "input": name, "sha256": digest}
        for path, its in made.items()
        for kind, used in (("table", its.tables), ("raw", its.files))
        for name, digest in used.items()
    ]
    return {"provenance": pd.DataFrame(tables), "provenance_inputs": pd.DataFrame(inputs)}


def _ways_to(study: Path, folder: Path) -> list[str]:
    """The first still leads there if study and results are moved together, the second if only the results are."""
    try:
        return [Path(os.path.relpath(study, folder.resolve())).as_posix(), str(study)]
    except ValueError:  # on another drive
        return [str(study)]
