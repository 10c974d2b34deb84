"""Categories that lie within others, as the `child` of JSON-stat and the HIERARCHIES of PX declare."""

from collections.abc import Collection, Mapping, Sequence

from hhproj.errors import listed, shortened
from hhproj.readers.notation.numbers import values_of
from hhproj.readers.sheets.sheet import Sheet
from hhproj.study.yaml_text import as_option

_MOST_NAMED = 50


def warn_of_parents(sheet: Sheet, children: Mapping[str, Mapping[str, Sequence[str]]]) -> None:
    """A category that has counts in the same year as one within it is counted twice. Ages and sexes have a rule."""
    cells = sheet.cells
    age, sex, year, count = (
        key if key in cells else sheet.synonyms.get(key, key) for key in ("age", "sex", "year", "count")
    )
    for column, parts in children.items():
        is_settled = sheet.headings.get(column) in (sheet.headings.get(age), sheet.headings.get(sex))
        if not parts or is_settled or column not in cells or count not in cells:
            continue
        rows = cells[values_of(cells[count], sheet.decimal or "point").abs() > 0]
        parents: dict[str, list[str]] = {}
        for parent, own in parts.items():
            for child in own:
                parents.setdefault(child, []).append(parent)
        years = rows[year if year in rows else "source_file"]
        inner: dict[str, str] = {}
        for present in dict.fromkeys(tuple(own.unique()) for _, own in rows[column].groupby(years)):
            inner = _containing(present, parents) | inner
        if inner:
            name, (whole, part) = sheet.headings[column], next(iter(inner.items()))
            sheet.reading.warnings.append(
                f'{sheet.name}: it says that {name} "{shortened(whole)}" contains "{shortened(part)}", so they count '
                f"twice. Keep one level: leave out {listed(inner)} with "
                f"{as_option('skip', {name: sorted(inner)[:_MOST_NAMED]})}, or else the parts."
            )


def _containing(present: Collection[str], parents: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Those that contain another of them, also by way of absent ones, each with an example."""
    above: dict[str, str] = {}
    pending = [(own, own) for own in present]
    for category, origin in pending:
        for parent in parents.get(category, ()):
            if parent not in above and parent != origin:
                above[parent] = origin
                pending.append((parent, origin))
    return {own: above[own] for own in present if own in above}
