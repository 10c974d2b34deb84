"""Whether the rows of a file are persons, and not counts of them."""

import re

from hhproj.readers.guessing.layout import Layout, names_figures
from hhproj.readers.guessing.subject import topic_of

_IDENTIFIER = r"(.*[ _])?(p?id|ident\w*|pnr|respondent|person|hh\w*|household)[ _]?(code|no|nr|number)?"
_BORN = r"born|dob|(year|date).of.birth|birth.?(y(ea)?r|date)"
_FEWEST_PERSONS = 10


def person_column(layout: Layout) -> str | None:
    """The column that tells persons or households apart, in a file that has no column for their number."""
    table = layout.cells.table
    names = [name for name in map(str, table) if name not in layout.keys.values()]
    if layout.is_cube or any(map(names_figures, names)):
        return None
    for column in (name for name in names[:2] if table[name].nunique() >= _FEWEST_PERSONS):
        is_named = re.fullmatch(_IDENTIFIER, column) or column == table.columns[0]
        if is_named and (_follows_persons(layout, column) or _lists_persons(layout, column, names)):
            return column
    return None


def _follows_persons(layout: Layout, column: str) -> bool:
    """A person keeps their sex and has a few ages of their own, while an area has both sexes and all ages."""
    if "age" not in layout.keys or layout.spread:
        return False
    rows = layout.cells.table.groupby(column)
    has_one_sex = "sex" not in layout.keys or (rows[layout.keys["sex"]].nunique() == 1).all()
    ages = rows[layout.keys["age"]]
    are_own = ages.first().nunique() > 3 and ages.nunique().median() < len(layout.values("age")) / 2
    return bool(has_one_sex and are_own and rows.size().mean() > 1.5 and column not in layout.figures[-1:])


def _lists_persons(layout: Layout, column: str, names: list[str]) -> bool:
    """Persons have a date of birth, or come in uneven numbers by age."""
    counted = [name for name in layout.figures if topic_of(name) and not re.fullmatch(_BORN, name)]
    if not re.fullmatch(_IDENTIFIER, column) or set(counted) - {column}:
        return False
    if "age" not in layout.keys or layout.spread:
        return any(re.fullmatch(_BORN, name) for name in names)
    times = layout.cells.table[layout.keys["age"]].value_counts()
    return bool(times.nunique() > 3 and times.max() > 3 * times.min())
