"""How the figures of life tables came about."""

from typing import Any

import numpy as np

from hhproj.model.life_tables.parity import parities, parity_indicators
from hhproj.model.space import ELSEWHERE, REST
from hhproj.stages.base.explanations.rates import moves_at_births, person_years_of
from hhproj.stages.explaining import by_name, product
from hhproj.store.derivation import Cell, Derivation, Explanation, Part, Term, event_name, records, stored

_PER_BIRTH = Part("births in the table", 100_000, power=-1)


def _view(cell: Cell, name: str) -> str:
    """Of the same rates as the cell's view: the base rates, or a scenario's."""
    return f"base_{name}" if cell.view.startswith("base_") else name


def life_table(cell: Cell) -> Derivation:
    row, space, rates = cell.row, cell.edition.model.space, _view(cell, "rates")
    if cell.column == "births":
        lived = cell.own("person-years", "person_years")
        births = records(cell.rows(rates, "sex", event="birth", origin=row["state"])) if cell.value else ()
        terms = [Term([lived, stored(f"{own['sex']} births", rates, own, "value")]) for own in births]
        return Derivation("person-years x birth rates", terms)
    if cell.column == "person_years":
        rows = records(cell.rows(cell.view, "state"))
        inputs = [stored(f"survivors in {own['state']}", cell.view, own, "survivors") for own in rows]
        inputs += _rates(cell, origin=row["state"])
        return Derivation(f"the survivors, followed by the {space.method} model", inputs=inputs)
    if row["age"] < 0:
        return Derivation("the stable radix", inputs=_rates(cell, origin=row["state"]))

    age = row["age"] - space.interval
    terms = [Term([cell.part("survivors an interval before", cell.view, "survivors", age=age)])]
    for rate in records(cell.rows(rates, age=age)):
        is_in_table = rate["event"] in ("internal", "exit") and rate["destination"] not in (REST, ELSEWHERE)
        if is_in_table and row["state"] in (rate["origin"], rate["destination"]):
            lived = cell.part("person-years", cell.view, "person_years", age=age, state=rate["origin"])
            sign = -1 if rate["origin"] == row["state"] else 1
            terms.append(Term([lived, stored(event_name(rate), rates, rate, "value")], sign))
    for origin, label, sign in moves_at_births(cell):
        terms.append(Term([cell.part(label, cell.view, "births", age=age, state=origin)], sign))
    return Derivation("survivors before + entries - exits", terms)


def life_table_events(cell: Cell) -> Derivation:
    if cell.column == "mean_age":
        return Derivation(
            "the mean of each group's age (book, 6.4), weighted by these events", inputs=[cell.own("events", "count")]
        )
    terms = []
    for rate in records(cell.rows(rates := _view(cell, "rates"))):
        lived = person_years_of(Cell(cell.edition, rates, rate, "value"), _view(cell, "life_table"), "person_years")
        terms.append(Term([lived, stored(f"rate at age {rate['age']}", rates, rate, "value")]))
    return Derivation("the sum of person-years x rate", terms)


def indicators(cell: Cell) -> Derivation:
    name, table, space = cell.row["indicator"], _view(cell, "life_table"), cell.edition.model.space
    if name in ("life_expectancy", *(f"years_in_{state}" for state in (*space.states, *space.dimensions.by_value))):
        state: dict[str, Any] = {}
        if name != "life_expectancy":
            state["state"] = _one_or_more(space.dimensions.named(name.removeprefix("years_in_")))
        return product("person-years / births", cell.part("person-years", table, "person_years", **state), _PER_BIRTH)
    births = cell.part("children", table, "births")
    if name == "mean_number_of_children":
        return product("children / women born", births, _PER_BIRTH)
    if name == "net_reproduction_rate":
        daughters = cell.part("daughters", _view(cell, "life_table_events"), "count", event="birth")
        return product("daughters / women born", daughters, _PER_BIRTH)
    if name in (f"share_of_births_{state}" for state in space.states):
        births.power = -1
        mothers = name.removeprefix("share_of_births_")
        own = cell.part("children of mothers in this state", table, "births", state=mothers)
        return product("these children / all children", own, births)
    if name in parity_indicators(space) and not name.startswith("fertility_order_"):
        return _from_parities(cell, name)
    if name == "total_fertility_rate" or name in parity_indicators(space):
        states: dict[str, Any] = (
            {} if name == "total_fertility_rate" else {"state": _with_parity(cell, int(name.split("_")[-1]) - 1)}
        )
        terms = []
        for age in sorted(set(cell.rows(table).query("births > 0")["age"])):
            children = cell.part(f"children at age {age}", table, "births", age=age, **states)
            lived = cell.part("person-years", table, "person_years", age=age, power=-1)
            terms.append(Term([children, lived, Part("years in the group", space.interval)]))
        return Derivation("the sum over ages of children / person-years x years in the group", terms)
    return _from_life_table(cell)


def _one_or_more(states: list[str]) -> str | tuple[str, ...]:
    return tuple(states) if len(states) > 1 else states[0]


def _with_parity(cell: Cell, lowest: int, or_more: bool = False) -> str | tuple[str, ...]:
    space = cell.edition.model.space
    found = zip(space.states, np.asarray(parities(space)), strict=True)
    return _one_or_more([state for state, parity in found if parity == lowest or (or_more and parity > lowest)])


def _from_parities(cell: Cell, name: str) -> Derivation:
    model, table = cell.edition.model, _view(cell, "life_table")
    age = int(min([*(cell.rows(table).query("births > 0")["age"] + model.interval).nlargest(1), model.open_age]))
    number = 0 if name == "childlessness" else int(name.split("_")[-1])
    some = _with_parity(cell, 0) if name == "childlessness" else _with_parity(cell, number + 1, True)
    label = f"women aged {age} who have {'no child' if name == 'childlessness' else 'more'}"
    women, at_risk = cell.part(label, table, "survivors", age=age, state=some), _with_parity(cell, number, True)
    everyone = cell.part(f"those with {number} or more", table, "survivors", age=age, state=at_risk, power=-1)
    return product("a share of the women who survive to the end of childbearing", women, everyone)


def _from_life_table(cell: Cell) -> Derivation:
    lived = cell.part("person-years", _view(cell, "life_table"), "person_years")
    return Derivation("from the life table, as in chapter 6 of the book", inputs=[lived])


def _rates(cell: Cell, **keys: str) -> list[Part]:
    rows = records(cell.rows(view := _view(cell, "rates"), "destination", **keys))
    return [stored(event_name(row), view, row, "value") for row in rows if row["event"] in ("internal", "exit")]


_OF_RATES: dict[str, Explanation] = {
    **by_name(life_table, life_table_events, indicators),
    "life_table_fertility": _from_life_table,
    "experience_tables": _from_life_table,
    "transition_probabilities": lambda cell: Derivation(
        "from these rates, as in section 19.5 of the book", inputs=_rates(cell)
    ),
}
EXPLANATIONS = {prefix + name: rule for name, rule in _OF_RATES.items() for prefix in ("", "base_")}
