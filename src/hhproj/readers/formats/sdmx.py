"""SDMX-CSV, versions 1 and 2, and Eurostat's TSV. Both are delimited text, whose header says which it is."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np
import pandas as pd

from hhproj.errors import UserError, shortened
from hhproj.readers.formats.cells import Category, Cells, refuse_shape
from hhproj.readers.formats.delimited import read_delimited
from hhproj.readers.formats.sdmx_actions import carry_out
from hhproj.readers.notation.numbers import EXACT, Decimal, is_marked
from hhproj.text import Decoded, folded

_HEAD = 20_000  # characters in which the header is looked for
_SDMX = re.compile(
    r'^[" ]*structure(\[.\])?\W+structure_id\b|^(?=(.*[,;\t|])?[" ]*(structure_id|dataflow)\b).*\bobs_value\b',
    re.I | re.M,
)
_SIGNS = ("dataflow", "structure_id", "obs_value")
_ROW = re.compile(r'[" ]*data(flow|structure|provision)[" ]*[,;\t|]', re.I)
_PACKED = r"\w+(?:,\w+)*\\\w+"  # as in freq,unit,age,sex,geo\TIME_PERIOD
_EUROSTAT = re.compile(rf'^[" ]*({_PACKED})(?:[" ]*[\t;]|",)', re.M)
_FIXED = re.compile(r"dataflow|last update|structure(\[.\]|_id|_name)?|action|valid_(from|to)|(series|obs)_key")
_CODE_AND_LABEL = re.compile(r"([\w.@$+-]+): ?(.+)", re.DOTALL)
_FLAGGED = "^(:|[-+0-9.,eE]*[0-9])[ \u00a0]*[a-zA-Z@]+$"
_NO_LABELS = ("time_period", "obs_value", "geo", "ref_area")


def is_sdmx(text: str) -> bool:
    return bool(_SDMX.search(text[:_HEAD]))


def is_eurostat(text: str) -> bool:
    return bool(_EUROSTAT.search(text[:_HEAD]))


def read_sdmx(name: str, file: Decoded, decimal: Decimal | None = None) -> Cells:
    """A column has codes, labels, or `code: label`; or it has codes, and the next has their labels."""
    # A last row that deletes, or has only attributes, must not be taken for a footnote.
    may_have_notes = not _ROW.match(file.text[-_HEAD:].rstrip().rpartition("\n")[2])
    cells = read_delimited(name, file, lambda heading: heading in _SIGNS, has_figures=may_have_notes)
    table, synonyms, categories = cells.table, dict[str, str](), {}
    for column in table:
        if both := _CODE_AND_LABEL.fullmatch(str(column)):
            synonyms |= {both[2]: str(column), both[1]: str(column)}
    ids = [str(column).partition(":")[0] for column in table]
    components = [column for column, key in zip(cells.headings, ids, strict=True) if key != "obs_value"]
    for column in components:
        parts = [_CODE_AND_LABEL.fullmatch(text) for text in table[column].unique()]
        categories[column] = {own[0]: Category(own[1], own[2]) for own in parts if own}

    blank, paired = {}, _pairs(table, ids)
    for codes, labels in paired:
        pairs = table[[codes, labels]].drop_duplicates(codes).to_numpy() if codes in categories else ()
        categories[codes] = {code: Category(code, label) for code, label in pairs}
        synonyms.setdefault(labels, codes)
        if (table[labels] == "").all():  # it must not be taken for the column that it is named like
            blank[labels] = str(table.columns.get_loc(labels) + 1)  # type: ignore[operator]
    table = table.rename(columns=blank)
    cells = replace(
        cells,
        table=table,
        headings={blank.get(column, column): heading for column, heading in cells.headings.items()},
        description=f"SDMX-CSV, {cells.description}",
        categories=categories,
        synonyms=synonyms,
    )
    if "obs_value" not in ids:
        return cells

    columns = dict(zip(map(str, table), ids, strict=True))
    by_id = {key: column for column, key in reversed(columns.items())}
    figures = by_id["obs_value"]
    labels_of_keys = {blank.get(labels, labels) for _, labels in paired}
    parts_of_rows = {
        column: key
        for column, key in columns.items()
        if key in ("dataflow", "structure_id") or not (_FIXED.fullmatch(key) or column in (figures, *labels_of_keys))
    }
    cells = carry_out(name, cells, figures, by_id.get("action"), parts_of_rows)
    texts = _with_decimal_mark(cells.table[figures], ", commas," in cells.description, decimal)
    return replace(cells, table=cells.table.assign(**{figures: texts}))


def read_eurostat(name: str, file: Decoded, counted: str, named: Collection[str], keys: Sequence[str]) -> Cells:
    """The figures come into the column `counted`, unless the study has `named` a column of them.

    `keys` are what it calls the dimension across the columns.
    """
    cells = read_delimited(name, file, lambda heading: bool(re.fullmatch(_PACKED, heading)))
    packed, *periods = cells.headings
    *dimensions, across = re.split(r"[,\\]", cells.headings[packed])
    refuse_shape(name, len(cells.table) * len(periods), len(dimensions) + 1)
    texts = cells.table[packed]
    if len(wrong := texts[texts.str.count(",") != len(dimensions) - 1]):
        raise UserError(
            f'{name}, line {wrong.index[0]}: "{shortened(wrong.iloc[0])}" should have a code for each of '
            f"{', '.join(dimensions)}. Download the file again."
        )
    codes = texts.str.split(",", expand=True).astype("str").set_axis(list(map(folded, dimensions)), axis=1)
    figures = {
        period: _with_decimal_point(cells.table[period].str.replace(_FLAGGED, r"\1", regex=True)) for period in periods
    }
    table = pd.concat([cells.table[[packed]], pd.DataFrame(figures), codes], axis="columns")
    headings = cells.headings | dict(zip(codes.columns, dimensions, strict=True))
    if not periods or table.columns.has_duplicates or folded(across) in table:
        raise UserError(f"{name}: its header is not that of Eurostat's TSV. Download it again.")
    cells = replace(cells, description=f"Eurostat's TSV, {cells.description}", categories={})
    if {*periods, *map(str, range(2, len(periods) + 2))} & set(map(folded, named)):
        return replace(cells, table=table, headings=headings)

    own = pd.array([headings.pop(period) for period in periods], "str").repeat(len(table))
    long = table.drop(columns=periods).iloc[np.tile(np.arange(len(table)), len(periods))]
    long = long.assign(**{folded(across): own, counted: pd.concat(figures.values()).array}, source_column=own)
    synonyms = dict.fromkeys(map(folded, keys[:1]), folded(across))
    return replace(cells, table=long, headings=headings | {folded(across): across}, synonyms=synonyms, has_places=True)


def _pairs(table: pd.DataFrame, ids: list[str]) -> list[tuple[str, str]]:
    """Each column of codes with that of its labels. Periods have no labels, which gives such a file away."""
    after_period = ids.index("time_period") + 1 if "time_period" in ids else len(ids)
    is_blank = ids[after_period + 1 : after_period + 2] == ["obs_value"] and (table.iloc[:, after_period] == "").all()
    if "structure_name" not in ids and not is_blank:
        return []
    pairs: list[tuple[str, str]] = []
    components = [str(column) for column, key in zip(table, ids, strict=True) if not _FIXED.fullmatch(key)]
    for codes, labels in pairwise(components):
        # Someone may have deleted a column, so a neighbour counts only if it has one label for each code.
        is_free = re.fullmatch(r"[\w.]+", codes) and codes not in chain(*pairs) and labels not in _NO_LABELS
        if is_free and not table[[codes, labels]].drop_duplicates()[codes].duplicated().any():
            pairs.append((codes, labels))
    return pairs


def _with_decimal_mark(figures: pd.Series, has_commas: bool, decimal: Decimal | None) -> pd.Series:
    """SDMX has no mark for thousands. A file that was saved again may have: its figures or the study then show it."""
    if has_commas:
        return _with_decimal_point(figures)
    marked = figures[is_marked(figures) & figures.str.contains("[0-9]")]
    for mark in ".," if decimal is None else ():
        if marked.str.fullmatch(rf"[-+]?[0-9]*[{mark}][0-9]+([eE][-+]?[0-9]+)?").all():
            return _with_decimal_point(figures.str.replace(mark, "."))
    return figures


def _with_decimal_point(figures: pd.Series) -> pd.Series:
    return figures.mask(figures.str.fullmatch(r"[-+]?[0-9]*\.[0-9]+([eE][-+]?[0-9]+)?"), figures + EXACT)
