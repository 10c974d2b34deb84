"""Between long tables and the arrays of the model, whose first axis is the area."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from hhproj.model.adjustment import Adjustment
from hhproj.model.arrays import Array, Index, Mask
from hhproj.model.space import StateSpace

Axis = Literal["area", "year", "sex", "age", "state", "event"]

PERSONS: tuple[Axis, ...] = ("area", "sex", "age", "state")
EVENTS: tuple[Axis, ...] = ("area", "sex", "age", "event")


@dataclass(frozen=True)
class Grid:
    space: StateSpace
    areas: tuple[str, ...]
    years: tuple[int, ...] = ()
    single_ages: tuple[int, ...] = ()  # in the place of the age groups

    def labels(self, axis: Axis | pd.DataFrame) -> pd.DataFrame:
        """The key columns of each position on an axis. An axis of another kind is given as those columns."""
        return axis if isinstance(axis, pd.DataFrame) else self._labels[axis]

    @cached_property
    def _labels(self) -> dict[str, pd.DataFrame]:
        known: Mapping[str, Sequence[str | int]] = {
            "area": self.areas,
            "year": self.years,
            "sex": self.space.sexes,
            "age": self.single_ages or self.space.ages,
            "state": self.space.states,
        }
        events = pd.DataFrame(self.space.events, columns=["event", "origin", "destination"])
        return {axis: pd.DataFrame({axis: labels}) for axis, labels in known.items()} | {"event": events}

    @cached_property
    def _coded(self) -> dict[str, dict[str, Any]]:
        return {axis: _coded(labels) for axis, labels in self._labels.items()}

    def age_groups(self, ages: pd.Series) -> pd.Series:
        return (ages // self.space.interval * self.space.interval).clip(upper=self.space.open_age)

    def array(self, rows: pd.DataFrame, axes: Sequence[Axis | pd.DataFrame], column: str = "count") -> Array:
        """Absent rows are zeros, and rows for the same cell add up."""
        labels = [self.labels(axis) for axis in axes]
        positions = [_positions(rows, known) for known in labels]
        values = np.zeros([len(known) for known in labels])
        if len(rows):
            np.add.at(values.reshape(-1), np.ravel_multi_index(positions, values.shape), rows[column].to_numpy())
        return values

    def rows(self, axes: Sequence[Axis | pd.DataFrame], where: Mask | None = None, **columns: Array) -> pd.DataFrame:
        """The cells `where` says, by default those in which the first column is not zero."""
        chosen = next(iter(columns.values())) != 0 if where is None else where
        keys = {
            name: labels.take(positions)
            for axis, positions in zip(axes, np.nonzero(chosen), strict=True)
            for name, labels in (_coded(axis) if isinstance(axis, pd.DataFrame) else self._coded[axis]).items()
        }
        return pd.DataFrame({**keys, **{name: values[chosen] for name, values in columns.items()}}, copy=False)

    def adjustments(self, adjustments: Iterable[Adjustment], by_year: bool = False, **keys: Any) -> list[pd.DataFrame]:
        """Rows of `adjustments`, all with the given keys. With `by_year`, the arrays have an axis before the area."""
        parts = []
        first: tuple[Axis, ...] = ("year",) if by_year else ()
        for adjustment in adjustments:
            if not adjustment.where.any():
                continue
            axes = {"area": PERSONS[:1], "state": PERSONS, "event": EVENTS}[adjustment.per]
            given = {"from": adjustment.before, "to": adjustment.after}
            values = {
                name: np.where(np.isfinite(value), value, np.nan) for name, value in given.items() if value is not None
            }
            rows = self.rows((*first, *axes), adjustment.where, **values)
            cells = cell_names(rows[[name for name in rows if name not in (*first, "area", *values)]])
            kept = {name: rows[name] for name in (*first, "area", *values)}
            parts.append(pd.DataFrame({**kept, "cell": cells, "what": adjustment.what, "why": adjustment.why, **keys}))
        return parts


def _coded(labels: pd.DataFrame) -> dict[str, Any]:
    return {str(name): pd.Categorical(own) if own.dtype == "str" else own.array for name, own in labels.items()}


def _positions(rows: pd.DataFrame, known: pd.DataFrame) -> Index:
    """Each row's position among the known keys, or -1. Only distinct values are compared as text."""
    own, theirs = np.zeros(len(rows), dtype=np.intp), np.zeros(len(known), dtype=np.intp)
    for name, labels in known.items():
        codes, values = pd.factorize(rows[name])
        known_codes, known_values = pd.factorize(labels)
        found = pd.Index(known_values).get_indexer(pd.Index(np.asarray(values))) + 1
        own, theirs = own * (len(known_values) + 1) + found[codes], theirs * (len(known_values) + 1) + known_codes + 1
    return pd.Index(theirs).get_indexer(pd.Index(own))


def cell_names(keys: pd.DataFrame) -> pd.Series:
    """Such as `sex=female age=85 state=wido`."""
    columns = [[f"{name}={value}" for value in values.tolist()] for name, values in keys.items()]
    names = list(map(" ".join, zip(*columns, strict=True))) if columns else ""
    return pd.Series(names, index=keys.index, dtype="str")
