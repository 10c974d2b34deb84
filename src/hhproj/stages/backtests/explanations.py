"""How the errors of a back-test came about."""

from dataclasses import replace
from typing import Any

from hhproj.stages.backtests.intervals import INTERVALS, LOWER, PENALTY, UPPER
from hhproj.stages.scenarios.explanations.households import by_weights
from hhproj.store.derivation import Cell, Derivation, Explanation, Part, Term, records, stored
from hhproj.store.grid import Grid


def _error(cell: Cell, *more: Part, sign: int = 1) -> list[Term]:
    return [Term([cell.own(name, name), *more], side * sign) for name, side in (("projected", 1), ("observed", -1))]


def _as_replayed(cell: Cell, how: str, view: str, column: str, **keys: Any) -> Derivation:
    """A figure of a rolling back-test is one in the folder of its base year."""
    year = cell.row["base_year"]
    formula = f"{how} from {year}, with nothing that was observed later"
    if (earlier := cell.edition.backtest(year)) is None:
        return Derivation(formula, notes=["These results do not hold the tables of that back-test."])
    part = replace(cell, edition=earlier).part(f"in the back-test from {year}", view, column, **keys)
    return Derivation(formula, [Term([replace(part, backtest=year)])])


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
    if "base_year" in row:
        how = "as projected" if row["forecast"] == "model" else "the projected persons x the shares"
        return _as_replayed(cell, how, "backtest", "projected")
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
        if "base_year" in cell.row:
            return _as_replayed(cell, "as projected", "households", "count")
        return Derivation("as projected", [Term([cell.part("households", "households", "count")])])
    return Derivation(
        f"{cell.column} persons x households per person",
        by_weights(cell, cell.view.removesuffix("_households"), cell.column),
    )


def backtest_errors(cell: Cell) -> Derivation:
    view = cell.view.replace("_errors", "_households" if cell.column == "relative_household_error" else "")
    column = "misplaced" if cell.column == "share_misplaced" else "error"
    parts = [cell.part(column, view, column), cell.part("observed", view, "observed", power=-1)]
    return Derivation(f"{column} / observed", [Term(parts)])


def rolling_backtest_intervals(cell: Cell) -> Derivation:
    row = cell.row
    lower, upper, observed = (cell.own(name, name) for name in ("lower", "upper", "observed"))
    if cell.column == "observed":
        return Derivation("as observed", [Term([cell.part("persons", "rolling_backtest", "observed")])])
    if cell.column == "held":
        return Derivation("1 if the observed persons lie within the interval", inputs=[observed, lower, upper])
    if cell.column == "score":
        below, above = (lower, observed), (observed, upper)
        missed = [(more, less) for more, less in (below, above) if more.value > less.value]
        terms = [
            Term([Part("penalty", PENALTY), part], sign)
            for pair in missed
            for part, sign in zip(pair, (1, -1), strict=True)
        ]
        return Derivation(
            f"the width + {PENALTY:g} x the distance of a miss", [Term([upper]), Term([lower], -1), *terms]
        )
    if row["forecast"] == "model":
        percentile = LOWER if cell.column == "lower" else UPPER
        keys = {"figure": "population", "item": row["state"], "percentile": percentile}
        return _as_replayed(cell, f"percentile {percentile} of the draws", "quantiles", "value", **keys)
    return Derivation(
        f"constant shares, give or take 1.28 times the root mean square of their errors up to {row['base_year']}"
    )


def rolling_backtest_horizons(cell: Cell) -> Derivation:
    tests = list(records(cell.edition.rows("rolling_backtest_errors", cell.keys(cell.view))))
    if cell.column in ("coverage", "interval_score"):
        column = "held" if cell.column == "coverage" else "score"
        inputs = [
            cell.part(f"from {row['base_year']}", INTERVALS.name, column, base_year=row["base_year"], year=row["year"])
            for row in tests
        ]
        share = "the share of the states whose interval held" if column == "held" else "the score / observed persons"
        return Derivation(f"the mean over the base years of {share}", inputs=inputs)
    column = cell.column.replace("absolute", "relative")
    known = [row for row in tests if row[column] is not None]
    terms = [
        Term(
            [
                stored(f"from {row['base_year']}", "rolling_backtest_errors", row, column),
                Part("tests", len(known), power=-1),
            ],
            -1 if row[column] < 0 else 1,
        )
        for row in known
    ]
    return Derivation("the mean over the base years, without signs", terms)


EXPLANATIONS: dict[str, Explanation] = {
    **{
        f"{kind}{own.__name__}": own
        for kind in ("", "rolling_")
        for own in (backtest, backtest_households, backtest_errors)
    },
    **{own.__name__: own for own in (rolling_backtest_intervals, rolling_backtest_horizons)},
}
