"""How the rounded counts and the warnings came about."""

from hhproj.store.derivation import Cell, Derivation, Explanation, Part, Term


def _rounded(cell: Cell) -> Derivation:
    exact = cell.part("as projected, in all areas", cell.view.removeprefix("rounded_"), "count", "area")
    multiple = cell.edition.settings_of("round_counts")["rounding"]
    formula = f"rounded to a multiple of {multiple:,}, up or down so that tables add up"
    return Derivation(formula, [Term([exact]), Term([Part("rounding", cell.value - exact.value)])])


EXPLANATIONS: dict[str, Explanation] = {
    **dict.fromkeys(("rounded_population", "rounded_households", "rounded_household_sizes"), _rounded),
    "warnings": lambda cell: Derivation(cell.row["message"]),
}
