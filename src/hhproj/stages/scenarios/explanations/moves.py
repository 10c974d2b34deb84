"""How the projected moves between areas came about."""

from dataclasses import replace

import numpy as np

from hhproj.model.arrays import ratio
from hhproj.model.consistency.reconciliation import SHIFTED
from hhproj.model.moves.destinations import Links
from hhproj.model.space import ELSEWHERE
from hhproj.stages.explaining import always, brought_to, by_name, product
from hhproj.stages.scenarios.scenario_moves import changes_in
from hhproj.store.derivation import Cell, Derivation, Explanation, Part, Term, records, stored
from hhproj.store.grid import Grid
from hhproj.study.scenarios import Scenario


def moves(cell: Cell) -> Derivation:
    if cell.column == "moved_in":
        return arrivals(cell)
    parts = [
        cell.part("person-years", "person_years", "unadjusted"),
        cell.part("rate of departure", "rates", "value", origin=cell.row["state"], destination=ELSEWHERE),
    ]
    if len(cell.rows("departure_factors")):
        parts.append(cell.part("the scenario's changes and plans", "departure_factors", "value"))
    terms = brought_to("carried from the last interval, or adjusted", cell.value, [Term(parts)])
    return Derivation("person-years x rate of departure", terms)


def arrivals(cell: Cell) -> Derivation:
    edition, row = cell.edition, cell.row
    settings, areas = edition.settings_of("link_areas", row["scenario"]), tuple(edition.rows("areas")["area"])
    grid, age = Grid(edition.model.space, areas, tuple(settings["years"])), edition.model.space.ages.index(row["age"])
    pull = grid.array(cell.rows("arrival_weights", "area"), ("area",), "value")
    plans = edition.rows("planned_households", scenario=row["scenario"], year=row["year"] + grid.space.interval)
    pull[list(map(areas.index, plans["area"]))] *= plans["factor"].to_numpy()
    ends = [grid.labels("area").rename(columns={"area": end}) for end in ("from_area", "to_area")]
    table = grid.array(pairs, ends, "share")[None] if len(pairs := cell.rows("destinations")) else None
    lineage = {name: Scenario.model_validate(link) for name, link in settings["lineage"].items()}
    routes = [
        (replace(route, ages=route.ages[[age]]), factors[grid.years.index(row["year"])])
        for route, factors in changes_in(grid, edition.rows("regions"), lineage)
    ]
    links, here = Links(len(areas), table, routes), pull * (np.array(areas) == row["area"])
    found = ratio(links.outward(here[None, :, None]), links.outward(pull[None, :, None]))
    shares = dict(zip(areas, found.ravel().tolist(), strict=True))
    terms = []
    for own in records(cell.rows("moves", "area")):
        departures = stored(f"departures from {own['area']}", "moves", own, "moved_out")
        terms.append(Term([departures, Part("share that comes here", shares[own["area"]])]))
    if not terms:
        return Derivation("the other areas' departures x the share that comes here, in the projection underneath")
    terms = brought_to(SHIFTED.words, cell.value, terms)
    return Derivation("the other areas' departures x the share that comes here", terms)


def flows(cell: Cell) -> Derivation:
    row = cell.row
    if not (row["from_area"] and row["to_area"]):
        area, column = row["from_area"] or row["to_area"], "moved_out" if row["from_area"] else "moved_in"
        return product("all moves of this area, by way of the pool", cell.part("moves", "moves", column, area=area))
    departures = cell.part("departures", "moves", "moved_out", area=row["from_area"])
    share = Part("share that goes there, over all cohorts", float(ratio(cell.value, departures.value)))
    return product("departures x the share that goes there", departures, share)


def planned_households(cell: Cell) -> Derivation:
    if cell.column == "planned":
        return Derivation("on a straight line through the base year's households and the scenario's plan")
    if cell.column == "reached":
        return Derivation("the area's households at that factor", inputs=[cell.own("the plan", "planned")])
    formula = "solved so that the area has its planned households, by varying the moves into it"
    return Derivation(formula, inputs=[cell.own("the plan", "planned")])


EXPLANATIONS: dict[str, Explanation] = {
    **by_name(moves, arrivals, flows, planned_households),
    "departure_factors": always(
        "the factors of the scenario's `moves` and `planned_households`, weighted by where these persons would go"
    ),
}
