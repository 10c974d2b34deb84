"""The persons of one simulation, with room for more."""

import numpy as np

from hhproj.model.arrays import Array, Index, ratio
from hhproj.model.families.links import NOBODY
from hhproj.model.families.positions import INSTITUTION
from hhproj.model.simulation import records
from hhproj.model.simulation.actions import summed
from hhproj.model.simulation.assembling import Newcomers, unions_of
from hhproj.model.simulation.assumptions import Habits, Projected
from hhproj.model.simulation.pairing import OLDEST
from hhproj.model.simulation.records import ARRIVE, START, World
from hhproj.model.simulation.vital_kernel import admit

BASE_YEAR = OLDEST + 20
"""In the records' own count of years."""
_PUPILS = 25  # below this age, the education of those who start follows from their parents'


class Population:
    def __init__(self, projected: Projected, habits: Habits, size: int) -> None:
        actions, space = projected.actions, projected.space
        facts, self.actions = actions.positions.facts, actions
        self.years = BASE_YEAR + len(projected.events) * space.interval + 1
        sexes, ages, states = len(space.sexes), len(space.ages), len(space.states)
        now = np.zeros(1, dtype=records.NOW)
        settings = {
            "year": BASE_YEAR,
            "custody": habits.custody,
            "decides_custody": actions.decides_custody,
            "sizes_decide": habits.family_sizes is not None and actions.positions.most_children < 2,
            "sexes": sexes,
            "mothers": space.mothers,
            "states": states,
            "has_sharing": actions.positions.has_sharing,
            "has_families": actions.positions.has_families,
            "most_children": actions.positions.most_children,
            "variants": facts.variant.max() + 1,
            "widowed_cohabitant": actions.widows_cohabitants,
            "couples_in_institutions": (facts.has_partner & (facts.place == INSTITUTION)).any(),
        }
        for name, value in settings.items():
            now[name] = value
        # Memory that is never written to costs nothing, so the room is ample.
        room = size * (2 + (self.years - BASE_YEAR) // 30) + 1000
        self.world = World(
            now,
            np.zeros(room, records.PERSON),
            np.zeros(2 * room, records.HOME),
            np.zeros(3 * room, records.SPELL),
            np.zeros(room, np.int32),
            np.zeros(room, np.uint64),
            np.zeros(self.years * sexes * states, np.int32),
            np.zeros(self.years, np.int32),
            np.zeros((sexes, ages, actions.account_count)),
            np.zeros((4, sexes, ages, states, max(states, len(actions.ways_out))), np.int32),
            actions.states,
            actions.table,
            actions.positions.nearest.ravel().astype(np.int32),
            actions.accounts,
            np.zeros((ages, len(space.births), sexes)),
            space.born_into[space.is_birth].argmax(axis=1).astype(np.int32),
            ratio(habits.progress, habits.progress.max(axis=0) if actions.levels[0] >= 0 else 1.0, 1.0),
        )
        self.start_interval()

    @property
    def now(self) -> np.void:
        found: np.void = self.world.now[0]
        return found

    @property
    def living(self) -> slice:
        """The years of birth that anyone alive may have."""
        born = np.flatnonzero(self.world.counts.reshape(self.years, -1).any(axis=1))
        return slice(min([*born[:1], self.now["year"]]), self.now["year"] + 1)

    def start_interval(self) -> None:
        space = self.actions.space
        ages = self.now["year"] - 1 - np.arange(self.years)
        self.world.groups[:] = np.clip(ages // space.interval + 1, 0, len(space.ages) - 1)
        self.world.tally[...] = 0

    def by_birth_year(self) -> Index:
        """(year of birth, sex, state)"""
        return self.world.counts.reshape(self.years, len(self.actions.space.sexes), -1).astype(np.intp)

    def by_age_group(self) -> Array:
        """(sex, age, state)"""
        counts = self.by_birth_year().transpose(1, 2, 0).astype(float)
        return summed(counts, self.world.groups.astype(np.intp), len(self.actions.space.ages)).mT

    def make_room(self, persons: int = 0, homes: int = 0, spells: int = 0) -> None:
        needed = dict.fromkeys(("people", "cells", "keys"), self.now["persons"] + persons)
        needed |= {"homes": self.now["homes"] + homes, "spells": self.now["spells"] + spells}
        for name, size in needed.items():
            if len(old := getattr(self.world, name)) < size:
                new = np.zeros(size + size // 2, old.dtype)
                new[: len(old)] = old
                self.world = self.world._replace(**{name: new})

    def add(self, new: Newcomers, random: np.random.Generator, is_arrival: bool) -> None:
        count, first, facts = len(new.sex), int(self.now["persons"]), self.actions.positions.facts
        self.make_room(count, len(new.is_shared))
        world, now = self.world, self.now
        people, homes = world.people[first:][:count], world.homes[now["homes"] :][: len(new.is_shared)]
        links = {
            name: np.where((own := getattr(new, name)) >= 0, own + first, NOBODY)
            for name in ("partner", "carer", "mother", "father")
        }
        world.keys[first:][:count] = random.integers(2**64, size=count, dtype=np.uint64)
        columns = links | {
            "home": new.household + now["homes"],
            "spell": NOBODY,
            "state": NOBODY,
            "since": random.random(count) * is_arrival,
            "birth_weight": 1.0,
            "parity": np.bincount(new.mother[new.mother >= 0], minlength=count),
            "born": now["year"] - 1 - new.age,
            "arrived": now["year"] if is_arrival else NOBODY,
            "variant": facts.variant[new.state],
            "sex": new.sex,
            "union": unions_of(new, facts),
            "education": new.level,
            "in_institution": facts.place[new.state] == INSTITUTION,
        }
        for name, values in columns.items():
            people[name] = values
        homes["first"], homes["is_shared"] = NOBODY, new.is_shared
        now["persons"], now["homes"], now["kind"] = (
            first + count,
            now["homes"] + len(homes),
            ARRIVE if is_arrival else START,
        )
        admit(world, first, (first + np.flatnonzero(new.age < _PUPILS)).astype(np.int32), is_arrival)
