"""How calibration changed a rate: by what the targets did to its events, and to the person-years behind them."""

import numpy as np

from hhproj.model.arrays import ratio
from hhproj.stages.base.explanations.rates import formula_note, place_of
from hhproj.stages.explaining import brought_to, by_name, factor
from hhproj.store.derivation import Cell, Derivation, Part, Term, records, step_to, stored
from hhproj.store.grid import EVENTS, Grid


def calibrated_rates(cell: Cell) -> Derivation:
    base, rate = cell.part("base rate", "base_rates", "value"), cell.part("", "calibrated_rates", "value").value
    if not base.value:
        terms = step_to("calibration", 0.0, rate, [])
    elif "calibration_factors" in cell.edition.views and len(cell.rows("calibration_factors")):
        terms = [Term([base, cell.part("calibration", "calibration_factors", "factor")])]
    else:
        terms = [Term([base, Part("calibration", rate / base.value)])]
    return Derivation("base rate x calibration", terms, notes=_notes(cell))


def calibration_factors(cell: Cell) -> Derivation:
    if cell.column == "factor":
        return _factor(cell)
    if cell.column == "events_after":
        return _events_after(cell)
    rates = "base_rates" if cell.column.endswith("before") else "calibrated_rates"
    rate = cell.part("rate", rates, "value")
    if cell.column == "events_before":
        parts = [rate] if cell.row["event"] == "entry" else [rate, cell.own("person-years", "person_years_before")]
        terms = brought_to("as far as there are persons", cell.value, [Term(parts)])
        return Derivation("the first interval's events at the base rates", terms)
    persons = cell.part("the cohort at the start", "base_population", "count")
    return Derivation(f"what the base population lives in the first interval, at the {rates}", inputs=[persons, rate])


def _factor(cell: Cell) -> Derivation:
    if not (cell.row["events_before"] and cell.row["events_after"]):
        return Derivation("nobody has this event in the first interval", inputs=[cell.own("events", "events_before")])
    parts = [cell.own("events after", "events_after"), cell.own("events before", "events_before", -1)]
    formula = "events after / events before"
    if cell.row["event"] != "entry":
        parts += [cell.own("person-years before", "person_years_before")]
        parts += [cell.own("person-years after", "person_years_after", -1)]
        formula += " x person-years before / person-years after"
    terms = brought_to("as far as there are persons", cell.value, [Term(parts)])
    return Derivation(formula, terms, notes=_notes(cell))


def _events_after(cell: Cell) -> Derivation:
    """Eq. 5.6 of the book for the targets alone. What the relations, the bounds and the rates add is the last term."""
    before = cell.own("events before", "events_before")
    targets = cell.rows("targets").sort_values("target")
    grid, numbers = Grid(cell.edition.model.space, ()), targets[["target"]]
    everything = cell.edition.rows("target_terms", area=cell.row["area"])
    coefficients = grid.array(everything, (numbers, "sex", "event"), "coefficient")
    events = grid.array(cell.edition.rows(cell.view, area=cell.row["area"]), EVENTS[1:], "events_before")
    weighted = (coefficients * np.sqrt(np.abs(events).sum(axis=1))).reshape(len(targets), -1)
    size = np.linalg.norm(weighted, axis=1)
    unit, gaps = ratio(weighted, size[:, None]), (targets["constant"] - targets["before"]).to_numpy()
    pulls = ratio(np.linalg.pinv(unit @ unit.T, rtol=1e-11) @ ratio(gaps, size), size)

    terms, own = [Term([before])], {row["target"]: row["coefficient"] for row in records(cell.rows("target_terms"))}
    for row, pull, gap, scale in zip(records(targets), pulls.tolist(), gaps.tolist(), size.tolist(), strict=True):
        if not (coefficient := own.get(row["target"])):
            continue
        place, sign = place_of(row), 1 if coefficient * before.value > 0 else -1
        more = factor("coefficient", abs(coefficient))
        if np.isclose(pull * scale**2, gap, rtol=1e-9):  # no other target names its events
            named = Part("all events that it names", scale**2, power=-1)
            sides = ((f"the target of {place}", "constant", sign), ("its figure before", "before", -sign))
            terms += [
                Term([before, stored(name, "targets", row, side), named, *more], way) for name, side, way in sides
            ]
        else:
            change = Part(f"the change for {place}, solved with the other targets", pull)
            terms.append(Term([before, change, *more], sign))
    rest = cell.value - sum(term.value for term in terms)
    if abs(rest) > 1e-9 * max(abs(cell.value), abs(before.value)):
        terms.append(Term([Part("what the relations, the bounds and the other rates add", rest)]))
    formula = "events before + their share of what each target asks beyond its figure before"
    return Derivation(formula, terms, notes=_notes(cell))


def _notes(cell: Cell) -> list[str]:
    return [
        f"Target, {formula_note(row)}"
        + (". This area has its share of the total" if row.get("scope") == "total" else "")
        for row in records(cell.rows("target_terms").merge(cell.rows("targets")))
    ]


EXPLANATIONS = by_name(calibrated_rates, calibration_factors)
