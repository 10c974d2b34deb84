"""How the figures of a projection came about: rates, events, persons, households and costs."""

import numpy as np

from hhproj.audit.base_figures import calibrated, changes_in_state, formula_note, person_years_of
from hhproj.audit.figure import Cell, Derivation, Part, Rule, Term, event_name, records, step_to, stored
from hhproj.model.sojourn import mean_populations
from hhproj.store.grid import Grid
from hhproj.study.costs import Costs, Scheme


def rates(cell: Cell) -> Derivation:
    found = calibrated(cell)
    for step in records(cell.rows("rate_steps").sort_values("step")):
        found.terms = step_to(step["source"], step["before"], step["after"], found.terms)
    return Derivation("base rate x calibration x what the scenario does", found.terms, notes=found.notes)


def unadjusted_events(cell: Cell) -> Derivation:
    parts = [cell.part("entries" if cell.row["event"] == "entry" else "rate", "rates", "value")]
    if cell.row["event"] != "entry":
        parts.insert(0, person_years_of(cell, "person_years", "unadjusted"))
    planned, projected = Term(parts), cell.part("", "unadjusted_events", "count").value
    terms = step_to("carried from the last interval, or adjusted", planned.value, projected, [planned])
    return Derivation("the scenario's entries" if cell.row["event"] == "entry" else "person-years x rate", terms)


def events(cell: Cell) -> Derivation:
    found, before = unadjusted_events(cell), cell.part("", "unadjusted_events", "count").value
    if before:
        found.terms = [Term([*term.parts, Part("consistency factor", cell.value / before)]) for term in found.terms]
    else:
        found.terms = step_to("added by consistency", 0.0, cell.value, found.terms)
    relations = cell.rows("relation_terms").merge(cell.rows("relations"))
    return Derivation(
        f"{found.formula} x consistency factor",
        found.terms,
        notes=[f"Relation, {formula_note(row)}" for row in records(relations)],
    )


def consistent_rates(cell: Cell) -> Derivation:
    count = cell.part("events", "events", "count")
    if cell.row["event"] == "entry":
        return Derivation("the entries after consistency", [Term([count])])
    exposure = person_years_of(cell, "person_years", "count")
    if not exposure.value:
        return Derivation("nobody is at risk, so it stays as it was", inputs=[cell.part("rate", "rates", "value")])
    exposure.power = -1
    return Derivation("events after consistency / person-years", [Term([count, exposure])])


def population(cell: Cell) -> Derivation:
    model, row = cell.edition.model, cell.row
    if row["year"] == cell.edition.settings["base_year"]:
        return Derivation("the base population", [Term([cell.part("persons", "base_population", "count")])])
    if "static_shares" in cell.edition.views and len(cell.rows("static_shares", "year", "sex", "age", "state")):
        parts = [
            cell.part("persons of this sex and age", "static_shares", "persons"),
            cell.part("share", "static_shares", "share"),
        ]
        return Derivation("the static method: persons x the state's share", [Term(parts)])
    year, terms = row["year"] - model.interval, []
    for age in (row["age"] - model.interval, *[row["age"]] * (row["age"] == model.open_age)):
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
    counts = grid.array(cell.rows(view), ("event",))
    used = np.divide(counts, lived[space.state_of], out=0 * counts, where=lived[space.state_of] > 0)
    if consistent:
        used = grid.array(cell.rows("consistent_rates"), ("event",), "value")
    unit = np.eye(len(space.states))
    years = space.interval * mean_populations(
        space.method, space.interval * space.generator(used), np.vstack([unit, 0 * unit]), np.vstack([0 * unit, unit])
    )
    of_starters, of_newcomers = years[:, space.states.index(row["state"])].reshape(2, -1).tolist()

    terms = [
        Term(
            [
                stored(f"{start['state']} at the start", "population", start, "count"),
                Part("years each", of_starters[space.states.index(start["state"])]),
            ]
        )
        for start in records(cell.rows("population", "state"))
    ]
    arrivals = [stored(event_name(entry), view, entry, "count") for entry in records(cell.rows(view, event="entry"))]
    if row["age"] < 0:
        children = dict.fromkeys(child for _, child in space.births)
        arrivals += [
            cell.part(f"born into {child}", view, "count", "age", event="birth", destination=child)
            for child in children
        ]
    terms += [
        Term([part, Part("years each", of_newcomers[space.states.index(part.keys["destination"])])])
        for part in arrivals
    ]
    return Derivation(f"persons x the years that each spends in this state, by the {space.method} model", terms)


def rounded_population(cell: Cell) -> Derivation:
    exact = cell.part("as projected, in all areas", cell.view.removeprefix("rounded_"), "count", "area")
    formula = f"rounded to a multiple of {cell.edition.settings['rounding']:,}, up or down so that tables add up"
    return Derivation(formula, [Term([exact]), Term([Part("rounding", cell.value - exact.value)])])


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


def cost_details(cell: Cell) -> Derivation:
    parts = {
        "persons": cell.part("persons", "population", "count"),
        "share": cell.part("share", "method_profiles", "share", method="full"),
        "amount": cell.part("amount", "method_profiles", "amount", method="full"),
    }
    used = {"expenditure": list(parts), "recipients": ["persons", "share"]}.get(cell.column, [cell.column])
    return Derivation(" x ".join(used), [Term([parts[name] for name in used])])


def costs(cell: Cell) -> Derivation:
    settings, column = cell.edition.settings, cell.column
    if column.endswith("_index"):
        measure = column.removesuffix("_index")
        base = cell.part("the same in the base year", "costs", measure, year=settings["base_year"], power=-1)
        return Derivation(
            "100 x this year's figure / the base year's", [Term([Part("", 100), cell.own(measure, measure), base])]
        )
    measure, _, per = column.partition("_per_")
    if per == "head":
        heads = cell.part("population", "population", "count", power=-1)
        return Derivation(f"{measure} / population", [Term([cell.own(measure, measure), heads])])
    if per:
        heads = Part(
            "persons aged {}-{}".format(*settings["costs"]["working_age"]),
            cell.row[measure] / cell.value if cell.value else 0,
            power=-1,
        )
        return Derivation(f"{measure} / persons of working age", [Term([cell.own(measure, measure), heads])])
    if schemes := settings["costs"]["sums"].get(cell.row["scheme"]):
        return Derivation(
            "the sum of its schemes", [Term([cell.part(name, "costs", column, scheme=name)]) for name in schemes]
        )

    terms, used = [], ["share", "amount"] if column == "expenditure" else ["share"]
    for row in records(cell.rows("population").merge(cell.rows("method_profiles"))):
        persons = stored(f"persons ({row['sex']}, {row['age']}, {row['state']})", "population", row, "count")
        terms.append(Term([persons, *(stored(name, "method_profiles", row, name) for name in used)]))
    return Derivation(f"the sum of persons x {' x '.join(used)}", terms)


def contribution_rates(cell: Cell) -> Derivation:
    if cell.column == "rate":
        parts = [cell.own("expenditure", "expenditure"), cell.own("contributory income", "income", -1)]
        return Derivation("expenditure / contributory income", [Term(parts)])
    scheme = cell.row["paid_from" if cell.column == "income" else "scheme"]
    return Derivation(
        "as its profile gives it", [Term([cell.part(scheme, "costs", "expenditure", scheme=scheme, method="full")])]
    )


def cost_bases(cell: Cell) -> Derivation:
    if cell.column == "persons":
        return Derivation("the population", [Term([cell.part("persons", "population", "count")])])
    first, last = cell.edition.settings["costs"]["working_age"]
    formula = f"persons aged {first}-{last}; a group that these ages cut is divided as it was in the base year"
    return Derivation(formula, inputs=[cell.part("all persons", "population", "count")])


def method_profiles(cell: Cell) -> Derivation:
    row, model = cell.row, cell.edition.model
    if row["method"] != "full":
        ignored = {"by_age": ["state"], "by_state": ["age"], "by_sex": ["age", "state"]}[row["method"]]
        full = records(cell.rows("method_profiles", *ignored, method="full"))
        inputs = [stored(f"{own['age']}, {own['state']}", "method_profiles", own, cell.column) for own in full]
        return Derivation(
            f"the mean of the full profile over {' and '.join(ignored)}, weighted by the base year", inputs=inputs
        )
    if "profiles" not in cell.edition.views:
        return Derivation("from the profiles, which are withheld from this release")
    scheme = Costs.model_validate(cell.edition.settings["costs"]).schemes.get(row["scheme"], Scheme())
    everyone = cell.rows("profiles", "year", "sex", "age", "state")
    types = everyone["type"] if "type" in everyone else everyone["state"].str[:0]  # editions without profiles by type
    years, last = everyone["year"], row["age"] + model.interval if row["age"] < model.open_age else 999
    since = max(years[years <= row["year"]], default=years.min())
    weights = {kind: weight for kind, state, weight in model.household_weights if state == row["state"]}
    applies = (everyone["state"] == row["state"]) | types.isin(weights)
    given = everyone[applies & (years == since) & (everyone["sex"] == row["sex"])]
    moved = [f"shifted by up to {scheme.shift:g} years"] * bool(scheme.shift)
    moved += [f"followed along cohorts from age {scheme.cohorts_from}"] * (scheme.cohorts_from is not None)
    if not moved:
        given = given[(given["age"] < last) & (given["age"] + given["group_width"] > row["age"])]
    inputs = [
        stored(f"{own['source_file']}, line {own['source_line']}", "profiles", own, cell.column)
        for own in records(given)
    ]
    factors = []
    if cell.column == "amount" and scheme.index:
        elapsed = row["year"] - cell.edition.settings["base_year"]
        factors = [Part(f"index of {scheme.index:g} a year", (1 + scheme.index) ** elapsed)]
    elif cell.column == "share" and len(inputs) == 1 and (kind := inputs[0].keys.get("type")):
        factors = [Part("households per person", weights[kind])]
    if len(inputs) == 1 and not moved and np.isclose(Term([*inputs, *factors]).value, cell.value):
        return Derivation("as in the profile", [Term([*inputs, *factors])])
    formula = f"the profile, {' and '.join(moved)}" if moved else "the mean of these rows, weighted by the base year"
    return Derivation(formula, inputs=inputs, notes=[f"Times {part.value:.6g}: {part.label}." for part in factors])


RULES: dict[str, Rule] = {
    rule.__name__: rule
    for rule in (
        rates,
        unadjusted_events,
        events,
        consistent_rates,
        population,
        person_years,
        rounded_population,
        relations,
        cost_details,
        costs,
        cost_bases,
        method_profiles,
        contribution_rates,
    )
} | dict.fromkeys(("rounded_households", "rounded_household_sizes"), rounded_population)
