"""Which columns of a file are keys and which are figures, to judge by their names and values."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from hhproj.errors import UserError
from hhproj.readers.formats.cells import Cells, numbers_in
from hhproj.readers.formats.files import read_cells
from hhproj.readers.guessing.header import RECOGNISED, HeaderSearch, first_year_of, side_of
from hhproj.readers.notation.numbers import Decimal, decimal_mark, values_of
from hhproj.readers.notation.vocabulary import (
    MISSING,
    OLDEST,
    OPEN_AGE,
    UNKNOWN,
    USUAL_NAMES,
    Ages,
    ages_of,
    is_total,
    main_unit,
)
from hhproj.study.folder import Folder
from hhproj.study.inputs import Input
from hhproj.study.yaml_text import FILL_IN
from hhproj.text import folded

Options = dict[str, Any]

OF_PERSONS = r"(place|country|region).of.birth|birth.?(place|country)|\bborn\b|\bpob\b|birth.order|parity"
"""Names of columns that, like a state, put each person in one class."""

_STATES = "status|marital|marsta|position|nationalit|citizen|civil|zivil|familienstand|foreign|ausländ"
_AREAS = (
    r"regio|countr|[ck]ommun|gemeente|gemeinde|[ck]anton|spatial|munici|distri|provin|county|location|kreis"
    r"|bundesl[aä]nd|län\b"
)
_CHILDHOOD = 15
_MEAN_AGES_APART = 3  # years, within which the parts of a population pass for areas
_BY_OWN_NAME = ("event", "origin", "destination", "triangle", "cohort", "indicator", "scheme", "type", "target")
_NAMES = {
    **{key: key for key in _BY_OWN_NAME},
    "sex": "|".join(["sex", *USUAL_NAMES["sex"]]),
    "age": rf"(age|{'|'.join(USUAL_NAMES['age'])})(\b|_).*|x",
    "year": "|".join(["(calendar )?year", "date", *USUAL_NAMES["year"]]),
    "scenario": r"scen.*|szenario|variante?|projection",
    "origin": r"origin|from|von|van",
    "destination": r"destination|to|nach|naar",
    "state": rf"state|nat|(.*[ _])?({_STATES}).*",
    "area": rf"(?!.*({OF_PERSONS}))((ref_)?area|geo|land|name|(.*[ _])?({_AREAS}).*)",
}
_FIGURES = "|".join(["count", "n", *USUAL_NAMES["count"], *USUAL_NAMES["value"]])
_CODES = r"id|(.*[ _(])?(code|id|flag|obs_status|note)s?\)?"
_UNKNOWN = rf"{UNKNOWN.pattern}|.*(unknown|not available).*"
_SAMPLE = 2_000


@dataclass
class Layout:
    """Columns go by their folded names. `spread` is what the headings of several columns of figures stand for.

    `others` are the columns that tell rows apart, but are no key that hhproj knows.
    """

    cells: Cells
    header: HeaderSearch
    has_header: bool = True
    keys: dict[str, str] = field(default_factory=dict)
    figures: list[str] = field(default_factory=list)
    spread: tuple[str, ...] = ()
    others: list[str] = field(default_factory=list)

    def has(self, key: str) -> bool:
        return key in self.keys or key in self.spread

    def renamed(self, old: str, new: str) -> "Layout":
        """With another key for what the headings stand for."""
        values = {
            column: {new if key == old else key: value for key, value in own.items()}
            for column, own in self.header.values.items()
        }
        spread = tuple(new if key == old else key for key in self.spread)
        return replace(self, header=replace(self.header, values=values), spread=spread)

    def with_known(self, states: Iterable[str], areas: Iterable[str]) -> "Layout":
        """Headings that are among these are states or areas, whatever their figures suggest."""
        for key in {"area", "state", FILL_IN} & set(self.spread):
            for name, known in (("state", states), ("area", areas)):
                if not self.has(name) and set(map(folded, self.values(key))) <= set(map(folded, known)):
                    return self.renamed(key, name)
        return self

    def name(self, column: str) -> str:
        """As a study can give it."""
        heading = self.cells.headings.get(column, column)
        return heading if len(heading) <= 200 else str(list(self.cells.headings).index(column) + 1)

    def distinct(self, column: str) -> list[str]:
        return list(self.cells.table[column].unique())

    def values(self, key: str) -> list[str]:
        if key in self.keys:
            return self.distinct(self.keys[key])
        if key not in self.spread:
            return []
        if len(self.spread) == 1:
            return [self.cells.headings[column] for column in self.figures]
        return list(dict.fromkeys(self.header.values[column][key] for column in self.figures))

    @property
    def is_cube(self) -> bool:
        """Its reader knows the labels of codes, and leaves totals out."""
        return self.cells.categories is not None

    @property
    def ages(self) -> list[Ages]:
        texts = self.values("age")
        texts += [own.label for own in (self.cells.categories or {}).get(self.keys.get("age", ""), {}).values()]
        found = sorted({ages for text in texts if (ages := ages_of(folded(text))) and ages.first >= 0})
        if found and found[-1].last < OLDEST and any(OPEN_AGE.fullmatch(folded(text)) for text in texts):
            found.append(Ages(found[-1].last + 1, OLDEST))
        return found

    @property
    def years(self) -> list[int]:
        return sorted(set(filter(None, (first_year_of(folded(text)) for text in self.values("year")))))

    def decimal(self, columns: Iterable[str]) -> Decimal | None:
        return decimal_mark(pd.concat([self.cells.table[own].head(20 * _SAMPLE) for own in columns], ignore_index=True))

    def numbers(self, columns: list[str], in_full: bool = False) -> pd.DataFrame:
        """By default of the first rows only."""
        decimal = self.decimal(columns) or "point"
        rows = self.cells.table if in_full else self.cells.table.head(20 * _SAMPLE)
        return pd.DataFrame({column: values_of(rows[column], decimal) for column in columns})

    def totals(self, column: str) -> list[str]:
        """Where parts stand beside them."""
        values = self.distinct(column)
        labels = (self.cells.categories or {}).get(column, {})
        found = [text for text in values if any(is_total(folded(own)) for own in (text, *labels.get(text, ())))]
        return found if len(found) < len(values) else []

    def unknown_ages(self) -> list[str]:
        return [text for text in self.values("age") if re.fullmatch(_UNKNOWN, folded(text))]

    def options(self, measure: str) -> Options:
        """Those that give the file the default layout, and need no knowledge of its subject."""
        columns = {key: self.name(column) for key, column in self.keys.items() if column != key}
        if len(self.figures) == 1 and not self.spread and self.figures != [measure] and not self.cells.has_places:
            columns[measure] = self.name(self.figures[0])
        found: Options = {} if self.has_header else {"header": False}
        found["unpivot"] = list(self.spread) if len(self.spread) > 1 else "".join(self.spread)
        found["where"] = {"unit": self.values("unit")[0]} if "unit" in self.spread else {}
        found["columns"] = columns
        found["fill_down"] = [key for key, column in self.keys.items() if key in RECOGNISED and self._has_gaps(column)]
        with_totals = {key: column for key, column in self.keys.items() if not (self.is_cube and key in RECOGNISED)}
        found["skip"] = {key: one_or_more(own) for key, column in with_totals.items() if (own := self.totals(column))}
        return {option: value for option, value in found.items() if value or option == "header"}

    def _has_gaps(self, column: str) -> bool:
        is_empty = self.cells.table[column] == ""
        return bool(not is_empty.iloc[0] and is_empty.mean() >= 0.5)


def one_or_more(values: list[str]) -> str | list[str]:
    return values[0] if len(values) == 1 else values


@contextmanager
def guessing(name: str) -> Iterator[None]:
    """A guess is only advice, so whatever goes wrong in it is a `UserError`, which the caller can pass over."""
    try:
        yield
    except UserError:
        raise
    except Exception as error:
        raise UserError(f"{name}: its layout could not be guessed ({type(error).__name__}). Add it by hand.") from error


def guess_layout(folder: Folder, file: Input) -> Layout:
    """Of the study's options, only those count that say where the cells are."""
    place = Input.model_validate(file.model_dump(include={"path", "sheet", "range", "language", "header"}))
    layouts, errors = [], []
    for knows in (_is_usual_name, *RECOGNISED.values()):  # a header without usual names shows by its values
        try:
            layouts.append(_layout(folder, place, knows))
        except UserError as error:
            errors.append(error)
            continue
        if (last := layouts[-1]).figures and last.has("age") and not _is_beheaded(last):
            break
    if not layouts:
        raise errors[0]
    return max(layouts, key=lambda own: (bool(own.figures), not _is_beheaded(own), sum(map(own.has, RECOGNISED))))


def _layout(folder: Folder, file: Input, knows: Callable[[str], Any]) -> Layout:
    search = HeaderSearch(_key_named)
    cells = read_cells(
        folder,
        file,
        (lambda name: bool(knows(name))) if file.header else None,
        "count",
        search if file.header else None,
    )
    cells = replace(cells, table=cells.table.reset_index(drop=True))  # one line of a cube may give many rows
    layout = Layout(cells, search, file.header)
    columns = [column for column in map(str, cells.table) if column != "source_column" and "\\" not in column]
    if spread := [column for column in columns if column in search.values]:
        layout.spread, layout.figures = tuple(search.values[spread[0]]), spread
        if unit := main_unit(layout.values("unit")):
            layout.figures = [column for column in spread if search.values[column]["unit"] == unit]
    elif file.header and not cells.has_places:
        _find_spread(layout, columns)
    rest = [column for column in columns if column not in layout.figures]
    _find_keys(layout, rest)
    _sort_the_rest(layout, [column for column in rest if column not in layout.keys.values()])
    if _is_beheaded(layout) and knows is _is_usual_name:
        return _layout(folder, file.model_copy(update={"header": False}), knows)
    return layout.renamed(FILL_IN, _areas_or_states(layout)) if FILL_IN in layout.spread else layout


def _areas_or_states(layout: Layout) -> str:
    """For headings that may be any text. Each area is a whole population, while a state may have no children."""
    words = folded(" ".join([layout.header.title, *layout.values(FILL_IN)]))
    named = [key for key, own in (("state", _STATES), ("area", _AREAS)) if re.search(rf"\b({own})", words)]
    named = [key for key in named if not layout.has(key)]
    if len(named) == 1 and not re.search(OF_PERSONS, words):
        return named[0]
    if "age" not in layout.keys:
        return FILL_IN
    numbers = layout.numbers(layout.figures)
    firsts = {text: own.first for text in layout.values("age") if (own := ages_of(folded(text)))}
    by_age = numbers.groupby(layout.cells.table[layout.keys["age"]].head(len(numbers)).map(firsts)).sum()
    parts = by_age.T.groupby(lambda column: layout.header.values[column][FILL_IN]).sum()
    shares = parts.div(parts.sum(axis="columns"), axis="index").dropna()
    ages = shares.columns.to_numpy(dtype=float)
    children, mean_ages = shares.dot(1.0 * (ages < _CHILDHOOD)), shares.dot(ages)
    if children.min() < 0.001 and children.max() > 0.1 and not layout.has("state"):
        return "state"
    is_alike = mean_ages.max() - mean_ages.min() < _MEAN_AGES_APART and not re.search(OF_PERSONS, words)
    return "area" if is_alike and not layout.has("area") else FILL_IN


def _is_beheaded(layout: Layout) -> bool:
    """Whether a row of data was taken for the header."""
    named = [column for position, column in enumerate(map(str, layout.cells.table), start=1) if column != str(position)]
    return any(column in named and RECOGNISED[key](column) for key, column in layout.keys.items() if key in RECOGNISED)


def names_figures(name: str) -> bool:
    return bool(re.fullmatch(_FIGURES, name))


def _is_usual_name(name: str) -> bool:
    return bool(_key_named(name)) or names_figures(name)


def _key_named(name: str) -> str | None:
    return next((key for key, pattern in _NAMES.items() if re.fullmatch(pattern, name)), None)


def _share(values: Iterable[str], knows: Callable[[str], Any]) -> float:
    """Totals and empty cells count neither way."""
    texts = [text for text in map(folded, values) if not is_total(text) and not MISSING.fullmatch(text)]
    return sum(map(bool, map(knows, texts))) / len(texts) if texts else 0


def _is_numeric(layout: Layout, column: str) -> bool:
    values = layout.cells.table[column].head(20 * _SAMPLE).unique()[:_SAMPLE]
    return _share(values, lambda text: numbers_in([re.sub(r"e[-+]?[0-9]+$", "", text)])) >= 0.8


def _find_spread(layout: Layout, columns: list[str]) -> None:
    """Columns without a heading go by their numbers, which are no ages."""
    named = [column for position, column in enumerate(columns, start=1) if column != str(position)]
    for key, knows in RECOGNISED.items():
        own = [column for column in (columns if key == "age" and len(named) > 2 else named) if knows(column)]
        if len(own) > (key == "age") and any(_is_numeric(layout, column) for column in own) and set(own) & set(named):
            layout.spread, layout.figures = (key,), own
            return
    for side in ("origin", "destination"):
        if len(own := [column for column in named if side_of(column) == side and _is_numeric(layout, column)]) > 1:
            layout.spread, layout.figures = (side,), own


def _find_keys(layout: Layout, columns: list[str]) -> None:
    """A column whose values are understood goes before one that only has the name."""
    for key, knows in RECOGNISED.items():
        fits = {}
        for column in (own for own in columns if own not in layout.keys.values() and key not in layout.spread):
            values, named = (
                layout.cells.table[column].unique()[:_SAMPLE],
                _key_named(column.removesuffix(" code").partition(":")[0]),
            )
            is_understood = _share(values, knows) >= 0.7
            is_free = not named and not re.fullmatch(f"{_FIGURES}|{_CODES}", column)
            if named == key or (is_understood and is_free and _could_be(layout, column, key)):
                fits[column] = (is_understood, column == key, named == key)
        if fits:
            layout.keys[key] = max(fits, key=fits.__getitem__)

    def precedence(column: str) -> tuple[bool, ...]:
        return column not in _NAMES, _key_named(column) == "state", bool(re.fullmatch(_CODES, column))

    for column in sorted(columns, key=precedence):
        if (name := _key_named(column.partition(":")[0])) and not layout.has(name) and name not in RECOGNISED:
            is_key = column == name or (len(layout.distinct(column)) > 1 and not _is_figure(layout, column))
            if is_key and name == "state" and column != name:
                is_key = not _is_flag(layout, column)
            layout.keys |= {name: column} if is_key and column not in layout.keys.values() else {}


def _is_flag(layout: Layout, column: str) -> bool:
    """A status of the figures, such as provisional, is left empty or tells no rows apart. One of persons does."""
    is_remark = re.search(r"flag|\bobs", column) or "" in layout.distinct(column)
    return bool(is_remark) or not _tells_apart(layout, column, list(layout.keys.values()))


def _tells_apart(layout: Layout, column: str, used: list[str]) -> bool:
    """Whether some rows that are alike in the columns `used` differ in this one."""
    table = layout.cells.table
    before = len(table[used].drop_duplicates()) if used else 1
    return len(table[list({*used, column})].drop_duplicates()) > before


def _could_be(layout: Layout, column: str, key: str) -> bool:
    """Counts can look like years or ages, but not each as often as the others, and not in even steps."""
    if not _is_numeric(layout, column):
        return True
    if column == layout.cells.table.columns[-1]:
        return False
    found = layout.numbers([column])[column].value_counts().sort_index()
    if found.empty:  # dates
        return True
    steps = np.diff(found.index)
    is_even = len(set(steps[2:])) <= 1 and (steps <= 10).all() and found.max() <= 2 * found.median()
    return bool(is_even and (key != "age" or (len(found) > 2 and found.index[0] <= 20)))


def _is_figure(layout: Layout, column: str) -> bool:
    """Codes may be numbers too, but each comes equally often, and they stand before the figures."""
    if re.fullmatch(_FIGURES, column.partition(":")[0]):
        return True
    if not _is_numeric(layout, column) or re.fullmatch(_CODES, column):
        return False
    times = layout.cells.table[column].value_counts()
    order = list(layout.cells.table)
    is_early = any(order.index(column) < order.index(key) for key in layout.keys.values())
    return not (is_early and times.min() == times.max() > 1)


def _sort_the_rest(layout: Layout, columns: list[str]) -> None:
    """A column that tells no rows apart, such as a label beside its code, is of no account."""
    figures = [column for column in columns if _is_figure(layout, column)]
    figures = ["count"] if layout.cells.has_places else figures
    if not layout.spread:
        layout.figures = [column for column in figures if re.fullmatch(_FIGURES, column)][:1] or figures
    used = list(layout.keys.values())
    candidates = [column for column in columns if column not in figures and len(layout.distinct(column)) > 1]
    for column in sorted(candidates, key=lambda own: bool(re.fullmatch(_CODES, own))):
        if column != "id" and _tells_apart(layout, column, used):
            used.append(column)
            layout.others.append(column)
