"""Tables of moves between the areas of the stocks."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace

from hhproj.drafting.tables import Table
from hhproj.readers.formats.headings import ENDS, Key
from hhproj.readers.guessing.layout import Layout
from hhproj.readers.notation.vocabulary import is_total
from hhproj.study.yaml_text import FILL_IN
from hhproj.text import folded

_FROM, _TO = "from_area", "to_area"
_ACROSS = ""  # stands for the headings, among the names of columns


def as_moves(table: Table, areas: Collection[str]) -> Table | None:
    """The table with `from_area` and `to_area` among its keys, if it holds moves between these folded areas."""
    layout, subject = table.layout, table.subject
    if len(areas) < 2 or subject.is_rate or layout.has("event") or subject.topic in ("births", "deaths"):
        return None
    rows, places = layout.cells.table, list[str]()
    for column in (str(own) for own in rows if own not in layout.figures):
        is_copy = any(rows[column].equals(rows[place]) for place in places)
        if not is_copy and _are_among(layout.distinct(column)[: 2 * len(areas)], areas):
            places.append(column)
    across = next((key for key in layout.spread if _are_among(layout.values(key), areas)), None)
    if across or (table.states_are_columns and _are_among(table.figures, areas)):
        places.append(_ACROSS)
    if len(places) == 2:
        ends = _ends(layout, places, across)
    elif len(places) == 1 and subject.is_internal and subject.topic in ("immigration", "emigration"):
        ends = [_TO if subject.topic == "immigration" else _FROM]
    else:
        return None
    keys = {key: column for key, column in layout.keys.items() if column not in places}
    moved = replace(layout, keys=keys, others=[column for column in layout.others if column not in places])
    for place, end in zip(places, ends or (_FROM, _TO), strict=True):
        if place != _ACROSS:
            moved.keys[end] = place
        elif across:
            moved = moved.renamed(across, end)
        else:
            moved.spread = (end,)
    open_ends = () if ends else (_FROM, _TO)
    return replace(table, layout=moved, subject=replace(subject, topic="moves", is_named=True), open_ends=open_ends)


def _are_among(texts: Iterable[str], areas: Collection[str]) -> bool:
    """Most of them, without a word such as `To`."""
    bare = [folded(Key(_TO, None).value_in(text) or "") for text in texts if not is_total(folded(text))]
    found = sum(text in areas for text in bare)
    return found > 1 and 2 * found > len(bare)


def _ends(layout: Layout, places: list[str], across: str | None) -> list[str]:
    """Empty unless words tell which of the two places is the origin."""
    keys = {column: key for key, column in layout.keys.items()} | {_ACROSS: across or FILL_IN}

    def says(place: str, end: str) -> bool:
        return bool(re.search(rf"(?<![^\W_])({ENDS[end]})(?![^\W_])", f"{place} {keys.get(place, '')}"))

    orders = [[first, second] for first, second in ((_FROM, _TO), (_TO, _FROM))]
    fitting = [order for order in orders if any(map(says, places, order))]
    return fitting[0] if len(fitting) == 1 else []
