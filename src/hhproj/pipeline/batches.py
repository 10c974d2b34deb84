"""How areas are divided: into batches, which are jobs, and those into chunks, which bound a job's memory."""

import math
from collections.abc import Sequence

from hhproj.study.model import Model

Batch = tuple[int, int]
"""Which one, from 0, and of how many."""

WHOLE: Batch = (0, 1)

# Counted in rates: intervals x sexes x age groups x events, times areas.
_IN_A_BATCH = 5_000_000
_IN_A_CHUNK = 2_500_000


def batches_for(areas: int, model: Model, intervals: int, size: int | None) -> int:
    return math.ceil(areas / (size or max(_IN_A_BATCH // _rates(model, intervals), 1)))


def chunk_size(model: Model, intervals: int) -> int:
    """How many areas a job may hold at once, if it has their rates for so many intervals."""
    return max(_IN_A_CHUNK // _rates(model, intervals), 1)


def chunks_of(areas: Sequence[str], size: int, batch: Batch = WHOLE) -> list[Sequence[str]]:
    own = areas[len(areas) * batch[0] // batch[1] : len(areas) * (batch[0] + 1) // batch[1]]
    count = math.ceil(len(own) / size)
    return [own[len(own) * chunk // count : len(own) * (chunk + 1) // count] for chunk in range(count)]


def _rates(model: Model, intervals: int) -> int:
    return max(intervals, 1) * len(model.space.sexes) * len(model.space.ages) * len(model.space.events)
