"""Values and comments as one line of a study file, whatever characters they hold."""

import re
from collections.abc import Mapping
from typing import Any

import yaml

FILL_IN = "FILL IN"
"""Stands in a draft or in advice where only the user knows the value. A study that still has it is refused."""

_NULLS = ("null", "Null", "NULL")


def as_yaml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{as_yaml(key)}: {as_yaml(own)}" for key, own in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_yaml, value)) + "]"
    if not isinstance(value, str):
        return str(value).lower()
    if re.fullmatch(r"[\w./][\w./+-]*( [\w./+-]+)*", value) and value not in _NULLS:
        return value
    return quoted(value)


def quoted(text: str) -> str:
    written: str = yaml.safe_dump(text, default_style='"', allow_unicode=True, width=1e9)
    return written.strip().replace("`", r"\x60")  # messages put options between backticks


def as_option(key: str, value: Any) -> str:
    """As a message offers it."""
    return f"`{key}: {as_yaml(value)}`"


def as_comment(text: str) -> str:
    return "# " + "".join(character if character.isprintable() else " " for character in text)
