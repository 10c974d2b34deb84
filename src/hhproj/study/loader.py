"""Reading a study file, with line numbers for its mistakes.

Every value is taken as the text that was typed, and the typed models convert it. So `no` can be a label and `0301` an
area code, where YAML alone would make them false and 193.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import yaml
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from hhproj.errors import Problems, UserError, shortened, suggestion
from hhproj.study.coherence import check_coherence
from hhproj.study.folder import Folder
from hhproj.study.references import references_in
from hhproj.study.section import WITHOUT_UNKNOWN_KEYS, Key, Mistake, UnknownKey
from hhproj.study.study import Study
from hhproj.study.yaml_text import FILL_IN
from hhproj.text import read_text

MOST_VALUES = 200_000
DEEPEST_NESTING = 30

_NEEDS = {
    "int": "a whole number",
    "float": "a number, with a point for decimals",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "a word or text",
    "tuple": "a list, such as [a, b]",
    "dict": "keys with values, such as {a: b}",
    "model": "keys with values, such as {a: b}",
}


@dataclass(frozen=True)
class Outline:
    """The line on which each key of a study file stands."""

    file: str
    lines: dict[tuple[Key, ...], int]

    def where(self, *keys: Key) -> str:
        """The line of the nearest key that was written; a single value may stand for a list of one."""
        found: tuple[Key, ...] = ()
        for key in keys:
            if (*found, key) in self.lines:
                found = (*found, key)
        return f"{self.file}, line {self.lines.get(found, 1)}"


@dataclass(frozen=True)
class StudyFile:
    study: Study
    path: Path
    outline: Outline

    @cached_property
    def folder(self) -> Folder:
        return Folder(self.path.parent)

    @cached_property
    def files(self) -> list[tuple[tuple[Key, ...], str]]:
        """Those that the study names, and those that its formula files take values from, under the same keys."""
        found = list(self.study.files())
        for keys, name in self.study.formula_files():
            with suppress(UserError):  # the review says what is wrong with it
                text = read_text(self.folder / name, name)
                found += [((*keys, "values"), reference.name) for reference in references_in(text, name)]
        return list(dict.fromkeys(found))

    @cached_property
    def needed(self) -> dict[str, list[str]]:
        """For each file that the study names, that file and those that it takes values from."""
        return {
            name: [file for own, file in self.files if own in (keys, (*keys, "values"))]
            for keys, name in self.study.files()
        }


def load_study(path: Path, files_needed: bool = True) -> StudyFile:
    """Read a study file and see that the files it names are there."""
    if path.is_dir():
        path = path / "study.yaml"
    outline = Outline(path.name, {})
    given = _plain(_compose(read_text(path, str(path)), path.name), (), outline)
    if not isinstance(given, dict):
        raise UserError(f"{path}: this is not a study file. `hhproj init DIR` writes one to start from.")
    if blanks := list(_blanks(given)):
        raise UserError(*(_at(keys, f"write your own value in the place of {FILL_IN}.", outline) for keys in blanks))
    study = _validated(given, outline)

    file, problems = StudyFile(study, path.parent.resolve() / path.name, outline), Problems()
    for keys, name in file.files if files_needed else ():
        if not _is_file(file.folder / name):
            reader = ", which this formula file reads. Paths start from its own" if keys[-1] == "values" else ""
            advice = reader or ". Paths start from the study file's"
            problems.add(f'{outline.where(*keys)}: there is no file "{shortened(name, 300)}"{advice} folder.')
    problems.raise_any()
    return file


def _validated(given: object, outline: Outline, context: str | None = None) -> Study:
    """The rules between keys are tried once each key is sound. An unknown one stops that only if it may be a slip."""
    try:
        study = Study.model_validate(given, context=context)
        check_coherence(study)
    except Mistake as mistake:
        raise UserError(_at(mistake.keys, str(mistake), outline)) from None
    except ValidationError as error:
        errors = error.errors()
    else:
        return study
    unknown = [error["input"] for error in errors if isinstance(error["input"], UnknownKey)]
    problems = _explain_all(errors, outline)
    if unknown and not any(key.meant for key in unknown):
        try:
            _validated(given, outline, WITHOUT_UNKNOWN_KEYS)
        except UserError as others:
            problems += others.problems
    raise UserError(*problems)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def _compose(text: str, file: str) -> yaml.Node | None:
    try:
        node: yaml.Node | None = yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        place = f"{file}, line {mark.line + 1}, column {mark.column + 1}" if mark else file
        raise UserError(
            f"{place}: this is not valid YAML ({error.problem}). "
            "Check brackets and indentation (spaces, no tabs) here and on the line before."
        ) from None
    except (yaml.YAMLError, RecursionError):
        raise UserError(f"{file}: this is not valid YAML. Remove control characters and deep nesting.") from None
    return node


def _plain(node: yaml.Node | None, keys: tuple[Key, ...], outline: Outline) -> object:
    """Lists, dictionaries and text. Fills the outline on the way."""
    if node is None:
        return None
    outline.lines.setdefault(keys, node.start_mark.line + 1)
    if len(outline.lines) > MOST_VALUES or len(keys) > DEEPEST_NESTING:
        raise UserError(
            f"{outline.where(*keys[:1])}: this is too large or nested too deeply. Check its aliases (*name)."
        )
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, (*keys, position), outline) for position, item in enumerate(node.value)]
    if isinstance(node, yaml.ScalarNode):
        if node.style is None and re.fullmatch(r"[IXBNPL]\([MFT+]+", node.value, re.IGNORECASE):
            raise UserError(
                f"{outline.where(*keys)}: inside [ ] or {{ }}, YAML cuts {node.value},...) in pieces. Put it in quotes."
            )
        return None if node.tag.endswith(":null") else node.value

    mapping: dict[str, object] = {}
    for key, value in node.value:
        place = f"{outline.file}, line {key.start_mark.line + 1}"
        if not isinstance(key, yaml.ScalarNode):
            raise UserError(f"{place}: a key must be a word or a number, not a list or a mapping.")
        if key.value in mapping:
            raise UserError(f'{place}: "{shortened(key.value)}" is there twice. Remove or rename one.')
        outline.lines[*keys, key.value] = key.start_mark.line + 1
        mapping[key.value] = _plain(value, (*keys, key.value), outline)
    merged = mapping.pop("<<") if isinstance(mapping.get("<<"), dict) else {}
    assert isinstance(merged, dict)
    return merged | mapping


def _blanks(given: object, keys: tuple[Key, ...] = ()) -> Iterator[tuple[Key, ...]]:
    """Where a draft is still to be filled in."""
    if given == FILL_IN:
        yield keys
    elif isinstance(given, dict | list):
        for key, own in given.items() if isinstance(given, dict) else enumerate(given):
            yield from _blanks(own, (*keys, key))


def _explain_all(errors: list[ErrorDetails], outline: Outline) -> list[str]:
    """A list whose only item is wrong is also reported as too short, and a mistyped key as missing: both are noise."""
    inner = {error["loc"][:end] for error in errors for end in range(len(error["loc"]))}
    meant = {(*error["loc"][:-1], error["input"].meant) for error in errors if isinstance(error["input"], UnknownKey)}
    return [
        _explain(error, outline)
        for error in errors
        if error["loc"] not in inner and not (error["type"] == "missing" and error["loc"] in meant)
    ]


def _explain(error: ErrorDetails, outline: Outline) -> str:
    keys, kind, context = error["loc"], error["type"], error.get("ctx", {})
    given = f'"{shortened(error["input"])}"' if isinstance(error["input"], str) else "this"
    if isinstance(mistake := context.get("error", error["input"]), Mistake):
        keys, message = (*keys, *mistake.keys), str(mistake)
    elif kind == "missing":
        message = "this is missing. Add it."
    elif kind == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        message = f"{given} is not possible. {suggestion(str(error['input']), choices)}"
    elif kind.endswith(("_type", "_parsing", "_number")) and kind.split("_")[0] in _NEEDS:
        message = f"{given} should be {_NEEDS[kind.split('_')[0]]}."
    else:
        rule = error["msg"].replace("Tuple", "The list").replace("Input", "It").replace(" after validation", "")
        message = f"{given} is not possible. {rule}."
    return _at(keys, message, outline)


def _at(keys: tuple[Key, ...], message: str, outline: Outline) -> str:
    name = ".".join(shortened(key) for key in keys if isinstance(key, str) and key.strip())
    return f"{outline.where(*keys)}: {name}: {message}"
