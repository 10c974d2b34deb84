"""What the labels of a table's age groups leave unsaid: where a group ends that is named by its lower limit."""

import numpy as np
import pandas as pd

from hhproj.readers.notation.vocabulary import OLDEST
from hhproj.readers.sheets.sheet import Sheet


def are_lower_limits(first: pd.Series, last: pd.Series) -> bool:
    """Whether these ages, such as 0, 1, 5, 10, stand for groups. Single ages mostly follow each other."""
    gaps = np.diff(np.unique(first[first >= 0]))
    return bool(((first == last) | (last == OLDEST)).all() and len(gaps) and (gaps == 1).mean() <= 0.5)


def up_to_the_next(first: pd.Series, last: pd.Series) -> pd.Series:
    """The last ages, if each lower limit reaches to the next. The highest group is as wide as the one below it."""
    limits = np.unique(first)
    ends = np.append(limits[1:], 2 * limits[-1] - limits[-2:][0]) - 1
    reached = np.maximum(ends[np.searchsorted(limits, first)], first)
    return last.mask((first == last) & (first >= 0), reached).clip(upper=OLDEST)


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


def refuse_rates_within_open_age(sheet: Sheet, first: pd.Series, open_age: int, advice: str = "") -> None:
    """Counts of such groups are added up, but the mean of their rates depends on the persons in each."""
    problem = (
        f"lies within the model's last group, and so is not made of the model's age groups. Rates cannot be added up: "
        f"give one for all of {open_age}+, or raise open_age to {first.max()}. {advice}"
    )
    sheet.complain(first > open_age, "age", problem.strip())


def warn_of_a_lost_limit(sheet: Sheet, first: pd.Series, last: pd.Series) -> None:
    """If the row of one lower limit is lost, the group before it becomes twice as wide."""
    groups = pd.DataFrame({"first": first, "width": last - first + 1})[last < OLDEST].drop_duplicates()
    is_bare = sheet.cells["age"][groups.index].astype("str").str.isdigit()
    wide = groups[is_bare & (groups["width"] == 10) & (groups["first"] < first.max())]
    if len(wide) == 1 and (groups["width"] == 5).sum() >= 3:
        age = wide["first"].iloc[0]
        sheet.reading.warnings.append(
            f"{sheet.name}: there is no age {age + 5}, so age {age} is read as {age}-{age + 9}. Add the row if it is "
            "lost, with 0 if that is its figure, or else write the group in full."
        )
