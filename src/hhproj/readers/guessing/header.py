"""Whether a header has several variables, in rows or joined as in `1998 Males`, and which they are."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, permutations
from typing import Any

from hhproj.readers.formats.cells import Header, Row, numbers_in
from hhproj.readers.formats.headings import ENDS, Key, find_header, values_in
from hhproj.readers.notation.vocabulary import SEXES, USUAL_NAMES, ages_of, is_total, main_unit, mid_year_of, period_of
from hhproj.study.yaml_text import FILL_IN
from hhproj.text import folded


def first_year_of(text: str) -> int | None:
    period = period_of(mid_year_of(text) or text)
    return period[0] if period and 1700 <= period[0] <= 2300 else None


RECOGNISED: dict[str, Callable[[str], Any]] = {"year": first_year_of, "sex": SEXES.get, "age": ages_of}
"""The keys whose values tell what they are."""

_KNOWN = [Key(name, knows) for name, knows in RECOGNISED.items()]
_FREE = Key("area", None)
_SIDES = {side: ENDS[side] for side in ("origin", "destination")}
_CANDIDATES = [
    *permutations(_KNOWN, 3),
    *permutations(_KNOWN, 2),
    *(pair for key in _KNOWN for pair in ((_FREE, key), (key, _FREE))),
]


@dataclass
class HeaderSearch:
    """A reader calls it with the first rows. It notes the title, and the values for which each heading stands.

    `key_named` gives the key that a folded text is a name for. A variable that may be any text is called `FILL_IN`.
    """

    key_named: Callable[[str], str | None]
    title: str = ""
    values: dict[str, dict[str, str]] = field(default_factory=dict)

    def __call__(self, top: Sequence[Row], start: int) -> Header | None:
        self.title, self.values = " ".join(cell for _, cells in top[:start] for cell in cells), {}
        for keys in _CANDIDATES:
            if not (header := find_header(top, keys, start + 2)) or not _is_header(top, header, start):
                continue
            found = {name: values for name in header.names if (values := values_in(name, keys))}
            if found and all(first_year_of(folded(name)) for name in found):  # dates, such as 30.06.2020
                continue
            sizes = [len(set(own)) for own in zip(*found.values(), strict=True)]
            if len(found) > 1 and _FREE in keys and sizes[keys.index(_FREE)] == 1:  # as in "Population 2020"
                place = 1 - keys.index(_FREE)
                self.title += f" {next(iter(found.values()))[1 - place]}"
                return header._replace(names=[found[name][place] if name in found else name for name in header.names])
            if found and max(sizes) < len(found):  # the variables are crossed
                names = [_name_of(key, [own[i] for own in found.values()]) for i, key in enumerate(keys)]
                self.values = {
                    folded(heading): dict(zip(names, own, strict=True))
                    for heading, own in found.items()
                    if not any(is_total(folded(value)) for value in own)
                }
                return header
        return self._below_title(top, start)

    def _below_title(self, top: Sequence[Row], start: int) -> Header | None:
        """A title with a comma looks like a header, as in "Age-specific rates, 2021". The true one names a key."""
        if any(folded(cell) in (key, *USUAL_NAMES[key]) for cell in top[start][1] for key in RECOGNISED):
            return None
        for row, ((_, cells), (_, below)) in enumerate(pairwise(top[start + 1 : start + 7]), start + 1):
            names = [folded(cell) for cell in cells if cell.strip() and cell not in below]
            keys = [key for name in names if (key := self.key_named(name)) in RECOGNISED and not ages_of(name)]
            if keys and len(names) > 1 and numbers_in(below) and not any(map(ages_of, names[:1])):
                self.title = " ".join(cell for _, own in top[:row] for cell in own)
                return Header(row, row + 1, cells)
            if len(names) > 1 and numbers_in(cells):
                break
        return None


def _is_header(top: Sequence[Row], header: Header, start: int) -> bool:
    """Figures can look like years and ages, but their rows start with a label."""
    for _, (label, *cells) in top[start + 1 : header.body]:
        numbers = [cell for cell in cells if numbers_in([cell])]
        if re.search("[0-9]", label) or (label.strip() and not all(first_year_of(folded(cell)) for cell in numbers)):
            return False
    return header.first <= start + 1 and header.body > start


def _name_of(key: Key, values: list[str]) -> str:
    if key is not _FREE:
        return key.name
    sides = [side for side in _SIDES if all(side_of(folded(value)) == side for value in values)]
    return sides[0] if sides else "unit" if main_unit(values) else FILL_IN


def side_of(heading: str) -> str | None:
    """In a matrix of moves, "from A" is an origin and "to A" a destination."""
    return next((side for side, words in _SIDES.items() if re.match(rf"({words}):? .", heading)), None)
