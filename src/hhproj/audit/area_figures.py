"""How the figures came about that tie areas together, and those of the draws."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from hhproj.audit.figure import Cell, Derivation, Part, Rule, Term, step_to
from hhproj.store.catalogue import TABLES
from hhproj.store.grid import Grid
from hhproj.study.costs import Costs


def pooled_rates(cell: Cell) -> Derivation:
    events = cell.part("events in all areas", "estimated_rates", "count", "area")
    exposure = cell.part("their person-years", "estimated_rates", "person_years", "area", power=-1)
    return Derivation("events / person-years", [Term([events, exposure])])


def area_levels(cell: Cell) -> Derivation:
    if cell.column == "level":
        below = Part("expected + prior", cell.row["expected"] + cell.row["prior"], power=-1)
        terms = [Term([cell.own(name, name), below]) for name in ("observed", "prior")]
        return Derivation("(observed + prior) / (expected + prior)", terms)
    return Derivation(
        {
            "observed": "the area's events of all ages, over the observed years",
            "expected": "its person-years in the observed years x the rates of all areas",
            "prior": "1 / the variance of the areas' levels beyond chance",
        }[cell.column],
        inputs=[cell.part("events in an interval", "estimated_rates", "count")],
    )


def totals_behind(cell: Cell) -> list[Part]:
    """The lines of the totals that the cell's sex and age were brought to. None if its scenario has no totals."""
    edition, row = cell.edition, cell.row
    given = edition.rows("totals", year=row["year"], sex=row["sex"])
    names = [*edition.settings_of("align", row["scenario"]).get("aligned_as", [row["scenario"]]), ""]
    given = given[given["scenario"] == next((name for name in names if name in set(given["scenario"])), "")]
    given = given[Grid(edition.model.space, ()).age_groups(given["age"]) == row["age"]]
    given = given[given["area"].isin([row["area"], "all"])]
    given = given[given["state"].isin([row["state"], ""])] if cell.view == "alignment" else given
    parts = []
    for _, line in given.groupby(["source_file", "source_line", "source_column"]):
        keys = {key: tuple(dict.fromkeys(line[key].tolist())) for key in TABLES["totals"].keys}
        keys = {key: values if len(values) > 1 else values[0] for key, values in keys.items()}
        label = f"the total in {keys['source_file']}, line {keys['source_line']}"
        parts.append(Part(label, float(line["count"].sum()), "totals", keys, "count"))
    return parts


def alignment(cell: Cell) -> Derivation:
    edition = cell.edition
    files = ", ".join(sorted(set(edition.rows("sources", input="totals")["file"])))
    if "totals" not in edition.views:
        return Derivation(f"what brings the persons to the totals in {files}", notes=["Those are withheld."])
    lines = totals_behind(cell)
    summed = [key for key, everyone in (("area", "all"), ("state", "")) if lines[0].keys[key] == everyone]
    total, added = sum(line.value for line in lines), cell.part("", "alignment", "count", *summed).value
    everyone = Part("all who were projected for this total", max(total - added, 0.0))
    if edition.settings_of("project", cell.row["scenario"]).get("static"):
        if abs(added) <= 1e-9 * total:
            return Derivation(f"a move between states, within the totals in {files}", inputs=lines)
        share = Part("this cell's share of the difference", cell.value / added)
        terms = [*(Term([line, share]) for line in lines), Term([everyone, share], -1)]
        return Derivation(f"(the total in {files} - all who were projected for it) x this cell's share", terms)

    persons = cell.part("persons after alignment", "population", "count")
    projected = Part("those projected in this cell", max(persons.value - cell.value, 0.0))
    if everyone.value > 1e-6 * total:
        everyone.power = -1
        terms = [Term([line, projected, everyone]) for line in lines]
        terms = step_to("to balance the partners", sum(term.value for term in terms), persons.value, terms)
        formula = f"the total in {files} x those projected in this cell / all who were projected for it"
    else:
        terms = [Term([line, Part("this cell's share", persons.value / total)]) for line in lines]
        formula = f"the total in {files}, for which next to nobody was projected, x this cell's share"
    return Derivation(f"{formula} - those projected in this cell", [*terms, Term([projected], -1)], inputs=[persons])


def draws(cell: Cell) -> Derivation:
    seed = cell.edition.settings_of("draw")["uncertainty"]["seed"]
    return Derivation(f"the whole chain again, from counts and future levels drawn with the seed {seed}")


def quantiles(cell: Cell) -> Derivation:
    """A percentile lies on a straight line between the two draws that are nearest to it in rank."""
    row, settings = cell.row, cell.edition.settings
    outside = {state.lower() for state in settings["outside_households"]}
    not_costs = Costs.model_validate(settings["costs"]).outside_total

    def drawn(figure: str, is_left_out: Callable[[str], bool]) -> tuple[dict[str, Any], pd.Series]:
        keys = cell.keys("draws", *["area"] * (row["area"] == "all"), figure=figure)
        if not row["item"]:
            del keys["item"]
            items = sorted(set(cell.edition.rows("draws", keys)["item"]))
            if any(map(is_left_out, items)):
                keys["item"] = tuple(item for item in items if not is_left_out(item))
        return keys, cell.edition.rows("draws", keys).groupby("draw")["value"].sum()

    if row["figure"] == "mean_size":
        sums = {"persons in households": drawn("population", lambda state: state.lower() in outside)}
        sums["households"] = drawn("households", lambda _: False)
        persons, homes = (values for _, values in sums.values())
        ranked = (persons / homes)[homes != 0]
    else:
        sums = {row["figure"]: drawn(row["figure"], lambda item: row["figure"] == "expenditure" and item in not_costs)}
        ranked = sums[row["figure"]][1]
    order = ranked.sort_values(kind="stable").index.tolist()
    below, beyond = divmod(row["percentile"] * (len(order) - 1), 100)

    terms = []
    for rank, weight in ((below, 1 - beyond / 100), (below + 1, beyond / 100))[: 1 + bool(beyond)]:
        number = order[rank]
        parts = [
            Part(
                f"{name} in draw {number}, of rank {rank + 1}",
                float(values[number]),
                "draws",
                keys | {"draw": number},
                "value",
                power,
            )
            for (name, (keys, values)), power in zip(sums.items(), (1, -1), strict=False)
        ]
        terms.append(Term([*parts, Part("weight", weight)]))
    place = f"1 + {row['percentile'] / 100:g} x {len(order) - 1:,} = {below + 1 + beyond / 100:,g}"
    return Derivation(
        f"percentile {row['percentile']} of the {len(order):,} draws, in rising order: rank {place}", terms
    )


RULES: dict[str, Rule] = {rule.__name__: rule for rule in (pooled_rates, area_levels, alignment, draws, quantiles)}
