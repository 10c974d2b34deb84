"""What a file says about the unit of its figures, such as that they are in thousands."""

import re
from collections.abc import Mapping

from hhproj.errors import shortened
from hhproj.readers.sheet import Sheet
from hhproj.text import folded

_COLUMN = re.compile(r"(units?|unit[ _](of[ _])?measure|uom|scalar_factor)(:.*)?")
_MULTIPLES = {
    10**6: r"mio|mln|mill?i[oó]n\w*|milj\w+|1[ ,.]?000[ ,.]?000",
    10**3: r"ths|tsd|thousands?|tausend|duizend\w*|milliers?|miles|migliaia|milhares|tus[ei]n\w*|(x?1[ ,.]?)?000s?",
}
_RATIO = re.compile(r"\b(per|pro|je|pour|por|p)\b|/")


def look_for_multiplier(sheet: Sheet, units: Mapping[str, Mapping[str, str]]) -> None:
    """SDMX gives a power of ten, and others a word. `units` are those of categories, by column and code."""
    if sheet.scale != 1:
        return
    said: dict[int, str] = {}
    if sheet.has("unit_mult"):
        written = {own for text in sheet.cells["unit_mult"].unique() for own in sheet.spellings("unit_mult", text)}
        said = {10 ** int(power): f"UNIT_MULT is {power}" for power in sorted(written & set("123456789"))}
    for column in map(str, sheet.cells):
        is_unit = bool(_COLUMN.fullmatch(column))
        for text in sheet.cells[column].unique() if is_unit or column in units else ():
            for unit in (units.get(column, {}).get(text, ""), *([text, *sheet.spellings(column, text)] * is_unit)):
                if multiple := _multiple_in(folded(unit).replace("_", " ")):
                    said.setdefault(multiple, f'the unit is "{shortened(unit)}"')
    sheet.reading.warnings.extend(
        f"{sheet.name}: {what}, but the figures are read as they stand. To multiply them, add `scale: {multiple}`."
        for multiple, what in said.items()
    )


def _multiple_in(unit: str) -> int | None:
    """Rates per thousand are no thousands."""
    counted = _RATIO.split(unit)[0]
    found = (size for size, words in _MULTIPLES.items() if re.search(rf"(?<![0-9][ ,.])\b({words})\b", counted))
    return next(found, None)
