"""How the population's rates and indicators follow from its events and person-years."""

import numpy as np

from hhproj.model.life_tables.population import NET_MIGRATION, OF_FERTILITY
from hhproj.model.space import REST
from hhproj.stages.explaining import by_name, product
from hhproj.store.derivation import Cell, Derivation, Explanation, Part, Term, records, stored

_RATES = "population_rates"


def population_rates(cell: Cell) -> Derivation:
    space, lived = cell.edition.model.space, cell.part("person-years", "person_years", "count")
    if cell.column == "person_years":
        return product("the person-years of all states", lived)
    if cell.column == "net_migration":
        terms = [
            Term([cell.part("entries", "events", "count", event="entry")]),
            Term([cell.part("emigration", "events", "count", event="exit", destination=REST)], -1),
        ]
        if space.has_moves:
            terms.append(Term([cell.part("arrivals from other areas", "moves", "moved_in")]))
            terms.append(Term([cell.part("departures to other areas", "moves", "moved_out")], -1))
        return Derivation("those who come - those who leave", terms)
    if cell.column == "birth_rate" and cell.row["sex"] != space.sexes[space.mothers]:
        return Derivation("births stand under the mother's sex")
    if not lived.value:
        return Derivation("nobody is at risk, so it is the mean of the states' rates")
    lived.power = -1
    if cell.column == "birth_rate":
        return product("births / person-years", cell.part("births", "events", "count", "sex", event="birth"), lived)
    deaths = tuple(way_out for way_out in space.exits if way_out != REST)
    ends = deaths if len(deaths) > 1 else deaths[0]
    return product(
        "deaths / person-years", cell.part("deaths", "events", "count", event="exit", destination=ends), lived
    )


def population_indicators(cell: Cell) -> Derivation:
    name, interval = cell.row["indicator"], cell.edition.model.interval
    if name == NET_MIGRATION:
        migrants = cell.part("net migration", _RATES, "net_migration", "sex")
        lived = cell.part("person-years", _RATES, "person_years", "sex", power=-1)
        return product("net migration / person-years x 1,000", migrants, lived, Part("per thousand", 1000))
    column = "birth_rate" if name in OF_FERTILITY else "death_rate"
    rows = cell.rows(_RATES).sort_values("age")
    if "area" not in cell.row and rows["area"].nunique() > 1:
        own = records(cell.rows("population_indicators"))
        inputs = [stored(f"area {row['area']}", "population_indicators", row, "value") for row in own]
        return Derivation("as for one area, from the events and person-years of all areas together", inputs=inputs)
    rates = [stored(f"rate at age {row['age']}", _RATES, row, column) for row in records(rows[rows[column] > 0])]
    if name == "total_fertility_rate":
        terms = [Term([rate, Part("years in the group", interval)]) for rate in rates]
        return Derivation("the sum over ages of the birth rate x the years in the group", terms)
    if name == "mean_age_at_birth":
        total = float(np.sum([rate.value for rate in rates]))
        whole = Part("sum of the rates", total, power=-1)
        terms = [Term([rate, Part("mean age in the interval", rate.keys["age"] + interval), whole]) for rate in rates]
        return Derivation("the mothers' ages, weighted by the birth rates", terms)
    return Derivation("from a life table with these death rates", inputs=rates, is_series=True)


EXPLANATIONS: dict[str, Explanation] = {
    **by_name(population_rates, population_indicators),
    "total_indicators": population_indicators,
}
