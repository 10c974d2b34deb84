"""How the figures on households came about, and those of static scenarios."""

from typing import Any

import numpy as np

from hhproj.model.arrays import ratio
from hhproj.model.results.sizes import LARGEST
from hhproj.model.results.static import trend_weights
from hhproj.stages.explaining import brought_to, by_name, file_line, product
from hhproj.stages.scenarios.explanations.alignment import totals_behind
from hhproj.stages.scenarios.project_static import SHRUNK_TREND
from hhproj.store.derivation import Cell, Derivation, Part, Term, records, stored
from hhproj.store.grid import Grid


def _static(cell: Cell) -> dict[str, Any]:
    return cell.edition.projection_of(cell.row["scenario"]).get("static") or {}


def by_weights(cell: Cell, view: str, column: str, *more: Part) -> list[Term]:
    terms = []
    for kind, state, weight in cell.edition.model.household_weights:
        if kind == cell.row["type"]:
            persons = cell.part(f"persons in {state}", view, column, state=state)
            terms.append(Term([persons, Part("households per person", weight), *more]))
    return terms


def _by_headship(cell: Cell, year: int) -> list[Term]:
    """This row's persons at the headship rates of a year."""
    terms = []
    for row in records(cell.rows("headship_rates", year=year)):
        sex, age = row["sex"], row["age"]
        persons = cell.part(f"persons ({sex}, {age})", "population", "count", sex=sex, age=age)
        terms.append(Term([persons, stored(f"headship rate in {year}", "headship_rates", row, "value")]))
    return terms


def households(cell: Cell) -> Derivation:
    if _static(cell).get("headship"):
        return Derivation("persons x headship rate", _by_headship(cell, cell.row["year"]))
    return Derivation("persons x households per person", by_weights(cell, "population", "count"))


def headship_rates(cell: Cell) -> Derivation:
    if not _static(cell).get("headship"):
        everyone = cell.part("all of this sex and age", "population", "count", power=-1)
        if not everyone.value:
            return Derivation("nobody has this sex and age, so the nearest age stands in")
        return Derivation("households / persons", by_weights(cell, "population", "count", everyone))
    formula = "as given, on a straight line between the years of the file"
    if "headship" not in cell.edition.views:
        return Derivation(formula, notes=["The file is withheld from this release."])
    rows = records(cell.rows("headship", "year"))
    return Derivation(formula, inputs=[file_line("headship", row, "value") for row in rows])


def static_shares(cell: Cell) -> Derivation:
    row, settings = cell.row, cell.edition.settings
    if cell.column == "persons":
        if row["year"] == settings["base_year"]:
            return product("the base population", cell.part("persons", "base_population", "count", "state"))
        files = ", ".join(cell.edition.rows("sources", input="totals")["file"])
        if files and len(cell.rows("alignment", "state")):
            lines = totals_behind(cell) if "totals" in cell.edition.views else []
            terms = brought_to("this area's share", cell.value, [Term([line]) for line in lines]) if lines else []
            if lines or "totals" not in cell.edition.views:
                return Derivation(f"all of this sex and age, as aligned to the totals in {files}", terms)
        return Derivation("all of this sex and age, as the multistate model projects them at this scenario's `rates`")
    own = cell.part("in this state", "base_population", "count")
    everyone = cell.part("in all states", "base_population", "count", "state")
    if not everyone.value:
        return Derivation("the base year has nobody of this sex and age, so the nearest age stands in")
    everyone.power, static = -1, _static(cell)
    if static.get("trend_from") is None:
        return product("the share in the base year", own, everyone)
    return _trended(cell, [own, everyone], static["trend_from"], static["until"])


def _trended(cell: Cell, share: list[Part], since: int, until: int | None) -> Derivation:
    row, model, base_year = cell.row, cell.edition.model, cell.edition.settings["base_year"]
    if "yearly_population" not in cell.edition.views:
        trend = Part(f"the trend since {since}", cell.value / Term(share).value)
        return Derivation(
            "the share in the base year x its trend", [Term([*share, trend])], notes=["Its stock is withheld."]
        )
    grid, state = Grid(model.space, ()), model.states.index(row["state"])
    lines = cell.rows("yearly_population", "age", "state", year=since)
    lines = lines[grid.age_groups(lines["age"]) == row["age"]]
    now, then = (grid.array(rows, ("state",)) for rows in (cell.rows("base_population", "state"), lines))
    # Editions that have no such adjustments did not shrink their trends.
    is_shrunk = len(cell.edition.rows("adjustments", what=SHRUNK_TREND.words, scenario=row["scenario"])) > 0
    weights = trend_weights(now, then) if is_shrunk else (now * then > 0).astype(float)
    periods = (min(row["year"], until or row["year"]) - base_year) / (base_year - since)
    shares, earlier = now / now.sum(), ratio(then, then.sum())
    factors = np.exp(np.minimum(periods * weights * np.log(np.where(weights > 0, ratio(shares, earlier), 1.0)), 700))

    how = f"({shares[state]:.6g} / {earlier[state]:.6g}) ^ {periods:g}" if weights[state] else "none"
    how = how if weights[state] in (0, 1) else how.replace("^ ", "^ (") + f" x weight {weights[state]:g})"
    parts = [Part(f"its trend: {how}", float(factors[state]))]
    parts.append(Part("the sum of share x trend over all states", float(shares @ factors), power=-1))
    ages = tuple(sorted(set(lines["age"].tolist())))
    inputs = [
        cell.part(f"{label} in {since}", "yearly_population", "count", *without, year=since, age=ages)
        for label, without in (("in this state", ()), ("in all states", ("state",)))
        if ages
    ]
    formula = (
        f"the share in {base_year} x (that / the share in {since}) ^ the periods since, scaled so that shares add up"
    )
    return Derivation(formula, [Term([*share, *parts])], inputs)


def household_growth(cell: Cell) -> Derivation:
    first = cell.edition.settings["base_year"]
    at_first = cell.part("households in the base year", "households", "count", year=first)
    persons = (
        cell.part("persons", "population", "count"),
        cell.part("those in the base year", "population", "count", year=first, power=-1),
    )
    steps = {
        "the base year's households": [Term([at_first])],
        "those at the base year's households per person": [Term([at_first, *persons])],
        "those at the base year's headship rates by sex and age": _by_headship(cell, first),
        "the projected households": [Term([cell.part("households", "households", "count")])],
    }
    position = ("population_size", "age_structure", "behaviour").index(cell.row["cause"])
    before, after = list(steps)[position : position + 2]
    return Derivation(f"{after} - {before}", [*steps[after], *(Term(term.parts, -1) for term in steps[before])])


def household_sizes(cell: Cell) -> Derivation:
    if cell.column == "persons":
        size = Part("members each", cell.value / cell.row["count"])
        return product("households x their members", cell.own("households", "count"), size)
    all_sizes = cell.part("households of this type", "households", "count")
    if cell.edition.model.has_markers:
        rows = records(cell.rows("marker_households", "size"))
        parts = [
            stored(f"{row['size']} persons, {row['generations']} generations", "marker_households", row, "count")
            for row in rows
            if min(row["size"], LARGEST) == cell.row["size"]
        ]
        return Derivation("the sum over exact sizes and generations", [Term([part]) for part in parts])
    pools = cell.edition.projection_of(cell.row["scenario"])["pools"]
    notes = []
    for pool in (pool for pool in pools if cell.row["type"] in pool["shares"]):
        persons = cell.part("", "population", "count", state=tuple(pool["states"])).value
        hosts = cell.part("", "households", "count", type=tuple(pool["shares"])).value
        given = ", ".join(f"{number}: {share:g}" for number, share in pool["shares"][cell.row["type"]].items())
        notes.append(
            f"The {pool['role']} are {persons:,.1f} persons in {', '.join(pool['states'])}, in {hosts:,.1f} households "
            f"of {', '.join(pool['shares'])}: {persons / hosts:.4g} each."
        )
        if given:
            notes[-1] += f" The distribution {given} is moved to that mean."
        elif "roster_members" in cell.edition.views:
            notes[-1] += " The distribution is the roster's, in roster_members."
    share = Part("share with this size", cell.value / all_sizes.value)
    return Derivation(
        "households x the share whose members add up to this size", [Term([all_sizes, share])], notes=notes
    )


EXPLANATIONS = by_name(households, headship_rates, static_shares, household_growth, household_sizes)
