"""How the figures of a projection came about: rates, events and persons."""

from typing import Any

import numpy as np

from hhproj.model.arrays import Array
from hhproj.model.interval.sojourn import mean_populations
from hhproj.model.space import ELSEWHERE
from hhproj.stages.assumptions.explanations import given_terms, goal_terms
from hhproj.stages.base.explanations.calibration import calibrated_rates
from hhproj.stages.base.explanations.rates import changes_in_state, formula_note, person_years_of
from hhproj.stages.explaining import ages_before, brought_to, by_name, product
from hhproj.stages.scenarios.from_files import BY_YEAR, laid_over_by
from hhproj.stages.scenarios.paths import path_name
from hhproj.stages.trends.explanations import TREND, behind_trend
from hhproj.store.derivation import Cell, Derivation, Explanation, Part, Term, event_name, records, step_to, stored
from hhproj.store.grid import Grid

# What lies between the figure in a file and the rate: for `inputs.rates`, and for rates that are laid over.
_WHAT_REMAINS = (
    "from a probability to a rate, the state's share of entries, and what smoothing and calibration did",
    "the state's relative risk or share, and what remains of the rate before",
)


def rates(cell: Cell) -> Derivation:
    """A step that takes its figures from a file starts the sum anew."""
    found, formula = calibrated_rates(cell), "base rate x calibration x what the scenario does"
    lineage = cell.edition.settings_of("set_scenario", cell.row["scenario"])["lineage"]
    files = {BY_YEAR: ""} | {laid_over_by(name): name for name in lineage}
    for step in records(cell.rows("rate_steps").sort_values("step")):
        source, before = step["source"], step["before"]
        given = given_terms(cell, files[source], cell.row["year"]) if source in files else []
        if given and (total := sum(term.value for term in given)):
            if files[source]:
                found.inputs.append(stored(f"before {source}", "rate_steps", step, "before"))
            found.terms, before, formula = given, total, f"{source} x what the scenario does"
            source = _WHAT_REMAINS[bool(files[source])]
        found.terms = step_to(source, before, step["after"], found.terms)
        if source == TREND:
            history, note = behind_trend(cell)
            found.inputs, found.notes = [*found.inputs, *history], [*found.notes, note]
            found.is_series = True
        if change := _goal_behind(cell, source):
            for part in (term.parts[-1] for term in found.terms if term.parts[-1].label == source):
                part.view, part.keys, part.column = "goals", change, "factor"
    return Derivation(formula, found.terms, found.inputs, found.notes, found.is_series)


def _goal_behind(cell: Cell, source: str) -> dict[str, Any] | None:
    """The row of `goals` whose path made this step."""
    for row in records(cell.rows("goals", "sex")):
        if source.startswith(f'the change "{path_name(row)}'):
            return stored("", "goals", row, "factor").keys
    return None


def goals(cell: Cell) -> Derivation:
    row, terms = cell.row, goal_terms(cell)
    if terms and cell.column == "value":
        return Derivation("the path's figures, weighted by their years", terms)
    scope = " in the sum of the areas" if row.get("scope") == "total" else ""
    formula = f"solved so that {row['indicator']} is {row['value']:g}{scope}, by varying {row['rates']}"
    return Derivation(formula, inputs=[cell.own("the goal", "value")] if terms else [])


def unadjusted_events(cell: Cell) -> Derivation:
    parts = [cell.part("entries" if cell.row["event"] == "entry" else "rate", "rates", "value")]
    if cell.row["event"] != "entry":
        parts.insert(0, person_years_of(cell, "person_years", "unadjusted"))
    projected = cell.part("", "unadjusted_events", "count").value
    terms = brought_to("carried from the last interval, or adjusted", projected, [Term(parts)])
    return Derivation("the scenario's entries" if cell.row["event"] == "entry" else "person-years x rate", terms)


def events(cell: Cell) -> Derivation:
    found, before = unadjusted_events(cell), cell.part("", "unadjusted_events", "count").value
    if before:
        found.terms = [Term([*term.parts, Part("consistency factor", cell.value / before)]) for term in found.terms]
    else:
        found.terms = step_to("added by consistency", 0.0, cell.value, found.terms)
    relations = cell.rows("relation_terms").merge(cell.rows("relations"))
    notes = [f"Relation, {formula_note(row)}" for row in records(relations)]
    return Derivation(f"{found.formula} x consistency factor", found.terms, notes=notes)


def consistent_rates(cell: Cell) -> Derivation:
    count = cell.part("events", "events", "count")
    if cell.row["destination"] == ELSEWHERE:
        count = cell.part("departures", "moves", "moved_out", state=cell.row["origin"])
    if cell.row["event"] == "entry":
        return product("the entries after consistency", count)
    exposure = person_years_of(cell, "person_years", "count")
    if not exposure.value:
        return Derivation("nobody is at risk, so it stays as it was", inputs=[cell.part("rate", "rates", "value")])
    exposure.power = -1
    return product("events after consistency / person-years", count, exposure)


def population(cell: Cell) -> Derivation:
    model, row = cell.edition.model, cell.row
    if row["year"] == cell.edition.settings["base_year"]:
        return product("the base population", cell.part("persons", "base_population", "count"))
    if "static_shares" in cell.edition.views and len(cell.rows("static_shares", "year", "sex", "age", "state")):
        persons = cell.part("persons of this sex and age", "static_shares", "persons")
        share = cell.part("share", "static_shares", "share")
        return product("the static method: persons x the state's share", persons, share)
    year, terms = row["year"] - model.interval, []
    for age in ages_before(cell):
        terms.append(Term([cell.part(f"at the start, aged {age}", "population", "count", year=year, age=age)]))
        terms += changes_in_state(cell, "events", age, year=year)
    if "alignment" in cell.edition.views and (added := cell.part("alignment", "alignment", "count")).value:
        return Derivation("persons at the start + entries - exits + alignment", [*terms, Term([added])])
    return Derivation("persons at the start + entries - exits", terms)


def person_years(cell: Cell) -> Derivation:
    """Person-years are linear in those who start and those who come in; the rates give the years that each spends."""
    space, row = cell.edition.model.space, cell.row
    consistent = cell.column == "count" and len(cell.rows("consistent_rates")) > 0
    view, grid = "events" if consistent else "unadjusted_events", Grid(space, ())
    lived = grid.array(cell.rows("person_years", "state"), ("state",), cell.column)
    sex = space.sexes.index(row["sex"])

    def of_this_cohort(name: str, column: str) -> Array:
        values = grid.array(cell.rows(name, "sex"), ("sex", "event"), column)
        return np.asarray(space.for_mothers(values[:, None])[sex, 0])

    counts = of_this_cohort(view, "count")
    if space.has_moves:
        counts[space.is_move] = grid.array(cell.rows("moves", "state"), ("state",), "moved_out")
    used = np.divide(counts, lived[space.state_of], out=0 * counts, where=lived[space.state_of] > 0)
    if consistent:
        used = of_this_cohort("consistent_rates", "value")
    unit = np.eye(len(space.states))
    years = space.interval * mean_populations(
        space.method, space.interval * space.generator(used), np.vstack([unit, 0 * unit]), np.vstack([0 * unit, unit])
    )
    of_starters, of_newcomers = years[:, space.states.index(row["state"])].reshape(2, -1).tolist()

    def term(persons: Part, years_each: list[float], key: str = "state") -> Term:
        return Term([persons, Part("years each", years_each[space.states.index(persons.keys[key])])])

    starters = records(cell.rows("population", "state"))
    terms = [term(stored(f"{own['state']} at the start", "population", own, "count"), of_starters) for own in starters]
    for entry in records(cell.rows(view, event="entry")):
        terms.append(term(stored(event_name(entry), view, entry, "count"), of_newcomers, "destination"))
    if row["age"] < 0:
        for child in dict.fromkeys(child for _, child in space.births):
            born = cell.part(f"born into {child}", view, "count", "age", event="birth", destination=child)
            terms.append(term(born, of_newcomers, "destination"))
    if space.has_moves:
        for own in records(cell.rows("moves", "state")):
            terms.append(term(stored(f"arrivals in {own['state']}", "moves", own, "moved_in"), of_newcomers))
    return Derivation(f"persons x the years that each spends in this state, by the {space.method} model", terms)


def relations(cell: Cell) -> Derivation:
    row = cell.row
    if cell.column == "constant":
        return Derivation(f"as written in {row['file']}, line {row['line']}: {row['formula']}")
    view, terms = "events" if cell.column == "after" else "unadjusted_events", []
    for term in records(cell.rows("relation_terms")):
        keys = {key: term[key] for key in ("sex", "event", "origin", "destination")}
        events_ = cell.part(f"{term['sex']} {event_name(term)}", view, "count", **keys)
        terms.append(Term([events_, stored("coefficient", "relation_terms", term, "coefficient")]))
    return Derivation("the sum of events x coefficient", terms, notes=[formula_note(row)])


EXPLANATIONS: dict[str, Explanation] = {
    **by_name(rates, goals, unadjusted_events, events, consistent_rates, population, person_years, relations),
    "changes": lambda cell: Derivation(f"from the study's change or goal, on {cell.row['rates']}"),
    "shared_goals": lambda cell: Derivation(
        f"solved for the sum of the areas, with the goals of {cell.row['solved_in']}",
        inputs=[stored("the goal", "goals", row, "value") for row in records(cell.rows("goals", "area").head(1))],
    ),
    "rate_steps": lambda cell: Derivation(f"the rate {cell.column} {cell.row['source']}"),
}
