"""What the Snakefile needs to know of a study. Nothing here reads data: it is loaded each time the rules are."""

import hashlib
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from hhproj.errors import UserError, suggestion
from hhproj.stages import outcome
from hhproj.store.catalogue import REGISTER_TABLES
from hhproj.store.layout import DATABASE, MANIFEST, PUBLISHED, WORK, file_name, sha256, table_file
from hhproj.store.results import has_results, published_files
from hhproj.study.loader import StudyFile, load_study
from hhproj.study.scenarios import lineage

_LIBRARIES = ("duckdb", "lark", "numpy", "pandas", "pandera", "pyarrow", "pydantic", "scipy")


class Plan:
    def __init__(self, file: StudyFile, out: Path | None) -> None:
        self.file, self.study = file, file.study
        self.out = (out or Path("results", file_name(self.study.name))).resolve()
        self.scenarios = {file_name(name): name for name in self.study.scenarios}
        self._hashes: dict[str, str] = {}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "Plan":
        """Leaves the study's folder in the config, where jobs find it and where moving it reruns nothing."""
        with outcome.exit_on_mistake():
            for key in config.keys() - {"study", "out", "study_folder"}:
                raise UserError(f'"{key}" is not a key of --config. {suggestion(key, ("study", "out"))}')
            plan = cls(load_study(Path(str(config["study"]))), Path(str(config["out"])) if config.get("out") else None)
            plan.claim_folder()
        config["study_folder"] = str(plan.file.folder)
        return plan

    def claim_folder(self) -> None:
        """Make the folder of results, unless that would overwrite something that is not ours."""
        occupied = any((self.out / name).exists() for name in (MANIFEST, PUBLISHED, DATABASE))
        if occupied and not (self.out / WORK).is_dir() and not has_results(self.out):
            raise UserError(
                f"{self.out}: it has a {MANIFEST}, {PUBLISHED} or {DATABASE} that hhproj did not write. Choose another."
            )
        try:
            (self.out / WORK).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UserError(f"{self.out}: results cannot be written here ({error.strerror}). Choose another.") from None

    @staticmethod
    def tables(*names: str, part: str | None = None) -> dict[str, str]:
        """The files of some tables, for a rule's input or output."""
        return {name: f"{WORK}/{table_file(name, part)}" for name in names}

    def from_register(self, name: str) -> str:
        """With a survey, the register's tables are not yet those of the model, and have names of their own."""
        return REGISTER_TABLES[name] if self.study.inputs.survey else name

    def every_scenario(self, files: Iterable[str]) -> list[str]:
        return sorted({re.sub(r"\{scenario.*\}", scenario, file) for file in files for scenario in self.scenarios})

    def job(self, *names: str) -> Callable[[Mapping[str, str]], dict[str, Any]]:
        """A rule's parameter: the settings named, and hashes of the files they name and of the code."""

        def parameter(wildcards: Mapping[str, str]) -> dict[str, Any]:
            known = self.settings(self.scenarios.get(wildcards.get("scenario", "")))
            return {
                "settings": {name: to_jsonable_python(known[name][0]) for name in names},
                "files": {file: self._hash(file) for name in names for file in known[name][1]},
                "code": _code_hash(),
                "script": "run_stage",
            }

        return parameter

    def settings(self, scenario: str | None = None) -> dict[str, tuple[object, list[str]]]:
        """Each setting that a stage can ask for, with the files that it names."""
        named = list(self.study.files())

        def files(*start: str) -> list[str]:
            return [file for keys, file in named if keys[: len(start)] == start]

        known = {key: (value, files(key)) for key, value in self.study}
        known |= {key: (value, files("inputs", key)) for key, value in self.study.inputs}
        known["years"] = (self.study.years, [])
        known["register"] = (self.study.register_model, [])
        known["groups"] = (self.study.groups, [])
        known["has_survey"] = (bool(self.study.inputs.survey), [])
        known["overrides"] = (self.study.estimation.overrides, [])
        if scenario is not None:
            chain = lineage(self.study.scenarios, scenario)
            if [True, *(link.consistency for link in chain.values() if link.consistency is not None)][-1] is False:
                known["consistency"] = (None, [])
            known["scenario"] = (scenario, [])
            known["lineage"] = (chain, [file for name in chain for file in files("scenarios", name)])
        return known

    @cached_property
    def lost_tables(self) -> list[str]:
        """Published tables that were deleted since."""
        try:
            return [file for file in published_files(self.out) if not (self.out / file).exists()]
        except UserError:
            return []

    def start(self) -> None:
        """Find every mistake that can be found before the first job."""
        from hhproj.stages.review import review

        outcome.forget_failures(self.out)
        try:
            warnings = review(self.file).warnings
        except UserError as error:
            sys.exit(outcome.record_failure(self.out, f"{WORK}/review.log", error))
        for warning in warnings:
            print(f"Warning: {warning}", file=sys.stderr)

    def succeed(self) -> None:
        if (self.out / MANIFEST).exists():
            print(f"\n{outcome.summary(self.out)}\n", file=sys.stderr)

    def fail(self) -> None:
        message, status = outcome.failures(self.out)
        if message:
            print(f"\n{message}", file=sys.stderr)
            sys.exit(status)

    def _hash(self, file: str) -> str:
        if file not in self._hashes:
            try:
                self._hashes[file] = sha256(self.file.folder / file)
            except OSError:  # the review before the first job says what is wrong with it
                return "unreadable"
        return self._hashes[file]


@cache
def _code_hash() -> str:
    """Snakemake sees no change in imported code, so the package and its libraries' versions are a parameter."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(" ".join(map(version, _LIBRARIES)).encode())
    for path in sorted(package.rglob("*")):
        if path.suffix in (".py", ".sql", ".lark") and path.relative_to(package).parts[0] not in ("cli", "bundled"):
            digest.update(path.relative_to(package).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()
