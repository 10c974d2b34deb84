"""How the errors of a back-test came about."""

from hhproj.stages.scenarios.explanations.households import by_weights
from hhproj.store.derivation import Cell, Derivation, Explanation, Part, Term, records, stored
from hhproj.store.grid import Grid


def _error(cell: Cell, *more: Part, sign: int = 1) -> list[Term]:
    return [Term([cell.own(name, name), *more], side * sign) for name, side in (("projected", 1), ("observed", -1))]


def backtest(cell: Cell) -> Derivation:
    row, model = cell.row, cell.edition.model
    if cell.column == "error":
        return Derivation("projected - observed", _error(cell))
    if cell.column == "misplaced":
        half = Part("half, as a misplaced person is also missing elsewhere", 0.5)
        return Derivation("half the error, without its sign", _error(cell, half, sign=1 if row["error"] > 0 else -1))
    if cell.column == "observed":
        if "yearly_population" not in cell.edition.views:
            return Derivation("as observed", notes=["Those lines are withheld from this release."])
        every_age = cell.rows("yearly_population", "age")
        lines = records(every_age[Grid(model.space, ()).age_groups(every_age["age"]) == row["age"]])
        places = ((f"{line['source_file']}, line {line['source_line']} (age {line['age']})", line) for line in lines)
        return Derivation(
            "as observed", [Term([stored(place, "yearly_population", line, "count")]) for place, line in places]
        )
    if row["forecast"] == "model":
        return Derivation("as projected", [Term([cell.part("persons", "population", "count")])])
    persons = cell.part("persons of this sex and age", "population", "count", "state")
    everyone = cell.part("in all states then", "base_population", "count", "state", power=-1)
    if not everyone.value:
        return Derivation("persons x the base year's share at the nearest age with people", inputs=[persons])
    own = cell.part("in this state in the base year", "base_population", "count")
    return Derivation("persons x the base year's share", [Term([persons, own, everyone])])


def backtest_households(cell: Cell) -> Derivation:
    if cell.column == "error":
        return Derivation("projected - observed", _error(cell))
    if (cell.column, cell.row["forecast"]) == ("projected", "model"):
        return Derivation("as projected", [Term([cell.part("households", "households", "count")])])
    return Derivation(f"{cell.column} persons x households per person", by_weights(cell, "backtest", cell.column))


def backtest_errors(cell: Cell) -> Derivation:
    view = "backtest_households" if cell.column == "relative_household_error" else "backtest"
    column = "misplaced" if cell.column == "share_misplaced" else "error"
    parts = [cell.part(column, view, column), cell.part("observed", view, "observed", power=-1)]
    return Derivation(f"{column} / observed", [Term(parts)])


EXPLANATIONS: dict[str, Explanation] = {
    own.__name__: own
    for own in (
        backtest,
        backtest_households,
        backtest_errors,
    )
}
