"""A scenario's projector, from the tables and the settings of a job."""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from hhproj.model.arrays import Array
from hhproj.model.consistency.relations import Relations
from hhproj.model.families.fathers import following_births
from hhproj.model.moves.linking import Moves
from hhproj.model.scenarios.projector import Projector
from hhproj.pipeline.job import Job
from hhproj.stages.assumptions.formula_files import consistency_of
from hhproj.stages.scenarios.align import Aligner
from hhproj.stages.scenarios.project import with_added
from hhproj.stages.scenarios.scenario_moves import changed_moves, steering_of
from hhproj.study.in_force import Along, ConsistencyInForce
from hhproj.study.model import Model
from hhproj.study.scenarios import Scenario


@dataclass(frozen=True)
class ScenarioSettings:
    """All that the study says of one scenario's projection."""

    model: Model
    years: list[int]
    name: str
    lineage: dict[str, Scenario]
    consistency: ConsistencyInForce | None
    along: Along | None

    def projector(self, job: Job, start: Array, calibrated: Array, targets: Relations | None) -> Projector:
        """In draws, the arrays have the job's areas several times over."""
        grid = job.grid(self.model.space, self.years)
        linked = cache(lambda: changed_moves(job, grid, self.lineage))

        def moves() -> Moves:
            return linked() if grid.space.has_moves else Moves(grid.space)

        def steered() -> Moves:
            steering = steering_of(job, grid, self.model, self.lineage)
            return replace(linked(), steering=steering) if steering else moves()

        projector = Projector(
            grid.space,
            start,
            calibrated,
            moves,
            steered,
            with_fathers=partial(following_births, grid.space, calibrated),
            consistency=consistency_of(job.folder, self.consistency, grid),
            targets=targets,
        )
        if widowhood := self.model.followed_widowhood:
            projector = replace(projector, with_widowhood=partial(widowhood.following_deaths, start))
        if not (along := self.along):
            return projector
        aligner = Aligner(job, self.model, self.years, self.name, along.aligned_as, along.static, along.alignment)

        def align(number: int, end: Array) -> Array:
            wholes = np.split(end, len(end) // len(grid.areas))
            return with_added([np.concatenate([aligner.change(number, whole) for whole in wholes])], 1, end)

        return replace(projector, align=align)
