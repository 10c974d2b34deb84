"""A view as a statistics bank holds it: a figure for every combination of the values of its variables."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hhproj.errors import UserError
from hhproj.model.arrays import Array
from hhproj.readers.formats.cells import MOST_ROWS
from hhproj.report.exports.labelled_view import SELECT, LabelledView
from hhproj.report.labels import as_words
from hhproj.store.catalogue import SOURCE

CONTENTS = "contents"

# A value needs a code. These are SDMX's, for a key that is empty.
_NOT_APPLICABLE, _TOTAL = ("_Z", "Not applicable"), ("_T", "Total")


@dataclass(frozen=True)
class Variable:
    key: str
    heading: str
    codes: Sequence[str]
    labels: Sequence[str]


@dataclass(frozen=True)
class Cube:
    """`figures` has an axis for each variable, and NaN for what is missing. The last variable is the measure."""

    variables: Sequence[Variable]
    figures: Array


def cube_of(view: LabelledView, written: Callable[[str], str] = str) -> Cube:
    """`written` gives a text as the format can hold it. No two values of a variable get the same code or label."""
    names = [measure.name for measure in view.measures]
    keys = [key for key in view.keys if key not in SOURCE.split()]
    if not names or not keys:
        raise UserError(f"{view.name} is a list, not a table of figures. Export it to .csv, .xlsx or .parquet.")
    if view.rows.empty:
        raise UserError(f"{view.name} has no such rows in these results, so there is no table to write.")
    keys.sort(key=lambda key: key == "year")  # years go across the top
    categories = {key: view.categories(key) for key in keys}
    shape = [len(values) for values in categories.values()]
    if (cells := math.prod(shape) * len(names)) > MOST_ROWS:
        raise UserError(f"{view.name} would have {cells:,} cells, and the limit is {MOST_ROWS:,}. {SELECT}")

    def positions(rows: pd.DataFrame, key: str) -> Any:
        return pd.Index(list(categories[key])).get_indexer(pd.Index(rows[key]))

    place = np.ravel_multi_index([positions(view.rows, key) for key in keys], shape)
    if pd.Index(place).has_duplicates and not all(measure.is_count for measure in view.measures):
        raise UserError(f"{view.name} has several figures for one cell. Export it to .csv, .xlsx or .parquet.")
    given = view.rows[names].astype(float).groupby(place).sum(min_count=1)

    figures = np.full((*shape, len(names)), np.nan)
    if view.computed is not None:
        is_count = np.array([measure.is_count for measure in view.measures])
        found = {key: positions(view.computed, key) for key in map(str, view.computed)}
        for row in range(len(view.computed)):
            if all(own[row] >= 0 for own in found.values()):
                figures[tuple(found[key][row] if key in found else slice(None) for key in keys)][..., is_count] = 0
    figures.reshape(-1, len(names))[given.index] = given.to_numpy()

    variables = [_variable(key, view.labels.heading(key), categories[key], written) for key in keys]
    return Cube([*variables, Variable(CONTENTS, "Contents", names, list(map(as_words, names)))], figures + 0.0)


def _variable(key: str, heading: str, categories: dict[Any, str], written: Callable[[str], str]) -> Variable:
    empty = _NOT_APPLICABLE if key in ("origin", "destination") else _TOTAL
    pairs = [empty if value == "" else (str(value), label or str(value)) for value, label in categories.items()]
    used = Counter(label.casefold() for _, label in pairs)
    labels = [label if used[label.casefold()] == 1 else f"{label} ({code})" for code, label in pairs]
    return Variable(key, heading, _distinct([written(code) for code, _ in pairs]), _distinct([*map(written, labels)]))


def _distinct(texts: list[str]) -> list[str]:
    used = Counter(texts)
    return [text if used[text] == 1 else f"{text} ({number})" for number, text in enumerate(texts, start=1)]
