"""Which property of GeoJSON's features has the codes of the areas."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hhproj.errors import UserError, shortened, suggestion
from hhproj.readers.sheets.reading import Reading
from hhproj.study.inputs import BoundariesInput
from hhproj.text import folded

# The names that mapping programs give to the number of a row. It keeps its name when the rows are sorted or chosen.
_ROW_ID = re.compile(r"_*(object_?id|(ogc_|ogr_)?fid|[go]id|cartodb_id|row_?(id|number)?|index)[_0-9]*")
_CODE = re.compile(r"[ck]od|area")


@dataclass(frozen=True)
class _Property:
    """`areas` has the area of each feature that names one, by its position. `exact` of them have the same spelling."""

    name: str
    areas: dict[int, str]
    exact: int
    counts_rows: bool

    @property
    def is_row_id(self) -> bool:
        return bool(_ROW_ID.fullmatch(folded(self.name)))

    @property
    def matched(self) -> int:
        return len(set(self.areas.values()))

    @property
    def merit(self) -> tuple[int, bool, int]:
        is_row_number = self.is_row_id or (self.counts_rows and folded(self.name) == "id")
        return self.matched, not is_row_number, self.exact


def areas_of(
    reading: Reading, file: BoundariesInput, features: Sequence[dict[str, Any]], areas: Sequence[str]
) -> tuple[str, list[str]]:
    """The property, and the area of each feature, which is empty if it has none. `features` are their properties."""
    columns: dict[str, dict[int, str]] = {}
    for position, own in enumerate(features):
        for name, value in own.items():
            columns.setdefault(name, {})[position] = _text(value)
    if file.area and file.area not in columns:
        hint = shortened(suggestion(file.area, columns), 160)
        raise UserError(f'{file.path}: its features have no property "{file.area}". {hint}')
    spellings = {folded(area): area for area in areas}
    numbers = Counter(map(_number, spellings))
    by_number = {_number(text): area for text, area in spellings.items() if numbers[_number(text)] == 1}
    found = [_property(name, columns[name], spellings, by_number) for name in ([file.area] if file.area else columns)]
    if not (found := [own for own in found if own.areas]):
        raise UserError(
            f"{file.path}: no property of its features has the codes of the areas, such as {shortened(areas[0])}. "
            f"The first feature has: {shortened(str(features[0]), 160)}. Give the areas the same codes in both files."
        )
    best = max(found, key=lambda own: own.merit)
    if not file.area:
        _question(reading, file.path, best, found, columns)
    return best.name, [best.areas.get(position, "") for position in range(len(features))]


def _question(
    reading: Reading, path: str, best: _Property, found: list[_Property], columns: dict[str, dict[int, str]]
) -> None:
    """Areas that are numbered from 1 fit the rows of any file, so that is little evidence."""
    may_be_rows = best.is_row_id or (best.counts_rows and not _CODE.search(folded(best.name)))
    for other in (own for own in found if own.areas != best.areas):
        is_like_code = len(other.areas) == other.matched >= best.matched / 2 and not other.is_row_id
        if other.merit == best.merit or (may_be_rows and is_like_code and not other.counts_rows):
            raise UserError(f'{path}: both "{best.name}" and "{other.name}" may be the area. Say which with `area`.')
    has_others = any(len(set(own.values())) > 1 and own != columns[best.name] for own in columns.values())
    is_confirmed = any(own.areas == best.areas and not own.is_row_id and own is not best for own in found)
    if may_be_rows and has_others and not is_confirmed:
        doubt = (
            f'{path}: only "{best.name}" fits the codes of the areas, and it looks like the number of the row. '
            f"If it is their code, add `area: {best.name}`. If not, give the areas the same codes in both files."
        )
        if best.is_row_id:
            raise UserError(doubt)
        reading.warnings.append(doubt)


def _property(name: str, texts: dict[int, str], spellings: dict[str, str], by_number: dict[str, str]) -> _Property:
    """0301 and 301 are one code, unless the study or the file has both."""
    exact = {position: spellings[text] for position, text in texts.items() if text in spellings}
    taken = set(exact.values())
    alike = {position: by_number.get(_number(text)) for position, text in texts.items()}
    areas = {position: area for position, area in alike.items() if area and area not in taken} | exact
    counts_rows = any(all(text == str(position + first) for position, text in texts.items()) for first in (0, 1))
    return _Property(name, areas, len(set(exact.values())), counts_rows and len(texts) > 1)


def _text(value: Any) -> str:
    return folded(str(int(value) if isinstance(value, float) and value.is_integer() else value))


def _number(text: str) -> str:
    """Without the zeros that only fill it out."""
    found = re.fullmatch(r"([0-9]+)(\.0+)?", text)
    return found[1].lstrip("0") or "0" if found else text
