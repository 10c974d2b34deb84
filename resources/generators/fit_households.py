"""Fits the levels of household_truth.py to the book's base period: python resources/generators/fit_households.py

It writes household_levels.json. Only the first interval is ever computed here, so no projection can influence the fit.
Each misfit is measured in the tolerance that stands beside it.
"""

import json
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

import base_period as book
from hhproj.model.consistency.relations import Outlook
from hhproj.model.estimation.survey import cohort_weights
from hhproj.model.interval.accounting import next_population
from hhproj.model.interval.step import advance
from hhproj.model.life_tables.indicators import indicators
from hhproj.model.life_tables.life_table import life_table
from hhproj.model.scenarios.projection import Consistency, calibrate
from hhproj.stages.assumptions.formula_files import relations_in
from hhproj.stages.assumptions.selections import Selector, experience_sets
from hhproj.study.loader import load_study
from household_truth import AGES, CHILDREN, H1PA, MARP, UNMP, Levels, Truth, truth, widowhood
from netherlands import FEMALE, MARR, Array

FILE = Path(__file__).with_name("household_levels.json")
STUDY = load_study(Path(__file__).parents[2] / "config/households/study.yaml")
SPACE = STUDY.study.model.space
RELATIONS, TARGETS = (relations_in(STUDY.folder, name, SPACE, 1) for name in ("households.con", "targets.con"))

NAMES = """marriage cohabitation leaving joining men_marriage men_cohabitation men_leaving men_joining lone_fathers
    couples_wed parents_wed divorce separation children_of_divorce widows widowers last_child_leaves
    cohabitants_last_child lone_parents_alone lone_fathers_alone remarriage repartnering stepchildren to_nfra from_nfra
    to_othr from_othr first_births later_births unmarried_births"""
GUESSES = dict.fromkeys(NAMES.split(), 1.0)
GUESSES |= {"married_emigration": 0.7, "immigration": 1.4}
GUESSES |= dict.fromkeys(["wives_deaths", "old_wives_deaths", "husbands_deaths", "old_husbands_deaths"], 0.8)
# The printed death rates are calibrated ones, which also carry the deaths in institutions. A register's are lower.
GUESSES |= dict.fromkeys(["female_deaths", "old_female_deaths", "male_deaths", "old_male_deaths"], 0.8)
MOVES_PER_RESPONDENT = 600  # a weight of about 120, for five years


def five_year_model(known: Truth) -> tuple[Array, Array]:
    """The base population, and the rates that an endless survey and register would give."""
    weights, persons = cohort_weights(SPACE, len(AGES)), known.persons + 1e-9
    exposure = persons * np.where(AGES == 0, 0.5, 1)[:, None]
    by_status = persons[..., None] * known.marital_status + 1e-12
    rates = np.zeros((*persons.shape[:2], len(SPACE.events)))
    rates[..., SPACE.of_kind("internal")] = known.internal[..., SPACE.generator(np.ones(len(SPACE.events))) > 0]
    rates[..., SPACE.is_death] = np.einsum("sanr,sar->san", known.marital_status, known.mortality)
    rates[..., SPACE.is_emigration] = np.einsum("sanr,sar->san", known.marital_status, known.emigration)
    rates[..., SPACE.is_birth] = known.fertility * np.array([1, 1.05])[:, None, None] / 2.05
    exposure = np.where(SPACE.is_birth, exposure[[FEMALE]][..., SPACE.state_of], exposure[..., SPACE.state_of])
    grouped = weights @ (rates * exposure) / (weights @ exposure)
    entries = np.einsum("sanr,sar->san", by_status / by_status.sum(axis=2, keepdims=True), known.immigrants)
    grouped[..., SPACE.is_entry] = weights @ entries
    for override in STUDY.study.estimation.overrides:
        grouped[Selector(SPACE, "").overridden(override)] = override.value
    in_group = np.minimum(AGES // 5 + 1, len(SPACE.ages) - 1) == np.arange(len(SPACE.ages))[:, None]
    return in_group @ known.persons, grouped


def beside_table_19_1(rates: Array, person_years: Array) -> Array:
    """How far our moves from and to `sing` are from those that the printed rates would give, by band of ages.

    The tolerance is 5% and the sampling error of the book's survey. A far miss counts for less than its square.
    """
    printed = {("sing", state): both for state, both in book.FROM_SING.items()}
    printed |= {(state, "sing"): both for state, both in book.TO_SING.items()}
    misses = []
    for (origin, destination), both in printed.items():
        event = SPACE.events.index(("internal", origin, destination))
        theirs = np.array([np.pad(own, (0, 15))[:15] for own in both]) / 1e4
        exposure = person_years[:, 4:, SPACE.state_of[event]]
        moves = np.add.reduceat(exposure * [rates[:, 4:, event], theirs], [0, 3, 7, 10], axis=-1)
        if SPACE.state_of[event] in CHILDREN:
            moves = moves[..., :2]
        respondents = moves / MOVES_PER_RESPONDENT + 3
        misses.append(np.log(respondents[0] / respondents[1]) / np.sqrt(0.05**2 + 1 / respondents[1]))
    return 3 * np.arcsinh(np.concatenate(misses, axis=None) / 3)


def children_per_parent(by_state: Array) -> Array:
    """In the families of married couples, cohabitants and lone parents."""
    return by_state[CHILDREN] / by_state[[MARP, UNMP, H1PA]]


def joiners_per_lone_parent(events: Array, family: str) -> float:
    """Whoever enters a family without a child of their own joins a lone parent. Any more would make childless ones."""
    moves = {event[1:]: count for event, count in zip(SPACE.events, events.sum(axis=(0, 1)), strict=True)}
    return sum(moves[state, family] for state in ("cmar", "cunm", "c1pa", "sing", "othr")) / moves["h1pa", family]


def misfits(levels: Levels) -> dict[str, Array]:
    known = truth(levels)
    start, rates = five_year_model(known)
    step = advance(SPACE, start, rates)
    outlook = Outlook(start, step.person_years, step.events)
    relations, targets = RELATIONS(1, outlook, {}), TARGETS(1, outlook, {})
    size = np.einsum("rse,se->r", np.abs(relations.coefficients), np.abs(step.events).sum(axis=1))
    # The register holds everyone, and so do the official deaths; calibration then lays those on private households.
    in_institutions = 5 * (known.in_institutions * known.mortality).sum() * (np.arange(7) == 1)

    # Migration crosses over from marital status, which knows nothing of families: those relations cannot hold yet.
    on_migration = relations.coefficients[..., SPACE.is_entry | SPACE.is_emigration].any(axis=(1, 2))
    married = (known.persons * known.marital_status[..., MARR]).sum(axis=-1)
    widowed = (married * widowhood(levels, known.mortality[..., MARR])).sum(axis=1)

    calibrated = calibrate(SPACE, start, rates, TARGETS, Consistency(RELATIONS)).rates
    found = indicators(life_table(SPACE, calibrated), experience_sets(SPACE, STUDY.study.experiences))
    in_wedlock = found["share_of_births_mar0"][FEMALE] + found["share_of_births_mar+"][FEMALE]
    alone_dead = calibrated[:, 5:, SPACE.events.index(("exit", "sing", "dead"))]
    first = advance(SPACE, start, calibrated)
    end = next_population(SPACE, start, first.events)
    at_first = children_per_parent(start.sum(axis=(0, 1)))
    years = np.array([found[f"years_in_{state}"].sum() for state in SPACE.states])
    in_life_table = children_per_parent(years) * found["mean_number_of_children"][FEMALE] / 2
    doubt = np.array([0.15 if name.endswith("_deaths") else 0.4 for name in GUESSES])
    return {
        "Table 8.3": np.log((targets.totals(step.events) + in_institutions) / targets.constants) / 0.03,
        "relations": (relations.totals(step.events) / (size / 2 + 2000) / 0.1)[~on_migration],
        "widowhood": np.log(widowed / (married * known.mortality[..., MARR]).sum(axis=1)[::-1]) / 0.02,
        "life expectancy": (found["life_expectancy"] - book.LIFE_EXPECTANCY) / 0.1,
        "ever married": (found["ever_married"] - book.EVER_MARRIED) / 0.003,
        "children": (found["mean_number_of_children"][[FEMALE]] - book.CHILDREN) / 0.01,
        "outside wedlock": np.array([1 - in_wedlock - book.OUTSIDE_WEDLOCK]) / 0.003,
        "Table 19.1, deaths": np.log(alone_dead * 1e4 / np.array(book.SING_DEAD)[:, 5:]).ravel() / 0.07,
        "Table 19.1, moves": beside_table_19_1(calibrated, first.person_years),
        "children per family, after one interval": np.log(children_per_parent(end.sum(axis=(0, 1))) / at_first) / 0.03,
        "children per family, in the life table": np.log(in_life_table / at_first) / 0.05,
        "new families": np.log([joiners_per_lone_parent(first.events, family) for family in ("mar+", "unm+")]) / 0.05,
        "Table 8.1": np.log((known.steady + 10) / (book.TABLE_8_1 + 10)).ravel() / 0.15,
        "guesses": np.log([levels[name] / guess for name, guess in GUESSES.items()]) / doubt,
    }


def fit() -> dict[str, float]:
    def residuals(logs: Array) -> Array:
        return np.concatenate(list(misfits(dict(zip(GUESSES, np.exp(logs), strict=True))).values()))

    found = least_squares(residuals, np.log(list(GUESSES.values())), ftol=1e-3, x_scale=0.3)
    return {name: round(float(level), 3) for name, level in zip(GUESSES, np.exp(found.x), strict=True)}


if __name__ == "__main__":
    levels = fit()
    FILE.write_text(json.dumps(levels, indent=2) + "\n", encoding="utf-8")
    for name, misfit in misfits(levels).items():
        print(f"{name}: the largest misfit is {np.abs(misfit).max():.1f} tolerances")
