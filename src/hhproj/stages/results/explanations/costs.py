"""How recipients, expenditure and contribution rates came about."""

import numpy as np

from hhproj.model.results.profiles import shift_weights
from hhproj.stages.explaining import ages_before, by_name, factor, file_line, product
from hhproj.store.derivation import Cell, Derivation, Part, Term, records, stored
from hhproj.study.costs import Costs, Scheme


def cost_details(cell: Cell) -> Derivation:
    parts = {
        "persons": cell.part("persons", "population", "count"),
        "share": cell.part("share", "method_profiles", "share", method="full"),
        "amount": cell.part("amount", "method_profiles", "amount", method="full"),
    }
    used = {"expenditure": list(parts), "recipients": ["persons", "share"]}.get(cell.column, [cell.column])
    return product(" x ".join(used), *[parts[name] for name in used])


def costs(cell: Cell) -> Derivation:
    settings, column = cell.edition.settings, cell.column
    if column.endswith("_index"):
        measure = column.removesuffix("_index")
        base = cell.part("the same in the base year", "costs", measure, year=settings["base_year"], power=-1)
        return product("100 x this year's figure / the base year's", Part("", 100), cell.own(measure, measure), base)
    measure, _, per = column.partition("_per_")
    if per == "head":
        heads = cell.part("population", "population", "count", power=-1)
        return product(f"{measure} / population", cell.own(measure, measure), heads)
    if per:
        ages = "persons aged {}-{}".format(*settings["costs"]["working_age"])
        heads = Part(ages, cell.row[measure] / cell.value if cell.value else 0, power=-1)
        return product(f"{measure} / persons of working age", cell.own(measure, measure), heads)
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
        return product("expenditure / contributory income", *parts)
    scheme = cell.row["paid_from" if cell.column == "income" else "scheme"]
    return product("as its profile gives it", cell.part(scheme, "costs", "expenditure", scheme=scheme, method="full"))


def cost_bases(cell: Cell) -> Derivation:
    if cell.column == "persons":
        return product("the population", cell.part("persons", "population", "count"))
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
    elapsed = row["year"] - cell.edition.settings["base_year"]

    def growth(years: int) -> list[Part]:
        is_indexed = cell.column == "amount" and scheme.indexation != 0
        return [Part("indexation", (1 + scheme.indexation) ** years)] if is_indexed else []

    formula = f"the profile, {' and '.join(scheme.changes)}" if scheme.changes else "as in the profile"
    if scheme.cohorts_from is not None and elapsed and row["age"] > scheme.cohorts_from:
        ages = ages_before(cell)
        earlier = records(cell.rows("method_profiles", year=row["year"] - model.interval, age=ages))
        inputs = [stored(f"an interval earlier, at age {own['age']}", cell.view, own, cell.column) for own in earlier]
        terms = [Term([part, *growth(model.interval)]) for part in inputs]
    else:
        way = min(elapsed / (scheme.by - row["year"] + elapsed), 1) if scheme.by is not None else 0
        terms = _lines(cell, way * scheme.shift, growth(elapsed))
    if np.isclose(sum(term.value for term in terms), cell.value, rtol=1e-10, atol=0):
        return Derivation(formula, terms)
    inputs = list({repr(term.parts[0]): term.parts[0] for term in terms}.values())
    return Derivation(f"{formula}: a weighted mean of these figures", inputs=inputs)


def _lines(cell: Cell, shift: float, growth: list[Part]) -> list[Term]:
    """The lines of the profile that this cell takes its figure from, each with what multiplies it."""
    row, model = cell.row, cell.edition.model
    given = cell.rows("profiles", "year", "sex", "age", "state")
    types = given["type"] if "type" in given else given["state"].str[:0]  # editions without profiles by type
    since = max(given["year"][given["year"] <= row["year"]], default=given["year"].min())
    per_person = {kind: weight for kind, state, weight in model.household_weights if state == row["state"]}
    applies = (given["state"] == row["state"]) | types.isin(per_person)
    given = given[applies & (given["year"] == since) & (given["sex"] == row["sex"])]

    ages, terms = model.space.ages[1:], []
    weights = shift_weights(len(ages), np.array([shift / model.interval]))[0, ages.index(row["age"])]
    for age, weight in zip(ages, weights.tolist(), strict=True):
        last = age + model.interval if age < model.open_age else 999
        within = given[(given["age"] < last) & (given["age"] + given["group_width"] > age) & (weight > 0)]
        # A line for a range of ages is stored as several rows, which differ only in their ages.
        for own in records(within[~within.drop(columns=["age", "group_width"]).duplicated()]):
            parts = [file_line("profiles", own, cell.column), *growth, *factor(f"weight of age {age}", weight)]
            if own.get("type") and cell.column == "share":
                parts.append(Part("households per person", per_person[own["type"]]))
            terms.append(Term(parts))
    return terms


EXPLANATIONS = by_name(cost_details, costs, cost_bases, method_profiles, contribution_rates)
