"""The sections `consistency` and `targets`."""

from typing import Literal

from hhproj.study.section import FileSection, Label, Scope, Section


class Consistency(Section):
    relations: Label
    """A formula file of relations that hold in every interval."""
    mean: Literal["harmonic", "arithmetic"] = "harmonic"
    """How the events on the two sides of a relation meet."""
    consistent_rates: bool = False
    """Also find the rates that give the consistent events, and recompute the other events."""
    carry_rates: bool = False
    """Start each interval from the consistent rates of the one before. Implies `consistent_rates`."""


class Targets(FileSection):
    path: Label
    """The formula file. In a study of one area, the path alone is enough."""
    scope: Scope | None = None
    """In a study of several areas: `total` if the targets are for the sum of the areas, and `each_area` if every area
    must meet them. By default `each_area`, with a warning."""
