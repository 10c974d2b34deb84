"""Rows that name states by their dimensions, or births without the child's state, written out state by state."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Literal, NoReturn

import numpy as np
import pandas as pd

from hhproj.errors import UserError
from hhproj.model.adjustment import Kind
from hhproj.model.dimensions import EVERY, BadPattern, Pattern
from hhproj.model.space import StateSpace
from hhproj.readers.formats.cells import refuse_shape
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import PART, SHARE, SOURCE, Sheet, by_value
from hhproj.text import folded

Meaning = Literal["one", "each", "together"]
"""Of a figure for several states: not allowed, as with persons; it holds for each, as a rate; or it is their sum."""

TOGETHER = "is_of_several_states"
_OTHER_KEYS = ("area", "scenario", "scheme", "year", "sex", "age", PART)
_DIVIDED = Kind("events divided over states", "yearly_events")


def write_out_states(sheet: Sheet, space: StateSpace, meaning: Meaning) -> None:
    """A text that cannot be resolved stays as it is, and the sheet gets the reason for when it is read as a state."""
    if not (space.combinations or space.birth_shares):
        return
    _join_dimensions(sheet, space, meaning)
    cells = sheet.cells
    keys = [key for key in ("event", "origin", "destination") if key in cells]
    if not keys and "state" in cells:
        keys = ["state"]
    if not keys:
        return
    resolver, written = _Resolver(sheet, space, meaning), cells[keys].astype("str")
    kinds = written.groupby(keys, sort=False).ngroup()
    found = [
        (kind, *(new.get(key, texts[key]) for key in keys), share, is_several)
        for kind, texts in enumerate(written.drop_duplicates().to_dict("records"))
        for new, share, is_several in resolver.resolved({str(key): text for key, text in texts.items()})
    ]
    table = pd.DataFrame(found, columns=["source_kind", *keys, SHARE, TOGETHER])
    refuse_shape(sheet.name, int(table["source_kind"].value_counts()[kinds].sum()))
    rows = cells.drop(columns=keys).assign(source_kind=kinds).merge(table)
    if meaning == "each":
        rows = _without_overruled(sheet.name, rows, table, keys)
    sheet.cells = rows.drop(columns="source_kind").reset_index(drop=True)


def divided_over_states(
    reading: Reading, rows: pd.DataFrame, stocks: pd.DataFrame | None, space: StateSpace
) -> pd.DataFrame:
    """Events that were counted for several states together go to each by its persons, before and after the year."""
    if TOGETHER not in rows:
        return rows
    is_several, share = rows.pop(TOGETHER), rows.pop(SHARE)
    if stocks is None or not is_several.any():
        return rows
    own, keys = rows[is_several], ["area", "year", "sex", "age", "state"]
    width = np.where(own["by_interval"], space.interval, 1)
    sexes = own["sex"].mask((own["event"] == "birth") | (space.sexes == ("total",)), space.sexes[space.mothers])
    at_risk = own.assign(sex=sexes, state=own["origin"].mask(own["event"] == "entry", own["destination"]))
    persons = np.zeros(len(own))
    for years in set(width):
        top = space.open_age if years > 1 else stocks["age"].max()
        known = stocks.assign(age=(stocks["age"] // years * years).clip(upper=top)).groupby(keys)["count"].sum()
        for later in (0, years):
            cells = at_risk.assign(year=own["year"] + later, age=(own["age"] // years * years + later).clip(upper=top))
            found = known.reindex(pd.MultiIndex.from_frame(cells[keys]), fill_value=0.0)
            persons += np.where(width == years, found, 0.0)
    weights = pd.Series(persons, own.index)
    same = [own[key] for key in (*SOURCE, "area", "year", "sex", "age", "event")]
    weights = weights.where(weights.groupby(same).transform("sum") > 0, 1.0)
    rows.loc[is_several, "count"] *= weights / (weights * share[is_several]).groupby(same).transform("sum")
    why = "it does not name every dimension; each state gets its share of the cohort's persons"
    reading.settled += [(_DIVIDED, f"{name}: {why}") for name in own["source_file"].unique()]
    return rows[rows["count"] != 0]


def _join_dimensions(sheet: Sheet, space: StateSpace, meaning: Meaning) -> None:
    """A column that is named after a dimension says more about the state that a row belongs to."""
    cells, known = sheet.cells, space.dimensions
    named = [
        (folded(name), values)
        for name, values in zip(known.names, known.values, strict=False)
        if sheet.has(folded(name))
    ]
    is_of_events = "event" in cells or "origin" in cells
    needed = ["state"] if named else []
    if is_of_events and (named or meaning != "one"):
        needed = ["origin"]
        if "destination" not in cells and set(map(folded, cells.get("event", ()))) <= {"birth", "entry"}:
            needed.append("destination")
    for column in (column for column in needed if column not in cells):
        cells[column] = pd.Series("", cells.index, "str")
    is_entry = by_value(cells["event"], folded, "str") == "entry" if "event" in cells else pd.Series(False, cells.index)
    exits = set(map(folded, space.exits))
    for name, values in named:
        texts = by_value(cells[name], partial(_as_value, values), "str")
        places = {"origin": ~is_entry, "destination": is_entry} if is_of_events else {"state": ~is_entry}
        for column, rows in places.items():
            if (rows := rows & (texts != "")).any() and column in cells:
                old = cells[column].astype("str")
                rows &= ~by_value(old, folded, "str").isin(exits)
                cells[column] = old.mask(rows, (old + ".").where(old != "", "") + texts)


def _as_value(values: tuple[str, ...], text: str) -> str:
    """A bare number will do for the one value that ends in it, as 2 for c2."""
    number = re.fullmatch(r"([0-9]{1,3})(\.0+|\+)?", folded(text))
    found = [value for value in values if number and re.fullmatch(rf"\D*{number[1]}\+?", value)]
    return found[0] if len(found) == 1 else text


class _Resolver:
    def __init__(self, sheet: Sheet, space: StateSpace, meaning: Meaning) -> None:
        self.sheet, self.space, self.meaning = sheet, space, meaning

    def resolved(self, texts: dict[str, str]) -> list[tuple[dict[str, str], float, bool]]:
        """Of each row that this one becomes: its new texts, its share, and whether it is one of several."""
        found = []
        with suppress(BadPattern):
            found = list(self._rows(texts))
        is_several = len({new.get("origin", new.get("destination")) for new, _ in found}) > 1
        return [(new, share, is_several and self.meaning == "together") for new, share in found or [({}, 1.0)]]

    def _rows(self, texts: dict[str, str]) -> Iterator[tuple[dict[str, str], float]]:
        space, names, kind = self.space, self.space.states, folded(texts.get("event", ""))
        column = "state" if "state" in texts else "destination" if kind == "entry" else "origin"
        text, destination = texts.get(column, ""), texts.get("destination", "")
        # A rate without any state has a meaning of its own, and so has a row of a profile by type.
        if not text and (not kind or not space.combinations or (self.meaning == "each" and kind != "internal")):
            return
        is_one = self.meaning == "one" or (self.meaning == "each" and kind == "entry") or not space.combinations
        states = np.flatnonzero(self._pattern(text or EVERY).matches).tolist()
        if is_one and len(states) > 1:
            self._refuse(text, self._lacking(states))
        is_to_a_state = destination and folded(destination) not in map(folded, space.exits)
        for state in states:
            own = {column: names[state]}
            if kind == "birth":
                for child, share in self._children(state, destination):
                    yield own | {"destination": child}, share
            elif kind == "internal" or (not kind and is_to_a_state):
                yield from ((own | {"destination": end}, 1.0) for end in self._ends(state, destination, bool(kind)))
            else:
                yield own, 1.0

    def _children(self, mother: int, text: str) -> list[tuple[str, float]]:
        space, children = self.space, self._pattern(text or EVERY).matches
        chosen = space.is_birth & (space.state_of == mother) & (space.born_into @ children > 0)
        total = space.shares[chosen].sum()
        return [(space.events[event].destination, space.shares[event] / total) for event in np.flatnonzero(chosen)]

    def _ends(self, origin: int, text: str, is_event: bool) -> list[str]:
        """With the origin's other values, or else by the only event that fits."""
        space, pattern = self.space, self._pattern(text, may_step=True)
        ends = pattern.reached_from(origin)
        if is_event:
            allowed = space.arrives_in[space.of_kind("internal") & (space.state_of == origin)]
            ends = [end for end in ends if end in allowed]
            ends = ends or allowed[pattern.ends(0 * allowed + origin, allowed)].tolist()
        if len(ends) > 1:
            self._refuse(text, f'from "{space.states[origin]}" {self._lacking(ends)}')
        return [space.states[end] for end in ends]

    def _pattern(self, text: str, may_step: bool = False) -> Pattern:
        try:
            return self.space.dimensions.pattern(text, may_step)
        except BadPattern as problem:
            self._refuse(text, f"names no state: {problem}")

    def _lacking(self, states: list[int]) -> str:
        known = self.space.dimensions
        open_ = [name for name, codes in zip(known.names, known.codes[states].T, strict=False) if len(set(codes)) > 1]
        return f"is {len(states)} states, and this figure is for one. Also give its {' and '.join(open_) or 'name'}."

    def _refuse(self, text: str, reason: str) -> NoReturn:
        if self.space.combinations:
            self.sheet.reasons[text] = reason
        raise BadPattern(reason)


def _without_overruled(file: str, rows: pd.DataFrame, table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A row goes where another for the same cell is about only some of its states or events."""
    cells = {kind: set(own.itertuples(index=False)) for kind, own in table.groupby("source_kind")[keys]}
    cell = rows.groupby([*keys, *(key for key in _OTHER_KEYS if key in rows)], sort=False, observed=True).ngroup()
    shared = pd.DataFrame({"cell": cell, "kind": rows["source_kind"]})[cell.duplicated(keep=False)]
    pairs = shared.reset_index().merge(shared.drop_duplicates(), on="cell", suffixes=("", "_other"))
    kinds = pairs[["kind", "kind_other"]].drop_duplicates()
    is_wider = np.array([cells[own] > cells[other] for own, other in kinds.to_numpy()], dtype=bool)
    is_kept = ~rows.index.isin(pairs.merge(kinds[is_wider])["index"])
    kept = rows[is_kept].assign(cell=cell[is_kept]).drop_duplicates(["cell", "source_kind"])
    for _, own in kept[kept.duplicated("cell", keep=False)].groupby("cell"):
        first, second = own.iloc[0], own.iloc[1]
        if cells[first.source_kind] != cells[second.source_kind]:
            raise UserError(
                f'{file}, lines {first.source_line} and {second.source_line}: both hold for "{" ".join(first[keys])}", '
                "and neither is the narrower. Add a row for the states that they share."
            )
    return rows[is_kept]
