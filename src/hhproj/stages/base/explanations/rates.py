"""How the figures of the base period came about: from the lines of raw files to the calibrated rates."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from hhproj.model.estimation.inference import LITTLE_MOVEMENT
from hhproj.model.estimation.survey import cohort_weights
from hhproj.model.space import ELSEWHERE
from hhproj.stages.assumptions.explanations import WITHHELD, base_rate
from hhproj.stages.explaining import brought_to, by_name, factor, file_line, product
from hhproj.store.derivation import Cell, Derivation, Part, Term, event_name, records, step_to, stored
from hhproj.store.edition import Keys


def _lines(cell: Cell, view: str, weight: Callable[[int, int], float], formula: str) -> Derivation:
    """The rows of a yearly table, each with the weight that its year and age have in this cell."""
    if view not in cell.edition.views:
        return Derivation(formula, notes=["Those lines are withheld from this release."])
    terms = []
    for row in records(cell.rows(view, "age")):
        if (times := weight(row["year"], row["age"])) and row["count"]:
            line = file_line(view, row, "count", f"{row['year']}, age {row['age']}")
            terms.append(Term([line, *factor("weight", times)]))
    return Derivation(formula, terms)


def _group(cell: Cell, age: int) -> int:
    model = cell.edition.model
    return min(age // model.interval * model.interval, model.open_age)


def _period(cell: Cell) -> tuple[int, int, int]:
    observed = cell.edition.settings["observed"]
    return observed[0], observed[-1], cell.edition.model.interval


def register_population(cell: Cell) -> Derivation:
    def weight(year: int, age: int) -> float:
        return float(year == cell.edition.settings["base_year"] and _group(cell, age) == cell.row["age"])

    return _lines(cell, "yearly_population", weight, "the sum of the single ages in the base year")


def weight_in_period(cell: Cell, year: int, age: int) -> float:
    """How often an event of this year and age counts for the cell's cohort."""
    first, last, interval = _period(cell)
    shifts = range(interval) if first == last else [(year - first) % interval]
    groups = [max(_group(cell, age - shift), 0 if cell.row.get("event") == "birth" else -interval) for shift in shifts]
    return groups.count(cell.row["age"]) / max((last - first + 1) // interval, 1) if first <= year <= last else 0.0


def base_events(cell: Cell) -> Derivation:
    formula = "the sum of this cohort's events, by age on 1 January, for one interval"
    return _lines(cell, "yearly_events", partial(weight_in_period, cell), formula)


def cohort_stocks(cell: Cell) -> Derivation:
    first, last, interval = _period(cell)
    later = 0 if cell.column == "at_start" else 1 if first == last else interval

    def weight(year: int, age: int) -> float:
        if year - later not in range(first, last + 1, interval):
            return 0.0
        groups = [_group(cell, age - later - shift) for shift in range(interval if first == last else 1)]
        return groups.count(cell.row["age"]) / max((last - first + 1) // interval, 1)

    return _lines(cell, "yearly_population", weight, "the sum of this cohort's single ages, weighted as its events are")


def moves_at_births(cell: Cell) -> Iterator[tuple[str, str, int]]:
    """The origin, words and sign of each move by which a birth takes mothers into the row's state, or out of it."""
    space, state = cell.edition.model.space, cell.row["state"]
    for origin, destination in space.after_birth:
        if cell.row["sex"] == space.sexes[space.mothers] and state in (origin, destination):
            yield origin, f"births that move from {origin} to {destination}", 1 if destination == state else -1


def changes_in_state(cell: Cell, view: str, age: int, **keys: int) -> list[Term]:
    """The events that add to a state of a cohort, or take from it."""
    state, terms = cell.row["state"], []
    for row in records(cell.rows(view, age=age, **keys)):
        if row["event"] != "birth" and state in (row["origin"], row["destination"]):
            terms.append(Term([stored(event_name(row), view, row, "count")], 1 if row["destination"] == state else -1))
    for origin, label, sign in moves_at_births(cell):
        births = cell.part(label, view, "count", "sex", age=age, event="birth", origin=origin, **keys)
        terms.append(Term([births], sign))
    if age < 0:
        terms.append(Term([cell.part("births", view, "count", "age", event="birth", destination=state, **keys)]))
    if cell.edition.model.has_moves:
        moves, sides = view.replace("events", "moves"), (("arrivals", "moved_in", 1), ("departures", "moved_out", -1))
        terms += [Term([cell.part(label, moves, column, age=age, **keys)], sign) for label, column, sign in sides]
    return terms


def net_migration(cell: Cell) -> Derivation:
    stocks = [
        Term([cell.part(f"at the {side}", "cohort_stocks", f"at_{side}")], sign)
        for side, sign in (("end", 1), ("start", -1))
    ]
    events = [Term(term.parts, -term.sign) for term in changes_in_state(cell, "base_events", cell.row["age"])]
    return Derivation("persons at the end - those at the start - entries + exits", stocks + events)


def register_rates(cell: Cell) -> Derivation:
    row, years = cell.row, "register_person_years" if cell.view == "register_rates" else "base_person_years"
    events = cell.part("events", "base_events", "count")
    if row["destination"] == ELSEWHERE:
        events = cell.part("departures", "base_moves", "moved_out", state=row["origin"])
    if row["event"] == "entry":
        if cell.column == "person_years":
            return Derivation("entries are a number, and need no person-years")
        net = cell.part("net migration", "net_migration", "count", state=row["destination"])
        return Derivation("recorded entries + net migration", [Term([events]), Term([net])])
    exposure = person_years_of(cell, years, "count")
    if cell.column != "value":
        return product("as observed", events if cell.column == "count" else exposure)
    exposure.power = -1
    return product("events / person-years", events, exposure)


def person_years_of(cell: Cell, view: str, column: str) -> Part:
    """Of those at risk of the row's event: for a birth, the mothers."""
    space, row = cell.edition.model.space, cell.row
    sex = space.sexes[space.mothers] if row["event"] == "birth" else row["sex"]
    return cell.part("person-years", view, column, sex=sex, state=row["origin"])


def _ready_made(cell: Cell) -> Derivation:
    if cell.column != "value":
        return Derivation("what the given rates make of the base population", inputs=[cell.own("rate", "value")])
    if "converted_rates" in cell.edition.views and len(cell.edition.rows("converted_rates", laid_over="")):
        return base_rate(cell)
    if "given_rates" not in cell.edition.views:
        return Derivation("as given", notes=[WITHHELD])
    rows = records(cell.rows("given_rates"))
    return Derivation("as given", [Term([file_line("given_rates", row, "value")]) for row in rows])


def inferred_transitions(cell: Cell) -> Derivation:
    oldest = cell.edition.model.space.ages[-2:]
    ages = oldest if cell.row["age"] in oldest else cell.row["age"]
    inputs = [
        cell.part(f"{cell.row[end]} at the {side}", "cohort_stocks", f"at_{side}", age=ages, state=cell.row[end])
        for side, end in (("start", "origin"), ("end", "destination"))
    ]
    files = ", ".join(cell.edition.rows("sources", input="prior")["file"])
    prior = f"the rates in {files}" if files else f"{LITTLE_MOVEMENT:g} a year for each allowed event"
    return Derivation(
        f"inferred, not observed: fitted to the cohort's two stocks, from a prior of {prior}", inputs=inputs
    )


def _inferred(cell: Cell) -> Derivation:
    row = cell.row
    if row["event"] == "entry":
        if cell.column == "person_years":
            return Derivation("entries are a number, and need no person-years")
        source = ("cohort_stocks", "at_end") if cell.edition.settings["observed"] else ("base_population", "count")
        age = row["age"] if cell.edition.settings["observed"] else 0
        youngest = cell.part("the youngest age group", *source, age=age, state=row["destination"])
        return product("those born in the interval enter as they were last observed", youngest)
    if cell.column == "value":
        parts = [cell.own("inferred events", "count"), cell.own("person-years", "person_years", -1)]
        return product("inferred events / person-years", *parts)
    if cell.column == "person_years":
        return product("as the inferred rates give them", person_years_of(cell, "base_person_years", "count"))
    return Derivation(
        "inferred, not observed: the events that the prior expects behind the cohort's transitions",
        inputs=[cell.part("persons who moved so", "inferred_transitions", "count")],
    )


def estimated_rates(cell: Cell) -> Derivation:
    row, settings = cell.row, cell.edition.settings
    if settings.get("rates"):
        return _ready_made(cell)
    if not settings["events"]:
        return _inferred(cell)
    if not cell.edition.has_survey:
        return register_rates(cell)
    method = "likelihood" if settings.get("is_fitted_in_bands") else settings["estimation"]["method"]
    if cell.column != "value":
        return Derivation("from the survey or the register, as the rate is", inputs=[cell.own("rate", "value")])
    if row["event"] != "internal" and not (row["event"] == "birth" and settings["survey_births"]):
        return _crossed_over(cell)
    formula = "the survey's events / its person-years, over the single ages of the cohort"
    if not {"survey_rates", "survey_births"} <= cell.edition.views:
        return Derivation(formula, notes=["The survey is withheld from this release."])

    space = cell.edition.model.space
    weights = cohort_weights(space, 151)[space.ages.index(row["age"])]
    area = row["area"] if len(cell.edition.rows("survey_person_years", area=row["area"])) else "all"
    sex = space.sexes[space.mothers] if row["event"] == "birth" else row["sex"]
    years = cell.rows("survey_person_years", "age", area=area, sex=sex, method=method, state=row["origin"])
    years = years.set_index("age")
    exposure = Part("weighted person-years", float(np.dot(weights[years.index], years["count"])), power=-1)
    if row["event"] == "birth":
        births = records(cell.rows("survey_births", "age", area=area, state=row["origin"]))
        events = [[stored(f"births at age {birth['age']}", "survey_births", birth, "count")] for birth in births]
    else:
        events = [
            [
                stored(f"rate at age {rate['age']}", "survey_rates", rate, "value"),
                Part("person-years", float(years["count"].get(rate["age"], 0.0))),
            ]
            for rate in records(cell.rows("survey_rates", "age", area=area, method=method))
        ]
    weighted = ([*parts, Part("weight", float(weights[parts[0].keys["age"]])), exposure] for parts in events)
    return Derivation(formula, [Term(parts) for parts in weighted if parts[-2].value])


def _crossed_over(cell: Cell) -> Derivation:
    row, space, terms = cell.row, cell.edition.model.space, []
    sex, summed = (space.sexes[space.mothers], ["destination"]) if row["event"] == "birth" else (row["sex"], [])
    end = "destination" if row["event"] == "entry" else "origin"
    column = "share_of_register_state" if row["event"] == "entry" else "share_of_state"
    for weight in records(cell.rows("crosswalk", sex=sex, state=row[end])):
        state = weight["register_state"]
        share = stored(f"share of {state}", "crosswalk", weight, column)
        rate = cell.part(f"the register's, for {state}", "register_rates", "value", *summed, **{end: state})
        terms.append(Term([rate, share]))
    return Derivation("the register's figures, weighted by the survey", terms)


def base_population(cell: Cell) -> Derivation:
    if not cell.edition.has_survey:
        return register_population(cell)
    group = next(group for group in cell.edition.settings["groups"] if cell.row["state"] in group["model_states"])
    everyone = cell.rows("base_population", "state").set_index("state")["count"]
    whole = everyone[everyone.index.isin(group["model_states"])].sum()
    share = Part("its share of the group in the survey", cell.value / whole)
    terms = [
        Term([cell.part(f"the register's {s}", "register_population", "count", state=s), share])
        for s in group["register_states"]
    ]
    if "institutions" in cell.edition.views:
        for row in records(cell.rows("institutions", "age", "state")):
            if row["state"] in group["register_states"] and _group(cell, row["age"]) == cell.row["age"]:
                inmates = stored(f"{row['state']} aged {row['age']} in institutions", "institutions", row, "count")
                terms.append(Term([inmates, share], -1))
    return Derivation("(the register's group of states - those in institutions) x the survey's share", terms)


def base_rates(cell: Cell) -> Derivation:
    if "population" not in cell.edition.settings:
        rows = records(cell.rows("history_rates", "age"))
        inputs = [stored(f"from age {row['age']}", "history_rates", row, "value") for row in rows]
        return Derivation(
            "the mean of these rates, by the time that the cohort spends at each age", inputs=inputs, is_series=True
        )
    space, row = cell.edition.model.space, cell.row
    is_of_fathers = row["sex"] == "male" and row["origin"] in space.fathers
    if is_of_fathers and (row["origin"], row["destination"]) in space.after_birth:
        births = records(cell.rows("base_rates", "sex", "age", "destination", event="birth"))
        near = [own for own in births if abs(own["age"] + space.age_gap - row["age"]) < space.interval]
        inputs = [stored(f"{own['sex']} births at age {own['age']}", "base_rates", own, "value") for own in near]
        return Derivation(f"the birth rate of women in this state, {space.age_gap:g} years younger", inputs=inputs)
    estimated = cell.part("estimated rate", "estimated_rates", "value")
    if "area_levels" in cell.edition.views and len(cell.rows("area_levels")) and len(cell.rows("pooled_rates", "area")):
        pooled = cell.part("rate of all areas", "pooled_rates", "value", "area")
        lent = Term([pooled, cell.part("level", "area_levels", "level")])
        return Derivation("pooled rate x level x override", brought_to("override", cell.value, [lent]))
    smoothed = cell.rows("smoothed_rates")["fitted"]
    fitted = float(smoothed.iloc[0]) if len(smoothed) else estimated.value
    if estimated.value == fitted == cell.value:
        unchanged = next(records(cell.rows("estimated_rates")))
        return estimated_rates(Cell(cell.edition, "estimated_rates", unchanged, "value"))
    terms = step_to("smoothing", estimated, fitted, [Term([estimated])])
    return Derivation("estimated rate x smoothing x override", step_to("override", fitted, cell.value, terms))


def place_of(row: Keys) -> str:
    """Of a formula. One that hhproj adds has a key of the study as its file, and no line."""
    return f"{row['file']}, line {row['line']}" if row["line"] else str(row["file"])


def formula_note(row: Keys) -> str:
    return f"{place_of(row)}: {row['formula']} (off by {row['before'] - row['constant']:.6g} before)"


def transition_matrices(cell: Cell) -> Derivation:
    starters = cell.part("all who started there", "survey", "count", "destination", power=-1)
    if not starters.value:
        return Derivation("nobody started in this state, so all are taken to stay")
    return product("persons who moved so / all who started", cell.part("persons", "survey", "count"), starters)


EXPLANATIONS = {
    **by_name(register_population, base_population, base_events, cohort_stocks, net_migration),
    **by_name(inferred_transitions, transition_matrices, register_rates, estimated_rates, base_rates),
}
