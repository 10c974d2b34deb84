"""Benefits and contributions over the simulated lives."""

import numpy as np
import pandas as pd

from hhproj.model.arrays import Array, Index, ratio
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.store.catalogue import NUMBER, SIZE, WHOLE, table
from hhproj.store.grid import PERSONS, Grid
from hhproj.study.costs import Costs
from hhproj.study.model import Model

COHORT_WIDTH = 5
SCHOOLED_AT = 25


@stage(
    table(
        "simulated_lifetimes",
        "scenario scheme kind cohort sex education",
        amount=NUMBER,
        total=NUMBER,
        persons=SIZE,
        first_age=WHOLE,
        last_age=WHOLE,
    ).declared(whole_keys=("cohort",))
)
def value_lives(job: Job, model: Model, years: list[int], scenario: str, costs: Costs) -> Tables:
    """Add up what each cohort receives and pays by the study's profiles, over the years that were simulated."""
    grid, calendar = (
        job.grid(model.space, [*years, years[-1] + model.interval]),
        np.arange(years[0], years[-1] + model.interval),
    )
    changes = job.query("changes_in_lives", schooled_at=SCHOOLED_AT)
    keys = ["born", "sex", "education"]
    if changes.empty:
        return {}
    groups = changes.groupby(keys, as_index=False)[["persons"]].sum()
    axes = (groups[keys], pd.DataFrame({"year": np.append(calendar, calendar[-1] + np.arange(1, 3))}), "state")
    present = grid.array(changes, axes, "change").cumsum(axis=1)[:, : len(calendar)]  # type: ignore[arg-type]
    ages = calendar - groups["born"].to_numpy()[:, None] - 1
    cells = np.clip(ages // model.interval + 1, 0, len(model.space.ages) - 1)
    sexes = pd.Index(model.space.sexes).get_indexer(pd.Index(groups["sex"]))[:, None]
    is_seen = present.sum(axis=-1) > 1e-9
    groups = groups.assign(
        cohort=groups["born"] // COHORT_WIDTH * COHORT_WIDTH,
        first_age=np.where(is_seen, ages, ages.max()).min(axis=1),
        last_age=np.where(is_seen, ages, 0).max(axis=1),
    )
    parts = [
        groups.assign(
            scheme=scheme, kind=kind, total=(present * amounts[np.arange(len(calendar)), sexes, cells]).sum(axis=(1, 2))
        )
        for (scheme, kind), amounts in _amounts(job, grid, costs, calendar).items()
    ]
    if not parts:
        return {}
    sums = pd.concat(parts).groupby(["scheme", "kind", "cohort", "sex", "education"], as_index=False)
    rows = sums.agg({"total": "sum", "persons": "sum", "first_age": "min", "last_age": "max"})
    return {"simulated_lifetimes": rows.assign(scenario=scenario, amount=rows["total"] / rows["persons"])}


def _amounts(job: Job, grid: Grid, costs: Costs, calendar: Index) -> dict[tuple[str, str], Array]:
    """By scheme and kind, for one person in one year: (calendar year, sex, age, state), on a line between the dates."""
    profiles, persons = (
        job.table("method_profiles").query("method == 'full'"),
        job.array(grid, "population", ("year", *PERSONS)),
    )
    shares = ratio(persons, persons.sum(axis=1, keepdims=True), 1 / len(grid.areas))
    between = np.array([np.interp(calendar, grid.years, unit) for unit in np.eye(len(grid.years))]).T
    found = {}
    for name, rows in profiles.assign(count=profiles["share"] * profiles["amount"]).groupby("scheme"):
        found[str(name)] = (grid.array(rows, ("year", *PERSONS)) * shares).sum(axis=1)
    found |= {name: np.sum([found[part] for part in parts], axis=0) for name, parts in costs.sums.items()}
    incomes = {part for income in costs.contributions.values() for part in (income, *costs.sums.get(income, ()))}
    amounts = {(name, "income" if name in incomes else "benefit"): own for name, own in found.items()}
    everyone = persons.sum(axis=1)
    for name, income in costs.contributions.items():
        rate = ratio(*((found[own] * everyone).sum(axis=(1, 2, 3)) for own in (name, income)))
        amounts[name, "contribution"] = found[income] * rate[:, None, None, None]
    return {key: np.tensordot(between, own, axes=1) for key, own in amounts.items()}
