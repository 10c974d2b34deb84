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
        settings = {name: to_jsonable_python(self._value(stage, name, scenario)) for name in stage.parameters}
        code = code_hash(stage.function.__module__)
        return Provenance(stage.name, scenario, settings, self.files_in(settings), {}, code, libraries())

    def files_in(self, settings: Any) -> dict[str, str]:
        """The hashes of the files that some settings name, and of those that these take values from."""
        named = set(_texts(settings))
        return {used: self._hash(used) for name, own in self.file.needed.items() if name in named for used in own}

    def _value(self, stage: Stage, name: str, scenario: str | None) -> object:
        if name == "scenario":
            return scenario
        value: Any = self.file.study
        stated = [own.path for own in getattr(stage.parameters[name], "__metadata__", ()) if isinstance(own, FromStudy)]
        for key in [*stated, name if hasattr(value, name) else f"inputs.{name}"][0].split("."):
            value = None if value is None else getattr(value, key)
        return value(scenario) if callable(value) else value

    def _hash(self, name: str) -> str:
        if name not in self._hashes:
            with suppress(OSError):  # the check before the first job says what is wrong with it
                self._hashes[name] = sha256(self.file.folder / name)
        return self._hashes.get(name, "unreadable")


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _texts(inner)
