"""Where figures stand side by side, each of their columns becomes rows, with the labels that it stands for."""

import re
from collections.abc import Collection, Iterable, Mapping
from itertools import chain, takewhile

import numpy as np
import pandas as pd

from hhproj.errors import UserError, shortened
from hhproj.model.space import StateSpace
from hhproj.readers import lipro
from hhproj.readers.formats.cells import ABOVE, numbers_in, refuse_shape
from hhproj.readers.headings import key_of, values_in
from hhproj.readers.sheet import KEYS, Sheet
from hhproj.readers.vocabulary import MISSING, USUAL_NAMES, about_error, is_error, is_share, is_total
from hhproj.study.inputs import AddedInput, Input, VariablesInput
from hhproj.text import folded

_FIGURE = re.compile(r"[-+]?[0-9][0-9.,' ]*(e[-+]?[0-9]+)?")

Labels = Mapping[str, Mapping[str, str]]
"""For each column of figures, the value of each key."""


def lengthen(sheet: Sheet, file: Input, space: StateSpace, letters: str) -> None:
    labels: Labels = {}
    if any(file.unpivot.values()):
        ((key, listed),) = file.unpivot.items()
        labels = {sheet.column(theirs): {folded(key): value} for theirs, value in listed.items()}
    elif file.unpivot:
        labels = _recognised(sheet, file, space)
    elif isinstance(file, VariablesInput):
        labels = _variables(sheet, file, space, letters)
    if not labels:
        return
    for name in [name for name, values in labels.items() if is_share(folded(values.get("area", "")))][:1]:
        sheet.reading.warnings.append(
            f'{sheet.name}: the column "{shortened(sheet.headings[name])}" is read as an area, but seems to hold '
            "shares. In `unpivot`, write `unit` for `area`, and keep one unit with `where`."
        )
    cells, rows = sheet.cells, len(sheet.cells)
    refuse_shape(sheet.name, rows * len(labels), len(cells.columns) - len(labels) + 1)
    own = pd.DataFrame([{**values, "source_column": sheet.headings[name]} for name, values in labels.items()])
    shared = cells.drop(columns=list(labels)).iloc[np.tile(np.arange(rows), len(labels))]
    sheet.cells = shared.assign(**{key: own[key].astype("str").array.repeat(rows) for key in own.columns})
    sheet.cells[sheet.measures[0]] = pd.concat([cells[name] for name in labels]).array
    sheet.description += f", {len(labels)} columns of figures"


def _variables(sheet: Sheet, file: VariablesInput, space: StateSpace, letters: str) -> Labels:
    variables = {sheet.column(column): text for column, text in file.counts.items()}
    variables = variables or {name: text for name, text in sheet.headings.items() if lipro.is_variable(name, letters)}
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
    return labels


def _recognised(sheet: Sheet, file: Input, space: StateSpace) -> Labels:
    names, what = list(map(folded, file.unpivoted)), " and ".join(file.unpivoted)
    what = f"{'an' if what[0] in 'aeiou' else 'a'} {what}"
    used = {sheet.column(name) for name in (*file.columns.values(), *file.fill_down)}
    named = map(folded, (*file.where, *file.skip, *(file.add_up if isinstance(file, AddedInput) else ())))
    accounted = {*used, *KEYS, *sheet.measures, *named, *chain(*USUAL_NAMES.values()), "id"}
    _refuse_lost_headings(sheet)
    if len(names) > 1:
        found = _of_several(sheet, file, space, [name for name in sheet.headings if name not in accounted])
    else:
        knows = key_of(file, names[0], space).knows
        found = {name: (text,) for name, text in sheet.headings.items() if knows and knows(name) and name not in used}
        if not found and names[0] not in ("year", "sex", "age", "state", "origin", "destination"):
            found = {name: (sheet.headings[name],) for name in _last_figures(sheet, accounted) if not _is_total(name)}
    if not found:
        raise UserError(
            f"{sheet.name}: no column is named after {what}. "
            f"The file has: {shortened(', '.join(sheet.headings.values()), 160)}. "
            f"{sheet.adviser.on_unpivot(names[0])}"
        )
    for name in sheet.headings:
        is_sum = any(is_total(part) for part in name.split(ABOVE))
        if (
            name not in accounted
            and name not in found
            and not is_sum
            and not name.endswith("code")
            and _has_numbers(sheet, name)
        ):
            sheet.reading.warnings.append(
                f'{sheet.name}: the column "{shortened(sheet.headings[name])}" is not read, because it is not '
                f"named after {what}. If it should be, `recode` its name."
            )
    labels = {name: dict(zip(names, values, strict=True)) for name, values in found.items()}
    return _without_totals(labels, file, space) if len(names) > 1 else labels


def _of_several(sheet: Sheet, file: Input, space: StateSpace, columns: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """Among the columns of figures, one with a row for each key is read even if a value is unknown, and so refused."""
    keys, found = [key_of(file, folded(name), space) for name in file.unpivoted], dict[str, tuple[str, ...]]()
    for name in columns:
        rows = tuple(sheet.headings[name].split(ABOVE))
        if (values := values_in(sheet.headings[name], keys)) and (
            found or all(key.knows for key in keys) or _is_figures(sheet, name)
        ):
            found[name] = values
        elif len(rows) == len(keys) and found and _has_numbers(sheet, name):
            found[name] = rows
    return found


def _without_totals(labels: Labels, file: Input, space: StateSpace) -> Labels:
    """A total stays if it has no parts, is a state of the model, or is named in `where` or `recode`."""
    for key in map(folded, file.unpivoted):
        own = [values for column, values in (*file.where.items(), *file.recode.items()) if folded(column) == key]
        wanted = set(map(folded, chain(*own, space.states if key in ("state", "origin", "destination") else ())))
        is_sum = is_total if key == "sex" else _is_total
        parts = {
            name: values
            for name, values in labels.items()
            if not is_sum(folded(values[key])) or folded(values[key]) in wanted
        }
        labels = parts or labels
    return labels


def _is_total(text: str) -> bool:
    """One letter is too little to go by, where the values are free."""
    return len(text) > 1 and is_total(text)


def _last_figures(sheet: Sheet, accounted: Collection[str]) -> list[str]:
    """The columns of numbers to the right of all that have another use."""
    own = [name for name, heading in sheet.headings.items() if folded(heading) == name]
    last = list(takewhile(lambda name: name not in accounted, reversed(own)))
    return [name for name in reversed(last) if _is_figures(sheet, name) and (sheet.cells[name] != "").any()]


def _is_figures(sheet: Sheet, column: str) -> bool:
    """A column of labels may have a heading that can be split too."""
    texts = list(map(folded, sheet.cells[column][:20]))
    return 2 * sum(bool(_FIGURE.fullmatch(text) or MISSING.fullmatch(text)) for text in texts) >= len(texts)


def _has_numbers(sheet: Sheet, column: str) -> bool:
    return bool(numbers_in(list(sheet.cells[column][:20])))


def _refuse_lost_headings(sheet: Sheet) -> None:
    """Where the headings say which columns are read, one that is an error may stand for any of them."""
    for position, (name, heading) in enumerate(sheet.headings.items(), start=1):
        for part in filter(is_error, heading.split(ABOVE)):
            if _has_numbers(sheet, name):
                raise UserError(f'{sheet.name}: the heading "{part}" of column {position} {about_error(part)}')
