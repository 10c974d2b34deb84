"""Pairing the persons of two lists, so that their ages go together as a table says."""

import numpy as np

from hhproj.model.arrays import Array, Index
from hhproj.model.families.links import NOBODY
from hhproj.model.simulation.compiling import kernel
from hhproj.model.simulation.homes_kernel import are_close_kin
from hhproj.model.simulation.luck_kernel import uniform
from hhproj.model.simulation.records import World

_SEEN = 10  # candidates of the chosen age, as in NEDYMAS


@kernel
def pair_up(
    world: World,
    seekers: Index,
    pool: Index,
    starts: Index,
    left: Index,
    table: Array,
    affinity: Array,
    salt: np.uint64,
) -> None:
    """Rows of `seekers` and `pool` are person (or -1 if kin do not matter), age, level, and luck or position.

    The pool is sorted by age, which `starts` and `left` describe. table: (seeker's age, other's age), the weight of
    each other person. Each seeker's last column becomes the position of the one found, or -1.
    """
    for seeker in range(len(seekers)):
        person, age, level, key = (
            seekers[seeker, 0],
            seekers[seeker, 1],
            seekers[seeker, 2],
            np.uint64(seekers[seeker, 3]),
        )
        total, chosen, found = 0.0, NOBODY, NOBODY
        for other in range(len(left)):
            total += table[age, other] * left[other]
        rest = uniform(key, salt, 0) * total
        for other in range(len(left)):
            if table[age, other] * left[other] > 0:
                chosen, rest = other, rest - table[age, other] * left[other]
                if rest < 0:
                    break
        for attempt in range(_SEEN if chosen >= 0 else 0):
            row = starts[chosen] + int(uniform(key, salt, 1 + 2 * attempt) * left[chosen])
            suits = uniform(key, salt, 2 + 2 * attempt) < affinity[level, pool[row, 2]]
            if (suits or attempt == _SEEN - 1) and (person < 0 or not are_close_kin(world, person, pool[row, 0])):
                found = row
                break
        seekers[seeker, 3] = pool[found, 3] if found >= 0 else NOBODY
        if found >= 0:
            left[chosen] -= 1
            for column in range(4):
                pool[found, column] = pool[starts[chosen] + left[chosen], column]
