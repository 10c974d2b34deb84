"""The settings of a stage, from the study.

A stage's parameter gets the study's attribute of the same name, or else the input of that name. `scenario` is the name
of the job's scenario. For anything else, annotate the parameter: `Annotated[Borrowing, FromStudy("areas.borrow")]`.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from pydantic_core import to_jsonable_python

from hhproj.pipeline.code_hash import code_hash, libraries
from hhproj.pipeline.stage import Stage
from hhproj.store.layout import sha256
from hhproj.store.provenance import Provenance
from hhproj.study.loader import StudyFile
from hhproj.study.study import Study


@dataclass(frozen=True)
class FromStudy:
    """Attributes of the study, with dots between. A method at the end is called with the name of the job's scenario."""

    path: str


@dataclass(frozen=True)
class StudySettings:
    file: StudyFile
    _hashes: dict[str, str] = field(default_factory=dict)

    def provenance(self, stage: Stage, scenario: str | None = None) -> Provenance:
        """All that decides a job's result, except for the tables that it reads. It is rerun when this changes."""
        settings = values_of(self.file.study, stage, scenario)
        code = code_hash(stage.function.__module__)
        return Provenance(stage.name, scenario, settings, self.files_in(settings), {}, code, libraries())

    def files_in(self, settings: Any) -> dict[str, str]:
        """The hashes of the files that some settings name, and of those that these take values from."""
        named = set(_texts(settings))
        return {used: self._hash(used) for name, own in self.file.needed.items() if name in named for used in own}

    def names_files(self, settings: Any) -> bool:
        return not self.file.needed.keys().isdisjoint(_texts(settings))

    def _hash(self, name: str) -> str:
        if name not in self._hashes:
            with suppress(OSError):  # the check before the first job says what is wrong with it
                self._hashes[name] = sha256(self.file.folder / name)
        return self._hashes.get(name, "unreadable")


def values_of(study: Study, stage: Stage, scenario: str | None = None) -> dict[str, Any]:
    """A stage's settings as plain JSON values."""
    return {name: to_jsonable_python(_value(study, stage, name, scenario)) for name in stage.parameters}


def _value(study: Study, stage: Stage, name: str, scenario: str | None) -> object:
    if name == "scenario":
        return scenario
    value: Any = study
    stated = [own.path for own in getattr(stage.parameters[name], "__metadata__", ()) if isinstance(own, FromStudy)]
    for key in [*stated, name if hasattr(study, name) else f"inputs.{name}"][0].split("."):
        value = None if value is None else getattr(value, key)
    return value(scenario) if callable(value) else value


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _texts(inner)
