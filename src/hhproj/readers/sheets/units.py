"""What a file says about the unit of its figures, such as that they are in thousands."""

import re
from collections.abc import Iterator, Mapping

import pandas as pd

from hhproj.errors import shortened
from hhproj.readers.formats.cells import Category, Cells
from hhproj.readers.sheets.sheet import Sheet
from hhproj.text import folded

_COLUMN = re.compile(r"(units?|unit[ _](of[ _])?measure|uom|scalar_factor)(:.*)?")
_MULTIPLES = {
    10**6: r"mio|mln|mill?i[oó]n\w*|milj\w+|1[ ,.]?000[ ,.]?000",
    10**3: r"ths|tsd|thousands?|tausend|duizend\w*|milliers?|miles|migliaia|milhares|tus[ei]n\w*|(x?1[ ,.]?)?000s?",
}
_RATIO = re.compile(r"\b(per|pro|je|pour|por|p)\b|/")


Units = Mapping[str, Mapping[str, str]]
"""Those of categories, by column and code."""


def look_for_multiplier(sheet: Sheet, units: Units) -> None:
    said: dict[int, str] = {}
    for _, multiple, what in _multiples(sheet.cells, sheet.categories, units) if sheet.scale == 1 else ():
        said.setdefault(multiple, what)
    sheet.reading.warnings.extend(
        f"{sheet.name}: {what}, but the figures are read as they stand. To multiply them, add `scale: {multiple}`."
        for multiple, what in said.items()
    )


def common_multiple(cells: Cells) -> int | None:
    """The one that the file states for all its rows."""
    of_rows = pd.Series(1, cells.table.index)
    for rows, multiple, _ in _multiples(cells.table, cells.categories or {}, cells.units):
        of_rows = of_rows.mask(rows, multiple)
    return int(of_rows.max()) if of_rows.min() == of_rows.max() > 1 else None


def _multiples(
    table: pd.DataFrame, categories: Mapping[str, Mapping[str, Category]], units: Units
) -> Iterator[tuple[pd.Series, int, str]]:
    """Some rows, their multiple, and what says so. SDMX gives a power of ten, and others a word."""
    for column in map(str, table):
        is_power, is_unit = column.partition(":")[0] == "unit_mult", bool(_COLUMN.fullmatch(column))
        for text in table[column].unique() if is_power or is_unit or column in units else ():
            spellings = [text, *categories.get(column, {}).get(text, ())]
            for power in set(map(folded, spellings)) & set("123456789") if is_power else ():
                yield table[column] == text, 10 ** int(power), f"UNIT_MULT is {power}"
            for unit in (units.get(column, {}).get(text, ""), *(spellings if is_unit else ())):
                if multiple := _multiple_in(folded(unit).replace("_", " ")):
                    yield table[column] == text, multiple, f'the unit is "{shortened(unit)}"'


def _multiple_in(unit: str) -> int | None:
    """Rates per thousand are no thousands."""
    counted = _RATIO.split(unit)[0]
    found = (size for size, words in _MULTIPLES.items() if re.search(rf"(?<![0-9][ ,.])\b({words})\b", counted))
    return next(found, None)
