"""What all parts of a study file share: unknown keys are errors, and an error can point at the key it is about."""

from collections.abc import Collection
from difflib import get_close_matches
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    StringConstraints,
    ValidationInfo,
    model_validator,
)
from pydantic.fields import FieldInfo

from hhproj.errors import shortened, suggestion

Key = str | int

Label = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]


class _OneOrMore(BeforeValidator):
    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        several = handler(schema)
        return {"anyOf": [several["items"], several]}


OneOrMore = _OneOrMore(lambda value: value if isinstance(value, list | tuple) else [value])

Labels = Annotated[tuple[Label, ...], OneOrMore]
Year = Annotated[int, Field(ge=0, le=9999)]
GoalOf = Literal["life_table", "population"]
Scope = Literal["total", "each_area"]
AgeRange = tuple[Annotated[int, Field(ge=0)], Annotated[int, Field(ge=0)]]


class Mistake(ValueError):
    """A problem at `keys`, counted from the section that raises it."""

    def __init__(self, message: str, *keys: Key) -> None:
        super().__init__(message)
        self.keys = keys


class UnknownKey(Mistake):
    """`meant` is the key that it seems to be a slip for, if any."""

    def __init__(self, key: str, known: Collection[str]) -> None:
        super().__init__(f'"{shortened(key)}" is not a key here. {suggestion(key, known)}')
        self.meant = next(iter(get_close_matches(key.casefold(), known, n=1)), None)


WITHOUT_UNKNOWN_KEYS = "without unknown keys"
"""As the context of a validation, it passes over them."""


class Section(BaseModel):
    # The docstring of each key is what editors show and what the manual lists.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    @classmethod
    def written_keys(cls) -> dict[str, FieldInfo]:
        """Those that a user may write. The others have no description, and are derived."""
        return {key: info for key, info in cls.model_fields.items() if info.description}

    @model_validator(mode="before")
    @classmethod
    def _marks_unknown_keys(cls, given: Any, info: ValidationInfo) -> Any:
        """They are then refused each on its own, beside the faults of the other keys."""
        if not isinstance(given, dict):
            return {} if given is None else given
        known = {key: value for key, value in given.items() if key in cls.model_fields and value is not None}
        if info.context == WITHOUT_UNKNOWN_KEYS:
            return known
        return known | {key: UnknownKey(key, cls.written_keys()) for key in given if key not in cls.model_fields}


class FileSection(Section):
    """A file with options, for which its path alone may stand."""

    @model_validator(mode="before")
    @classmethod
    def _a_path_alone(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str) else given


def one_of(label: str, known: tuple[str, ...], what: str, *keys: Key) -> str:
    """The known label that `label` is, whatever its case."""
    for name in known:
        if name.casefold() == label.casefold():
            return name
    raise Mistake(f'"{shortened(label)}" is not {what}. {suggestion(label, known)}', *keys)


def no_repeats(labels: tuple[str, ...], *keys: Key) -> None:
    folded = [label.casefold() for label in labels]
    for position, label in enumerate(labels):
        if folded.index(label.casefold()) < position:
            raise Mistake(f'"{label}" is there twice; upper and lower case count as the same.', *keys, position)
