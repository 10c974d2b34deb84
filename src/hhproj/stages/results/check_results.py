"""The checks that the stored results of all scenarios must pass, computed afresh from the tables."""

from itertools import compress

from hhproj.model.families.positions import INSTITUTION
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.scenarios.markers import UNPLACED
from hhproj.store.catalogue import CHECKS
from hhproj.store.grid import mothers_moves
from hhproj.study.model import Model
from hhproj.study.sizes import Pool


@stage(CHECKS, by_area=True)
def check_results(job: Job, model: Model, years: list[int], pools: list[Pool]) -> Tables:
    """Test the population equation, the relations, the targets and the range of every number."""
    housed = [state for pool in pools for state in pool.states]
    housed += list(compress(model.states, model.has_markers & (model.positions.facts.place != INSTITUTION)))
    job.define(mothers_moves=mothers_moves(model.space))
    checks = [
        job.check("check_population_equation", interval=model.interval, open_age=model.open_age),
        job.check("check_relations", base_year=years[0]),
        job.check("check_static"),
    ]
    if housed:
        checks.append(job.check("check_sizes", housed=housed, unplaced=UNPLACED.words))
    if model.has_markers:
        checks.append(job.check("check_markers", housed=housed, unplaced=UNPLACED.words))
    return {"checks": [*checks, job.check("check_ranges")]}


@stage(CHECKS)
def check_moves(job: Job) -> Tables:
    """Test that every departure is an arrival, and that the flows between areas add up to both."""
    return {"checks": job.check("check_moves", tolerance=1e-9)}
