"""The rates of one scenario for every interval."""

import numpy as np

from hhproj.model.projection import project
from hhproj.stages.formula_files import consistency_of, naming_contradictions, script_in
from hhproj.stages.job import Job, Tables
from hhproj.store.grid import EVENTS, PERSONS
from hhproj.study.model import Model
from hhproj.study.scenarios import Scenario
from hhproj.study.study import Consistency


def set_scenario(
    job: Job,
    model: Model,
    years: list[int],
    consistency: Consistency | None,
    scenario: str,
    lineage: dict[str, Scenario],
) -> Tables:
    """Start from the calibrated rates, and apply the scenarios that this one is based on and then itself."""
    grid = job.grid(model.space, years)
    rates = np.stack([grid.array(job.table("calibrated_rates"), EVENTS, "value")] * len(years))
    adjustments = []
    for link in lineage.values():
        if not link.script:
            continue
        script = script_in(job.folder, link.script, grid.space, len(years))
        benchmark = []
        if script.needs_projection:
            start = grid.array(job.table("base_population"), PERSONS)
            with naming_contradictions(grid, scenario):
                for interval in project(grid.space, start, rates, consistency_of(job.folder, consistency, grid)):
                    benchmark.append(interval.after)
        steps = list(script.run(rates, link.modification, benchmark))
        rates = np.stack([new for new, _ in steps])
        for year, (_, noted) in zip(years, steps, strict=True):
            adjustments += grid.adjustments(noted, scenario=scenario, year=year)
    return {"rates": grid.rows(("year", *EVENTS), value=rates).assign(scenario=scenario), "adjustments": adjustments}
