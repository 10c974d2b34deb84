"""The refusal of rows that have the same keys, in one file or in several."""

import pandas as pd

from hhproj.errors import UserError, shortened
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import ONLY_AREA, PART, WHOLE


def refuse_duplicates(reading: Reading, rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Gives the rows without the column that tells parts apart."""
    repeated = rows.duplicated([*keys, PART])
    if repeated.any():
        again = rows[repeated].iloc[0]
        first = rows[(rows[[*keys, PART]] == again[[*keys, PART]]).all(axis="columns")].iloc[0]
        more = int(repeated.sum()) - 1
        shown = [key for key in keys if again[key] not in ("", ONLY_AREA) and rows[key].dtype != bool]
        named = ", ".join(f"{key} {again[key]}" for key in shown)
        adviser = reading.advisers.get(again.source_file) if again.source_file == first.source_file else None
        advice = (adviser and adviser.on_repeats()) or (
            "Remove one, or any total or overlapping age group. If another column tells them apart, select on it with "
            f"`where`, or name it as {'' if again[PART] == WHOLE else '`add_up` or as '}the column `area`."
        )
        raise UserError(
            f"{again.source_file}, line {again.source_line}: this row has the same keys as {first.source_file}, line "
            f"{first.source_line} ({shortened(named, 160)}). {advice}"
            f"{f' ({more} more rows like it)' if more else ''}"
        )
    return rows.drop(columns=PART)
