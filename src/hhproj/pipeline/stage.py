"""A stage is a function that makes tables. A rule in workflow/rules runs it, and says which tables it reads."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pydantic import validate_call

from hhproj.pipeline.job import Tables
from hhproj.store.catalogue import Table

Settings = Mapping[str, Any]

STAGES: dict[str, "Stage"] = {}
"""All that have been declared, by name. Importing `hhproj.stages.declared` declares them."""


@dataclass(frozen=True)
class Stage:
    function: Callable[..., Tables]
    writes: Sequence[Table]
    by_area: bool | Callable[[Settings], bool]

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def purpose(self) -> str:
        return (self.function.__doc__ or "").partition("\n")[0]

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """The type of each setting. A stage sees no others, so it cannot depend on one without being rerun."""
        _, *parameters = inspect.signature(self.function).parameters.values()
        return {parameter.name: parameter.annotation for parameter in parameters}

    @cached_property
    def validating_function(self) -> Callable[..., Tables]:
        """The function, taking its settings as plain JSON values."""
        return validate_call(config={"arbitrary_types_allowed": True})(self.function)

    def is_by_area(self, settings: Settings) -> bool:
        return self.by_area(settings) if callable(self.by_area) else self.by_area


def stage(
    *writes: Table, by_area: bool | Callable[[Settings], bool] = False
) -> Callable[[Callable[..., Tables]], Stage]:
    """Declare a function as a stage that writes these tables.

    The function takes a `Job`, and then its settings as typed parameters; see `hhproj.pipeline.settings`. With
    `by_area`, it treats each area on its own. It then sees a few areas at a time, and many areas make several jobs.
    """

    def declare(function: Callable[..., Tables]) -> Stage:
        STAGES[function.__name__] = Stage(function, writes, by_area)
        return STAGES[function.__name__]

    return declare
