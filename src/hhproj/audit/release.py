"""Freezing an edition: a folder that holds all it needs, and that nothing of hhproj writes to again."""

import json
import platform
import shutil
from collections.abc import Collection
from importlib.metadata import distributions
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory

from hhproj.audit.verify import verify
from hhproj.errors import UserError, suggestion
from hhproj.pipeline.job import Job
from hhproj.pipeline.running import run_stage
from hhproj.store.layout import EXHIBITS, PAGE, WORKBOOK, sha256, table_of
from hhproj.store.manifest import Manifest, read_manifest
from hhproj.store.provenance import provenance_of
from hhproj.store.publication import files_in, seal
from hhproj.study.folder import MOVED
from hhproj.study.loader import StudyFile, load_study

STUDY = "study"
PACKAGES = "packages.txt"

# Tables that repeat an input row by row, or from which it could be worked out.
_COPIES: dict[str, set[str]] = {
    "population": {"yearly_population"},
    "roster": {"roster", "yearly_population", "simulated_persons", "simulated_spells", "spells", "course_groups"},
    "events": {"yearly_events"},
    "moves": {"yearly_moves", "destinations"},
    "histories": {"histories", "spells", "course_groups", "survey", "transition_matrices"},
    "regions": set(),
    "boundaries": {"boundaries"},
    "totals": {"totals"},
    "area_targets": {"area_targets"},
    "rates": {"given_rates", "published_rates"},
    "goals": {"given_goals"},
    "migration_schedule": {"migration_schedule"},
    "prior": {"prior_rates"},
    "headship": {"headship"},
    "survey": {"survey", "transition_matrices", "survey_person_years", "survey_rates"},
    "survey_births": {"survey_births"},
    "institutions": {"institutions"},
    "profiles": {"profiles"},
}


def release(folder: Path, destination: Path, withhold: Collection[str] = ()) -> list[str]:
    """`withhold` names inputs, or is `all`. The destination appears whole or not at all. Gives warnings."""
    if unknown := sorted(set(withhold) - {*_COPIES, "all"}):
        raise UserError(f'--withhold: "{unknown[0]}" is not an input. {suggestion(unknown[0], [*_COPIES, "all"])}')
    if destination.exists() and (not destination.is_dir() or any(destination.iterdir())):
        raise UserError(f"{destination} is already there, and a release overwrites nothing. Choose a new folder.")
    manifest, found = read_manifest(folder), verify(folder)
    if manifest.is_release:
        raise UserError(f"{folder} is a release already. Copy it like any folder.")
    if found.problems or found.study is None:
        reasons = found.problems or ["The study file is not where it was."]
        raise UserError(f"{folder} cannot be released. Run the study again first.", *reasons)

    file = load_study(found.study)
    inputs = [(str(keys[-2]), given.path) for keys, given in file.study.data_files()]
    inputs += [(str(keys[1]), name) for keys, name in file.study.files() if keys[-1] == "value_labels"]
    secret = {path for name, path in inputs if {name, "all"} & set(withhold)}
    hidden = {view for name, path in inputs if path in secret for view in _COPIES[name]}
    try:
        destination.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=destination.parent, prefix=".unfinished-") as scratch:
            _assemble(folder, manifest, file, secret, hidden, draft := Path(scratch, "release"))
            draft.rename(destination)
    except OSError as error:
        raise UserError(f"{destination}: the release cannot be written here ({error.strerror}).") from None
    warnings = [
        f"the study names {name} by its full path, which the release therefore shows."
        for name in dict.fromkeys(name for _, name in file.files if PurePath(name).is_absolute())
    ]
    if file.study.inputs.histories and "histories" not in hidden:
        warnings.append("the release holds the records of persons. To leave them out, use --withhold histories.")
    if file.study.inputs.roster and "roster" not in hidden:
        warnings.append("the release holds the roster's persons. To leave them out, use --withhold roster.")
    if secret and file.study.has_projection:
        warnings.append(
            "base_population, base_events, base_moves, flows, cohort_stocks, past_rates, converted_rates, goals, the "
            "back-tests, "
            "headship_rates and method_profiles stay in the release. Where the model's age groups are as fine as those "
            "of a withheld input, they give its numbers."
        )
    return warnings


def _assemble(
    folder: Path, manifest: Manifest, file: StudyFile, secret: set[str], hidden: set[str], draft: Path
) -> None:
    def copy(source: Path, path: str) -> None:
        (draft / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, draft / path)

    withheld = {
        path: manifest.files[path]
        for path in manifest.tables
        if table_of(path) in hidden or ("survey" in hidden and path.endswith("adjustments/estimate_survey.parquet"))
    }
    if secret:  # each back-test has the inputs once more
        withheld |= {path: manifest.files[path] for path in manifest.backtest_files}
    kept = {*manifest.tables, *manifest.backtest_files, *(() if withheld else manifest.report_files)} - withheld.keys()
    files = {path: digest for path, digest in manifest.files.items() if path in kept}
    for path in files:
        copy(folder / path, path)
    if withheld and manifest.report_files:
        files |= _report_again(file, draft, list(files))

    places = {name: _place(position, name) for position, name in enumerate(dict.fromkeys(n for _, n in file.files))}
    copy(file.path, f"{STUDY}/{file.path.name}")
    for name, place in places.items():
        if name in secret:
            withheld[f"{STUDY}/{place}"] = sha256(file.folder / name)
        else:
            copy(file.folder / name, f"{STUDY}/{place}")
    if moved := {name: place for name, place in places.items() if place != name}:
        (draft / STUDY / MOVED).write_text(json.dumps(moved, indent=2) + "\n", encoding="utf-8")
    packages = sorted({f"{package.name}=={package.version}" for package in distributions()}, key=str.lower)
    (draft / PACKAGES).write_text("\n".join([f"# Python {platform.python_version()}", *packages, ""]), encoding="utf-8")

    added = sorted(path for path in (draft / PACKAGES, *(draft / STUDY).rglob("*")) if path.is_file())
    files |= {path.relative_to(draft).as_posix(): sha256(path) for path in added}
    frozen = Manifest(manifest.study, [f"{STUDY}/{file.path.name}"], files, withheld, is_release=True)
    if frozen.damaged(draft):
        raise UserError(f"{folder} changed while it was being released. Try again when no run is writing to it.")
    seal(draft, frozen, {name: f"{STUDY}/{place}" for name, place in places.items()})


def _report_again(file: StudyFile, draft: Path, tables: list[str]) -> dict[str, str]:
    """Without the tables and charts that would show what is withheld."""
    settings = next(provenance_of(draft / path) for path in tables if table_of(path) == "report_queries").settings
    run_stage("write_report", Job(file.path, draft, tables, into="."), settings)
    return {path: sha256(draft / path) for path in files_in(draft, [PAGE, WORKBOOK, EXHIBITS])}


def _place(position: int, name: str) -> str:
    """A file keeps its path from the study file, unless that leads out of the study's folder."""
    path = PurePath(name)
    return f"elsewhere/{position + 1}/{path.name}" if path.is_absolute() or ".." in path.parts else path.as_posix()
