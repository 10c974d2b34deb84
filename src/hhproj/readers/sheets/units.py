"""What a file says about the unit of its figures, such as that they are in thousands.

The multiplier of SDMX or JSON-stat is part of the figure, and is applied. A word in a unit is only a sign of one.
"""

import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from hhproj.errors import listed, shortened
from hhproj.model.adjustment import ALL_VIEWS, Kind
from hhproj.readers.formats.cells import Category, Cells
from hhproj.readers.notation.numbers import values_of
from hhproj.readers.sheets.sheet import MULTIPLE, Sheet
from hhproj.text import folded

MULTIPLIED = Kind("figures multiplied as their file says", ALL_VIEWS)

_UNIT = re.compile(r"units?|unit[ _](of[ _])?measure|uom|scalar_factor")
_POWER = re.compile(r"unit[ _.-]?mult\w*|power[ _]?code([ _]code)?")
_MULTIPLIER = re.compile(rf"{_POWER.pattern}|(\w+[ _])?(mult|m[uo]ltipli(er|[ck]at[eo]u?re?|cador))([ _]d.*)?")
_MULTIPLES = {
    10**6: r"mio|mln|mill?i[oó]n\w*|milj\w+|1[ ,.]?000[ ,.]?000",
    10**3: r"ths|tsd|thousands?|tausend|duizend\w*|milliers?|miles|migliaia|milhares|tus[ei]n\w*|(x?1[ ,.]?)?000s?",
}
_NAMED_MULTIPLES = _MULTIPLES | {1: r"unit\w*|unidad\w*|ones?|einer", 10: "tens", 100: "hundreds?|100"}
_RATIO = re.compile(r"\b(per|pro|je|pour|por|p)\b|/")
_LARGEST_POWER = 15
_NEAR = 20  # a `scale` may also turn the figures of some years into those of one

Units = Mapping[str, Mapping[str, str]]
"""Those of categories, by column and code."""
Categories = Mapping[str, Mapping[str, Category]]


class _Statement(NamedTuple):
    """`multiple` is None for a multiplier that cannot be read."""

    rows: pd.Series
    multiple: float | None
    words: str


def apply_multipliers(sheet: Sheet, units: Units, has_dimensions: bool, has_scale: bool) -> None:
    """Or warn of them, where the format does not define what they mean."""
    stated = list(_multipliers(sheet.cells, sheet.categories, sheet.synonyms))
    if not (has_dimensions or "obs_value" in sheet.cells):
        _warn(sheet, [*stated, *_in_units(sheet.cells, sheet.categories, units)])
    elif all(own.multiple == 1 for own in stated):
        _warn(sheet, list(_in_units(sheet.cells, sheet.categories, units)))
    else:
        _multiply(sheet, stated, has_scale)
        unmultiplied = _of_rows(sheet.cells, stated).fillna(1) == 1
        in_words = [
            own._replace(rows=own.rows & unmultiplied) for own in _in_units(sheet.cells, sheet.categories, units)
        ]
        _warn(sheet, [own for own in in_words if own.rows.any()])


def common_multiple(cells: Cells) -> int | None:
    """The one that the file states for all its rows. It is 1 if they have multipliers of their own."""
    table, categories = cells.table, cells.categories or {}
    stated = [*_in_units(table, categories, cells.units), *_multipliers(table, categories, cells.synonyms)]
    of_rows = _of_rows(table, [own for own in stated if own.multiple != 1]).fillna(1)
    if of_rows.min() == of_rows.max() > 1:
        return int(of_rows.max())
    return 1 if any(own.multiple for own in _multipliers(table, categories, cells.synonyms)) else None


def _multiply(sheet: Sheet, stated: list[_Statement], has_scale: bool) -> None:
    """A `scale` takes the place of the multiplier nearest to it, so that the figures are never multiplied twice."""
    of_rows = _of_rows(sheet.cells, stated)
    multiples = sorted(of_rows.dropna().unique())
    replaced = 1.0
    if has_scale and multiples:
        replaced = min(multiples, key=lambda multiple: abs(math.log(multiple / sheet.scale)))
        _compare_with_scale(sheet, next(own for own in stated if own.multiple == replaced))
    if ((factors := (of_rows / replaced).fillna(1)) != 1).any():
        sheet.cells[MULTIPLE] = factors
        each = {own.words: own.multiple * sheet.scale / replaced for own in stated if own.multiple}
        said = ", and ".join(f"by {factor:,.15g} where {words}" for words, factor in each.items())
        sheet.reading.settle(MULTIPLIED, f"{sheet.name}: the figures are multiplied {said}")
        sheet.description += f"; multiplied {said}"
    if len(lines := sheet.cells.loc[of_rows.isna() & _has_figure(sheet), "source_line"]):
        unknown = listed(own.words for own in stated if own.multiple is None)
        sheet.reading.warnings.append(
            f"{sheet.name}, line {lines.iloc[0]}: {unknown or 'the multiplier is empty, unlike that of other rows'}, "
            f"so the figure is multiplied by {sheet.scale:,.15g}. To give it a power of ten, such as 3 for thousands "
            "or 0 for units, `recode` the multiplier."
        )


def _warn(sheet: Sheet, stated: list[_Statement]) -> None:
    stated = [own for own in stated if own.multiple not in (None, 1)]
    if not stated:
        return
    of_rows = _of_rows(sheet.cells, stated).fillna(1)[_has_figure(sheet)]
    if of_rows.nunique() > 1:
        sheet.reading.warnings.append(
            f"{sheet.name}: {stated[0].words} in some rows and not in others, but all figures are read alike. "
            "List the file once for each unit, with `where` and its own `scale`."
        )
    elif sheet.scale == 1:
        sheet.reading.warnings.append(
            f"{sheet.name}: {stated[0].words}, but the figures are read as they stand. "
            f"To multiply them, add `scale: {stated[0].multiple:.15g}`."
        )
    else:
        _compare_with_scale(sheet, stated[0])


def _compare_with_scale(sheet: Sheet, stated: _Statement) -> None:
    if sheet.measures[-1] == "count" and stated.multiple and not 1 / _NEAR < stated.multiple / sheet.scale < _NEAR:
        sheet.reading.warnings.append(
            f"{sheet.name}: {stated.words}, but `scale: {sheet.scale:.15g}` takes its place. "
            f"If the file is right, write `scale: {stated.multiple:.15g}`."
        )


def _has_figure(sheet: Sheet) -> pd.Series:
    """The unit of a zero does not matter."""
    if sheet.measures[-1] not in sheet.cells:
        return pd.Series(True, sheet.cells.index)
    return values_of(sheet.cells[sheet.measures[-1]], sheet.decimal or "point").abs() > 0


def _of_rows(table: pd.DataFrame, stated: list[_Statement]) -> pd.Series:
    """NaN where nothing is stated."""
    multiples = pd.Series(math.nan, table.index)
    for own in stated:
        multiples = multiples.mask(own.rows, own.multiple or math.nan)
    return multiples


def _multipliers(table: pd.DataFrame, categories: Categories, synonyms: Mapping[str, str]) -> Iterator[_Statement]:
    """From the first column that has a multiplier's id or name. A second has the labels of the first."""
    for column in map(str, table):
        names = [*map(str.strip, column.split(":")), *(name for name, own in synonyms.items() if own == column)]
        if any(map(_MULTIPLIER.fullmatch, names)) and (table[column] != "").any():
            is_power, known = any(map(_POWER.fullmatch, names)), categories.get(column, {})
            found: dict[float | None, list[str]] = {}
            for text in filter(None, table[column].unique()):
                multiples = (_multiplier(folded(own), is_power) for own in (text, *known.get(text, ())))
                found.setdefault(next(filter(None, multiples), None), []).append(text)
            for multiple, texts in found.items():
                words = f'{names[0].upper()} is "{shortened(texts[0])}"'
                yield _Statement(table[column].isin(texts), multiple, words)
            return


def _multiplier(text: str, is_power: bool) -> float | None:
    """A power of ten, or its name. Unless the column `is_power` by its name, 1 and 10 could be either."""
    if number := re.fullmatch(r"([-+]?[0-9]{1,2})([.,]0+)?", text):
        power = int(number[1])
        return 10.0**power if abs(power) <= _LARGEST_POWER and (is_power or power not in (1, 10)) else None
    return next((size for size, words in _NAMED_MULTIPLES.items() if re.fullmatch(words, text)), None)


def _in_units(table: pd.DataFrame, categories: Categories, units: Units) -> Iterator[_Statement]:
    for column in map(str, table):
        is_unit, found = bool(_UNIT.fullmatch(column.partition(":")[0])), dict[int, dict[str, str]]()
        for text in table[column].unique() if is_unit or column in units else ():
            spellings = [text, *categories.get(column, {}).get(text, ())] if is_unit else []
            for unit in filter(None, (units.get(column, {}).get(text, ""), *spellings)):
                if multiple := _multiple_in(folded(unit).replace("_", " ")):
                    found.setdefault(multiple, {}).setdefault(text, unit)
        for multiple, own in found.items():
            words = f'the unit is "{shortened(next(iter(own.values())))}"'
            yield _Statement(table[column].isin(list(own)), multiple, words)


def _multiple_in(unit: str) -> int | None:
    """Rates per thousand are no thousands."""
    counted = _RATIO.split(unit)[0]
    found = (size for size, words in _MULTIPLES.items() if re.search(rf"(?<![0-9][ ,.])\b({words})\b", counted))
    return next(found, None)
