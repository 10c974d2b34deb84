"""The one way from a file to a sheet: its format, and then the reading options of the study, in order."""

from collections.abc import Mapping, Sequence
from functools import cache, partial

import pandas as pd

from hhproj.errors import UserError, shortened, suggestion
from hhproj.model.space import StateSpace
from hhproj.readers.formats.cells import Cells, Expected, FindHeader
from hhproj.readers.formats.files import read_cells
from hhproj.readers.formats.headings import header_of_one, header_of_several, key_of, values_in, with_other_words
from hhproj.readers.guessing.advice import Adviser
from hhproj.readers.notation.numbers import as_exact, decimal_mark, values_of
from hhproj.readers.notation.vocabulary import USUAL_NAMES
from hhproj.readers.sheets import lipro
from hhproj.readers.sheets.categories import leave_out_aggregates, spell_out
from hhproj.readers.sheets.cubes import leave_out_void_events, take_states_by_code
from hhproj.readers.sheets.dimensions import Meaning, write_out_states
from hhproj.readers.sheets.hierarchy import warn_of_parents
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sex_codes import sexes_by_label
from hhproj.readers.sheets.sheet import (
    KEYS,
    LINKS,
    NEVER_IGNORED,
    PART,
    PERSONAL,
    WHOLE,
    Sheet,
    by_value,
    errors_in,
    is_missing,
)
from hhproj.readers.sheets.units import apply_multipliers
from hhproj.readers.sheets.unpivot import lengthen
from hhproj.study.inputs import AddedInput, HistoriesInput, Input, RosterInput, VariablesInput
from hhproj.text import folded

# These always count. The other usual names count only for a column that is needed and lacking.
_OTHER_NAMES = {
    "year": ("time", "time_period"),
    "sex": ("gender",),
    "count": ("value", "obs_value"),
    "value": ("rate",),
}


def open_sheet(
    reading: Reading,
    file: Input,
    space: StateSpace,
    measures: tuple[str, ...] = ("count",),
    letters: str = "",
    has_figures: bool = True,
    meaning: Meaning = "one",
) -> Sheet:
    """`measures` are the columns of figures, and `letters` those of LIPRO's variables that the input may hold.

    A table without figures names one of its labels there. `meaning` is that of a figure for several states.
    """
    has_dimensions, units, children = False, {}, {}
    reading.advisers[file.path] = Adviser(reading.folder, file, space, measures[0])
    if isinstance(file, VariablesInput) and file.variables:
        sheet, is_cube = lipro.described_sheet(reading, file, space, measures, letters), False
    else:
        expected = _expected(file, space, measures, letters)
        read = read_cells(reading.folder, file, expected, measures[0], _header_finder(file, space), has_figures)
        sheet = Sheet(reading, file.path, read.table, read.headings, read.description, measures)
        has_dimensions, sheet.categories = read.categories is not None, read.categories or {}
        is_cube = read.has_places
        reading.warnings += read.warnings
        units, children = read.units, read.children
        _add_synonyms(sheet, read, file, letters)
        _drop_rows_of_stray_errors(sheet, file, expected)
        _name_columns(sheet, file, read.has_places)
        if not (has_dimensions and read.has_places and all(sheet.has(folded(key)) for key in file.unpivoted)):
            lengthen(sheet, file, space, letters)
    sheet.cells = sheet.cells.reset_index(drop=True).assign(source_file=file.path)
    if file.sheet:
        sheet.cells["source_column"] += f" of sheet {file.sheet}"
    for ours, value in file.constants.items():
        sheet.cells[folded(ours)] = pd.Series(as_exact(value), sheet.cells.index, "str")
    figures = [sheet.cells[column] for column in measures if sheet.has(column) and has_figures]
    sheet.decimal = file.decimal or (decimal_mark(pd.concat(figures)) if figures else None)
    sheet.scale = file.scale
    sexes = sexes_by_label(sheet, file)
    _select(sheet, file)
    if letters and measures == ("count",):
        warn_of_parents(sheet, children)

    sheet.cells[PART] = "" if hasattr(file, "add_up") else WHOLE
    for column in file.add_up if isinstance(file, AddedInput) else ():
        sheet.refuse_totals(name := sheet.column(column))
        sheet.refuse_errors(name)
        _look_for_total(sheet, name)
        sheet.cells[PART] += by_value(sheet.cells[name], lambda text: folded(text) + "\n", "str")
    written = sheet.cells.get(measures[0], sheet.cells[PART])
    for column, codes in file.recode.items():
        _recode(sheet, sheet.column(column), codes)
    if sexes:
        _recode(sheet, sheet.column("sex"), sexes)
    if has_dimensions:
        for key in ("year", "sex", "age"):
            sheet.has(key)
        spell_out(sheet, space)
    if has_dimensions and has_figures:
        leave_out_aggregates(sheet, ~by_value(written, is_missing, "bool"))
    if has_figures and measures[-1] not in map(folded, file.constants):
        apply_multipliers(sheet, units, has_dimensions, has_scale=file.scale != 1 or file.has_scale_of_one)
    if "I" in letters and {"origin", "destination"} & set(map(folded, file.unpivoted)):
        _leave_out_diagonal(sheet)
    if is_cube:
        take_states_by_code(sheet, space)
    if is_cube and "I" in letters:
        leave_out_void_events(sheet, space)
    _note_keys(sheet, file, space)
    write_out_states(sheet, space, meaning)
    return sheet


def _note_keys(sheet: Sheet, file: Input, space: StateSpace) -> None:
    """A column is accounted for if the study reads it under another name, adds it up, or has such a dimension."""
    renamed = [theirs for ours, theirs in file.columns.items() if folded(ours) != folded(theirs)]
    added = file.add_up if isinstance(file, AddedInput) else ()
    names = list(sheet.headings)
    used = set(map(folded, (*renamed, *added, *space.dimensions.names)))
    used |= {name for number, name in enumerate(names, start=1) if str(number) in used and name not in file.columns}
    sheet.unread = {key: sheet.cells[key] for key in NEVER_IGNORED if key in sheet.cells and key not in used}
    selected = {sheet.headings.get(name := sheet.column(given), name) for given in file.where}
    sheet.chosen = [key for key in sheet.unread if sheet.headings.get(key, key) in selected]


def _leave_out_diagonal(sheet: Sheet) -> None:
    """In a matrix of moves it holds those who stay, or a mark."""
    if all(column in sheet.cells for column in ("event", "origin", "destination")):
        kinds, origins, ends = (by_value(sheet.cells[key], folded, "str") for key in ("event", "origin", "destination"))
        if (stays := (kinds == "internal") & (origins == ends)).any() and not stays.all():
            sheet.cells = sheet.cells[~stays].reset_index(drop=True)
            sheet.description += ", without the diagonal"


def _look_for_total(sheet: Sheet, column: str) -> None:
    """Under whatever name, a total is as large as its parts together."""
    if sheet.measures[0] not in sheet.cells:
        return
    sums = values_of(sheet.cells[sheet.measures[0]], sheet.decimal or "point").groupby(sheet.cells[column]).sum()
    gap, option = abs(2 * sums.max() - sums.sum()), sheet.adviser.skipping(column, str(sums.idxmax()))
    message = f"is as large as all the others together. If it is their total, add {option}."
    if len(sums) > 2 and gap < 1e-9 * sums.max():
        sheet.complain(sheet.cells[column] == sums.idxmax(), column, message)
    elif len(sums) > 2 and gap < 1e-3 * sums.max():
        sheet.reading.warnings.append(f'{sheet.name}: {column} "{shortened(str(sums.idxmax()))}" {message}')


def _recode(sheet: Sheet, column: str, codes: Mapping[str, str]) -> None:
    ours = {folded(old): as_exact(new) for old, new in codes.items()}

    def recoded(text: str) -> str:
        return next((ours[own] for own in sheet.spellings(column, text) if own in ours), text)

    sheet.cells[column] = by_value(sheet.cells[column], recoded, "str")
    # A new value that happens to be a code does not take on that code's label.
    known = sheet.categories.get(column, {})
    sheet.categories[column] = {text: own for text, own in known.items() if text not in ours.values()}


def _expected(file: Input, space: StateSpace, measures: tuple[str, ...], letters: str) -> Expected:
    if not file.header:
        return None
    names = {name for ours in (*KEYS, *measures) for name in (ours, *_OTHER_NAMES.get(ours, ()))}
    names.update(map(folded, space.dimensions.names))
    names.update(folded(name) for name in (*file.named_columns, *file.where, *file.skip) if not name.isdigit())
    if isinstance(file, HistoriesInput | RosterInput):
        names.update(PERSONAL)
    if isinstance(file, RosterInput):
        names.update(("household", *LINKS))
    keys = [] if any(file.unpivot.values()) else [key_of(file, folded(name), space) for name in file.unpivoted]
    known = [key.knows for key in keys if key.knows]
    orders = [keys, keys[::-1], *with_other_words(keys)[:1]]

    @cache
    def is_expected(name: str) -> bool:
        if name in names or lipro.is_variable(name, letters) or any(knows(name) for knows in known):
            return True
        return len(keys) > 1 and bool(known) and any(values_in(name, order) for order in orders)

    return is_expected


def _header_finder(file: Input, space: StateSpace) -> FindHeader | None:
    keys = [key_of(file, folded(name), space) for name in file.unpivoted]
    if not keys or not file.header or any(file.unpivot.values()) or isinstance(file, HistoriesInput):
        return None
    if len(keys) == 1:
        return partial(header_of_one, file, keys[0], space)
    return lambda top, _: header_of_several(file, keys, top)


def _add_synonyms(sheet: Sheet, read: Cells, file: Input, letters: str) -> None:
    """A usual name counts if no other column has one for the same thing, and the study gives it no other use."""
    names = read.synonyms | {name: name for name in sheet.headings}
    taken = set(map(folded, file.named_columns))
    sheet.synonyms = dict(read.synonyms)
    for ours in ("year", "sex", "age", *sheet.measures[:1]):
        usual = [*USUAL_NAMES.get(ours, ()), *(USUAL_NAMES["persons"] if ours == "count" and letters == "P" else ())]
        found = {names[name] for name in usual if name in names} - taken
        if len(found) == 1:
            sheet.synonyms.setdefault(ours, *found)


def _drop_rows_of_stray_errors(sheet: Sheet, file: Input, expected: Expected) -> None:
    """A row is empty if it has nothing but errors in columns that are not read, as of a formula copied too far."""
    rows = sheet.cells
    for name in sheet.cells:
        rows = rows[(rows[name] == "") | errors_in(rows[name])]
        if rows.empty:
            return
    read = {sheet.column(name) for name in file.named_columns} | set(filter(expected, rows.columns) if expected else ())
    rows = sheet.cells.loc[rows.index]
    sheet.cells = sheet.cells.drop(rows.index[(rows[list(read)] == "").all(axis="columns")])
    if sheet.cells.empty:
        raise UserError(f"{sheet.name}: it has only errors and formulas without a result. Recalculate it, and save it.")


def _name_columns(sheet: Sheet, file: Input, has_places: bool) -> None:
    given = {folded(ours): sheet.column(theirs) for ours, theirs in file.columns.items()}
    for ours, names in _OTHER_NAMES.items():
        free = [name for name in names if name in sheet.cells and name not in given.values()]
        across = () if has_places else map(folded, file.unpivoted)
        if free and ours not in {*sheet.cells, *given, *map(folded, file.constants), *across}:
            given[ours] = free[0]
    sheet.copy_columns(given)
    for column in file.fill_down:
        texts = sheet.cells[name := sheet.column(column)]
        sheet.cells[name] = texts.mask(texts == "").ffill().fillna("")
    sheet.cells["source_line"] = sheet.cells.index
    if not has_places:
        figures = sheet.measures[0] if sheet.measures[0] in sheet.cells else sheet.synonyms.get(sheet.measures[0], "")
        sheet.cells["source_column"] = sheet.headings.get(figures, sheet.measures[0])


def _select(sheet: Sheet, file: Input) -> None:
    def has(column: str, values: Sequence[str]) -> pd.Series:
        wanted = set(map(folded, values))
        return by_value(sheet.cells[column], lambda text: not wanted.isdisjoint(sheet.spellings(column, text)), "bool")

    for given, values in file.where.items():
        present = sheet.cells[column := sheet.column(given)].unique()
        spellings = {own for text in present for own in sheet.spellings(column, text)}
        if (value := next((value for value in values if folded(value) not in spellings), None)) is not None:
            labels = [own.label for own in sheet.categories.get(column, {}).values() if own.label]
            hint = shortened(suggestion(value, [*present[:2000], *labels[:2000]]), 200)
            raise UserError(f'{sheet.name}: no row has {given} "{shortened(value)}", which `where` asks for. {hint}')
        sheet.cells = sheet.cells[has(column, values) | errors_in(sheet.cells[column])]
    for given, values in file.skip.items():
        is_skipped = has(sheet.column(given), values)
        sheet.cells = sheet.cells[~is_skipped]
    for given in dict.fromkeys([*file.where, *file.skip]):  # an error hides whether its row is wanted
        sheet.refuse_errors(sheet.column(given))
    sheet.problems.raise_any()
    if sheet.cells.empty:
        raise UserError(f"{sheet.name}: `skip` leaves no rows. Check it in the study.")
    sheet.cells = sheet.cells.reset_index(drop=True)
