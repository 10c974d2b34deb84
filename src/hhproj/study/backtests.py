"""The `backtest` section, and what becomes of each key of a study when it is run from an earlier base year.

A key reaches a back-test only if its type says so. Any other is left out, and the user is told: a new key cannot bring
the future into a back-test unnoticed.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Annotated, Any, TypeVar

from pydantic import Field

from hhproj.study.section import Labels, OneOrMore, Section, Year

Value = TypeVar("Value")


class _Treatment(Enum):
    KEPT = auto()
    BY_KEY = auto()
    MOVED = auto()
    UNUSED = auto()


Timeless = Annotated[Value, _Treatment.KEPT]
"""It knows nothing of later years, or is cut off at the base year where it is used. It stays as it is."""
ByKey = Annotated[Value, _Treatment.BY_KEY]
"""One section or several, whose keys speak for themselves."""
Relative = Annotated[Value, _Treatment.MOVED]
"""One year or several, which keep their distance from the base year."""
Unused = Annotated[Value, _Treatment.UNUSED]
"""It has no bearing on what a back-test measures, and is left out without a word."""


@dataclass(frozen=True)
class Future:
    """The words in which the user is told that a key was left out. Without them, it is the key's name."""

    words: str


class Backtest(Section):
    base_years: Annotated[tuple[Year, ...], OneOrMore] = Field(min_length=1, max_length=100)
    """The study is run again from each of these years, with nothing that was observed later."""
    horizon: int | None = Field(default=None, ge=1)
    """The most years to look ahead. By default as far as there are stocks."""
    scenarios: Labels = ()
    """The scenarios to test. By default all but those that use `inputs.headship`."""


def for_backtest(value: Any, years: int, left_out: list[str]) -> Any:
    """Sections as they are for a base year so many years later. What the user must hear of goes into `left_out`."""
    if isinstance(value, dict):
        return {name: for_backtest(inner, years, left_out) for name, inner in value.items()}
    if isinstance(value, tuple):
        return tuple(for_backtest(inner, years, left_out) for inner in value)
    if value is None:
        return None
    changed = {}
    for key, info in type(value).model_fields.items():
        own = getattr(value, key)
        if _Treatment.BY_KEY in info.metadata:
            changed[key] = for_backtest(own, years, left_out)
        elif _Treatment.MOVED in info.metadata and own is not None:
            changed[key] = tuple(year + years for year in own) if isinstance(own, tuple) else own + years
        elif _Treatment.KEPT not in info.metadata:
            changed[key] = info.get_default(call_default_factory=True)
            if own != changed[key] and _Treatment.UNUSED not in info.metadata:
                left_out.append(next((mark.words for mark in info.metadata if isinstance(mark, Future)), f"`{key}`"))
    return value.model_copy(update=changed)
