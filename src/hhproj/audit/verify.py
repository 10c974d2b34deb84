"""Whether a folder of results is whole, unaltered, and still what its study would give."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import pyarrow

import hhproj.stages.declared  # noqa: F401
from hhproj.audit.comparison import FITTED_TOLERANCE, TOLERANCE, Gap, gaps
from hhproj.errors import CheckFailed, UserError
from hhproj.pipeline.settings import StudySettings
from hhproj.pipeline.stage import STAGES
from hhproj.store.catalogue import TABLES
from hhproj.store.layout import MANIFEST, split_backtest, table_of
from hhproj.store.manifest import Manifest, read_manifest
from hhproj.store.provenance import Provenance, provenance_of
from hhproj.store.publication import broken_links
from hhproj.store.validation import validated
from hhproj.study.loader import load_study

Runner = Callable[[Path, Path], int]
"""Runs a study into a folder, and gives the exit status."""


@dataclass
class Findings:
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    study: Path | None = None


def verify(folder: Path, recompute_with: Runner | None = None) -> Findings:
    manifest, found = read_manifest(folder), Findings()
    damaged = manifest.damaged(folder)
    found.problems += [f"{file} {how}." for file, how in damaged.items()]
    found.problems += [f"{file} {how}." for file, how in manifest.unlisted(folder).items()]

    made = {}
    for file in manifest.tables:
        try:
            if damaged.get(file) != "is missing":
                made[file] = provenance_of(folder / file)
                _check_schema(folder, file)
        except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError):
            found.problems.append(f"{file} cannot be read as a table of hhproj.")
        except CheckFailed as error:
            found.problems.append(f"{file}: {error}")
    links = broken_links(made, manifest.files | manifest.withheld)
    found.problems += [
        f"{used} is not the table that {file} was made from." for used, file in {u: f for f, u in links}.items()
    ]
    for file in manifest.backtest_files:
        if file.endswith(MANIFEST) and not damaged:
            within = file.removesuffix(MANIFEST)
            found.problems += [f"In {within}: {problem}" for problem in verify(folder / within).problems]
    found.notes.append(
        f"Checked the hashes of {len(manifest.files)} files, and the schemas and chain of {len(made)} tables."
    )
    if manifest.withheld:
        found.notes.append(
            f"Withheld from this release, and known by their hashes only: {', '.join(_in_short(manifest.withheld))}."
        )

    found.study = manifest.study_file(folder)
    if found.study is None:
        found.notes.append("The study file is not where it was, so whether the results are up to date is not known.")
    elif not manifest.is_release:  # a release holds its own study, whose hashes were checked above
        found.problems += _out_of_date(found.study, made)
    if recompute_with:
        _recompute(folder, manifest, {its.code for its in made.values()}, recompute_with, found)
    found.problems = list(dict.fromkeys(found.problems))
    return found


def _in_short(files: Iterable[str]) -> list[str]:
    """With the folder of each back-test in the place of its files."""
    return list(dict.fromkeys(split_backtest(file)[0] or file for file in files))


def _check_schema(folder: Path, file: str) -> None:
    """A table from an earlier hhproj may lack columns that were added since."""
    if table_of(file) in TABLES and len(rows := pd.read_parquet(folder / file)):
        validated(table_of(file), rows, only_present=True)


def _out_of_date(study: Path, made: dict[str, Provenance]) -> Iterator[str]:
    try:
        file = load_study(study)
    except UserError as error:
        yield f"Out of date: the study no longer loads. {error}"
        return
    stored, planned = {its.scenario for its in made.values()} - {None}, set(file.study.scenario_names)
    yield from (f'Out of date: scenario "{name}" is no longer in the study.' for name in stored - planned)
    yield from (f'Out of date: scenario "{name}" has not been run.' for name in planned - stored)
    settings = StudySettings(file)
    for its in made.values():
        if its.scenario not in planned | {None}:
            continue
        if its.rule not in STAGES or its.settings.keys() != STAGES[its.rule].parameters.keys():
            yield "Out of date: the results are from another version of hhproj."
            continue
        now = settings.provenance(STAGES[its.rule], its.scenario)
        for name in (name for name, digest in its.files.items() if now.files.get(name, digest) != digest):
            yield f"Out of date: {name} has changed."
        for name, value in its.settings.items():
            if now.settings[name] != value:
                changed = _changed_settings(name, its.scenario, value, now.settings[name])
                yield from (f"Out of date: {words} has changed in the study." for words in changed)
        if (now.code, now.libraries) != (its.code, its.libraries):
            yield "Out of date: the code of hhproj or of a library has changed."


def _changed_settings(name: str, scenario: str | None, old: Any, new: Any) -> list[str]:
    if name == "lineage":
        return [f'scenario "{scenario}"']
    keys = [key for key in new if old.get(key) != new[key]] if name == "section_hashes" else [name]
    return [f"the setting `{key}`" for key in keys]


def _recompute(folder: Path, manifest: Manifest, codes: set[str], run: Runner, found: Findings) -> None:
    if found.study is None or manifest.withheld:
        raise UserError(f"{folder}: recomputing needs the study and all its inputs, and they are not here.")
    with TemporaryDirectory() as name:
        if run(found.study, scratch := Path(name)):
            found.problems.append("The study no longer runs.")
            return
        again = read_manifest(scratch)
        if all(again.files.get(file) == manifest.files[file] for file in manifest.tables):
            found.notes.append("Recomputed: every table is identical, byte for byte.")
            return
        by_other_code = not codes <= {provenance_of(scratch / file).code for file in again.tables}
        differences = list(gaps(folder, scratch, load_study(found.study).study, by_other_code))
    _report(differences, found)


def _report(differences: list[Gap], found: Findings) -> None:
    found.notes.append("Recomputed: the bytes differ, as with other code or on another machine.")
    if not differences:
        found.notes.append("No figure differs.")
    for tolerance, which in ((TOLERANCE, "figures"), (FITTED_TOLERANCE, "figures that follow from a fit")):
        if own := [gap for gap in differences if gap.tolerance == tolerance]:
            largest = max(own, key=lambda gap: gap.share)
            found.notes.append(
                f"The tolerance for {which} is {tolerance:g} of their size. "
                f"The largest difference is {largest.share:.1e}, in {largest.view}: {largest.description}."
            )
    found.problems += [
        f"{gap.view} comes out differently when recomputed: {gap.description}."
        + (f" ({gap.beyond - 1} more beyond the tolerance)" if gap.beyond > 1 else "")
        for gap in differences
        if gap.beyond
    ]
