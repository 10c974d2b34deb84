"""The one way from a file to a sheet: its format, and then the reading options of the study, in order."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import chain

import pandas as pd

from hhproj.errors import UserError, shortened, suggestion
from hhproj.model.space import StateSpace
from hhproj.readers import lipro
from hhproj.readers.formats.cells import Expected, numbers_in, refuse_shape
from hhproj.readers.formats.files import read_cells
from hhproj.readers.numbers import as_exact, decimal_mark, values_of
from hhproj.readers.sheet import PART, Reading, Sheet, by_value, errors_in
from hhproj.readers.vocabulary import SEXES, about_error, ages_of, is_error, is_total, period_of
from hhproj.study.inputs import AddedInput, Input, VariablesInput
from hhproj.text import folded

_OURS = [
    "area",
    "year",
    "sex",
    "age",
    "state",
    "event",
    "origin",
    "destination",
    "triangle",
    "cohort",
    "scheme",
    "type",
    "register_state",
    "scenario",
    "target",
]
_USUAL_NAMES = {
    "year": ("time", "time_period"),
    "sex": ("gender",),
    "count": ("value", "obs_value"),
    "value": ("rate",),
}


def open_sheet(
    reading: Reading, file: Input, space: StateSpace, measures: tuple[str, ...] = ("count",), letters: str = ""
) -> Sheet:
    """`measures` are the columns of figures, and `letters` those of LIPRO's variables that the input may hold."""
    if isinstance(file, VariablesInput) and file.variables:
        sheet = lipro.described_sheet(reading, file, space, measures, letters)
    else:
        expected = _expected(file, space, measures, letters)
        read = read_cells(reading.folder, file, expected, measures[0])
        sheet = Sheet(reading, file.path, read.table, read.headings, read.description, measures)
        reading.warnings += read.warnings
        _drop_rows_of_stray_errors(sheet, file, expected)
        _name_columns(sheet, file)
        _lengthen(sheet, file, space, letters)
    sheet.cells = sheet.cells.reset_index(drop=True).assign(source_file=file.path)
    if file.sheet:
        sheet.cells["source_column"] += f" of sheet {file.sheet}"
    for ours, value in file.constants.items():
        sheet.cells[folded(ours)] = pd.Series(as_exact(value), sheet.cells.index, "str")
    figures = [sheet.cells[column] for column in measures if column in sheet.cells]
    sheet.decimal = file.decimal or (decimal_mark(pd.concat(figures)) if figures else None)
    sheet.scale = file.scale
    _select(sheet, file)

    sheet.cells[PART] = ""
    for column in file.add_up if isinstance(file, AddedInput) else ():
        sheet.refuse_totals(name := _column(sheet, column))
        sheet.refuse_errors(name)
        _look_for_total(sheet, name)
        sheet.cells[PART] += by_value(sheet.cells[name], folded).astype("str") + "\n"
    for column, codes in file.recode.items():
        name = _column(sheet, column)
        sheet.cells[name] = _recoded(sheet.cells[name], codes)
    return sheet


def _look_for_total(sheet: Sheet, column: str) -> None:
    """Under whatever name, a total is as large as its parts together."""
    if sheet.measures[0] not in sheet.cells:
        return
    sums = values_of(sheet.cells[sheet.measures[0]], sheet.decimal or "point").groupby(sheet.cells[column]).sum()
    gap, message = (
        abs(2 * sums.max() - sums.sum()),
        "is as large as all the others together. If it is their total, `skip` it.",
    )
    if len(sums) > 2 and gap < 1e-9 * sums.max():
        sheet.complain(sheet.cells[column] == sums.idxmax(), column, message)
    elif len(sums) > 2 and gap < 1e-3 * sums.max():
        sheet.reading.warnings.append(f'{sheet.name}: {column} "{shortened(str(sums.idxmax()))}" {message}')


def _recoded(texts: pd.Series, codes: Mapping[str, str]) -> pd.Series:
    ours = {folded(old): as_exact(new) for old, new in codes.items()}
    return by_value(texts, lambda text: ours.get(folded(text), text)).astype("str")


def _expected(file: Input, space: StateSpace, measures: tuple[str, ...], letters: str) -> Expected:
    if not file.header:
        return None
    named = [*file.columns.values(), *file.where, *file.skip, *(name for own in file.unpivot.values() for name in own)]
    named += file.counts if isinstance(file, VariablesInput) else ()
    usual = (name for ours in (*_OURS, *measures) for name in (ours, *_USUAL_NAMES.get(ours, ())))
    names = {*usual, *(folded(name) for name in named if not name.isdigit())}
    spread = [_recogniser(file, key, space) for key, listed in file.unpivot.items() if not listed]
    return lambda name: name in names or lipro.is_variable(name, letters) or any(knows(name) for knows in spread)


def _recogniser(file: Input, key: str, space: StateSpace) -> Callable[[str], bool]:
    """Whether a column's name is a value of this key, as it stands or when recoded."""
    recoded = {folded(old) for column, codes in file.recode.items() if folded(column) == folded(key) for old in codes}
    known: dict[str, Callable[[str], object]] = {
        "year": lambda name: len(name) >= 4 and period_of(name),
        "age": ages_of,
        "sex": SEXES.get,
    }
    labels = set(map(folded, (*space.states, *space.exits)))
    return lambda name: name in recoded or bool(known.get(folded(key), labels.__contains__)(name))


def _column(sheet: Sheet, column: str) -> str:
    """By its name, or else by its number."""
    if folded(column) in sheet.cells:
        return folded(column)
    if column.isascii() and column.isdigit() and 0 < int(column[:9]) <= len(sheet.headings):
        name = list(sheet.headings)[int(column[:9]) - 1]
        if name in sheet.cells:
            return name
    hint = shortened(suggestion(column, sheet.headings.values()), 200)
    raise UserError(f'{sheet.name}: the study names the column "{column}", but the file has none. {hint}')


def _drop_rows_of_stray_errors(sheet: Sheet, file: Input, expected: Expected) -> None:
    """A row is empty if it has nothing but errors in columns that are not read, as of a formula copied too far."""
    rows = sheet.cells
    for name in sheet.cells:
        rows = rows[(rows[name] == "") | errors_in(rows[name])]
        if rows.empty:
            return
    named = [*file.columns.values(), *(name for own in file.unpivot.values() for name in own)]
    named += file.counts if isinstance(file, VariablesInput) else ()
    read = {_column(sheet, name) for name in named} | set(filter(expected, rows.columns) if expected else ())
    sheet.cells = sheet.cells.drop(rows.index[(rows[list(read)] == "").all(axis="columns")])
    if sheet.cells.empty:
        raise UserError(f"{sheet.name}: it has only errors and formulas without a result. Recalculate it, and save it.")


def _refuse_lost_headings(sheet: Sheet) -> None:
    """Where the headings say which columns are read, one that is an error may stand for any of them."""
    for position, (name, heading) in enumerate(sheet.headings.items(), start=1):
        if is_error(heading) and numbers_in(list(sheet.cells[name][:20])):
            raise UserError(f'{sheet.name}: the heading "{heading}" of column {position} {about_error(heading)}')


def _name_columns(sheet: Sheet, file: Input) -> None:
    given = {folded(ours): _column(sheet, theirs) for ours, theirs in file.columns.items()}
    for ours, names in _USUAL_NAMES.items():
        free = [name for name in names if name in sheet.cells and name not in given.values()]
        if free and ours not in {*sheet.cells, *given, *map(folded, file.constants), *map(folded, file.unpivot)}:
            given[ours] = free[0]
    sheet.cells = sheet.cells.assign(**{ours: sheet.cells[theirs] for ours, theirs in given.items()})
    sheet.headings |= {ours: sheet.headings[theirs] for ours, theirs in given.items()}
    for column in file.fill_down:
        texts = sheet.cells[name := _column(sheet, column)]
        sheet.cells[name] = texts.mask(texts == "").ffill().fillna("")
    sheet.cells["source_line"] = sheet.cells.index
    if "source_column" not in sheet.cells or not sheet.description.startswith("PX"):
        sheet.cells["source_column"] = sheet.headings.get(sheet.measures[0], sheet.measures[0])


def _lengthen(sheet: Sheet, file: Input, space: StateSpace, letters: str) -> None:
    """Where figures stand side by side, each of their columns becomes rows, with the labels that it stands for."""
    labels: Mapping[str, Mapping[str, str]] = {}
    if file.unpivot:
        ((key, listed),) = file.unpivot.items()
        spread = {_column(sheet, theirs): value for theirs, value in listed.items()} or _recognised(
            sheet, file, key, space
        )
        labels = {name: {folded(key): value} for name, value in spread.items()}
    elif isinstance(file, VariablesInput):
        variables = {_column(sheet, column): text for column, text in file.counts.items()}
        variables = variables or {
            name: text for name, text in sheet.headings.items() if lipro.is_variable(name, letters)
        }
        if variables and not file.counts:  # beside true variables, one that is mistyped must not count as absent
            _refuse_lost_headings(sheet)
            variables |= {
                name: text for name, text in sheet.headings.items() if re.match(rf"[{letters}] ?\(", name.upper())
            }
        labels = {
            name: lipro.labels_of(text, f"{sheet.name}, column {sheet.headings[name]}", space, letters)
            for name, text in variables.items()
        }
        if labels and "age" not in sheet.cells and "age" not in map(folded, file.constants):
            lipro.add_ages(sheet, space, letters, [name for name in sheet.headings if name not in labels])
    if labels:
        cells = sheet.cells
        refuse_shape(sheet.name, len(cells) * len(labels), len(cells.columns) - len(labels) + 1)
        shared = cells.drop(columns=list(labels))
        sheet.cells = pd.concat(
            [
                shared.assign(**own, source_column=sheet.headings[name]).assign(**{sheet.measures[0]: cells[name]})
                for name, own in labels.items()
            ]
        )
        sheet.description += f", {len(labels)} columns of figures"


def _recognised(sheet: Sheet, file: Input, key: str, space: StateSpace) -> dict[str, str]:
    knows, used = (
        _recogniser(file, key, space),
        {_column(sheet, name) for name in (*file.columns.values(), *file.fill_down)},
    )
    _refuse_lost_headings(sheet)
    found = {name: heading for name, heading in sheet.headings.items() if knows(name) and name not in used}
    if not found:
        raise UserError(
            f"{sheet.name}: no column is named after a {key}. "
            f"The file has: {shortened(', '.join(sheet.headings.values()), 160)}. "
            f"Name the columns: unpivot: {{{key}: {{its name in the file: its {key}}}}}."
        )
    named = (*file.where, *file.skip, *(file.add_up if isinstance(file, AddedInput) else ()))
    accounted = {*found, *used, *_OURS, *sheet.measures, *map(folded, named), *chain(*_USUAL_NAMES.values()), "id"}
    for name in sheet.headings:
        if name not in accounted and not is_total(name) and numbers_in(list(sheet.cells[name][:20])):
            sheet.reading.warnings.append(
                f'{sheet.name}: the column "{shortened(sheet.headings[name])}" is not read, because it is not '
                "named after "
                f"a {key}. If it should be, `recode` its name."
            )
    return found


def _select(sheet: Sheet, file: Input) -> None:
    def has(column: str, values: Sequence[str]) -> pd.Series:
        wanted = set(map(folded, values))
        return by_value(sheet.cells[_column(sheet, column)], lambda text: folded(text) in wanted).astype(bool)

    for column, values in file.where.items():
        present = sheet.cells[_column(sheet, column)].unique()
        for value in (value for value in values if folded(value) not in set(map(folded, present))):
            hint = shortened(suggestion(value, present[:2000]), 200)
            raise UserError(f'{sheet.name}: no row has {column} "{shortened(value)}", which `where` asks for. {hint}')
        sheet.cells = sheet.cells[has(column, values) | errors_in(sheet.cells[_column(sheet, column)])]
    for column, values in file.skip.items():
        sheet.cells = sheet.cells[~has(column, values)]
    for column in dict.fromkeys([*file.where, *file.skip]):  # an error hides whether its row is wanted
        sheet.refuse_errors(_column(sheet, column))
    sheet.problems.raise_any()
    if sheet.cells.empty:
        raise UserError(f"{sheet.name}: `skip` leaves no rows. Check it in the study.")
    sheet.cells = sheet.cells.reset_index(drop=True)
