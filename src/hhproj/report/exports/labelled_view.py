"""The rows of a view, with all that a file must say about them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from hhproj.report.labels import Labels, plain

SELECT = "Choose a part with KEY=VALUE, such as year=2030..2050, or export to .csv or .parquet."


@dataclass(frozen=True)
class Measure:
    """A column of figures. One that `is_count` can be added up."""

    name: str
    unit: str
    is_count: bool


@dataclass(frozen=True)
class LabelledView:
    """`computed` has the scenarios and years within which an absent count is zero; with None, it is never zero.

    `caveats` are as in the report: in a word, and in a line. Ages that are not the model's groups get no label.
    """

    name: str
    title: str
    rows: pd.DataFrame
    keys: Sequence[str]
    measures: Sequence[Measure]
    computed: pd.DataFrame | None
    labels: Labels
    has_age_groups: bool
    credit: str
    caveats: Mapping[str, str]
    notes: Sequence[str]

    @property
    def warnings(self) -> list[str]:
        return [f"{line}." for line in self.caveats.values()]

    @property
    def full_title(self) -> str:
        """The caveats come first, so that a title that is cut short keeps them."""
        return " ".join([*self.warnings, self.title])

    def is_labelled(self, key: str) -> bool:
        if key == "age":
            return self.has_age_groups
        if key == "size" and "generations" in self.keys:  # these sizes are exact, and have no last class
            return False
        return key in self.keys and (self.labels.knows(key) or key in ("origin", "destination", "item"))

    def categories(self, key: str) -> dict[Any, str]:
        """The label of each value of a key, in the study's order."""
        values = sorted(self.rows[key].dropna().unique().tolist())
        if not self.is_labelled(key):
            return {value: plain(value) for value in values}
        if self.labels.knows(key):
            values.sort(key=lambda value: self.labels.position(key, value))
            return {value: self.labels.text(key, value) for value in values}
        known = self.labels.items if key == "item" else self.labels.places
        return {
            value: known.get(value) or plain(value) for value in dict.fromkeys([*known, *values]) if value in values
        }
