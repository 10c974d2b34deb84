"""PX files (PC-Axis), dense or with KEYS. Each variable is a column, with another for its codes if it has them."""

import math
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from hhproj.errors import UserError, shortened, suggestion
from hhproj.model.arrays import Index
from hhproj.readers.formats.cells import MOST_ROWS, Cells, refuse_shape, with_header
from hhproj.readers.numbers import as_exact
from hhproj.text import decoded

_STATEMENT = re.compile(r'\s*([\w-]+)(?:\[([\w-]+)\])?\s*(?:\(((?:"[^"]*+"|[^")])*+)\))?\s*=')
_VALUE = re.compile(r'((?:"[^"]*+"|[^";])*+);')
_DATUM = re.compile(r'"[^"\n]*"|[^\s,;"]+')

Keywords = dict[tuple[str, str | None, str | None], str]
"""The text after the equals sign, by keyword, language and variable."""


def is_px(content: bytes) -> bool:
    return bool(
        re.match(
            rb"\W{0,9}(CHARSET|AXIS-VERSION|CODEPAGE|LANGUAGES?|DECIMALS|MATRIX)\s*=", content[:99].replace(b"\0", b"")
        )
    )


def read_px(name: str, content: bytes, language: str | None, counted: str) -> Cells:
    """The figures are in the column `counted`."""
    declared = re.search(rb'CODEPAGE\s*=\s*"((?:iso|windows|cp)[\w-]{1,12})"', content[:2000], re.IGNORECASE)
    text, encoding = decoded(content, name, declared[1].decode() if declared else None)
    keywords, start = _keywords(name, text)
    default = "".join(_texts(keywords.get(("LANGUAGE", None, None), "")))
    languages = _texts(keywords.get(("LANGUAGES", None, None), "")) or [default]
    if language and language.lower() not in languages:
        raise UserError(f'{name}: it has no language "{shortened(language)}". {suggestion(language, languages)}')

    def listed(keyword: str, variable: str | None = None, within: str | None = None) -> list[str]:
        return _texts(keywords.get((keyword, within, variable), ""))

    chosen = None if not language or language.lower() == default else language.lower()
    stub = listed("STUB")
    variables = [*stub, *listed("HEADING")]
    translated = [*listed("STUB", None, chosen), *listed("HEADING", None, chosen)]
    values = [listed("VALUES", v) or _times(keywords.get(("TIMEVAL", None, v), "")) for v in variables]
    if not variables or not all(values) or len(translated) != len(variables):
        raise UserError(f"{name}: this PX file lacks STUB, HEADING or the VALUES of a variable. Download it again.")

    keyed = [keywords.get(("KEYS", None, variable), "").strip().upper() for variable in stub]
    keys = [listed("CODES", v) if how == "CODES" else own for v, how, own in zip(stub, keyed, values, strict=False)]
    data, positions = _data(name, text, start, [len(own) for own in values], keys if any(keyed) else [])
    columns = []
    for variable, label, own, position in zip(variables, translated, values, positions, strict=True):
        words = listed("VALUES", label, chosen)
        columns.append(pd.Series(words if len(words) == len(own) else own, name=label, dtype="str").take(position))
        if len(codes := listed("CODES", variable)) == len(own):
            columns.append(pd.Series(codes, name=f"{label} code", dtype="str").take(position))
    columns = [column.str.strip().set_axis(data.index) for column in columns]
    table = pd.concat([*columns, data["figure"].rename(counted), data["source_column"]], axis="columns")
    return with_header(
        name, table.set_axis(data["line"].to_numpy()), f"PX, {encoding}, language {chosen or default or 'not stated'}"
    )


def _keywords(name: str, text: str) -> tuple[Keywords, int]:
    """Also gives where the data start."""
    keywords: Keywords = {}
    position = 0
    while statement := _STATEMENT.match(text, position):
        if statement[1].upper() == "DATA":
            return keywords, statement.end()
        if not (value := _VALUE.match(text, statement.end())):
            break
        keywords[statement[1].upper(), statement[2], statement[3] and _texts(statement[3] + ',""')[0]] = value[1]
        position = value.end()
    line = text.count("\n", 0, len(text) - len(text[position:].lstrip())) + 1
    raise UserError(f"{name}, line {line}: this PX file is damaged, or ends before its DATA. Download it again.")


def _texts(value: str) -> list[str]:
    """Texts in quotes, between commas. Without a comma between them, two are one long text."""
    return ["".join(re.findall(r'"([^"]*)"', item)) for item in re.findall(r'(?:"[^"]*"\s*)+', value)]


def _times(value: str) -> list[str]:
    if span := re.search(r'A1\s*,\s*"([0-9]{4})"?\s*-\s*"?([0-9]{4})"', value):
        return [str(year) for year in range(int(span[1]), int(span[2]) + 1)]
    return _texts(value)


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
            f"{name}: its variables call for {'rows of ' * bool(keys)}{len(keys) + width:,} values, but DATA has "
            f"{len(items):,}. The file may be cut short: download it again."
        )
    data = pd.DataFrame(items, columns=["line", "source_column", "figure"])
    place = data.index.to_numpy() % (len(keys) + width) - len(keys)
    positions = []
    for i, known in enumerate(keys):
        given = data[place == i - len(keys)]
        found = given["figure"].map({key: position for position, key in enumerate(known)})
        for line, key in given.loc[found.isna(), ["line", "figure"]].to_numpy():
            raise UserError(f'{name}, line {line}: the key "{shortened(key)}" is not among its variable\'s values.')
        positions.append(found.to_numpy(int).repeat(width))
    data = data[place >= 0].reset_index(drop=True)
    data["figure"] = data["figure"].map({figure: _figure(figure) for figure in data["figure"].unique()})
    return data, [*positions, *(np.unravel_index(place[place >= 0], sizes[len(keys) :]) if sizes[len(keys) :] else ())]


def _items(text: str, start: int) -> Iterator[tuple[int, str, str]]:
    for line, row in enumerate(re.finditer(r".*\n|.+", text[start:]), start=text.count("\n", 0, start) + 1):
        for position, datum in enumerate(_DATUM.finditer(row[0]), start=1):
            yield line, str(position), datum[0].strip('"')


def _figure(text: str) -> str:
    """In PX a dash is nil, and the decimal mark is a point."""
    return "0" if text == "-" else as_exact(text)
