"""Between long tables and the arrays of the model, whose first axis is the area."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hhproj.model.adjustment import Adjustment, Kind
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

    def _keys(self, axis: Axis | pd.DataFrame) -> dict[str, Any]:
        return _coded(axis) if isinstance(axis, pd.DataFrame) else self._coded[axis]

    def age_groups(self, ages: pd.Series) -> pd.Series:
        return (ages // self.space.interval * self.space.interval).clip(upper=self.space.open_age)

    def array(
        self, rows: pd.DataFrame | Iterable[pd.DataFrame], axes: Sequence[Axis | pd.DataFrame], column: str = "count"
    ) -> Array:
        """Absent rows are zeros, and rows for the same cell add up. The rows may come in parts."""
        labels = [self.labels(axis) for axis in axes]
        values, finders = np.zeros([len(known) for known in labels]), [_Finder(known) for known in labels]
        for part in filter(len, [rows] if isinstance(rows, pd.DataFrame) else rows):
            cells = np.ravel_multi_index([finder.positions(part) for finder in finders], values.shape)
            np.add.at(values.reshape(-1), cells, part[column].to_numpy())
        return values

    def stocks(self, rows: pd.DataFrame, years: Sequence[int]) -> Array:
        """Rows of `yearly_population` in the model's age groups: (year, area, sex, age, state)."""
        rows = rows[rows["year"].isin(years)]
        return self.array(rows.assign(age=self.age_groups(rows["age"])), (pd.DataFrame({"year": years}), *PERSONS))

    def rows(self, axes: Sequence[Axis | pd.DataFrame], where: Mask | None = None, **columns: Array) -> pd.DataFrame:
        """The cells `where` says, by default those in which the first column is not zero."""
        chosen = next(iter(columns.values())) != 0 if where is None else where
        # The cells of a line along the last axis share their other keys, which are found once and repeated.
        cells, width = np.flatnonzero(chosen), chosen.shape[-1]
        starts = np.arange(math.prod(chosen.shape[:-1]) + 1) * width
        lengths = np.diff(np.searchsorted(cells, starts))
        lines = np.indices(chosen.shape[:-1]).reshape(chosen.ndim - 1, len(lengths))
        keys: dict[str, Any] = {}
        for axis, positions in zip(axes[:-1], lines, strict=True):
            keys |= {name: labels.take(positions).repeat(lengths) for name, labels in self._keys(axis).items()}
        along = cells - starts[:-1].repeat(lengths)
        keys |= {name: labels.take(along) for name, labels in self._keys(axes[-1]).items()}
        return pd.DataFrame({**keys, **{name: values[chosen] for name, values in columns.items()}}, copy=False)

    def adjustments(self, adjustments: Iterable[Adjustment], by_year: bool = False, **keys: Any) -> list[pd.DataFrame]:
        """Rows of `adjustments`, all with the given keys. With `by_year`, the arrays have an axis before the area."""
        parts = []
        for adjustment in adjustments:
            if not (where := adjustment.where).any():
                continue
            positions = np.nonzero(where)
            columns = {"year": np.array(self.years)[positions[0]]} if by_year else {}
            columns["area"] = np.array(self.areas, dtype=object)[positions[by_year]]
            for name, value in (("from", adjustment.before), ("to", adjustment.after)):
                if value is not None:
                    columns[name] = np.where(np.isfinite(value[where]), value[where], np.nan)
            cells = "" if adjustment.per == "area" else self._cell_names(adjustment.per, positions[-3:])
            parts.append(
                pd.DataFrame({**columns, "cell": cells, "what": adjustment.what, "why": adjustment.why, **keys})
            )
        return parts

    def area_adjustments(self, kind: Kind, why: str, where: ArrayLike = True, **keys: Any) -> list[pd.DataFrame]:
        """Rows of `adjustments` for whole areas: all of them, or those that `where` says."""
        return self.adjustments([Adjustment(kind, why, "area", np.full(len(self.areas), where))], **keys)

    def counted_adjustments(self, adjustments: Iterable[Adjustment], year: int) -> list[pd.DataFrame]:
        """For a period of the history: one row for each area and kind, or it would have most rows of a study."""
        parts = []
        for own in adjustments:
            cells = own.where.sum(axis=(1, 2, 3))
            why = [f"{own.why} ({count:,} of this period's cells)" for count in cells[cells > 0]]
            areas = np.array(self.areas)[cells > 0]
            parts.append(pd.DataFrame({"area": areas, "year": year, "cell": "", "what": own.what, "why": why}))
        return parts

    def _cell_names(self, per: Axis, positions: Sequence[Index]) -> list[str]:
        axes = zip(("sex", "age", per), positions, strict=True)
        return list(map(" ".join, zip(*(self._names[axis][own] for axis, own in axes), strict=True)))

    @cached_property
    def _names(self) -> dict[str, Any]:
        return {axis: cell_names(self._labels[axis]).to_numpy() for axis in ("sex", "age", "state", "event")}


def mothers_moves(space: StateSpace) -> pd.DataFrame:
    """For queries: the state `after` a birth in an `origin`, and the sex of the `mother`."""
    moves = pd.DataFrame(space.after_birth, columns=["origin", "after"])
    return moves.assign(event="birth", mother=space.sexes[space.mothers]).astype("str")


def _coded(labels: pd.DataFrame) -> dict[str, Any]:
    return {str(name): _categorical(listed(own)) if own.dtype == "str" else own.array for name, own in labels.items()}


def _categorical(texts: list[Any]) -> pd.Categorical:
    known = {text: code for code, text in enumerate(sorted({text for text in texts if isinstance(text, str)}))}
    codes = np.array([known.get(text, -1) for text in texts], dtype=np.intp)
    return pd.Categorical.from_codes(codes, dtype=categories(tuple(known)), validate=False)


@lru_cache(maxsize=256)
def categories(texts: tuple[str, ...]) -> pd.CategoricalDtype:
    """The same few come back in every table, and pandas is slow to make them."""
    return pd.CategoricalDtype(pd.Index(texts, dtype="str"))


def listed(values: pd.Series | pd.Index | pd.api.extensions.ExtensionArray) -> list[Any]:
    """As `tolist`, which is slow for text."""
    return list(np.asarray(values, dtype=object))


class _Finder:
    """Finds each row's position among the known keys of an axis, or -1. Only distinct values are compared."""

    def __init__(self, known: pd.DataFrame) -> None:
        self._numbers = {
            name: {label: n for n, label in enumerate(dict.fromkeys(listed(own)))} for name, own in known.items()
        }
        self._known = pd.Index(self._combined(known))

    def positions(self, rows: pd.DataFrame) -> Index:
        if len(self._numbers) == 1 and len(self._known) == len(*self._numbers.values()):
            return self._combined(rows)
        return self._known.get_indexer(pd.Index(self._combined(rows), copy=False))

    def _combined(self, rows: pd.DataFrame) -> Index:
        """One number for each combination of labels. If the axis has one column, that is the position."""
        combined, step = np.full(1, -1), 1
        for name, numbers in self._numbers.items():
            codes, values = coded(rows[name])
            found = np.array([*(numbers.get(value, -1) + 1 for value in values), 0], dtype=np.intp)
            combined, step = combined + (step * found).take(codes), step * (len(numbers) + 1)
        return combined


def coded(values: pd.Series) -> tuple[Index, list[Any]]:
    """A code for each value, -1 if it is missing, and what the codes stand for."""
    own = values.array
    codes, distinct = (own.codes, own.categories.array) if isinstance(own, pd.Categorical) else own.factorize()
    return codes, listed(distinct)


def labelled(rows: pd.DataFrame, **texts: str) -> pd.DataFrame:
    """As `assign`, for texts that all rows share. They are not spelled out for each row."""
    codes = np.zeros(len(rows), dtype=np.int8)
    return rows.assign(
        **{name: pd.Categorical.from_codes(codes, dtype=categories((text,))) for name, text in texts.items()}
    )


def joined(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """As `pd.concat`, which would spell out the categories of a column unless all parts have the same."""
    types = [part.dtypes.to_dict() for part in parts]
    for name in parts[0].columns:
        kinds = [own.get(name) for own in types]
        if all(isinstance(kind, pd.CategoricalDtype) for kind in kinds) and len(set(kinds)) > 1:
            texts = sorted({text for part in parts for text in part[name].cat.categories})
            parts = [part.assign(**{name: part[name].cat.set_categories(texts)}) for part in parts]
    return pd.concat(parts, ignore_index=True)


def adjustment_rows(kind: Kind, why: Any, cells: pd.DataFrame, before: Any = None, after: Any = None) -> pd.DataFrame:
    """Rows of `adjustments`, one for each of the `cells`, whose columns are the area and any other keys."""
    figures = {name: values for name, values in (("from", before), ("to", after)) if values is not None}
    return cells[["area"]].assign(cell=cell_names(cells.drop(columns="area")), what=kind.words, why=why, **figures)


def cell_names(keys: pd.DataFrame) -> pd.Series:
    """Such as `sex=female age=85 state=wido`."""
    columns = [[f"{name}={value}" for value in values.tolist()] for name, values in keys.items()]
    names = list(map(" ".join, zip(*columns, strict=True))) if columns else ""
    return pd.Series(names, index=keys.index, dtype="str")
