"""From a simulated figure to its persons, and from a person through their events to the rates."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hhproj.model.families.links import Links, generations
from hhproj.model.space import REST
from hhproj.stages.explaining import by_name, product
from hhproj.stages.inputs.read_roster import household_types
from hhproj.stages.simulation.value_lives import COHORT_WIDTH, SCHOOLED_AT
from hhproj.store.derivation import Cell, Derivation, Part, Term, records, stored

_NAMED = 20
_LIVES = "from simulated_persons join simulated_spells using (scenario, person) where scenario = ? and "
_WITHHELD = "The simulated persons are withheld from this release."


def _persons(cell: Cell, condition: str, *values: object) -> pd.DataFrame | None:
    """Each with the spell that meets the condition."""
    if "simulated_spells" not in cell.edition.views:
        return None
    return cell.edition.results.sql(f"{_LIVES}{condition} order by person, first_year", cell.row["scenario"], *values)


def _of_this_age(cell: Cell, year: int) -> tuple[str, int, int, int, int]:
    model, age = cell.edition.model, cell.row["age"]
    oldest = age + model.interval - 1 if age < model.open_age else 999
    return "? between first_year and last_year and ? - born - 1 between ? and ?", year, year, age, oldest


def _named(rows: pd.DataFrame | None, label: str = "person {person}") -> list[Part]:
    first = () if rows is None else records(rows.drop_duplicates("person").head(_NAMED))
    return [stored(label.format_map(row), "simulated_persons", row, "weight") for row in first]


def _counted(
    formula: str, rows: pd.DataFrame | None, what: str = "persons", label: str = "person {person}"
) -> Derivation:
    if rows is None:
        return Derivation(formula, notes=[_WITHHELD])
    terms = [Term([part]) for part in _named(rows, label)]
    if len(rows) > _NAMED:
        more = Part(f"more {what}", len(rows) - _NAMED)
        terms.append(Term([more, Part("their weight", float(rows["weight"].iloc[0]))]))
    return Derivation(formula, terms)


def simulated_population(cell: Cell) -> Derivation:
    condition, *values = _of_this_age(cell, cell.row["year"])
    rows = _persons(cell, f"{condition} and sex = ? and state = ?", *values, cell.row["sex"], cell.row["state"])
    return _counted("the weights of the simulated persons in this cell", rows)


def simulated_households(cell: Cell) -> Derivation:
    row, model = cell.row, cell.edition.model
    formula = "the weights of these households, each named by one member"
    if (rows := _persons(cell, "? between first_year and last_year", row["year"])) is None:
        return _counted(formula, None)
    rows = rows[~rows["state"].isin(model.states_named(model.roles.institution if model.roles else ()))]
    rows = rows[rows.groupby("household")["person"].transform("size") == row["size"]]
    home, known = pd.factorize(rows["household"])[0], pd.Index(rows["person"])
    partner, *parents = (
        known.get_indexer(pd.Index(rows[own].fillna(0).astype("int64")))
        for own in ("partner", "carer", "mother", "father")
    )
    parents = [np.where(home[own] == home, own, -1) for own in parents]
    links = Links(home, -rows["born"].to_numpy(), partner, parents[0])
    types = np.array(household_types(model, links, pd.Index(model.states).get_indexer(pd.Index(rows["state"]))))
    heads = rows.iloc[links.heads[(types == row["type"]) & (generations(home, *parents) == row["generations"])]]
    return _counted(formula, heads, "households", "household {household}, of person {person}")


def simulated_persons(cell: Cell) -> Derivation:
    row, rows = cell.row, cell.edition.rows("simulated_spells", cell.keys("simulated_spells"))
    story = sorted(_life(cell, list(records(rows.sort_values("first_year")))), key=lambda event: event[0])
    came = f"came in {row['arrived']}" if row["arrived"] is not None else ""
    parents = [f"{link} {row[link]}" for link in ("mother", "father") if row[link]]
    facts = [f"{row['sex']}, born in {row['born']}", came, *parents]
    return Derivation(
        "the base population / the simulated persons at the start",
        inputs=[part for year, text, keys in story for part in _rate(cell, year, text, keys)],
        notes=[", ".join(filter(None, facts)), *(f"{year}: {text}" for year, text, _ in story)],
        is_series=True,
    )


def _life(cell: Cell, spells: list[dict[str, Any]]) -> Iterator[tuple[int, str, dict[str, Any] | None]]:
    """Year, words, and the keys of the rate if the event is the person's own."""
    row, space = cell.row, cell.edition.model.space
    for before, spell in zip([None, *spells], spells, strict=False):
        now, keys = f"{spell['state']} in household {spell['household']}", None
        if spell["partner"]:
            now += f" with {spell['partner']}"
        if before and not spell["cause"].startswith("another") and before["state"] != spell["state"]:
            keys = {"sex": row["sex"], "event": "internal", "origin": before["state"], "destination": spell["state"]}
        yield spell["first_year"] - (spell["cause"] != "start"), f"{spell['cause']}, then {now}", keys

    def state_in(year: int) -> dict[str, Any]:
        return next(({"origin": own["state"]} for own in spells if own["first_year"] <= year <= own["last_year"]), {})

    base_year = cell.edition.settings["base_year"]
    for child in records(cell.edition.rows("simulated_persons", scenario=row["scenario"], mother=row["person"])):
        if child["born"] >= base_year and child["arrived"] is None:
            yield child["born"], f"gave birth to {child['person']}", {"event": "birth", **state_in(child["born"])}
    deaths = tuple(way_out for way_out in space.exits if way_out != REST)
    for what, ends in (("died", deaths), ("emigrated", REST)):
        if row[what] is not None:
            yield row[what], what, {"sex": row["sex"], "event": "exit", "destination": ends, **state_in(row[what])}


def _rate(cell: Cell, year: int, text: str, keys: dict[str, Any] | None) -> list[Part]:
    """The scenario's, for the cohort and interval. Two events within a year have no one rate."""
    model, base_year = cell.edition.model, cell.edition.settings["base_year"]
    if not keys or "origin" not in keys:
        return []
    start = year - (year - base_year) % model.interval
    age = min((start - cell.row["born"] - 1) // model.interval * model.interval, model.open_age)
    keys = {"scenario": cell.row["scenario"], "year": start, "age": age} | keys
    rows, parts = cell.edition.rows("rates", keys), []
    for area in rows["area"].unique()[:3]:
        label = f"the rate behind {year}: {text}" + ("" if area == "all" else f" (area {area})")
        value = float(rows.loc[rows["area"] == area, "value"].sum())
        parts.append(Part(label, value, "rates", keys | {"area": area}, "value"))
    return parts


def simulated_events(cell: Cell) -> Derivation:
    formula = "the weights of the simulated persons who had this event, or whose state another's event changed so"
    projected = cell.part("the scenario's events", "events", "count")
    return Derivation(formula, inputs=[projected] if projected.value else [])


def simulated_kin(cell: Cell) -> Derivation:
    condition, *values = _of_this_age(cell, cell.row["year"])
    what = "the mean number of such kin" if cell.column == "mean" else "the share with any such kin"
    rows = _persons(cell, f"{condition} and sex = ?", *values, cell.row["sex"])
    return Derivation(
        f"{what} alive and in the country, by the mothers and fathers in simulated_persons", inputs=_named(rows)
    )


def simulated_childhood(cell: Cell) -> Derivation:
    formula = "the sum over the ages 0 to 17 of the share of this cohort that lives in such a family on 1 January"
    return Derivation(formula, inputs=_named(_persons(cell, "born = ?", cell.row["born"])))


def simulated_lifetimes(cell: Cell) -> Derivation:
    row = cell.row
    if cell.column == "amount":
        return product(
            "the cohort's total / its persons", cell.own("total", "total"), cell.own("persons", "persons", -1)
        )
    condition = "born between ? and ? and sex = ? and education = ? and last_year - born - 1 >= ?"
    rows = _persons(
        cell, condition, row["cohort"], row["cohort"] + COHORT_WIDTH - 1, row["sex"], row["education"], SCHOOLED_AT
    )
    if cell.column == "persons":
        persons = None if rows is None else rows.drop_duplicates("person")
        return _counted(f"the weights of those who were there at {SCHOOLED_AT} or later", persons)
    what = (
        "their income by method_profiles x the year's contribution rate"
        if row["kind"] == "contribution"
        else "share x amount in method_profiles"
    )
    return Derivation(
        f"the sum over these persons and their years of {what}, for their age and state", inputs=_named(rows)
    )


def simulated_figures(cell: Cell) -> Derivation:
    row = cell.row
    keys = {"population": "state", "age": "age", "households": "type", "size": "size", "generations": "generations"}
    if row["figure"] == "misplaced":
        return Derivation(
            "half the sum over sex, age and state of |simulated - projected persons| / the projected persons"
        )
    if row["replication"] > 1 or row["figure"] not in keys:
        return Derivation(f"counted in replication {row['replication']}, as the simulated views are in the first")
    view = "simulated_population" if row["figure"] in ("population", "age") else "simulated_households"
    item = row["item"] if row["figure"] in ("population", "households") else int(row["item"])
    own: dict[str, Any] = {keys[row["figure"]]: item} if row["item"] else {}
    return product("as counted", cell.part("simulated", view, "count", **own))


def simulation_errors(cell: Cell) -> Derivation:
    row, count = cell.row, cell.edition.settings_of("simulate")["simulation"]["replications"]
    figures = records(cell.rows("simulated_figures"))
    parts = [stored(f"replication {own['replication']}", "simulated_figures", own, "value") for own in figures]
    if cell.column == "mean":
        return Derivation(
            "the mean of the replications", [Term([part, Part("replications", count, power=-1)]) for part in parts]
        )
    if cell.column == "standard_error":
        return Derivation("the standard deviation of the replications / the root of their number", inputs=parts)
    view = {"age": "population", "generations": "marker_households"}.get(row["figure"], row["figure"])
    return Derivation(f"the sum over all areas in the view {view}")


EXPLANATIONS = by_name(
    simulated_population,
    simulated_households,
    simulated_persons,
    simulated_events,
    simulated_kin,
    simulated_childhood,
    simulated_lifetimes,
    simulated_figures,
    simulation_errors,
)
