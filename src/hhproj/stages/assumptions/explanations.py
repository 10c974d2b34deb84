"""How a rate or a goal follows from the lines of a published table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hhproj.model.published.cohorts import AgeGroups
from hhproj.model.published.years import UNDATED
from hhproj.readers.assumptions.conversion import cohort_weights, for_each_sex
from hhproj.readers.assumptions.lines import age_label, is_death
from hhproj.readers.sheets.sheet import ONLY_AREA
from hhproj.stages.assumptions.by_year import preference
from hhproj.stages.assumptions.given_rates import in_force
from hhproj.stages.assumptions.goal_paths import goals_in_force
from hhproj.stages.explaining import brought_to, factor, file_line
from hhproj.store.derivation import Cell, Derivation, Explanation, Term, records, stored
from hhproj.store.edition import Edition, Withheld
from hhproj.store.grid import Grid

WITHHELD = "The file is withheld from this release."


def converted_rates(cell: Cell) -> Derivation:
    edition, row = cell.edition, cell.row
    if cell.column == "cover":
        return Derivation("the share of the cohort's time that lies within the ages of the file")
    if "published_rates" not in edition.views:
        return Derivation("converted from the file's ages to the cohort", notes=[WITHHELD])
    if row["event"] == "entry" and "migration_schedule" in edition.withheld:
        raise Withheld("migration_schedule")
    model, schedule = edition.model, _table(edition, "migration_schedule", ["sex", "age", "last_age", "count"])
    lines = cell.rows("published_rates", "age", sex=(row["sex"], "total"))
    lines = for_each_sex(lines.assign(given_for=lines["sex"]), model, schedule)
    terms, used, is_entry = [], [], row["event"] == "entry"
    for line in records(lines[lines["sex"] == row["sex"]].sort_values("age")):
        group = AgeGroups(np.array([line["age"]]), np.array([line["last_age"]]), line["age_meaning"])
        weights = cohort_weights(model.space, group, line["event"], row["sex"], schedule)
        if (weight := float(weights[0, model.space.ages.index(row["age"])])) > 1e-9:
            ages = f"age {age_label(line['age'], line['last_age'])}"
            given = file_line("published_rates", line | {"sex": line["given_for"]}, "value", ages)
            name = "what falls to the cohort in an interval" if is_entry else "the cohort's time at these ages"
            terms.append(Term([given, *factor("the share of this sex", line["share"]), *factor(name, weight, 1e-12)]))
            used.append(line)
    formula, reason = "the file's figures, weighted by the cohort's ages", "between probabilities and rates"
    if is_death(lines).any() and used and used[0]["age_meaning"] != "start_of_interval":
        formula, reason = f"{formula}, and fitted to its life table", "to survive as in the file's life table"
    found = Derivation(formula, brought_to(reason, cell.value, terms))
    if is_entry and any(line["age"] == 0 and line["last_age"] >= 150 for line in used):
        found.inputs = [
            stored("migrants in the schedule", "migration_schedule", own, "count") for own in records(schedule)
        ]
        if schedule.empty:
            found.notes.append("The ages are those of the standard schedule of Rogers and Castro.")
    return found


def given_terms(cell: Cell, laid_over: str, year: int) -> list[Term]:
    """What the converted tables give for the row's rate in an interval. A base rate has no scenario."""
    edition, row, bases = cell.edition, cell.row, cell.edition.settings["bases"]
    scenarios = preference(bases, row["scenario"]) if "scenario" in row else ["", *bases]
    states = {end: (row[end], "") for end in ("origin", "destination")}
    keys = {"area": (row["area"], ONLY_AREA), "laid_over": laid_over, "sex": row["sex"], "event": row["event"]}
    grid = Grid(edition.model.space, (), tuple(edition.settings["years"]))
    rows = in_force(edition.rows("converted_rates", keys | states), grid, laid_over, scenarios)
    rows = rows[(rows["start"] == year) & (rows["age"] == row["age"])]
    is_general = (rows["origin"] == "") | (rows["destination"] == "")
    left = 1 - min((rows["cover"] * rows["weight"])[~is_general].sum(), 1.0)
    rows = rows.assign(weight=rows["weight"].mask(is_general, left * rows["weight"]))
    return list(_terms(rows[rows["weight"] > 1e-12], "converted_rates"))


def base_rate(cell: Cell) -> Derivation:
    terms = given_terms(cell, "", cell.edition.settings["base_year"])
    reason = "the state's share" if cell.row["event"] in ("entry", "birth") else "from a probability to a rate"
    return Derivation("as given for the first interval", brought_to(reason, cell.value, terms))


def goal_terms(cell: Cell) -> list[Term]:
    """Of a row of `goals`. There are none if the study file states the goal."""
    edition, row = cell.edition, cell.row
    given = _table(edition, "given_goals", ["source_file"])
    if row["defined_in"] not in set(given["source_file"]):
        return []
    given = given[given["area"].isin([row["area"], ONLY_AREA]) & (given["indicator"] == row["indicator"])]
    grid = Grid(edition.model.space, (), tuple(edition.settings["years"]))
    scenarios = preference(edition.settings["bases"], row["scenario"])
    rows = goals_in_force(given[given["sex"] == row["sex"]], grid, scenarios)
    return list(_terms(rows[rows["start"] == row["year"]], "given_goals"))


def _terms(rows: pd.DataFrame, view: str) -> Iterator[Term]:
    for row in records(rows):
        weight = factor("its weight in this interval", row["weight"], 1e-12)
        yield Term([stored(_label(row), view, row, "value"), *weight])


def _label(row: dict[str, Any]) -> str:
    years = "-".join(map(str, dict.fromkeys((row["year"], row["last_year"]))))
    return " ".join(filter(None, [row.get("part"), "as given", "" if row["year"] == UNDATED else f"for {years}"]))


def _table(edition: Edition, view: str, columns: list[str]) -> pd.DataFrame:
    return edition.rows(view) if view in edition.views else pd.DataFrame({name: [] for name in columns})


EXPLANATIONS: dict[str, Explanation] = {"converted_rates": converted_rates}
