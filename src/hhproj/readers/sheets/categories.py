"""The categories of Eurostat's TSV, SDMX-CSV and JSON-stat: known by code or by label, and listed with their totals."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hhproj.errors import listed, shortened
from hhproj.model.adjustment import ALL_VIEWS, Kind
from hhproj.model.space import REST, StateSpace
from hhproj.readers.formats.cells import Category
from hhproj.readers.notation.numbers import values_of
from hhproj.readers.notation.vocabulary import OLDEST, OPEN_AGE, SEXES, UNKNOWN, Ages, ages_of, is_total, period_of
from hhproj.readers.sheets.sheet import KEYS, PART, Sheet, by_value, sexes_in
from hhproj.text import folded

_WORDS = ("internal", "exit", "birth", "entry", "lower", "upper", REST)
_UNKNOWN_LEFT_OUT = {key: Kind(f"figures of unknown {key} left out", ALL_VIEWS) for key in ("sex", "age")}


def spell_out(sheet: Sheet, space: StateSpace) -> None:
    """Give each category of a key column as its code or as its label, whichever says what it is."""
    ours = set(map(folded, (*space.states, *space.exits, *_WORDS)))

    def telling(column: str, category: Category) -> str:
        code, label = map(folded, category)
        if column == "age" and code.isdigit():  # it may be a serial number, unless the label has no other
            by_label = bool(ages_of(label)) or re.findall("[0-9]+", label) != [code.lstrip("0") or "0"]
        elif column == "age" and ages_of(label) == (-1, -1):  # the results have the newborn as -5, which is not 0-5
            by_label = True
        elif column == "age":
            by_label = not (ages_of(code) or OPEN_AGE.fullmatch(code) or UNKNOWN.fullmatch(code) or is_total(code))
        elif column == "sex":  # M is also for mujeres
            by_label = label in SEXES or is_total(label) or bool(UNKNOWN.fullmatch(label))
        elif column in ("year", "cohort"):
            by_label = bool(period_of(label))
        else:
            by_label = code not in ours and (label in ours or is_total(label))
        return category.label if by_label and label else category.code

    for column in set(KEYS) & set(sheet.categories) - {"area", "from_area", "to_area", "scheme"}:
        texts = {text: telling(column, category) for text, category in sheet.categories[column].items()}
        sheet.cells[column] = by_value(sheet.cells[column], texts.get, "str").fillna(sheet.cells[column])


def leave_out_aggregates(sheet: Sheet, is_given: pd.Series) -> None:
    """Keep the finest ages and sexes that have figures. `is_given` says which rows have one."""
    cells, left_out = sheet.cells, []
    for column, is_spare in (("sex", _spare_sexes), ("age", _spare_ages)):
        if column in cells:
            others = [key for key in (*KEYS, PART) if key in cells and key != column]
            series = cells.groupby(others, sort=False).ngroup()
            spare = is_spare(cells, series, is_given[cells.index])
            _compare_totals(sheet, column, cells, series, spare)
            unknown = by_value(cells[column], lambda text: bool(UNKNOWN.fullmatch(folded(text))), "bool")
            if not unknown.all():
                _warn_of_unknown(sheet, column, cells[unknown])
                spare |= unknown
            if spare.any():
                left_out.append(f"{column} {listed(cells.loc[spare, column].unique())}")
            cells = cells[~spare]
    sheet.cells = cells.reset_index(drop=True)
    if left_out:
        sheet.description += f"; left out beside the other rows: {'; '.join(left_out)}"


def _compare_totals(sheet: Sheet, column: str, cells: pd.DataFrame, series: pd.Series, spare: pd.Series) -> None:
    """Where all parts have a count, they should add up to the total that is left out, but for rounding."""
    is_whole = spare & by_value(cells[column], lambda text: is_total(folded(text)), "bool")
    if sheet.measures[0] != "count" or "count" not in cells or not is_whole.any():
        return
    counts = values_of(cells["count"], sheet.decimal or "point")
    parts = counts[~spare].groupby(series[~spare]).agg(["sum", "count", "size"])
    totals = counts[is_whole]
    parts = parts.reindex(series[is_whole]).set_axis(totals.index)
    rounding = (3 if (counts.dropna() % 1 == 0).all() else 0.3) * np.sqrt(parts["size"])
    differs = ((totals - parts["sum"]).abs() > 1e-3 * totals.abs() + rounding) & (parts["count"] == parts["size"])
    if len(rows := cells.loc[totals.index[differs]]):
        at = rows.index[0]
        years = f" This happens in {listed(rows['year'].unique())}." if "year" in rows else ""
        sheet.reading.warnings.append(
            f'{sheet.name}, line {rows["source_line"][at]}: {column} "{shortened(rows[column][at])}" is '
            f"{totals[at]:,.10g}, but its parts add up to {parts['sum'][at]:,.10g}.{years} Only the parts are read. "
            "Add any that are lacking, or `skip` the total to confirm them."
        )


def _warn_of_unknown(sheet: Sheet, column: str, rows: pd.DataFrame) -> None:
    if sheet.measures[0] in rows:
        rows = rows[values_of(rows[sheet.measures[0]], sheet.decimal or "point").abs() > 0]
        if len(rows):
            years = f" in {listed(rows['year'].unique())}" if "year" in rows else ""
            why = f"{sheet.name}, line {rows['source_line'].iloc[0]}: there are figures for an unknown {column}{years}"
            sheet.reading.settle(_UNKNOWN_LEFT_OUT[column], why, "They are left out; to confirm that, `skip` them.")


def _spare_sexes(cells: pd.DataFrame, series: pd.Series, _: pd.Series) -> pd.Series:
    sexes = sexes_in(cells["sex"])
    return (sexes == "total") & series.isin(series[sexes == "female"]) & series.isin(series[sexes == "male"])


def _spare_ages(cells: pd.DataFrame, series: pd.Series, is_given: pd.Series) -> pd.Series:
    """Also writes out the open age. Series with figures for the same ages are settled once."""
    codes, texts = pd.factorize(cells["age"])
    is_given = is_given | ~is_given.groupby(series).transform("any")
    marks = np.random.default_rng(0).integers(2**62, size=(len(texts), 2))[codes, is_given.to_numpy(int)]
    patterns = pd.factorize(pd.Series(marks, cells.index).groupby(series).transform("sum"))[0]
    rows = pd.DataFrame({"pattern": patterns, "age": cells["age"], "is_given": is_given})
    kinds = rows.groupby(list(rows.columns), sort=False).ngroup().to_numpy()
    distinct = rows.drop_duplicates().reset_index(drop=True)
    settled = np.empty(len(distinct), dtype=object)
    for _, own in distinct.groupby("pattern"):
        settled[own.index] = _finest(list(own["age"]), list(own["is_given"]))
    ages = pd.Series(pd.array(settled, "str").take(kinds), cells.index)
    cells["age"] = ages.fillna(cells["age"])
    return ages.isna()


def _finest(texts: Sequence[str], is_given: Sequence[bool]) -> list[str | None]:
    """The ages of one series, with None for a total, for a sum of others, and for a part of a group that is kept."""
    groups = [ages_of(folded(text)) for text in texts]
    given = {own for own, has_figure in zip(groups, is_given, strict=True) if own and has_figure}
    written, after = list(texts), max((own.last + 1 for own in given if own.last < OLDEST), default=0)
    for position, text in enumerate(texts):
        if after and OPEN_AGE.fullmatch(folded(text)):
            written[position], groups[position] = f"{after}+", Ages(after, OLDEST)
            given |= {Ages(after, OLDEST)} if is_given[position] else set()

    def is_made_of(whole: Ages, parts: set[Ages]) -> bool:
        reached = {whole.first}
        for part in sorted(parts - {whole}):
            reached |= {part.last + 1} if part.first in reached else set()
        return whole.last + 1 in reached

    wide = {own for own in given if own.first < own.last}
    sums = {own for own in wide if is_made_of(own, given)}
    kept = {own for own in given - sums if not any(_is_within(own, other) for other in wide - sums - {own})}

    def is_spare(own: Ages | None, text: str) -> bool:
        if own is None:
            return bool(given) and is_total(folded(text))
        return own not in kept and any(own.first <= other.last and other.first <= own.last for other in kept)

    return [None if is_spare(own, text) else text for own, text in zip(groups, written, strict=True)]


def _is_within(part: Ages, whole: Ages) -> bool:
    return whole.first <= part.first and part.last <= whole.last
