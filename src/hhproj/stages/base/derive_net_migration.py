"""Net migration: what the recorded events leave unexplained (tutorial 3)."""

import pandas as pd

from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.settings import RegisterModel
from hhproj.store.catalogue import CHECKS, NUMBER, table
from hhproj.store.grid import mothers_moves
from hhproj.study.model import Model


@stage(table("net_migration", "area sex age state", count=NUMBER), CHECKS, by_area=True)
def derive_net_migration(job: Job, register: RegisterModel) -> Tables:
    """Find what the recorded events leave unexplained."""
    net_migration = net_migration_of(job, register)
    job.define(net_migration=net_migration)
    return {"net_migration": net_migration, "checks": job.check("check_net_migration", interval=register.interval)}


def net_migration_of(job: Job, register: Model) -> pd.DataFrame:
    job.define(mothers_moves=mothers_moves(register.space))
    return job.query("net_migration", interval=register.interval)
