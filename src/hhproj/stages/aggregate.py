"""From one-year data to the periods and cohorts of the model (tutorial 2 and 3)."""

from hhproj.stages.job import Job, Tables
from hhproj.store.grid import cell_names
from hhproj.study.model import Model


def aggregate(job: Job, register: Model, observed: list[int], base_year: int, has_survey: bool) -> Tables:
    groups = {"interval": register.interval, "open_age": register.open_age}
    period = {"first": observed[0], "last": observed[-1]}
    events = job.query("base_events", **groups, **period)

    too_young = (events["event"] == "birth") & (events["age"] < 0)
    moved = events[too_young]
    keys = [column for column in events.columns if column != "count"]
    events = events.assign(age=events["age"].mask(too_young, 0)).groupby(keys, as_index=False)[["count"]].sum()
    adjustments = (
        moved[["area", "count"]]
        .rename(columns={"count": "from"})
        .assign(
            to=0.0,
            cell=cell_names(moved[keys[1:]]),
            what="births moved to the next age group",
            why="in the model, those born during an interval have no children in it",
        )
    )

    tables = {
        "base_population": job.query("base_population", **groups, base_year=base_year),
        "cohort_stocks": job.query("cohort_stocks", **groups, **period),
        "base_events": events,
    }
    job.define(**tables)
    checks = job.check("check_aggregation", interval=register.interval, base_year=base_year, **period)
    if has_survey:
        tables["register_population"] = tables.pop("base_population")
    return {**tables, "checks": checks, "adjustments": adjustments}
