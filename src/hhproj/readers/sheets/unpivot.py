"""Where figures stand side by side, each of their columns becomes rows, with the labels that it stands for."""

import re
from collections.abc import Collection, Iterable, Mapping
from itertools import chain, takewhile

import numpy as np
import pandas as pd

from hhproj.errors import UserError, shortened
from hhproj.model.space import StateSpace
from hhproj.readers.formats.cells import ABOVE, numbers_in, refuse_shape
from hhproj.readers.formats.headings import apart_from_words, key_of, values_in, with_other_words
from hhproj.readers.notation.numbers import decimal_mark, values_of
from hhproj.readers.notation.vocabulary import (
    MISSING,
    USUAL_NAMES,
    about_error,
    is_error,
    is_share,
    is_total,
    period_of,
    year_of,
)
from hhproj.readers.sheets import lipro
from hhproj.readers.sheets.sheet import KEYS, ONLY_AREA, Sheet, is_named_total
from hhproj.study.inputs import AddedInput, HistoriesInput, Input, RatesInput, VariablesInput
from hhproj.text import folded

_FIGURE = re.compile(r"[-+]?[0-9][0-9.,' ]*(e[-+]?[0-9]+)?")
_KNOWN_KEYS = ("year", "sex", "age", "state", "origin", "destination")
_NO_PLACE = re.compile(r"total|totaal|gesamt|zusammen|yhteensä|i alt|^all\b|^both\b")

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
    if shares := [name for name, values in labels.items() if is_share(folded(values.get("area", "")))]:
        sheet.reading.warnings.append(
            f'{sheet.name}: the column "{shortened(sheet.headings[shares[0]])}" is read as an area, but seems to hold '
            "shares. In `unpivot`, write `unit` for `area`, and keep one unit with `where`."
        )
    cells, rows = sheet.cells, len(sheet.cells)
    refuse_shape(sheet.name, rows * len(labels), len(cells.columns) - len(labels) + 1)
    own = pd.DataFrame([{**values, "source_column": sheet.headings[name]} for name, values in labels.items()])
    shared = cells.drop(columns=list(labels)).iloc[np.tile(np.arange(rows), len(labels))]
    sheet.cells = shared.assign(**{key: own[key].astype("str").array.repeat(rows) for key in own.columns})
    sheet.cells[sheet.measures[0]] = pd.concat([cells[name] for name in labels]).array
    if isinstance(file, HistoriesInput) and sheet.categories:  # the labels of its values
        sheet.categories["state"] = {
            code: own for name in labels for code, own in sheet.categories.get(name, {}).items()
        }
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
    may_have_totals = len(names) > 1
    if len(names) > 1:
        found = _of_several(sheet, file, space, [name for name in sheet.headings if name not in accounted])
    else:
        knows = key_of(file, names[0], space).knows
        found = {name: (text,) for name, text in sheet.headings.items() if knows and knows(name) and name not in used}
        if names == ["year"] and any(map(year_of, found)) and isinstance(file, RatesInput) and not file.age:
            # Beside single years, a period is mostly their change or their mean.
            recoded = _named(file.recode, "year")
            found = {
                name: own for name, own in found.items() if name in recoded or year_of(name) or not period_of(name)
            }
        if may_have_totals := not found and names[0] not in _KNOWN_KEYS:
            found = {name: (sheet.headings[name],) for name in _last_figures(sheet, accounted)}
    if not found:
        raise UserError(
            f"{sheet.name}: no column is named after {what}. "
            f"The file has: {shortened(', '.join(sheet.headings.values()), 160)}. "
            f"{sheet.adviser.on_unpivot(names[0])}"
        )
    labels: Labels = {name: dict(zip(names, values, strict=True)) for name, values in found.items()}
    labels = _without_totals(sheet, labels, file, space) if may_have_totals else labels
    totals = []
    for name in (name for name in sheet.headings if name not in accounted and name not in labels):
        if name in found or (any(map(is_total, name.split(ABOVE))) and _has_numbers(sheet, name)):
            totals.append(sheet.headings[name])
        elif not (name.endswith("code") or isinstance(file, HistoriesInput)) and _has_numbers(sheet, name):
            sheet.reading.warnings.append(
                f'{sheet.name}: the column "{shortened(sheet.headings[name])}" is not read, because it is not '
                f"named after {what}. If it should be, `recode` its name."
            )
    if totals:
        sheet.description += f", columns of totals left out ({shortened(', '.join(totals), 160)})"
    return labels


def _of_several(sheet: Sheet, file: Input, space: StateSpace, columns: Collection[str]) -> dict[str, tuple[str, ...]]:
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
    for order in () if found else with_other_words(keys):
        split = {name: own for name in columns if (own := apart_from_words(sheet.headings[name], order))}
        if len(words := {own[1] for own in split.values()}) == 1:
            sheet.description += f', headings read without "{shortened(min(words))}"'
            if "unit" not in sheet.cells:  # they may say that the figures are in thousands
                sheet.cells["unit"] = pd.Series(min(words), sheet.cells.index, "str")
            return {name: own[0] for name, own in split.items()}
    return found


def _without_totals(sheet: Sheet, labels: Labels, file: Input, space: StateSpace) -> Labels:
    """A total stays if it has no parts, is a state or an area of the model, or is named in `where` or `recode`.

    Where any text may be a value, counts must also add up to it.
    """
    for key in map(folded, file.unpivoted):
        wanted = _named(file.where, key) | _named(file.recode, key)
        wanted |= set(map(folded, space.states)) if key in ("state", "origin", "destination") else set()
        wanted |= sheet.reading.areas.keys() - {ONLY_AREA} if key == "area" else set()
        is_sum = is_total if key == "sex" else is_named_total
        totals = {folded(own[key]): own[key] for own in labels.values() if is_sum(folded(own[key]))}
        parts = {name: own for name, own in labels.items() if folded(own[key]) not in totals}
        for total in totals.keys() - wanted - _named(file.skip, key) if parts else ():
            wholes = {name: own for name, own in labels.items() if folded(own[key]) == total}
            if key not in _KNOWN_KEYS and sheet.measures[0] == "count" and not _add_up(sheet, file, parts, wholes, key):
                wanted.add(total)
                if key == "area" and not _NO_PLACE.search(total):  # any other is refused with the rows
                    _take_for_an_area(sheet, totals[total])
        spare = totals.keys() - wanted
        labels = {name: own for name, own in labels.items() if folded(own[key]) not in spare} or labels
    return labels


def _named(option: Mapping[str, Iterable[str]], key: str) -> set[str]:
    return {folded(value) for column, values in option.items() if folded(column) == key for value in values}


def _add_up(sheet: Sheet, file: Input, parts: Labels, wholes: Labels, key: str) -> bool:
    """Whether each of the `wholes` is about the sum of the `parts` that differ from it only in this key."""
    texts = sheet.cells[[*parts, *wholes]]
    figures = pd.Series(texts.to_numpy().ravel(), dtype="str")
    counts = values_of(figures, file.decimal or decimal_mark(figures) or "point").to_numpy().reshape(texts.shape)
    table, gap, size = pd.DataFrame(counts, columns=texts.columns), 0.0, 0.0
    for name, whole in wholes.items():
        if siblings := [other for other, own in parts.items() if {**own, key: ""} == {**whole, key: ""}]:
            gap += (table[name] - table[siblings].sum(axis="columns")).abs().sum()
            size += table[name].abs().sum()
    return gap <= 0.02 * size


def _take_for_an_area(sheet: Sheet, area: str) -> None:
    sheet.reading.areas[folded(area)] = area
    sheet.reading.warnings.append(
        f'{sheet.name}: "{shortened(area)}" is read as an area, because the other columns do not add up to it. '
        f"If it is a total, add {sheet.adviser.skipping('area', area)}."
    )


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
