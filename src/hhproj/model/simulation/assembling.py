"""Families and homes for persons of whom only sex, age and state are known: at the start, and for immigrants."""

from dataclasses import dataclass, replace

import numpy as np

from hhproj.model.arrays import Array, Index, Mask
from hhproj.model.families.links import NOBODY
from hhproj.model.families.positions import (
    ADULT,
    COHABITING,
    COHABITING_PARENTS,
    INSTITUTION,
    LODGING,
    MARRIED,
    OWN_HOME,
    SHARING,
    SINGLE,
    Facts,
)
from hhproj.model.simulation.assumptions import Habits, Projected, may_give_birth
from hhproj.model.simulation.pairing import Side, drawn_by_age, drawn_with_room, paired, spaced, within_room
from hhproj.model.simulation.records import GROWN_UP, World

_ANY = np.ones((1, 1))
_SHARERS = 2.6  # families or single adults in a shared home, on average


@dataclass(frozen=True)
class Newcomers:
    """By person, with links among themselves. Ages are those on 1 January. `is_shared` is by household."""

    sex: Index
    age: Index
    state: Index
    level: Index
    household: Index
    partner: Index
    carer: Index
    mother: Index
    father: Index
    is_shared: Mask

    @classmethod
    def unlinked(cls, sex: Index, age: Index, state: Index, level: Index) -> "Newcomers":
        nobody = np.full(len(sex), NOBODY)
        return cls(
            sex, age, state, level, np.arange(len(sex)), nobody, nobody, nobody, nobody, np.zeros(len(sex), bool)
        )

    @property
    def has_impossible_mother(self) -> Mask:
        return (self.mother >= 0) & ~may_give_birth(self.age[self.mother] - self.age)

    def with_possible_mothers(self) -> "Newcomers":
        """A woman who cannot have borne a child is its stepmother, or has adopted it."""
        return replace(self, mother=np.where(self.has_impossible_mother, NOBODY, self.mother))

    def by_household(self) -> "Newcomers":
        """In that order, so that those who live together are near each other in memory."""
        order = np.argsort(self.household, kind="stable")
        position = np.full(len(order) + 1, NOBODY)
        position[order] = np.arange(len(order))
        links = {name: position[getattr(self, name)[order]] for name in ("partner", "carer", "mother", "father")}
        return replace(
            self,
            **links,
            **{name: getattr(self, name)[order] for name in ("sex", "age", "state", "level", "household")},
        )


@dataclass(frozen=True)
class Assembler:
    """Whoever cannot be given the family that their state speaks of gets the state that their links give."""

    world: World
    projected: Projected
    habits: Habits
    random: np.random.Generator

    def assembled(self, persons: Newcomers) -> Newcomers:
        facts = Facts(*(own[persons.state] for own in self.projected.actions.positions.facts))
        partner = self._partners(persons, facts)
        carer = self._carers(persons, facts, partner)
        other = np.where(carer >= 0, partner[carer], NOBODY)
        is_mother = persons.sex[carer] == self.projected.space.mothers
        mother, father = np.where(is_mother, carer, NOBODY), np.where(is_mother, other, carer)
        for parent in (mother, father):  # the others are step-parents
            parent[persons.age[parent] <= persons.age + ADULT] = NOBODY
        if (most := self.projected.most_children) is not None:
            mother = within_room(mother, most[persons.state])
        household, is_shared = self._households(persons, facts, partner, carer)
        links = {"partner": partner, "carer": carer, "mother": mother, "father": father}
        return (
            replace(persons, **links, household=household, is_shared=is_shared).with_possible_mothers().by_household()
        )

    def _partners(self, persons: Newcomers, facts: Facts) -> Index:
        """From the same state as far as the family goes, and for those who are left, from any with a partner."""
        partner, is_woman = np.full(len(persons.sex), NOBODY), persons.sex == self.projected.space.mothers
        same = np.ravel_multi_index(facts[:-1], [int(own.max()) + 1 for own in facts[:-1]])
        for markets in (same, facts.place == INSTITUTION):
            is_free = facts.has_partner & (partner < 0) & (persons.age >= ADULT - 1)
            for market in np.unique(markets[is_free]):
                women, men = (
                    np.flatnonzero(is_free & (markets == market) & (is_woman == own)) for own in (True, False)
                )
                sides = (Side(persons.age[own], persons.level[own]) for own in (women, men))
                found = paired(
                    self.world, next(sides), next(sides), self.habits.partners, self.habits.affinity, self.random
                )
                partner[women[found >= 0]], partner[men[found[found >= 0]]] = men[found[found >= 0]], women[found >= 0]
        return partner

    def _carers(self, persons: Newcomers, facts: Facts, partner: Index) -> Index:
        """A couple is one parent, under the woman's name, and one child, under the man's."""
        every, is_woman = self.projected.actions.positions.facts, persons.sex == self.projected.space.mothers
        is_coupled, carer, is_inside = partner >= 0, np.full(len(partner), NOBODY), facts.place == INSTITUTION
        age = np.where(is_coupled, np.maximum(persons.age, persons.age[partner]), persons.age)
        as_parent = np.where(is_woman, persons.age, persons.age - max(self.habits.mean_gap, 0))
        may_care, may_depend = (is_woman | ~is_coupled) & ~is_inside, (~is_woman | ~is_coupled) & ~is_inside

        def assign(is_child: Mask, is_parent: Mask, numbers: Index, weights: Array) -> None:
            """Each parent has its number of children, and any more go to parents by these weights."""
            children, parents = np.flatnonzero(is_child & may_depend), np.flatnonzero(is_parent & may_care)
            places = parents.repeat(numbers[parents])
            more = self.random.permutation(children)[len(places) :]
            drawn = drawn_by_age(age[more], as_parent[parents], weights[parents], self.projected.parents, self.random)
            if (sizes := self.habits.family_sizes) is not None:
                least = int(numbers[parents].max(initial=0))
                is_open = numbers[parents] == least
                drawn = sizes.redivided(
                    drawn, as_parent[parents], numbers[parents], weights[parents] * is_open, least, self.random
                )
            places = np.concatenate([places, parents[drawn[drawn >= 0]]])
            found = paired(
                self.world, Side(as_parent[places]), Side(age[children]), self.projected.parents.T, _ANY, self.random
            )
            carer[children[found[found >= 0]]] = places[found >= 0]
            # The last few to be paired may find no one of a possible age left.
            rest = children[carer[children] < 0]
            drawn = drawn_by_age(age[rest], as_parent[parents], weights[parents], self.projected.parents, self.random)
            carer[rest[drawn >= 0]] = parents[drawn[drawn >= 0]]
            carer[:] = spaced(carer, children, age, as_parent, self.random)

        nothing = np.zeros(len(partner), dtype=np.intp)
        if not every.parents.any():
            is_young = ~is_coupled & (age < self.habits.leaving_age)
            if (most := self.projected.most_children) is None:
                assign(is_young, is_woman & ~is_young, nothing, np.where(is_coupled, 1.0, 0.1))
            else:
                room, is_young = most[persons.state] * (is_woman & ~is_young & may_care), is_young & may_depend
                carer[is_young] = drawn_with_room(age[is_young], as_parent, room, self.projected.parents, self.random)
                carer[:] = spaced(carer, np.flatnonzero(is_young), age, as_parent, self.random)
            return carer
        is_apart = (every.parents == COHABITING_PARENTS).any() & (facts.union == COHABITING)
        offered = np.where(is_coupled, 2 + is_apart, 1) * (facts.children > 0)
        is_open = np.where(facts.children == every.children.max(), 1.0, 1e-3)
        for parents in np.unique(facts.parents[facts.parents > 0]):
            assign(facts.parents == parents, offered == parents, facts.children, is_open)
        is_sharing = (facts.place == SHARING) & (facts.parents == 0)
        assign(
            is_sharing & ~is_coupled & (age < GROWN_UP - 2),
            is_sharing & is_woman & (age >= GROWN_UP),
            nothing,
            np.ones(nothing.shape),
        )
        return carer

    def _households(self, persons: Newcomers, facts: Facts, partner: Index, carer: Index) -> tuple[Index, Mask]:
        everyone = np.arange(len(partner))
        elder = np.where(partner >= 0, np.maximum(carer, carer[partner]), carer)
        head = np.where(elder >= 0, elder, np.where(partner >= 0, np.minimum(everyone, partner), everyone))
        is_head = (head == everyone) & (persons.age >= ADULT)
        has_family = (partner >= 0) | (np.bincount(carer[carer >= 0], minlength=len(carer)) > 0)
        hosts = np.flatnonzero(is_head & (facts.place == OWN_HOME) & has_family)
        lodgers = np.flatnonzero(is_head & (facts.place == LODGING) & ~has_family)
        if len(hosts):
            head[lodgers] = self.random.choice(hosts, len(lodgers))
        sharers = np.flatnonzero(is_head & (facts.place == SHARING))
        order, is_first = sharing_groups(persons.age[sharers], self.random)
        head[sharers[order]] = sharers[order][is_first][is_first.cumsum() - 1]
        while (head != head[head]).any():
            head = head[head]
        heads, household = np.unique(head, return_inverse=True)
        return household, facts.place[heads] == SHARING


def sharing_groups(ages: Index, random: np.random.Generator) -> tuple[Index, Mask]:
    """An order by about their age, and in it the first of each group of two or more."""
    order = np.argsort(ages + random.normal(0, 5, len(ages)), kind="stable")
    starts = np.concatenate([[0], (2 + random.poisson(_SHARERS - 2, len(ages))).cumsum()])
    return order, np.isin(np.arange(len(ages)), starts[starts < max(len(ages) - 1, 1)])


def unions_of(persons: Newcomers, facts: Facts) -> Index:
    """A couple has the kind of union that the state of one of them names, and no one has one without a partner."""
    own = facts.union[persons.state]
    couple = np.maximum(np.maximum(own, own[persons.partner]), MARRIED)
    return np.where(persons.partner >= 0, couple, np.where(own >= MARRIED, SINGLE, own))
