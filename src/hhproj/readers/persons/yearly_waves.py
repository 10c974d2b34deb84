"""Yearly waves of persons as the table of a survey."""

import pandas as pd

from hhproj.errors import UserError, shortened
from hhproj.model.adjustment import ALL_VIEWS, Kind
from hhproj.model.space import StateSpace
from hhproj.readers.sheets.reading import Reading

_LEEWAY = 0.25  # of a year
_MOST_LEFT_OUT = 0.2
_UNEVEN = Kind("uneven waves left out", ALL_VIEWS)


def pairs_in(histories: pd.DataFrame, is_exact: bool = False) -> pd.DataFrame:
    """Each record that follows another, with that one's age as `start`, its state as `origin`, and its area.

    A spell has its own weight, and an interval between waves that of the second.
    """
    before = histories.shift(1)
    pairs = histories.rename(columns={"state": "destination"}).assign(
        start=before["age"],
        origin=before["state"],
        area=before["area"],
        weight=(before if is_exact else histories)["weight"],
    )
    return pairs[~histories["is_last"].shift(1, fill_value=True)]


def as_survey(reading: Reading, histories: pd.DataFrame, space: StateSpace) -> pd.DataFrame:
    """Rows of `survey`, of those who were there at both ends of a year. They stand at the first line of the file."""
    pairs, name = pairs_in(histories), histories["source_file"].iloc[0]
    pairs = pairs[pairs["destination"].isin(space.states)]
    is_uneven = (pairs["age"] - pairs["start"] - 1).abs() > _LEEWAY
    if pairs.empty or is_uneven.mean() > _MOST_LEFT_OUT:
        example = "".join(
            f', as for person "{shortened(row.person)}" on line {row.source_line}'
            for _, row in pairs[is_uneven].head(1).iterrows()
        )
        raise UserError(
            f"{name}: the methods gill and matrix_log need waves a year apart, and {is_uneven.sum():,} of these "
            f"{len(pairs):,} are not{example}. "
            "Write `estimation: {method: likelihood}`. If each row starts a spell, write `timing: exact`."
        )
    if is_uneven.any():
        why = f"{name}: {is_uneven.sum():,} of its {len(pairs):,} intervals are not within three months of a year"
        reading.settle(_UNEVEN, why)
        reading.warnings.append(f"{why}, and are left out. The method `likelihood` uses them all.")
    pairs = pairs.assign(age=pairs["age"].astype("int64"), count=pairs["weight"])[~is_uneven]
    rows = pairs.groupby(["area", "sex", "age", "origin", "destination"], as_index=False)[["count"]].sum()
    return rows.assign(register_state="", source_file=name, source_line=1, source_column="state")
