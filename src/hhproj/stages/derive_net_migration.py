"""Net migration: what the recorded events leave unexplained (tutorial 3)."""

from hhproj.stages.job import Job, Tables
from hhproj.study.model import Model


def derive_net_migration(job: Job, register: Model) -> Tables:
    net_migration = job.query("net_migration", interval=register.interval)
    job.define(net_migration=net_migration)
    return {"net_migration": net_migration, "checks": job.check("check_net_migration", interval=register.interval)}
