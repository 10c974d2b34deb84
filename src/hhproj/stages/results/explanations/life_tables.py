"""How the figures of life tables came about."""

from typing import Any

import numpy as np

from hhproj.model.life_tables.parity import parities, parity_indicators
from hhproj.model.space import ELSEWHERE, REST
from hhproj.stages.base.explanations.rates import person_years_of
from hhproj.store.derivation import Cell, Derivation, Explanation, Part, Term, event_name, records, stored

_PER_BIRTH = Part("births in the table", 100_000, power=-1)


def _view(cell: Cell, name: str) -> str:
    """Of the same rates as the cell's view: the base rates, or a scenario's."""
    return "base_" * cell.view.startswith("base_") + name


def life_table(cell: Cell) -> Derivation:
    row, space, rates = cell.row, cell.edition.model.space, _view(cell, "rates")
    if cell.column == "births":
        births = records(
            cell.rows(rates, "sex", event="birth", origin=row["state"]) if cell.value else cell.rows(rates).head(0)
        )
        terms = [
            Term([cell.own("person-years", "person_years"), stored(f"{b['sex']} births", rates, b, "value")])
            for b in births
        ]
        return Derivation("person-years x birth rates", terms)
    if cell.column == "person_years" or row["age"] < 0:
        how = (
            "the stable radix" if cell.column == "survivors" else f"the survivors, followed by the {space.method} model"
        )
        inputs = [
            stored(f"survivors in {r['state']}", cell.view, r, "survivors")
            for r in records(cell.rows(cell.view, "state"))
        ]
        return Derivation(how, inputs=inputs * (cell.column != "survivors") + _rates(cell, origin=row["state"]))

    age = row["age"] - space.interval
    terms = [Term([cell.part("survivors an interval before", cell.view, "survivors", age=age)])]
    for rate in records(cell.rows(rates, age=age)):
        if (
            rate["event"] in ("internal", "exit")
            and rate["destination"] not in (REST, ELSEWHERE)
            and row["state"] in (rate["origin"], rate["destination"])
        ):
            lived = cell.part("person-years", cell.view, "person_years", age=age, state=rate["origin"])
            terms.append(
                Term(
                    [lived, stored(event_name(rate), rates, rate, "value")], -1 if rate["origin"] == row["state"] else 1
                )
            )
    for move in space.after_birth if row["sex"] == space.sexes[space.mothers] else ():
        if row["state"] in move:
            moved = cell.part(
                f"births that move from {move[0]} to {move[1]}", cell.view, "births", age=age, state=move[0]
            )
            terms.append(Term([moved], 1 if move[1] == row["state"] else -1))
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
        state: dict[str, Any] = (
            {}
            if name == "life_expectancy"
            else {"state": _one_or_more(space.dimensions.named(name.removeprefix("years_in_")))}
        )
        return Derivation(
            "person-years / births", [Term([cell.part("person-years", table, "person_years", **state), _PER_BIRTH])]
        )
    births = cell.part("children", table, "births")
    if name == "mean_number_of_children":
        return Derivation("children / women born", [Term([births, _PER_BIRTH])])
    if name == "net_reproduction_rate":
        daughters = cell.part("daughters", _view(cell, "life_table_events"), "count", event="birth")
        return Derivation("daughters / women born", [Term([daughters, _PER_BIRTH])])
    if name in (f"share_of_births_{state}" for state in space.states):
        births.power = -1
        own = cell.part(
            "children of mothers in this state", table, "births", state=name.removeprefix("share_of_births_")
        )
        return Derivation("these children / all children", [Term([own, births])])
    if name in parity_indicators(space) and not name.startswith("fertility_order_"):
        return _from_parities(cell, name)
    if name == "total_fertility_rate" or name in parity_indicators(space):
        states: dict[str, Any] = (
            {} if name == "total_fertility_rate" else {"state": _with_parity(cell, int(name.split("_")[-1]) - 1)}
        )
        terms = [
            Term(
                [
                    cell.part(f"children at age {age}", table, "births", age=age, **states),
                    cell.part("person-years", table, "person_years", age=age, power=-1),
                    Part("years in the group", space.interval),
                ]
            )
            for age in sorted(set(cell.rows(table).query("births > 0")["age"]))
        ]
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
    parts = [
        cell.part(
            f"women aged {age} who have {'no child' if name == 'childlessness' else 'more'}",
            table,
            "survivors",
            age=age,
            state=some,
        ),
        cell.part(
            f"those with {number} or more",
            table,
            "survivors",
            age=age,
            state=_with_parity(cell, number, True),
            power=-1,
        ),
    ]
    return Derivation("a share of the women who survive to the end of childbearing", [Term(parts)])


def _from_life_table(cell: Cell) -> Derivation:
    table = _view(cell, "life_table")
    return Derivation(
        "from the life table, as in chapter 6 of the book", inputs=[cell.part("person-years", table, "person_years")]
    )


def _rates(cell: Cell, **keys: str) -> list[Part]:
    rows = records(cell.rows(view := _view(cell, "rates"), "destination", **keys))
    return [stored(event_name(row), view, row, "value") for row in rows if row["event"] in ("internal", "exit")]


_OF_RATES: dict[str, Explanation] = {
    "life_table": life_table,
    "life_table_events": life_table_events,
    "indicators": indicators,
    "life_table_fertility": _from_life_table,
    "experience_tables": _from_life_table,
    "transition_probabilities": lambda cell: Derivation(
        "from these rates, as in section 19.5 of the book", inputs=_rates(cell)
    ),
}
EXPLANATIONS: dict[str, Explanation] = {
    **{prefix + name: rule for name, rule in _OF_RATES.items() for prefix in ("", "base_")},
}
