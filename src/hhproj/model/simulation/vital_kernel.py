"""Births, deaths and migration, and what they do to those who stay."""

import numpy as np

from hhproj.model.families.links import NOBODY
from hhproj.model.families.positions import ADULT, COHABITING, SINGLE, WIDOWED
from hhproj.model.simulation.compiling import compiled, kernel
from hhproj.model.simulation.homes_kernel import (
    children_of,
    enter,
    grandparent_at_home,
    is_at_home,
    is_of_family,
    mark,
    move_family,
    new_home,
    settle,
    step_out,
)
from hhproj.model.simulation.luck_kernel import mixed, uniform
from hhproj.model.simulation.records import (
    BIRTH,
    BORN,
    DIE,
    EMIGRATE,
    ENTRY,
    EXIT,
    GROWN_UP,
    OLDEST_MOTHER,
    OWED,
    Whole,
    World,
)

_TRIES, _CHOOSY = 2000, 100


@compiled
def parents_level(world: World, person: int) -> int:
    """The father's education, or else the mother's, or else the lowest, as in NEDYMAS."""
    own = world.people[person]
    parent = own.father if own.father >= 0 else own.mother
    return int(world.people[parent].education) if parent >= 0 else 0


@compiled
def educate(world: World, person: int) -> None:
    """The level that the person will reach, if the states do not tell it."""
    if world.states[0].level < 0:
        level, chances = 0, world.progress[parents_level(world, person)]
        while level < len(chances) and uniform(world.keys[person], np.uint64(0), level) < chances[level]:
            level += 1
        world.people[person].education = level


@compiled
def has_just_borne(world: World, woman: int) -> bool:
    """Whether she has a child of this year at home."""
    member = world.homes[world.people[woman].home].first
    while member >= 0:
        if world.people[member].mother == woman and world.people[member].born == world.now[0].year:
            return True
        member = world.people[member].next
    return False


@compiled
def give_birth(world: World, mother: int, time: float) -> None:
    now, own, people = world.now[0], world.people[mother], world.people
    state, group, child = own.state, world.groups[own.born], now.persons
    first, end = world.states[state].first_birth, world.states[state + 1].first_birth
    key = mixed(world.keys[mother], now.salt + np.uint64(1000 + own.kids))
    total = 0.0
    for choice in range(first * now.sexes, end * now.sexes):
        total += world.offspring[group, choice // now.sexes, choice % now.sexes]
    left, choice = uniform(key, now.salt, 0) * total, first * now.sexes - 1
    while left >= 0 and choice + 1 < end * now.sexes:
        choice += 1
        left -= world.offspring[group, choice // now.sexes, choice % now.sexes]

    now.persons += 1
    baby, world.keys[child], now.other = people[child], key, child
    baby.mother, baby.father, baby.carer, baby.partner, baby.spell = mother, own.partner, mother, NOBODY, NOBODY
    baby.born, baby.arrived, baby.state, baby.since, baby.sex = now.year, NOBODY, NOBODY, time, choice % now.sexes
    baby.variant, baby.in_institution = world.states[world.newborn[choice // now.sexes]].variant, own.in_institution
    baby.birth_weight, own.parity = 1.0, own.parity + 1
    educate(world, child)
    own.variant = world.states[state].variant_after
    if own.partner >= 0 and world.states[people[own.partner].state].is_father:
        people[own.partner].variant = world.states[people[own.partner].state].variant_after
    enter(world, child, own.home)
    settle(world, own.home)
    world.tally[BORN, baby.sex, group, state, baby.state] += 1
    world.owed[own.sex, group, BIRTH] -= 1


@compiled
def _remove(world: World, person: int, kind: int, way_out: int) -> None:
    own, now = world.people[person], world.now[0]
    world.tally[EXIT, own.sex, world.groups[own.born], own.state, way_out] += 1
    world.owed[own.sex, world.groups[own.born], kind] -= 1
    world.counts[world.cells[person]] -= 1
    world.cells[person], own.left, own.fate = NOBODY, now.year, kind
    if own.spell >= 0:
        world.spells[own.spell].last = now.year
    step_out(world, person)


@compiled
def _goes_along(world: World, member: int, person: int) -> bool:
    """The partner and the children under age. Where the states know no families, everyone goes alone."""
    own, now = world.people[member], world.now[0]
    if member == person or not now.has_families:
        return member == person
    is_child = own.partner < 0 and own.kids == 0 and now.year - own.born < GROWN_UP
    return bool(own.partner == person or (is_child and is_of_family(world, member, person)))


@compiled
def may_emigrate(world: World, person: int) -> bool:
    """Whether the accounts have room for the whole family. A child does not decide."""
    own, now = world.people[person], world.now[0]
    member = world.homes[own.home].first
    while member >= 0:
        other = world.people[member]
        if _goes_along(world, member, person) and world.owed[other.sex, world.groups[other.born], EMIGRATE] < OWED - 1:
            return False
        member = other.next
    return bool(now.year - own.born >= GROWN_UP or not now.has_families)


@compiled
def depart(world: World, person: int, kind: int, way_out: int) -> None:
    """By death or emigration."""
    people, now, own = world.people, world.now[0], world.people[person]
    home, member = own.home, world.homes[own.home].first
    while member >= 0:
        following = people[member].next
        if member == person or (kind == EMIGRATE and _goes_along(world, member, person)):
            _remove(world, member, kind, way_out)
        member = following
    heir = own.partner if own.partner >= 0 and world.cells[own.partner] >= 0 else NOBODY
    if heir >= 0:
        widow = people[heir]
        widow.union = WIDOWED if kind == DIE and (own.union != COHABITING or now.widowed_cohabitant) else SINGLE
        widow.partner, widow.carer = NOBODY, max(widow.carer, own.carer)
        mark(world, heir)

    member = world.homes[home].first
    while member >= 0:
        child = people[member]
        following = child.next
        if child.carer >= 0 and world.cells[child.carer] < 0:
            child.carer = heir
            mark(world, member)
            is_grown = now.year - child.born >= GROWN_UP or child.partner >= 0
            if heir < 0 and is_grown and not now.has_sharing:
                move_family(world, member, new_home(world))
                settle(world, child.home)
            elif heir < 0 and not is_grown:
                now.orphans += 1
                find_home(world, member)
            following = world.homes[home].first
        member = following
    settle(world, home)


@compiled
def _may_take(world: World, adult: int, child: int, youngest: int) -> bool:
    if not is_at_home(world, adult) or world.now[0].year - world.people[adult].born < youngest:
        return False
    return bool(world.people[adult].born < world.people[child].born and not is_of_family(world, adult, child))


@compiled
def _guardian(world: World, child: int) -> int:
    """A parent, whoever just took in a sibling, a grandparent, the oldest adult in the home, or a family by lot."""
    people, own, now = world.people, world.people[child], world.now[0]
    for adult in (own.mother, own.father):
        if _may_take(world, adult, child, 0):
            return int(adult)
    is_sibling = now.other >= 0 and own.mother >= 0 and people[now.other].mother == own.mother
    if is_sibling and _may_take(world, people[now.other].carer, child, 0):
        return int(people[now.other].carer)
    if _may_take(world, grandparent_at_home(world, child), child, 0):
        return grandparent_at_home(world, child)
    oldest, member = NOBODY, world.homes[own.home].first
    while member >= 0:
        if _may_take(world, member, child, GROWN_UP) and (oldest < 0 or people[member].born < people[oldest].born):
            oldest = member
        member = people[member].next
    if oldest >= 0:
        return oldest
    return _adult_by_lot(world, child)


@compiled
def _adult_by_lot(world: World, child: int) -> int:
    """A parent of a fitting age, or else anyone of that age, or else any adult."""
    people, now, key = world.people, world.now[0], world.keys[child]
    for attempt in range(_TRIES):
        adult = int(uniform(key, now.salt, 100 + attempt) * now.persons)
        if _may_take(world, adult, child, ADULT + 1):
            is_fitting = GROWN_UP <= people[child].born - people[adult].born <= OLDEST_MOTHER
            if attempt >= 2 * _CHOOSY or (is_fitting and (attempt >= _CHOOSY or children_of(world, adult) > 0)):
                return adult
    found, least = NOBODY, 1.0
    for adult in range(now.persons):  # adults are too rare to be hit upon
        if _may_take(world, adult, child, ADULT + 1) and uniform(key, world.keys[adult], 0) < least:
            found, least = adult, uniform(key, world.keys[adult], 0)
    return found


@compiled
def find_home(world: World, child: int) -> None:
    """For a child without a carer. The caller settles the home that it leaves."""
    guardian = _guardian(world, child)
    if guardian >= 0:
        before, home = world.people[child].home, world.people[guardian].home
        move_family(world, child, home)
        world.people[child].carer, world.now[0].other = guardian, child
        world.people[child].in_institution = 0
        if home != before:
            settle(world, home)


@kernel
def admit(world: World, first: int, pupils: Whole, is_arrival: bool) -> None:
    """House the persons from `first` on, whose records are filled in. The education of the `pupils` is drawn anew."""
    people, now = world.people, world.now[0]
    now.actor = now.other = NOBODY
    for person in range(now.persons - 1, first - 1, -1):
        enter(world, person, people[person].home)
        people[person].cause = now.kind
    for person in pupils:
        educate(world, person)
    now.is_booking = 0
    for person in range(first, now.persons):
        if people[person].state < 0:
            settle(world, people[person].home)
    now.is_booking = is_arrival
    for person in range(first, now.persons if is_arrival else first):
        own = people[person]
        world.tally[ENTRY, own.sex, world.groups[own.born], 0, own.state] += 1
    for person in range(first, now.persons):
        own = people[person]
        if (
            own.carer < 0
            and own.partner < 0
            and not own.in_institution
            and now.year - own.born < ADULT + (not is_arrival)
        ):
            now.fostered += 1
            home, now.other = own.home, NOBODY
            find_home(world, person)
            settle(world, home)
    now.is_booking = 1
