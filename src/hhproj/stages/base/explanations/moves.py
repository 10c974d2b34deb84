"""How the observed moves between areas, and their destinations, came about."""

from hhproj.model.moves.destinations import PRIOR_MOVES
from hhproj.stages.base.explanations.rates import weight_in_period
from hhproj.stages.explaining import brought_to, by_name, factor, file_line
from hhproj.store.derivation import Cell, Derivation, Explanation, Term, records


def base_moves(cell: Cell) -> Derivation:
    """The lines that have all the detail are terms. What the others add depends on the rules for filling it in."""
    end = "from_area" if cell.column == "moved_out" else "to_area"
    formula = f"the sum of this cohort's moves {'out of' if end == 'from_area' else 'into'} the area, for one interval"
    if "yearly_moves" not in cell.edition.views:
        return Derivation(formula, notes=["Those lines are withheld from this release."])
    observed, has_one_state = cell.edition.settings["observed"], len(cell.edition.settings["register"]["states"]) == 1
    keys = {end: cell.row["area"], "year": tuple(range(observed[0], observed[-1] + 1))}
    lines = cell.edition.rows("yearly_moves", keys, sex=(cell.row["sex"], "total"), state=(cell.row["state"], ""))
    terms, inputs = [], []
    for row in records(lines):
        part, has_age = file_line("yearly_moves", row, "count", str(row["year"])), row["age"] == row["last_age"]
        if (times := weight_in_period(cell, row["year"], row["age"]) if has_age else 1.0) == 0:
            continue
        if has_age and row["sex"] == cell.row["sex"] and (row["state"] or has_one_state):
            terms.append(Term([part, *factor("weight", times)]))
        else:
            inputs.append(part)
    if inputs:
        formula += "; some lack a sex, an age or a state, and are divided"
        return Derivation(formula, inputs=[*(term.parts[0] for term in terms), *inputs])
    return Derivation(formula, brought_to("reconciled with the departures", cell.value, terms))


def destinations(cell: Cell) -> Derivation:
    return Derivation(
        f"(this cohort's moves to there + {PRIOR_MOVES:g} x the share of all ages) / (all its moves + {PRIOR_MOVES:g})",
        notes=["The moves are in yearly_moves. Each destination's share is then weighted by its arrival_weights."],
    )


def arrival_weights(cell: Cell) -> Derivation:
    inputs = [cell.part("arrivals of this cohort", "base_moves", "moved_in", "state")]
    return Derivation("solved so that the observed departures give each area its observed arrivals", inputs=inputs)


EXPLANATIONS: dict[str, Explanation] = {
    **by_name(base_moves, destinations, arrival_weights),
    "past_moves": lambda cell: Derivation(f"found as base_moves is, for the period from {cell.row['year']}"),
}
