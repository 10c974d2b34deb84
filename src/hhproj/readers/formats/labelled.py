"""The files of Stata, SPSS and SAS, with the labels of their values. Lines are counted from 1, the first row."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from hhproj.errors import UserError, shortened
from hhproj.model.arrays import Array, Mask
from hhproj.readers.formats.cells import Category, Cells, refuse_shape, with_header
from hhproj.readers.formats.stored_dates import dates_of
from hhproj.readers.notation.numbers import stored_as_text
from hhproj.readers.notation.vocabulary import OLDEST, UNKNOWN, USUAL_NAMES, ages_of, is_total
from hhproj.study.inputs import HistoriesInput, Input
from hhproj.text import folded

# By the start of the file: the program, and pyreadstat's name for the format.
_FORMATS = {
    rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\x00": ("Stata", "dta"),
    rb"\$FL[23]": ("SPSS", "sav"),
    rb"\x00{12}\xc2\xea\x81\x60": ("SAS", "sas7bdat"),
    rb"HEADER RECORD\*{7}LIB": ("SAS transport", "xport"),
}
_NUMBERED = r"^[0-9]+[.:)]\s"  # as in "98. Don't know"
_STRAY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def is_labelled(content: bytes) -> bool:
    return any(re.match(start, content) for start in _FORMATS)


def read_labelled(file: Input, content: bytes, catalogue: tuple[str, bytes] | None) -> Cells:
    """A value that the file declares as missing is empty, unless the study names it.

    SAS keeps its labels in a `catalogue` of their own.
    """
    name = file.path
    program, kind = next(own for start, own in _FORMATS.items() if re.match(start, content))
    facts = _read(name, content, kind, metadataonly=True)[1]
    refuse_shape(name, facts.number_rows or 0, facts.number_columns)
    options = {"user_missing": True} if kind != "xport" and (file.recode or file.where or file.skip) else {}
    rows, facts, is_mended = _read(name, content, kind, disable_datetime_conversion=True, **options)
    labels: Mapping[str, Mapping[Any, str]] = facts.variable_value_labels
    has_mended_labels = is_mended
    if catalogue:
        _, listed, has_mended_labels = _read(*catalogue, "sas7bcat")
        formats = listed.value_labels
        labels = {column: formats[own] for column, own in facts.variable_to_label.items() if own in formats}

    headings = [_mended(column) if is_mended else column for column in rows.columns]
    places = partial(_places_of, file, list(map(folded, headings)))
    named, ages = _named_values(file, places), places("age")
    table, categories, warnings = {}, {}, []
    for place, column in enumerate(rows.columns):
        is_text = facts.readstat_variable_types[column] == "string"
        codes, distinct = pd.factorize(rows[column])
        values = distinct.tolist()
        texts = [_code(value, is_text, is_mended) for value in values]
        own = {
            _code(value, is_text, is_mended): (_mended(str(label)) if has_mended_labels else str(label)).strip()
            for value, label in labels.get(column, {}).items()
        }
        kept = {code for code in (*texts, *own) if _is_named(code, own, named[place])} if named[place] else set()
        is_missing = _declared_missing(values, facts.missing_ranges.get(column, ()), is_text)
        display = "" if is_text else facts.original_variable_types.get(column) or ""
        if not (isinstance(file, HistoriesInput) and file.dates == "months" and re.match("%-?tm", display)):
            texts = _with_dates(texts, values, ~is_missing, display, program, kept)
        for position in np.flatnonzero(is_missing):
            texts[position] = texts[position] if texts[position] in kept else ""
        if place in ages:
            remarks = _remarks_on_ages(texts, own, isinstance(file, HistoriesInput)) - kept
            warnings += [
                f'{name}: age {code} has the label "{shortened(own[code])}", and is read as {code} years. If it is no '
                "age, `skip` it. To confirm it, `recode` it to the same number."
                for code in sorted(remarks)
                if code not in re.findall("[0-9]+", re.sub(_NUMBERED, "", own[code])) and not ages_of(folded(own[code]))
            ]
            own = {code: label for code, label in own.items() if code not in remarks}
        table[place] = pd.array([*texts, ""], dtype="str").take(codes)
        if own:
            categories[folded(headings[place])] = {code: Category(code, label) for code, label in own.items()}
    frame = pd.DataFrame(table, pd.RangeIndex(1, len(rows) + 1)).set_axis(headings, axis="columns")
    description = program + (", with stray bytes read as Windows-1252" if is_mended else "")
    return replace(with_header(name, frame, description), categories=categories, warnings=tuple(warnings))


def _read(name: str, content: bytes, kind: str, **options: bool) -> tuple[pd.DataFrame, Any, bool]:
    """Also says whether the file breaks its own encoding. Its texts then have a character for each byte."""
    import pyreadstat  # only such a file needs it

    read = getattr(pyreadstat, f"read_{kind}")
    try:
        try:
            rows, facts = read(BytesIO(content), **options)
        except (UnicodeDecodeError, pyreadstat.ReadstatError):
            rows, facts = read(BytesIO(content), encoding="latin1", **options)
            return rows, facts, True
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError) as error:
        raise UserError(
            f"{name}: this file is damaged, or cannot be read ({error}). Save it again, or as CSV."
        ) from None
    return rows, facts, False


def _mended(text: str) -> str:
    """UTF-8 wherever the bytes are that, and otherwise Windows-1252."""
    return text.encode("latin1", "replace").decode(errors="surrogateescape").translate(_STRAY)


def _code(value: object, is_text: bool, is_mended: bool) -> str:
    """A letter among numbers is one of the missing values .a to .z."""
    if not isinstance(value, str):
        return stored_as_text(value)
    return (_mended(value) if is_mended else value).strip() if is_text else f".{value}"


def _places_of(file: Input, headings: list[str], key: str) -> list[int]:
    """The columns that the study means by `key`. One that only `unpivot` makes stands for those that it is made of."""
    theirs = {folded(ours): folded(own) for ours, own in file.columns.items()}.get(folded(key), folded(key))
    for names in ([theirs], USUAL_NAMES.get(theirs, ())):
        if found := [place for place, heading in enumerate(headings) if heading in names]:
            return found
    if theirs.isdecimal():
        return [place for place in range(len(headings)) if str(place + 1) == theirs]
    if not file.unpivot or theirs in map(folded, file.unpivoted) or theirs == "age":
        return []
    listed = {folded(name) for own in file.unpivot.values() for name in own}
    return [
        place
        for place, heading in enumerate(headings)
        if (listed & {heading, str(place + 1)} if listed else re.search("[0-9]", heading))
    ]


def _named_values(file: Input, places: Callable[[str], list[int]]) -> defaultdict[int, set[str]]:
    """By column, those that the study recodes, keeps or skips."""
    named = defaultdict[int, set[str]](set)
    for key, values in (*file.recode.items(), *file.where.items(), *file.skip.items()):
        for place in places(key):
            named[place] |= set(map(folded, values)) - {""}
    return named


def _is_named(code: str, labels: Mapping[str, str], named: set[str]) -> bool:
    return folded(code) in named or (code in labels and folded(labels[code]) in named)


def _declared_missing(values: list[Any], ranges: Sequence[Mapping[str, Any]], is_text: bool) -> Mask:
    """SPSS declares ranges. Stata and SAS have letters among the numbers."""
    if is_text:
        return np.isin(np.array(values, dtype=object), [own["lo"] for own in ranges])
    numbers = _numbers(values)
    is_missing = np.isnan(numbers)
    for own in ranges:
        is_missing |= ~(numbers < own["lo"]) & ~(numbers > own["hi"])
    return is_missing


def _numbers(values: list[Any]) -> Array:
    return np.array([np.nan if isinstance(value, str) else value for value in values], dtype=float)


def _with_dates(
    texts: list[str], values: list[Any], is_given: Mask, display: str, program: str, codes: set[str]
) -> list[str]:
    """If the format is one of dates, each value as a date, except the `codes`."""
    if not display or (dates := dates_of(np.where(is_given, _numbers(values), np.nan), display, program)) is None:
        return texts
    return [date if date and text not in codes else text for text, date in zip(texts, dates, strict=True)]


def _remarks_on_ages(codes: list[str], labels: Mapping[str, str], is_exact: bool) -> set[str]:
    """The codes that are ages whatever their labels say, as 95 under "95 (top code)".

    There are none if most codes are serial numbers. A label that is a group of ages counts, unless ages are `exact`.
    """
    numbers = {code for code in codes if code.isascii() and code.isdigit()}
    serial = {code for code in numbers & set(labels) if re.findall("[0-9]+", labels[code])[:1] != [code]}
    if 2 * len(serial) > len(numbers):
        return set()

    def is_remark(age: int, label: str) -> bool:
        if group := ages_of(label):
            return is_exact and group.first <= age <= group.last
        return age <= OLDEST and not (is_total(label) or UNKNOWN.fullmatch(label))

    return {code for code in numbers & set(labels) if is_remark(int(code), folded(labels[code]))}
