"""Recipients and expenditure from user profiles (book, section 11.2 and chapter 21)."""

import pandas as pd

from hhproj.stages.job import Job, Tables
from hhproj.study.model import Model
from hhproj.study.study import Costs


def apply_profiles(job: Job, model: Model, years: list[int], costs: Costs) -> Tables:
    groups = {"interval": model.interval, "open_age": model.open_age}
    youngest, oldest = costs.working_age
    job.define(single_ages=job.query("single_ages", **groups, base_year=years[0]))
    job.define(group_profiles=job.query("group_profiles", open_age=model.open_age))
    job.define(method_profiles=job.query("method_profiles"), in_force=job.query("profiles_in_force"))
    job.define(working_shares=job.query("working_shares", youngest=youngest, oldest=oldest))
    sums = [(name, part) for name, parts in costs.sums.items() for part in parts]
    job.define(sums=pd.DataFrame(sums, columns=["name", "scheme"], dtype="str"))
    job.define(cost_bases=(bases := job.query("cost_bases")))
    return {
        "cost_bases": bases,
        "cost_details": job.query("cost_details"),
        "method_profiles": job.query("profiles_by_year"),
        "costs": job.query("costs"),
        "adjustments": job.query("cost_adjustments"),
    }
