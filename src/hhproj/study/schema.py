"""The study file's JSON schema, for editors, and its page in the manual. Both come from the models."""

import json
from collections.abc import Iterator
from typing import Any, get_args, get_origin

import yaml
from pydantic.fields import FieldInfo
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from hhproj.study.inputs import Input
from hhproj.study.section import FileSection, Section
from hhproj.study.study import Study

SCHEMA_FILE = "study.schema.json"

_INTRODUCTION = """# Every key of the study file

Look up any key here; [The study file](../guides/study.md) has an example. Where a key takes a list, a single value
needs no brackets. NAME stands for a name of your choice. `make docs` generates this page from the code.
"""


class _AsTyped(GenerateJsonSchema):
    """What an editor sees: a label may look like a number, and a section may be empty."""

    def str_schema(self, schema: Any) -> JsonSchemaValue:
        return {"type": ["string", "number", "boolean"]}

    def model_schema(self, schema: Any) -> JsonSchemaValue:
        keys = super().model_schema(schema)
        return keys | {"type": ["object", "string" if issubclass(schema["cls"], FileSection) else "null"]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema() -> str:
    schema = Study.model_json_schema(schema_generator=_AsTyped)
    return json.dumps({"$schema": _AsTyped.schema_dialect, **schema, "title": "hhproj study"}, indent=1)


def reference_page() -> str:
    """Keys that several sections share are listed once."""
    parts, listed = [_INTRODUCTION], set[tuple[str, str | None]]()
    for path, section in _sections(Study, ""):
        fields = {key: info for key, info in section.written_keys().items() if (key, info.description) not in listed}
        listed |= {(key, info.description) for key, info in fields.items() if issubclass(section, Input)}
        if not fields and not issubclass(section, Input):
            continue
        parts.append(f"## `{path}`\n" if path else "## At the top\n")
        if shared := [f"`{key}`" for key in section.written_keys() if key not in fields]:
            parts.append(f"As above: {', '.join(shared)}.\n")
        rows = (f"| `{key}` | {_meaning(info)} | {_default(info)} |\n" for key, info in fields.items())
        parts += ["| Key | Meaning | Default |\n| --- | --- | --- |\n" + "".join(rows)] if fields else []
    return "\n".join(parts)


def _sections(annotation: Any, path: str) -> Iterator[tuple[str, type[Section]]]:
    if isinstance(annotation, type) and get_origin(annotation) is None and issubclass(annotation, Section):
        yield path, annotation
        for key, info in annotation.model_fields.items():
            if key != "source" or path.endswith("population"):  # the same in every input
                yield from _sections(info.annotation, f"{path}.{key}".lstrip("."))
    for inner in get_args(annotation):
        yield from _sections(inner, f"{path}.NAME" if get_origin(annotation) is dict else path)


def _choices(annotation: Any) -> list[str]:
    return [
        choice for inner in get_args(annotation) for choice in ([inner] if isinstance(inner, str) else _choices(inner))
    ]


def _meaning(info: FieldInfo) -> str:
    meaning = " ".join((info.description or "").split())
    choices = [f"`{choice}`" for choice in _choices(info.annotation)]
    return meaning if all(choice in meaning for choice in choices) else f"{meaning} Values: {', '.join(choices)}."


def _default(info: FieldInfo) -> str:
    if info.is_required():
        return "required"
    value = info.get_default(call_default_factory=True)
    if value is None or value == () or isinstance(value, Section | dict):
        return ""
    written = yaml.safe_dump([list(value) if isinstance(value, tuple) else value], default_flow_style=True)
    return f"`{written.strip()[1:-1]}`"


if __name__ == "__main__":
    print(reference_page(), end="")
