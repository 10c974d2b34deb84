"""PX files (PC-Axis), dense or with KEYS. Each variable is a column, with another for its codes if it has them."""

import codecs
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from hhproj.errors import UserError, shortened, suggestion
from hhproj.model.arrays import Index
from hhproj.readers.formats.cells import MOST_ROWS, Cells, refuse_dimensions, refuse_shape, with_header
from hhproj.readers.notation.numbers import as_exact
from hhproj.readers.notation.vocabulary import ages_of
from hhproj.text import MB, Decoded, decoded, folded

_STATEMENT = re.compile(r'\s*([\w-]++)\s*(?:\[([\w-]+)\])?\s*(?:\(((?:"[^"]*+"|[^")])*+)\))?\s*=')
_VALUE = re.compile(r'((?:"[^"]*+"|[^";])*+);')
_DATUM = re.compile(r'"[^"\n]*"|[^\s,;"]+')
_STRAY_TEXT = re.compile(r'\s*(?:(?:"[^"\n]*+"[\s,]*+){0,50}+;|[^\n]+)')
_EMPTY_STATEMENT = re.compile(r"\s*;")
_DEFINING = ("STUB", "HEADING", "VALUES", "CODES", "KEYS", "TIMEVAL")
# Letters of DOS, inside a word. In Windows-1252 these bytes are signs, or nothing.
_DOS_LETTER = re.compile(rb"[A-Za-z][\x81-\x84\x86-\x89\x8b\x8d\x8f\x90\x94\x9b\x9d][A-Za-z]")
_MOST_ZEROS = 1_000_000
_LONGEST_UNIT = 200

Keywords = dict[tuple[str, str | None, str | None], str]
"""The text after the equals sign, by keyword, language and variable."""


def is_px(content: bytes) -> bool:
    start = content[:MB].replace(b"\0", b"")
    if re.match(rb"\W{0,9}(CHARSET|AXIS-VERSION|CODEPAGE|LANGUAGES?|DECIMALS|MATRIX)\s*=", start):
        return True
    has_keyword = re.match(rb"\W{0,99}[\w-]+\s*[=(\[]", start)
    return bool(
        has_keyword and re.search(rb'(?:\A\W{0,99}|[;\n][ \t]{0,99})(STUB|HEADING)\s*=\s*"', start, re.IGNORECASE)
    )


def read_px(name: str, content: bytes, language: str | None, counted: str) -> Cells:
    """The figures are in the column `counted`."""
    text, encoding, warnings = _decoded(name, content)
    keywords, start = _keywords(name, text)
    default = "".join(_texts(keywords.get(("LANGUAGE", None, None), "")))
    languages = _texts(keywords.get(("LANGUAGES", None, None), "")) or [default]
    if language and language.lower() not in map(str.lower, languages):
        raise UserError(f'{name}: it has no language "{shortened(language)}". {suggestion(language, languages)}')
    keywords = {
        (key, None, of): value for (key, own, of), value in keywords.items() if own == default.lower()
    } | keywords

    def listed(keyword: str, variable: str | None = None, within: str | None = None) -> list[str]:
        return _texts(keywords.get((keyword, within, variable), ""))

    chosen = None if not language or language.lower() == default.lower() else language.lower()
    stub = listed("STUB")
    variables = [*stub, *listed("HEADING")]
    refuse_dimensions(name, len(variables))
    translated = [*listed("STUB", None, chosen), *listed("HEADING", None, chosen)]
    values = [listed("VALUES", v) or _times(keywords.get(("TIMEVAL", None, v), "")) for v in variables]
    if not variables or not all(values) or len(translated) != len(variables):
        raise UserError(f"{name}: this PX file lacks STUB, HEADING or the VALUES of a variable. Download it again.")

    keyed = [keywords.get(("KEYS", None, variable), "").strip().upper() for variable in stub]
    keys = [
        listed("CODES", variable)[: len(own)] if how == "CODES" else own
        for variable, how, own in zip(stub, keyed, values, strict=False)
    ]
    data, positions = _data(name, text, start, [len(own) for own in values], keys if any(keyed) else [])
    if any(keyed):
        data, positions = _with_zeros(data, positions, values, text.count("\n", 0, start) + 1)
    columns, units, children = [], {}, {}
    common = [] if listed("CONTVARIABLE") else [shortened("".join(listed("UNITS")), _LONGEST_UNIT)]
    for variable, label, own, position in zip(variables, translated, values, positions, strict=True):
        words = listed("VALUES", label, chosen)
        words = words if len(words) == len(own) else own
        columns.append(pd.Series(words, name=label, dtype="str").take(position))
        if variable in (listed("CONTVARIABLE") or variables[:1]):
            pairs = zip(words, own, strict=True)
            units[folded(label)] = {word.strip(): "".join(listed("UNITS", value) or common) for word, value in pairs}
        codes = listed("CODES", variable)
        names = dict(zip(own, words, strict=True)) | dict(zip(codes, words, strict=False))
        children[folded(label)] = _children(listed("HIERARCHIES", variable), names)
        if len(codes) == len(own):
            columns.append(pd.Series(codes, name=f"{label} code", dtype="str").take(position))
    columns = [column.str.strip().set_axis(data.index) for column in columns]
    table = pd.concat([*columns, data["figure"].rename(counted), data["source_column"]], axis="columns")
    description = f"PX, {encoding}, language {language or default or 'not stated'}"
    cells = with_header(name, table.set_axis(data["line"].to_numpy()), description)
    return replace(cells, warnings=warnings, has_places=True, units=units, children=children)


def _decoded(name: str, content: bytes) -> Decoded:
    """By its CODEPAGE, unless it was saved again in Unicode. Without that and CHARSET, the format means DOS text."""
    head = content[:MB]
    if not (declared := re.search(rb'CODEPAGE\s*=\s*"?([\w .:-]{1,40})"?\s*;', head, re.IGNORECASE)):
        is_dos = not re.search(rb'CHARSET\s*=\s*"?ANSI', head, re.IGNORECASE) and _DOS_LETTER.search(head)
        file = decoded(content, name, "cp850" if is_dos else None)
        warning = f"{name}: it has no CODEPAGE, and is read as DOS text (850). Check its labels, or add the CODEPAGE."
        return file._replace(warnings=(warning,)) if file.encoding == "CP850" else file
    page, sample = declared[1].decode(), r'DATA="\u0041+1";'
    for spelling in (page, re.sub("(?i)^windows-?|^x-", "", page), re.sub("(?i)^windows-?", "cp", page)):
        with suppress(LookupError, ValueError):
            if sample.encode().decode(spelling) == sample:
                return decoded(content, name, codecs.lookup(spelling).name)
    file = decoded(content, name)
    if not file.encoding.startswith("UTF") and page.upper() != "ANSI":
        warning = f'{name}: its CODEPAGE "{page}" is unknown, so it is read as {file.encoding}. Check its labels.'
        return file._replace(warnings=(*file.warnings, warning))
    return file


def _keywords(name: str, text: str) -> tuple[Keywords, int]:
    """Also gives where the data start. Text that strays beyond the semicolon of a note is passed over."""
    keywords: Keywords = {}
    position, keyword = 0, ""
    while True:
        if statement := _STATEMENT.match(text, position):
            if (keyword := statement[1].upper()) == "DATA":
                return keywords, statement.end()
            if not (passed := _VALUE.match(text, statement.end())):
                break
            variable = statement[3] and [*_texts(statement[3]), ""][0]
            keywords[keyword, statement[2] and statement[2].lower(), variable] = passed[1]
        elif not (passed := (_EMPTY_STATEMENT if keyword in _DEFINING else _STRAY_TEXT).match(text, position)):
            break
        position = passed.end()
    line = text.count("\n", 0, len(text.rstrip()) - len(text[position:].strip())) + 1
    raise UserError(f"{name}, line {line}: this PX file is damaged, or ends before its DATA. Download it again.")


def _texts(value: str) -> list[str]:
    """Texts in quotes, between commas. Two without a comma are one long text, and one alone needs no quotes."""
    if '"' not in value:
        return [value.strip()] if value.strip() else []
    return ["".join(re.findall(r'"([^"]*)"', item)) for item in re.findall(r'(?:"[^"]*"\s*)+', value)]


def _children(links: list[str], names: dict[str, str]) -> dict[str, list[str]]:
    """From links such as `parent:child`, by code or by value. `names` has the table's text for each of those."""
    children: dict[str, list[str]] = {}
    for parent, _, child in (link.partition(":") for link in links):
        if child:
            children.setdefault(names.get(parent, parent).strip(), []).append(names.get(child, child).strip())
    return children


def _times(value: str) -> list[str]:
    if span := re.search(r'A1\s*,\s*"([0-9]{4})"?\s*-\s*"?([0-9]{4})"', value):
        return [str(year) for year in range(int(span[1]), int(span[2]) + 1)]
    return _texts(value) if '"' in value else []


def _data(
    name: str, text: str, start: int, sizes: list[int], keys: list[list[str]]
) -> tuple[pd.DataFrame, list[Index]]:
    """Each figure with its place in the file, and its position in each variable."""
    width = math.prod(sizes[len(keys) :])
    refuse_shape(name, width, len(sizes))
    items = list(islice(_items(text, start), MOST_ROWS + 1))
    refuse_shape(name, len(items), len(sizes))
    rows, rest = divmod(len(items), len(keys) + width)
    if rest or not rows or (rows > 1 and not keys):
        raise UserError(
            f"{name}: its variables call for {'rows of ' if keys else ''}{len(keys) + width:,} values, but DATA has "
            f"{len(items):,}. The file may be cut short: download it again."
        )
    # Without KEYS the number of figures is known, so a blank after the last shows as well that nothing is lost.
    if not text.rstrip().endswith(";") and (keys or not text[-1].isspace()):
        raise UserError(
            f"{name}, line {items[-1][0]}: DATA does not end with a semicolon, so the file may be cut short. "
            "Download it again, or add the semicolon if you know that it is whole."
        )
    data = pd.DataFrame(items, columns=["line", "source_column", "figure"])
    place = data.index.to_numpy() % (len(keys) + width) - len(keys)
    positions = []
    for i, known in enumerate(keys):
        given = data[place == i - len(keys)]
        found = given["figure"].map({key: position for position, key in enumerate(known)})
        if found.isna().any():
            line, key = given.loc[found.isna(), ["line", "figure"]].iloc[0]
            raise UserError(f'{name}, line {line}: the key "{shortened(key)}" is not among its variable\'s values.')
        positions.append(found.to_numpy(int).repeat(width))
    data = data[place >= 0].reset_index(drop=True)
    data["figure"] = data["figure"].map({figure: _figure(figure) for figure in data["figure"].unique()})
    return data, [*positions, *(np.unravel_index(place[place >= 0], sizes[len(keys) :]) if sizes[len(keys) :] else ())]


def _with_zeros(
    data: pd.DataFrame, positions: list[Index], values: list[list[str]], line: int
) -> tuple[pd.DataFrame, list[Index]]:
    """Puts back the rows of zeros that a file with KEYS leaves out, at this line.

    A value without any row, such as `unknown`, stays out unless it is an age. So do the zeros of a vast and sparse
    table: an input that needs an absent row says so.
    """
    used = []
    for own, position in zip(values, positions, strict=True):
        ages = {i: found for i, value in enumerate(own) if (found := ages_of(folded(value)))}
        is_age = any(age.first == 0 for age in ages.values())
        used.append(np.union1d(position, list(ages) if is_age else []).astype(int))
    if not 0 < math.prod(map(len, used)) - len(data) <= _MOST_ZEROS:
        return data, positions
    is_absent = np.ones([len(own) for own in used], bool)
    is_absent[tuple(np.searchsorted(own, position) for own, position in zip(used, positions, strict=True))] = False
    absent = np.nonzero(is_absent)
    zeros = pd.DataFrame({"line": line, "source_column": "left out", "figure": "0"}, index=range(len(absent[0])))
    positions = [np.concatenate([given, own[at]]) for given, own, at in zip(positions, used, absent, strict=True)]
    return pd.concat([data, zeros], ignore_index=True), positions


def _items(text: str, start: int) -> Iterator[tuple[int, str, str]]:
    for line, row in enumerate(re.finditer(r".*\n|.+", text[start:]), start=text.count("\n", 0, start) + 1):
        for position, datum in enumerate(_DATUM.finditer(row[0]), start=1):
            yield line, str(position), datum[0].strip('"')


def _figure(text: str) -> str:
    """In PX a dash is nil, and the decimal mark is a point."""
    return "0" if text == "-" else as_exact(text)
