"""Whether a header has several variables, in rows or joined as in `1998 Males`, and which they are."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import permutations
from typing import Any

from hhproj.readers.formats.cells import Header, Row, numbers_in
from hhproj.readers.headings import Key, find_header, values_in
from hhproj.readers.vocabulary import SEXES, ages_of, is_total, mid_year_of, period_of
from hhproj.text import folded


def first_year_of(text: str) -> int | None:
    period = period_of(mid_year_of(text) or text)
    return period[0] if period and 1700 <= period[0] <= 2300 else None


RECOGNISED: dict[str, Callable[[str], Any]] = {"year": first_year_of, "sex": SEXES.get, "age": ages_of}
"""The keys whose values tell what they are."""

_KNOWN = [Key(name, knows) for name, knows in RECOGNISED.items()]
_FREE = Key("area", None)
_CANDIDATES = [
    *permutations(_KNOWN, 3),
    *permutations(_KNOWN, 2),
    *(pair for key in _KNOWN for pair in ((_FREE, key), (key, _FREE))),
]


@dataclass
class HeaderSearch:
    """A reader calls it with the first rows. It notes the title, and the values for which each heading stands."""

    title: str = ""
    values: dict[str, dict[str, str]] = field(default_factory=dict)

    def __call__(self, top: Sequence[Row], start: int) -> Header | None:
        self.title, self.values = " ".join(cell for _, cells in top[:start] for cell in cells), {}
        for keys in _CANDIDATES:
            if not (header := find_header(top, keys, start + 2)) or not _is_header(top, header, start):
                continue
            found = {name: values for name in header.names if (values := values_in(name, keys))}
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
        return None


def _is_header(top: Sequence[Row], header: Header, start: int) -> bool:
    """Figures can look like years and ages, but their rows start with a label."""
    for _, (label, *cells) in top[start + 1 : header.body]:
        numbers = [cell for cell in cells if numbers_in([cell])]
        if re.search("[0-9]", label) or (label.strip() and not all(first_year_of(folded(cell)) for cell in numbers)):
            return False
    return header.first <= start + 1 and header.body > start


def _name_of(key: Key, values: list[str]) -> str:
    is_to = key is _FREE and all(re.match(r"(to|naar|nach|till?|vers)\b", folded(value)) for value in values)
    return "destination" if is_to else key.name
