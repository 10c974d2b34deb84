"""How work is divided: into batches of areas, which are jobs, and those into chunks, which bound a job's memory."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from hhproj.study.model import Model

Batch = tuple[int, int]
"""Which one, from 0, and of how many."""

WHOLE: Batch = (0, 1)

# Counted in rates: intervals x sexes x age groups x events, times areas.
_IN_A_BATCH = 5_000_000
_IN_A_CHUNK = 1_900_000

DRAWS_IN_A_CHUNK = 50
DRAWS_IN_A_BATCH = 250

BY_AREA = {
    *("aggregate", "derive_net_migration", "estimate", "infer_rates", "combine", "smooth", "calibrate"),
    *("set_scenario", "project", "make_life_tables", "apply_profiles", "check_results", "warn_of_implausible"),
}
"""The stages that treat each area on its own."""


def batches_for(areas: int, model: Model, intervals: int, size: int | None) -> int:
    return math.ceil(areas / (size or max(_IN_A_BATCH // _rates(model, intervals), 1)))


def chunks_of(areas: Sequence[str], batch: Batch, rule: str, settings: Mapping[str, Any]) -> list[Sequence[str]]:
    own = areas[len(areas) * batch[0] // batch[1] : len(areas) * (batch[0] + 1) // batch[1]]
    model = Model.model_validate(settings.get("model") or settings["register"])
    # A stage of the base period has no intervals, but about as many arrays as ten would make.
    # One that is given the names of the scenarios holds the rates of them all.
    intervals = len(settings.get("years", range(10))) * len(settings.get("scenario_names", [1]))
    size = max(_IN_A_CHUNK // _rates(model, intervals), 1)
    return [own[first : first + size] for first in range(0, len(own), size)]


def draws_in_a_chunk(areas: int, model: Model, intervals: int) -> int:
    """A draw holds all areas, because borrowing and totals tie them together."""
    return min(max(_IN_A_CHUNK // (areas * _rates(model, intervals)), 1), DRAWS_IN_A_CHUNK)


def _rates(model: Model, intervals: int) -> int:
    return intervals * len(model.space.sexes) * len(model.space.ages) * len(model.space.events)
