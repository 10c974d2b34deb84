"""What the labels of a table's age groups leave unsaid: where a group ends that is named by its lower limit."""

import numpy as np
import pandas as pd

from hhproj.readers.sheet import Sheet
from hhproj.readers.vocabulary import OLDEST


def are_lower_limits(first: pd.Series, last: pd.Series) -> bool:
    """Whether these ages, such as 0, 1, 5, 10, stand for groups. Single ages mostly follow each other."""
    gaps = np.diff(np.unique(first[first >= 0]))
    return bool(((first == last) | (last == OLDEST)).all() and len(gaps) and (gaps == 1).mean() <= 0.5)


def up_to_the_next(first: pd.Series, last: pd.Series) -> pd.Series:
    """The last ages, if each lower limit reaches to the next. The highest group is as wide as the one below it."""
    limits = np.unique(first)
    ends = np.append(limits[1:], 2 * limits[-1] - limits[-2:][0]) - 1
    return last.mask((first == last) & (first >= 0), np.maximum(ends[np.searchsorted(limits, first)], first)).clip(
        upper=OLDEST
    )


def refuse_overlaps(
    sheet: Sheet, first: pd.Series, last: pd.Series, series: list[pd.Series], column: str = "age"
) -> None:
    """`series` tell apart the rows that may have the same ages. Equal ages are left to `refuse_duplicates`."""
    numbers = first.groupby(series, dropna=False, observed=True).ngroup()
    groups = pd.DataFrame({"series": numbers, "first": first, "last": last}).drop_duplicates()
    groups = groups.sort_values(["series", "first", "last"], ascending=[True, True, False])
    following = groups.groupby("series")["first"].shift(-1)
    overlaps = pd.Series(first.index.isin(groups.index[following <= groups["last"]]), first.index)
    sheet.leave_out(overlaps, column, f"overlaps with other {column}s, so it would count twice.")
