"""Rows of `sources`: what each raw file is, and who made it."""

from collections.abc import Sequence

import pandas as pd

from hhproj.store.catalogue import SOURCES
from hhproj.store.layout import sha256
from hhproj.study.folder import Folder
from hhproj.study.inputs import BoundariesInput, Input


def sources_of(folder: Folder, **inputs: Sequence[Input | BoundariesInput]) -> pd.DataFrame:
    """A file that an input reads twice, with other options, is one source."""
    rows = [
        {"input": name, "file": file.path, "sha256": sha256(folder / file.path), **file.source.model_dump()}
        for name, files in inputs.items()
        for file in files
    ]
    return (
        pd.DataFrame(rows, columns=list(SOURCES.columns))
        .sort_values("synthetic", ascending=False, kind="stable")
        .drop_duplicates(["input", "file"])
    )
