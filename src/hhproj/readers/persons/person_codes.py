"""Which records are of one person."""

import numpy as np
import pandas as pd

from hhproj.errors import shortened
from hhproj.model.adjustment import ALL_VIEWS, Kind
from hhproj.model.arrays import Index
from hhproj.readers.notation.numbers import EXACT
from hhproj.readers.sheets.reading import Reading

_RESPELLED = Kind("codes of persons joined", ALL_VIEWS)


def plain_codes(texts: pd.Series) -> pd.Series:
    """A number is the same however it is written: 1, 01 and 1.0."""
    texts = texts.str.removesuffix(EXACT)
    is_padded = texts.str.fullmatch(r"0[0-9]+|[0-9]+\.0")
    if not is_padded.any():
        return texts
    return texts.mask(is_padded, texts.str.removesuffix(".0").str.lstrip("0").replace("", "0"))


def one_code_each(reading: Reading, rows: pd.DataFrame) -> pd.Series:
    """Each person under their first code. 01 and 1 are one person, unless any such pair cannot be."""
    codes, written = pd.factorize(rows["person"])
    numbers, distinct = pd.factorize(plain_codes(pd.Series(written, dtype="str")))
    if len(distinct) == len(written):
        return rows["person"]
    later, earlier = _where_it_changes(rows, numbers[codes], "person")
    is_other = (later["sex"] != earlier["sex"]) | (later["age"] <= earlier["age"])
    is_other |= (later["born"] - earlier["born"]).abs() > 1e-9
    shown = int(is_other.argmax())
    row, before = later.iloc[shown], earlier.iloc[shown]
    pair = (
        f'{row.source_file}, line {row.source_line}: person "{shortened(row.person)}" and '
        f'"{shortened(before.person)}" of {before.source_file}, line {before.source_line}'
    )
    count = f"{len(written) - len(distinct):,} such pairs in all"
    if is_other.any():
        reading.warnings.append(
            f"{pair} do not make one life, so codes that differ only in their zeros are taken for different persons "
            f"({count}). If they are the same, write the codes alike."
        )
        return rows["person"]
    advice = "If they are different persons, give them other codes."
    reading.settle(_RESPELLED, f"{pair} are taken for one person ({count})", advice)
    return rows["person"].groupby(numbers[codes]).transform("first")


def warn_of_shared_codes(reading: Reading, rows: pd.DataFrame) -> None:
    """Two panels may each number their persons from 1. Their sexes or dates of birth would give that away, if any."""
    if rows["source_file"].nunique() == 1 or rows["born"].notna().all():
        return
    panels = rows[rows.duplicated(["source_file", "person"], keep=False)]
    later, earlier = _where_it_changes(panels, pd.factorize(panels["person"])[0], "source_file")
    if later["sex"].nunique() == 1:
        reading.warnings.append(
            f"{later['source_file'][0]}: {later['person'].nunique():,} of its codes of persons are also in "
            f"{earlier['source_file'][0]}, and their records are joined. If they are other persons, give them other "
            "codes. If they are the same, the column `born` confirms it."
        )


def _where_it_changes(rows: pd.DataFrame, persons: Index, column: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The records that differ in `column` from the person's record before, and those records before."""
    order = np.argsort(persons, kind="stable")
    values = pd.factorize(rows[column])[0][order]
    changes = np.flatnonzero((np.diff(persons[order]) == 0) & (np.diff(values) != 0))
    return rows.iloc[order[changes + 1]].reset_index(drop=True), rows.iloc[order[changes]].reset_index(drop=True)
