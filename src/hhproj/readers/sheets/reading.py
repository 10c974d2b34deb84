"""What is learnt while a study's files are read, across all of them."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from hhproj.model.adjustment import Kind
from hhproj.readers.guessing.advice import Adviser
from hhproj.study.folder import Folder
from hhproj.text import folded


@dataclass
class Reading:
    """The reading of a study's files: how each was understood, what was doubtful, and what was settled by a rule."""

    folder: Folder
    understood: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    settled: list[tuple[Kind, str]] = field(default_factory=list)
    areas: dict[str, str] = field(default_factory=dict)  # the first spelling of each
    advisers: dict[str, Adviser] = field(default_factory=dict)  # by file
    scenarios: Collection[str] = ()  # of the study, where the whole of it is checked

    @classmethod
    def within(cls, folder: Folder, areas: Iterable[str]) -> "Reading":
        """After the population, whose spelling of the areas holds."""
        return cls(folder, areas={folded(area): area for area in areas})

    def settle(self, kind: Kind, why: str, advice: str = "") -> None:
        """Note an adjustment. With `advice`, the user is also warned of it."""
        self.settled.append((kind, why))
        if advice:
            self.warnings.append(f"{why}. {advice}")

    def adjustments(self, areas: Sequence[str]) -> pd.DataFrame:
        distinct = [(kind.words, why) for kind, why in dict.fromkeys(self.settled)]
        rules = pd.DataFrame(distinct, columns=["what", "why"], dtype="str")
        return rules.merge(pd.DataFrame({"area": areas, "cell": ""}), how="cross")
