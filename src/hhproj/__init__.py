"""Multistate household projections. What this module exports is the Python interface; all else is internal."""

import os

from hhproj.errors import UserError
from hhproj.store.results import Results

__all__ = ["Results", "UserError", "open"]


def open(folder: str | os.PathLike[str]) -> Results:
    """Open the results of a run: `hhproj.open("results/greenland").sql("from population")`."""
    return Results(folder)
