"""The records of a simulation, as the kernels see them. Years are counted from the earliest possible year of birth."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hhproj.model.arrays import Array

Records = NDArray[Any]
Whole = NDArray[np.int32]

KINDS = (
    *("following", "death", "emigration", "birth", "change", "status", "union", "wedding", "separation"),
    *("leaving", "returning", "lodging", "sharing", "institution", "arrival", "start"),
)
"""What can happen to a person. `following` is a change of state that only another's event brings about."""
FOLLOW, DIE, EMIGRATE, BIRTH, CHANGE, STATUS, UNION, WED, PART, LEAVE, RETURN, LODGE, SHARE, ADMIT, ARRIVE, START = (
    range(16)
)
BY_ANOTHER = len(KINDS)  # added to the kind, as the cause of a spell

INTERNAL, EXIT, BORN, ENTRY = range(4)  # the first axis of the tally
GROWN_UP = 18
"""Below this age, an orphan gets a new home, and a child emigrates with its parents."""
YOUNGEST_MOTHER, OLDEST_MOTHER = 12, 50
"""The ages that a woman may reach in the year in which she gives birth."""
OWED = 0.5
"""An event takes place while its account has at least this much."""


def _record(**fields: str) -> np.dtype[Any]:
    """`fields` are the names of each type, with spaces between."""
    return np.dtype([(name, kind) for kind, names in fields.items() for name in names.split()], align=True)


# `next` is the next member of the home. `since` is the part of this year that passed before the person came.
# `kids` live with the person, and `parity` counts all that a woman has borne. `birth_weight` multiplies her birth rate.
PERSON = _record(
    i4="home next partner carer mother father spell",
    f4="since birth_weight",
    i2="born state variant kids parity arrived left",
    i1="sex union education in_institution cause fate",
)
HOME = _record(i4="first", i1="is_shared")
SPELL = _record(i4="person home partner carer", i2="first last state", i1="cause")
# A state's actions and births are those from its own first up to the next state's. `level` is -1 without education.
STATE = _record(i4="first_action first_birth union parents children place variant variant_after after level is_father")
ACTION = _record(i4="origin kind target account")
NOW = _record(
    f8="custody",
    u8="salt",
    i8="persons homes spells year kind actor other is_booking orphans fostered "
    "sexes mothers states has_sharing has_families most_children variants widowed_cohabitant couples_in_institutions "
    "decides_custody sizes_decide",
)


class World(NamedTuple):
    """`cells` and `keys` are by person too, and stand apart because every round reads them all.

    A cell is (year of birth, sex, state) as one number, or -1 for who has gone. A key is the source of a person's luck.
    `owed` is (sex, age group, account), and `tally` (kind of event, sex, age group, origin, destination).
    """

    now: Records
    people: Records
    homes: Records
    spells: Records
    cells: Whole
    keys: NDArray[np.uint64]
    counts: Whole  # by cell
    groups: Whole  # the age group in this interval, by year of birth
    owed: Array
    tally: Whole
    states: Records
    actions: Records
    nearest: Whole  # Positions.nearest, flat
    accounts: Whole  # (state, state): the account of a change, or -1
    offspring: Array  # (age group, birth, sex): rates
    newborn: Whole  # (birth,) the child's state
    progress: (
        Array  # (parent's level, step): the chance of the next level, or if the states tell it, relative to the best
    )
