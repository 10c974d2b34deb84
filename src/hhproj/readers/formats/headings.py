"""Headings that stand for values of key columns: in several rows of a header, or joined as in `1998 Males`."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import permutations, zip_longest

from hhproj.errors import UserError, shortened
from hhproj.model.space import REST, StateSpace
from hhproj.readers.formats.cells import ABOVE, MOST_COLUMNS, Header, Row, numbers_in
from hhproj.readers.notation.vocabulary import (
    MISSING,
    SEXES,
    USUAL_NAMES,
    ages_of,
    is_total,
    main_unit,
    mid_year_of,
    part_of_year,
    period_of,
    year_of,
)
from hhproj.study.inputs import EventsInput, GoalsInput, HistoriesInput, Input, MovesInput, PopulationInput, RatesInput
from hhproj.study.yaml_text import as_option
from hhproj.text import folded, tidied

_JOINT = re.compile(r" (?:[-\u2013>\u2192]|->) | ?[_,;:|/] ?| \(?|[-.]|(?<=[0-9])(?=[^\W\d])|(?<=[^\W\d])(?=[0-9])")
_FROM, _TO = "from|van|von|fra|från|origin", "to|naar|nach|till?|vers|destination"
_DIRECTION = re.compile(rf"(?:{_FROM}|{_TO}):? (.+)", re.IGNORECASE)
ENDS = {"origin": _FROM, "from_area": _FROM, "destination": _TO, "to_area": _TO}
NUMBERED = re.compile(r"([^0-9]*)([0-9]+)")
"""The heading of a person's state at some age or in some year, such as a15 or status_2019."""

_LONGEST = 200  # characters of a heading that is split
_LOWEST = 40  # rows, of which the header is one
_TALLEST = 6  # rows of one header

Values = tuple[str, ...]


@dataclass(frozen=True)
class Key:
    """`knows` says whether a folded text is one of its values. Without it, any text may be."""

    name: str
    knows: Callable[[str], bool] | None

    def value_in(self, text: str) -> str | None:
        text = text.removesuffix(")") if "(" not in text else text
        bare = found[1] if self.name in ENDS and (found := _DIRECTION.fullmatch(text)) else text
        if self.knows is None:
            return bare or None
        return next((own for own in (text, bare) if self.knows(folded(own)) or is_total(folded(own))), None)


_WORDS = Key("words", None)


def key_of(file: Input, name: str, space: StateSpace) -> Key:
    """Its values are known as they stand, or when recoded."""
    recoded = {folded(old) for column, codes in file.recode.items() if folded(column) == name for old in codes}
    is_mid_year = isinstance(file, PopulationInput) and file.dated == "mid_year"
    dates_in = period_of if isinstance(file, RatesInput | GoalsInput) else year_of
    # Beside a key that takes any text, the 01 in "2020-01 Stockholm" is no month. Nor is "May 2020" more than a title.
    has_parts = isinstance(file, PopulationInput | EventsInput | MovesInput)
    has_parts &= set(map(folded, file.unpivoted)) <= {"year", "sex", "age", "state", "origin", "destination"}

    def is_part(text: str) -> bool:
        return has_parts and sum(map(str.isdigit, text)) > 4 and bool(part_of_year(text))

    states = set(map(folded, (*space.states, *space.exits))).__contains__
    known: dict[str, Callable[[str], object]] = {
        "year": lambda text: (
            len(text) >= 4 and (dates_in(text) or (is_mid_year and mid_year_of(text)) or is_part(text))
        ),
        "age": ages_of,
        "sex": SEXES.get,
    }
    if isinstance(file, HistoriesInput):
        known["age"] = known["year"] = NUMBERED.fullmatch
    if len(file.unpivoted) > 1 and name not in (*known, "state", "origin", "destination"):
        return Key(name, None)
    if len(file.unpivoted) > 1 and name in ("origin", "destination"):
        recoded.add(REST)
    return Key(name, cache(lambda text: text in recoded or bool(known.get(name, states)(text))))


def values_in(heading: str, keys: Sequence[Key]) -> Values | None:
    """Where it can be split in several ways, the keys with known values take as much as they can."""
    if len(rows := heading.split(ABOVE)) == len(keys):
        values = tuple(filter(None, (key.value_in(text) for key, text in zip(keys, rows, strict=True))))
        return values if len(values) == len(keys) else None

    def doubt(values: Values) -> tuple[int, int]:
        free = sum(len(value) for key, value in zip(keys, values, strict=True) if key.knows is None)
        return sum(is_total(folded(value)) for key, value in zip(keys, values, strict=True) if key.knows), free

    ways = sorted(set(_splits(heading.rstrip(" ;"), keys)) if len(heading) <= _LONGEST else (), key=doubt)
    is_clear = len(ways) == 1 or (ways and (doubt(ways[0]) < doubt(ways[1]) or doubt(ways[0])[0]))
    return ways[0] if is_clear else None


def _splits(text: str, keys: Sequence[Key]) -> Iterator[Values]:
    if len(keys) == 1:
        if ABOVE not in text and (value := keys[0].value_in(text)):
            yield (value,)
        return
    for joint in _JOINT.finditer(text):
        for first in _splits(text[: joint.start()], keys[:1]):
            yield from (first + rest for rest in _splits(text[joint.end() :], keys[1:]))


def with_other_words(keys: Sequence[Key]) -> list[list[Key]]:
    """The keys with room for words that are none of them: before, between or after them, or at both ends."""
    if not all(key.knows for key in keys):
        return []
    orders = [[*keys[:place], _WORDS, *keys[place:]] for place in range(len(keys) + 1)]
    return [*orders, [_WORDS, *keys, _WORDS]]


def apart_from_words(heading: str, order: Sequence[Key]) -> tuple[Values, str] | None:
    """For one of the orders of `with_other_words`, the values of the keys, and the other words."""
    if not (values := values_in(heading, order)):
        return None
    pairs = list(zip(order, values, strict=True))
    return tuple(text for key, text in pairs if key.knows), " ".join(text for key, text in pairs if not key.knows)


def find_header(top: Sequence[Row], keys: Sequence[Key], lowest: int = _LOWEST) -> Header | None:
    """The first rows that name all the keys above columns of figures. They end at row `lowest` or before it."""
    rows = [[tidied(cell) for cell in cells[:MOST_COLUMNS]] for _, cells in top[: min(lowest, _LOWEST) + _TALLEST]]
    parsed = cache(lambda heading: values_in(heading, keys))
    for last in range(min(len(rows) - 1, lowest + 1, _LOWEST)):
        for first in range(last, max(last - _TALLEST, -1), -1):
            block = _carried(rows[first : last + 1])
            # A row that says the same above every column, such as a unit or the name of a variable, may be no key.
            same = [i for i, row in enumerate(block[:-1]) if len(set(row[len(row) // 2 :]) - {""}) <= 1]
            named = [i for i in same if any(folded(block[i][-1]) in (key, *own) for key, own in USUAL_NAMES.items())]
            for idle in dict.fromkeys((tuple(named), tuple(same))):
                kept = [row for i, row in enumerate(block) if i not in idle]
                names = [ABOVE.join(filter(None, parts)) for parts in zip(*kept, strict=True)]
                whole = [i for i, name in enumerate(names) if all(row[i] for row in kept) and parsed(name)]
                if (body := _first_figures(rows, last + 1, whole)) is not None:
                    stubs = zip_longest(*rows[first:body], fillvalue="")
                    own = [next(filter(None, reversed(parts)), "") for parts in stubs][: whole[0]]
                    return Header(first, body, own + names[whole[0] :])
    return None


def _carried(rows: list[list[str]]) -> list[list[str]]:
    """An empty cell continues the one to its left, if those above do too. The first column may hold a title."""
    width = max(map(len, rows))
    block = [row + [""] * (width - len(row)) for row in rows]
    for level, row in enumerate(block[:-1]):
        for i in range(2, width):
            if not row[i] and block[-1][i] and all(upper[i] == upper[i - 1] for upper in block[:level]):
                row[i] = next(filter(None, row[i - 1 : max(i - 3, 0) : -1]), "")
    return block


def _first_figures(rows: list[list[str]], start: int, columns: list[int]) -> int | None:
    """The row at which these columns start to have figures, after at most two with a unit or with nothing in them."""
    for position, row in enumerate(rows[start : start + 3] if columns else (), start):
        cells = [row[i] for i in columns if i < len(row) and row[i]]
        figures = numbers_in(cells) + sum(bool(MISSING.fullmatch(folded(cell))) for cell in cells)
        if 2 * figures > len(cells):
            return position
        if len(set(cells)) > 1:
            break
    return None


def header_of_several(file: Input, keys: Sequence[Key], top: Sequence[Row]) -> Header:
    header, names = find_header(top, keys), [key.name for key in keys]
    # In the wrong order, the first row of figures could pass for years or ages.
    is_known, is_lost = all(key.knows for key in keys), not header or not _has_parts(header, keys)
    for order in permutations(keys) if len(keys) <= 3 and (is_known or is_lost) else ():
        if not (other := find_header(top, order)):
            continue
        if (is_known and (not header or other.first < header.first)) or (is_lost and _has_parts(other, order)):
            right = ", ".join(key.name for key in order)
            raise UserError(f"{file.path}: its header has these in another order. Write `unpivot: [{right}]`.")
    if header:
        _refuse_other_end(file, keys, keys, top, header)
        return header
    for wider in with_other_words(keys):
        if (header := find_header(top, wider)) and _has_parts(header, wider):
            found = {name: own[1] for name in header.names if (own := apart_from_words(name, wider))}
            if len(set(found.values())) == 1:
                _refuse_other_end(file, keys, wider, top, header)
                return header
            if len(wider) == len(keys) + 1:
                raise UserError(
                    f'{file.path}, line {top[header.first][0]}: headings such as "{shortened(next(iter(found)))}" name '
                    f"more than the {' and the '.join(names)}. {_advice_on(wider, list(found.values()))}"
                )
    widest = max((cells for _, cells in top), key=lambda cells: sum(map(bool, cells)))
    raise UserError(
        f"{file.path}: no header names {' and then '.join(names)} above columns of figures. List them in `unpivot` "
        "from the top row down or from left to right, and `recode` the values that hhproj does not know. "
        f"The first full row has: {shortened(', '.join(widest[:20]), 120)}."
    )


def _has_parts(header: Header, keys: Sequence[Key]) -> bool:
    """A total passes for a value of any key, so totals alone say nothing about the order of the keys."""
    found = filter(None, (values_in(name, keys) for name in header.names))
    return any(not any(key.knows and is_total(folded(x)) for key, x in zip(keys, own, strict=True)) for own in found)


def _advice_on(keys: Sequence[Key], values: Sequence[str]) -> str:
    """`values` are those of the key that takes any text, if there is one."""

    def unpivot(free: str) -> str:
        return as_option("unpivot", [key.name if key.knows else free for key in keys])

    if all(key.knows for key in keys):
        return f"Write {unpivot('')}."
    if unit := main_unit(values):
        return f"Write {unpivot('unit')} and {as_option('where', {'unit': unit})}."
    return (
        f"Write {unpivot('area')}, if the rest is an area. If not, write {unpivot('part')}, and keep one part with "
        "`where`, or add up counts with `add_up: part`."
    )


def header_of_one(file: Input, key: Key, space: StateSpace, top: Sequence[Row], start: int) -> Header | None:
    """Refuses a header that has a second variable. `start` is the row that would be taken for the header."""
    others = [key_of(file, name, space) for name in ("sex", "year", "state", "age") if name != key.name]
    others += [Key("destination", key_of(file, "state", space).knows), Key("area", None)]
    tried = [(place, other, [other, key] if place else [key, other]) for other in others for place in (0, 1)]
    is_number = key.name in ("year", "age")  # then the first row of figures could pass for its values
    headers = []
    for place, other, keys in tried:
        if header := find_header(top, keys, start if place and is_number else start + 1):
            headers.append((header, place, other, keys))
    for header, place, other, keys in sorted(headers, key=lambda own: (own[0].body, not _has_parts(own[0], own[3]))):
        if header.first > start:
            continue
        found = {i: values for i, name in enumerate(header.names) if (values := values_in(name, keys))}
        own, theirs = ([values[at] for values in found.values()] for at in (place, 1 - place))
        plain = [folded(cell) for i, cell in enumerate(top[start][1]) if key.knows and key.knows(folded(cell))]
        if any(ABOVE in header.names[i] for i in found):
            sizes = len(set(own)), len(set(theirs))
            is_full = sizes[0] * sizes[1] == len(set(found.values())) == len(found) and min(sizes) > 1
            is_full &= bool(other.knows) or not numbers_in(theirs)
            is_sure = is_full or (other.name in ("sex", "year", "state") and max(sizes) < len(found))
            is_crossed = len(set(plain)) < len(plain) or (is_sure and other.name not in map(folded, file.constants))
            if not is_crossed or len(set(theirs)) == 1:
                continue
        elif plain and (header.first == start or set(map(folded, own)) <= set(plain)):
            continue
        elif len(set(theirs)) == 1:  # as in "Population 2020"
            is_undated = isinstance(file, PopulationInput) and "dated" not in file.model_fields_set
            if is_undated and mid_year_of(folded(heading := header.names[min(found)])):
                raise UserError(f'{file.path}: "{heading}" is in the middle of the year. Add `dated: mid_year`.')
            _refuse_other_end(file, [key], keys, top, header)
            return header._replace(names=[found[i][place] if i in found else x for i, x in enumerate(header.names)])
        raise UserError(
            f'{file.path}, line {top[header.first][0]}: headings such as "{shortened(header.names[min(found)])}" name '
            f"more than the {key.name}. {_advice_on(keys, theirs)}"
        )
    return None


def _refuse_other_end(
    file: Input, asked: Sequence[Key], keys: Sequence[Key], top: Sequence[Row], header: Header
) -> None:
    """`From A` is no destination, and `To A` no origin. The word may also stand in a row above."""
    found = {i: values for i, name in enumerate(header.names) if (values := values_in(name, keys))}
    above = [folded(cell) for _, cells in top[header.first : header.body] for cell in cells[min(found) :]]
    for key in (key for key in asked if key.name in ENDS):
        right = ENDS[key.name]
        wrong, other = (_TO, "destination") if right == _FROM else (_FROM, "origin")
        for i, values in found.items():
            value, heading = re.escape(folded(values[keys.index(key)])), folded(header.names[i])
            is_right, is_wrong = (
                re.search(rf"(?<![^\W_])({words})[\W_]+{value}(?![^\W_])", heading)
                or any(re.fullmatch(f"({words}):?", cell) for cell in above)
                for words in (right, wrong)
            )
            if is_wrong and not is_right:
                raise UserError(
                    f'{file.path}, line {top[header.first][0]}: the header says that "{shortened(header.names[i])}" is '
                    f"the {other} of a move, but `unpivot` takes it for `{key.name}`. "
                    "Swap the two ends of the move in `unpivot` and `columns`."
                )
