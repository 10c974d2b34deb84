"""Recipients and expenditure from user profiles (book, section 11.2 and chapter 21)."""

import numpy as np
import pandas as pd

from hhproj.model.adjustment import Kind
from hhproj.model.results.profiles import along_cohorts, shifted
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.store.catalogue import ADJUSTMENTS, MAYBE_NUMBER, NUMBER, SIZE, TEXT, table
from hhproj.store.grid import PERSONS, Grid
from hhproj.study.costs import Costs, Scheme
from hhproj.study.model import Model

_MEASURES = [f"{own}{per}" for per in ("", "_per_head", "_per_working_age") for own in ("recipients", "expenditure")]

_VIEWS = "method_profiles cost_details costs contribution_rates"
_AVERAGED = Kind("profile averaged within an age group", _VIEWS)
_UNWEIGHTED = Kind("profile averaged without weights", _VIEWS)
_PARTLY_WORKING = Kind(
    "age group counted in part as working age",
    "cost_bases.working_age costs.recipients_per_working_age costs.expenditure_per_working_age "
    "costs.recipients_per_working_age_index costs.expenditure_per_working_age_index",
)


@stage(
    table("method_profiles", "area scheme method year sex age state", share=SIZE, amount=NUMBER),
    table(
        "cost_details",
        "area scenario year scheme sex age state",
        persons=SIZE,
        share=SIZE,
        amount=NUMBER,
        recipients=SIZE,
        expenditure=NUMBER,
    ),
    table("cost_bases", "area scenario year", persons=SIZE, working_age=SIZE),
    table(
        "costs",
        "area scenario year scheme method",
        recipients=SIZE,
        expenditure=NUMBER,
        **dict.fromkeys([*_MEASURES[2:], *(f"{measure}_index" for measure in _MEASURES)], MAYBE_NUMBER),
    ),
    table(
        "contribution_rates",
        "area scenario year scheme",
        paid_from=TEXT,
        expenditure=NUMBER,
        income=NUMBER,
        rate=MAYBE_NUMBER,
    ),
    ADJUSTMENTS,
    by_area=True,
)
def apply_profiles(job: Job, model: Model, years: list[int], costs: Costs) -> Tables:
    """Turn the population of every scenario into recipients and expenditure."""
    groups = {"interval": model.interval, "open_age": model.open_age}
    youngest, oldest = costs.working_age
    weights = pd.DataFrame(model.household_weights, columns=["type", "state", "weight"])
    job.define(household_weights=weights.astype({"type": "str", "state": "str", "weight": float}))
    job.define(single_ages=job.query("single_ages", **groups, base_year=years[0]))
    job.define(working_shares=job.query("working_shares", youngest=youngest, oldest=oldest))
    job.define(cost_bases=(bases := job.query("cost_bases")))
    if job.table("profiles").empty:
        return {"cost_bases": bases}
    given, in_force = job.query("group_profiles", open_age=model.open_age), job.query("profiles_in_force")

    profiles, grid = given, job.grid(model.space, [*years, years[-1] + model.interval])
    for name, scheme in costs.schemes.items():
        if scheme.changes and (own := in_force["scheme"] == name).any():
            yearly = _over_time(grid, in_force[own].merge(given), scheme).assign(scheme=name)
            profiles = pd.concat([profiles[profiles["scheme"] != name], yearly])
            in_force = in_force.assign(since=in_force["since"].mask(own, in_force["year"]))
    job.define(given_profiles=given, group_profiles=profiles, in_force=in_force)

    job.define(method_profiles=(by_method := job.query("method_profiles")))
    sums = [(name, part) for name, parts in costs.sums.items() for part in parts]
    job.define(sums=pd.DataFrame(sums, columns=["name", "scheme"], dtype="str"))
    job.define(contributions=pd.DataFrame(costs.contributions.items(), columns=["scheme", "paid_from"], dtype="str"))
    job.define(profile_sums=_sums(job, grid, bases[["scenario"]].drop_duplicates(), by_method))
    job.define(costs=(totals := job.query("costs")))
    return {
        "cost_bases": bases,
        "cost_details": job.query("cost_details"),
        "method_profiles": job.query("profiles_by_year"),
        "costs": totals,
        "contribution_rates": job.query("contribution_rates"),
        "adjustments": job.query(
            "cost_adjustments",
            averaged=_AVERAGED.words,
            unweighted=_UNWEIGHTED.words,
            partly_working=_PARTLY_WORKING.words,
        ),
    }


def _sums(job: Job, grid: Grid, scenarios: pd.DataFrame, profiles: pd.DataFrame) -> pd.DataFrame:
    """Recipients and expenditure by each profile in each year, whether or not it is then in force."""
    kinds = profiles[["scheme", "since", "method"]].drop_duplicates()
    persons = job.array(grid, "population", (scenarios, "year", *PERSONS))
    recipients, expenditure = (
        np.einsum("cynsak,pnsak->cynp", persons, grid.array(profiles, (kinds, *PERSONS), column))
        for column in ("share", "outlay")
    )
    everywhere = np.ones(recipients.shape, dtype=bool)
    rows = grid.rows((scenarios, "year", "area", kinds), everywhere, recipients=recipients, expenditure=expenditure)
    return rows.astype(dict.fromkeys(("scenario", "area", "scheme", "method"), "str"))


def _over_time(grid: Grid, rows: pd.DataFrame, scheme: Scheme) -> pd.DataFrame:
    """One scheme's profile for each year of the grid: shifted or followed along cohorts, and indexed."""
    axes = tuple(grid.labels(axis)[1 if axis == "age" else 0 :] for axis in ("year", "area", "sex", "age", "state"))
    persons, elapsed = grid.array(rows, axes, "base_persons"), np.array(grid.years) - grid.years[0]
    profile = np.stack([grid.array(rows, axes, column) for column in ("share", "outlay")], axis=1)
    if scheme.by is not None:
        way = np.minimum(elapsed / (scheme.by - grid.years[0]), 1)
        profile = shifted(profile, way * scheme.shift / grid.space.interval)
    if scheme.cohorts_from is not None:
        profile = along_cohorts(profile, scheme.cohorts_from // grid.space.interval, persons[0])
    outlay = profile[:, 1] * (1 + scheme.indexation) ** elapsed[:, None, None, None, None]
    is_given = grid.array(rows.assign(count=1.0), axes) > 0
    found = grid.rows(axes, is_given, base_persons=persons, share=profile[:, 0], outlay=outlay)
    return found.rename(columns={"year": "since"}).astype(dict.fromkeys(("area", "sex", "state"), "str"))
