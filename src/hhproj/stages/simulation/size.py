"""Whether a scenario can be simulated with so many persons. The projection tells before any is made."""

import sys

import psutil

from hhproj.errors import UserError
from hhproj.model.arrays import Array
from hhproj.model.space import StateSpace

_BYTES_PER_PERSON = 200  # of each who ever lives, at the peak; 160 were measured in a model of one state


def refuse_unfit_size(space: StateSpace, base: float, events: Array, persons: int, scenario: str) -> None:
    """`persons` stand for the `base` population, and each birth and entry adds to them. events: (..., event)."""
    if base <= 0:
        raise UserError(
            "simulation: the base population is empty, so there is nobody for `simulation.persons` to stand for. "
            "Start from a year that has persons, or remove `simulation`."
        )
    growth = 1 + events[..., space.is_birth | space.is_entry].clip(min=0).sum() / base
    needed, memory = persons * growth * _BYTES_PER_PERSON, _memory()
    if needed > memory:
        fitting = int(memory / 2 / growth / _BYTES_PER_PERSON)
        raise UserError(
            f'simulation.persons: in scenario "{scenario}", {persons:,} persons stand for a base population of '
            f"{base:,.0f}, and births and migration bring them to {persons * growth:,.0f} lives. Those need about "
            f"{needed / 1e9:,.1f} GB of memory, and there are {memory / 1e9:,.1f}. Lower `simulation.persons` to "
            f"{fitting:,} or fewer, or end the projection earlier."
        )


def _memory() -> int:
    """In bytes: the machine's, or this process's limit if that is lower."""
    sizes = [int(psutil.virtual_memory().total)]
    if sys.platform == "linux":
        sizes.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(size for size in sizes if size > 0)
