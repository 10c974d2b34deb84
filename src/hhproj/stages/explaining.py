"""The forms that come back in the explanations of many views."""

from hhproj.store.derivation import Cell, Derivation, Explanation, Part, Term, step_to, stored
from hhproj.store.edition import Keys


def by_name(*explanations: Explanation) -> dict[str, Explanation]:
    """Each function explains the view that it is named after."""
    return {own.__name__: own for own in explanations}


def always(formula: str) -> Explanation:
    """The same words explain every cell of a view."""
    return lambda cell: Derivation(formula)


def product(formula: str, *parts: Part) -> Derivation:
    """The figure is a single term."""
    return Derivation(formula, [Term(list(parts))])


def factor(label: str, value: float, tolerance: float = 0.0) -> list[Part]:
    """A factor is shown unless it is 1."""
    return [Part(label, value)] if abs(value - 1) > tolerance else []


def brought_to(label: str, value: float, terms: list[Term]) -> list[Term]:
    """Take the terms from their sum on to this value."""
    return step_to(label, sum(term.value for term in terms), value, terms)


def ages_before(cell: Cell) -> tuple[int, ...]:
    """The age groups that the row's persons were in an interval earlier."""
    model, age = cell.edition.model, cell.row["age"]
    return (age - model.interval, age) if age == model.open_age else (age - model.interval,)


def file_line(view: str, row: Keys, column: str, detail: str = "") -> Part:
    """A figure that was read is named by its place in the user's file."""
    place = f"{row['source_file']}, line {row['source_line']}"
    return stored(f"{place} ({detail})" if detail else place, view, row, column)
