"""Tables that have a cell for every combination of their variables, as PX and JSON-stat do."""

import pandas as pd

from hhproj.model.space import REST, StateSpace
from hhproj.readers.notation.numbers import values_of
from hhproj.readers.sheets.sheet import Sheet, by_value, is_missing
from hhproj.text import folded

_EVENT = ("event", "origin", "destination")


def take_states_by_code(sheet: Sheet, space: StateSpace) -> None:
    """PX has a column `NAME code` beside each variable. It counts where only the code is a state of the model."""
    cells, known = sheet.cells, set(map(folded, (*space.states, *space.exits, REST)))
    for key in ("state", "origin", "destination"):
        if key in cells and (codes := f"{folded(sheet.headings.get(key, key))} code") in cells:
            by_label, by_code = (
                by_value(cells[own], lambda text: folded(text) in known, "bool") for own in (key, codes)
            )
            cells[key] = cells[key].mask(by_code & ~by_label, cells[codes])


def leave_out_void_events(sheet: Sheet, space: StateSpace) -> None:
    """Most combinations are no event, such as a birth from `rest` to `dead`. Their cells are empty or zero."""
    cells, measure = sheet.cells, sheet.measures[0]
    if not all(key in cells for key in (*_EVENT, measure)):
        return
    kinds, origins, destinations = (by_value(cells[key], folded, "str") for key in _EVENT)
    known = list(map(folded, (*space.states, *space.exits, REST)))
    events = [tuple(map(folded, event)) for event in space.events]
    is_void = kinds.isin(["internal", "exit", "birth", "entry"]) & origins.isin(known) & destinations.isin(known)
    is_void &= ~pd.MultiIndex.from_arrays([kinds, origins, destinations]).isin(events)
    figures = cells[measure][is_void]
    is_nil = by_value(figures, is_missing, "bool") | (values_of(figures, sheet.decimal or "point") == 0)
    if 0 < is_nil.sum() < len(cells):
        sheet.cells = cells.drop(index=figures.index[is_nil]).reset_index(drop=True)
        sheet.description += ", without the empty cells of events that the model lacks"
