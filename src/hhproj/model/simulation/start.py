"""The persons with whom a simulation starts: from the base population, or from a roster."""

from dataclasses import replace

import numpy as np

from hhproj.model.arrays import Array, Index, ratio
from hhproj.model.families.links import NOBODY
from hhproj.model.families.positions import ADULT, INSTITUTION, OWN_HOME
from hhproj.model.simulation.assembling import Newcomers
from hhproj.model.simulation.assumptions import Habits, Projected
from hhproj.model.simulation.pairing import OLDEST, drawn_by_age, drawn_with_room, spaced
from hhproj.model.simulation.records import GROWN_UP

_OPEN_AGES, _OPEN_DECLINE = 20, 0.2
_RAKING_ROUNDS = 50


def rounded_by_lot(numbers: Array, random: np.random.Generator) -> Index:
    """Each goes up or down, and their running sum stays within one."""
    ends = np.floor(numbers.ravel().cumsum().round(6) + random.random())
    return np.asarray(np.diff(ends, prepend=0).astype(np.intp).reshape(numbers.shape))


def persons_of(
    projected: Projected, numbers: Index, elapsed: int, random: np.random.Generator
) -> tuple[Index, Index, Index]:
    """Sex, age on 1 January and state. numbers: (sex, age group `elapsed` years ago, state).

    Within a group, ages follow the slope of the state's persons over the groups around it.
    """
    space, facts = projected.space, projected.actions.positions.facts
    sexes, groups, states = np.nonzero(numbers)
    starts, width = np.array(space.ages), space.interval
    offsets = np.arange(max(width, _OPEN_AGES))
    ages, is_open = starts[groups, None] + offsets + elapsed, (groups == len(starts) - 1)[:, None]
    place = np.clip((ages + 0.5) / width + 0.5, 1, len(starts) - 1)
    lower = np.minimum(place.astype(int), len(starts) - 2)
    below, above = (projected.stocks[0][sexes[:, None], lower + up, states[:, None]] for up in (0, 1))
    weights = np.where(
        is_open,
        np.exp(-_OPEN_DECLINE * offsets),
        (below + (place - lower) * (above - below) + 1e-9) * (offsets < width),
    )
    is_on_own = (
        facts.has_partner
        | (facts.children > 0)
        | (facts.parents.any() & (facts.parents == 0) & (facts.place == OWN_HOME))
    )
    weights *= np.where(is_on_own[states, None], 1e-3 ** ((ages < GROWN_UP) * 1.0 + (ages < ADULT)), 1.0) * (ages >= -1)
    cells, offsets = np.indices(weights.shape).reshape(2, -1)
    counts = random.multinomial(numbers[sexes, groups, states], weights / weights.sum(axis=1, keepdims=True)).ravel()
    cells, offsets = cells.repeat(counts), offsets.repeat(counts)
    return sexes[cells], ages[cells, offsets], states[cells]


def levels_of(projected: Projected, habits: Habits, states: Index, random: np.random.Generator) -> Index:
    """As the states tell them. Otherwise as for the children of parents with the lowest level."""
    if projected.actions.levels[0] >= 0:
        return np.asarray(projected.actions.levels[states])
    return np.asarray((random.random(len(states))[:, None] < habits.progress[0].cumprod()).sum(axis=1))


def resampled(
    projected: Projected, roster: Newcomers, weights: Array, wanted: Array, random: np.random.Generator
) -> Newcomers:
    """Whole households, so often each as gives the `wanted` persons: (sex, age, state). `weights` are by person."""
    space = projected.space
    groups = np.minimum(roster.age // space.interval + 1, len(space.ages) - 1)
    cells, home = np.ravel_multi_index((roster.sex, groups, roster.state), wanted.shape), roster.household
    sizes = np.bincount(home)
    times = np.bincount(home, weights) / sizes
    for _ in range(_RAKING_ROUNDS):  # it changes nothing if the roster is the base population
        lacking = ratio(wanted.ravel(), np.bincount(cells, times[home], wanted.size), 1.0)
        times *= np.exp(np.bincount(home, np.log(np.maximum(lacking[cells], 1e-3))) / sizes)
    times = (times * ratio(wanted.sum(), times @ sizes)).round(6)

    # Households are rounded in turn, each the way that leaves its members' cells nearer to what is due.
    copies, due, starts = times.astype(np.intp), np.zeros(wanted.size), sizes.cumsum() - sizes
    members = np.argsort(home, kind="stable")
    for household in random.permutation(np.flatnonzero(times > copies)):
        own = cells[members[starts[household] :][: sizes[household]]]
        np.add.at(due, own, part := times[household] - copies[household])
        if due[own].mean() + 0.1 * (part - random.random()) > (own[:, None] == own).sum(axis=1).mean() / 2:
            copies[household] += 1
            np.add.at(due, own, -1)
    # That need not keep the total, so some are then rounded the other way.
    way = 1 if copies @ sizes < wanted.sum() else -1
    movable = np.flatnonzero(way * (times - copies) > 0)
    movable = movable[np.argsort(-way * (np.bincount(home, due[cells]) / sizes)[movable].round(6), kind="stable")]
    totals = copies @ sizes + way * np.append(0, sizes[movable].cumsum())
    copies[movable[: np.abs(totals - wanted.sum().round()).argmin()]] += way
    copies[times.argmax()] += not copies.any()

    homes = np.arange(len(sizes)).repeat(copies)
    household = np.arange(len(homes)).repeat(sizes[homes])
    first = (sizes[homes].cumsum() - sizes[homes])[household]
    source, rank = (
        members[starts[homes][household] + np.arange(len(household)) - first],
        np.argsort(members) - starts[home],
    )
    links = [getattr(roster, name)[source] for name in ("partner", "carer", "mother", "father")]
    traits = (roster.sex[source], roster.age[source], roster.state[source], roster.level[source], household)
    return Newcomers(
        *traits, *(np.where(own >= 0, first + rank[own], NOBODY) for own in links), np.zeros(len(homes), bool)
    )  # type: ignore[call-arg]


def with_distant_parents(
    projected: Projected, habits: Habits, persons: Newcomers, random: np.random.Generator
) -> Newcomers:
    """Those who live without parents get a mother, if by lot she is alive, and her partner as their father (NEDYMAS).

    If she is dead, a man without a partner may be their father.
    """
    space = projected.space
    age, is_woman = np.minimum(persons.age, OLDEST - 1), persons.sex == space.mothers
    mother, father, is_unknown = (
        persons.mother.copy(),
        persons.father.copy(),
        (persons.mother < 0) & (persons.father < 0),
    )
    facts, most = projected.actions.positions.facts, projected.most_children

    def with_living(sex: int, older_by: int) -> Index:
        return np.flatnonzero(is_unknown & (random.random(len(age)) < projected.parents_alive(sex, older_by)[age]))

    children, at_home = with_living(space.mothers, 0), np.bincount(mother[mother >= 0], minlength=len(age))
    if most is None:
        mother[children] = drawn_by_age(age[children], age, 1.0 * is_woman, projected.mothers, random)
        if habits.family_sizes is not None:
            mother[children] = habits.family_sizes.redivided(mother[children], age, at_home, 1.0 * is_woman, 0, random)
    else:
        room = np.maximum(most[persons.state] - at_home, 0) * is_woman
        mother[children] = drawn_with_room(age[children], age, room, projected.mothers, random)
    mother = spaced(mother, children, age, age, random)
    is_unknown[children] = False
    if facts.has_partner.any():
        children = with_living(len(space.sexes) - 1, habits.mean_gap)
        is_free = ~is_woman & ((persons.partner < 0) | (facts.place[persons.state] == INSTITUTION))
        father[children] = drawn_by_age(
            age[children], age - max(habits.mean_gap, 0), 1.0 * is_free, projected.parents, random
        )
    is_new = (mother >= 0) & (persons.mother < 0) & (age[persons.partner[mother]] >= age + ADULT)
    father[is_new] = persons.partner[mother[is_new]]

    # No couple may turn out to be close kin.
    couples, forebears = np.flatnonzero(persons.partner >= 0), np.full((7, len(age)), NOBODY, dtype=np.int32)
    forebears[:3] = np.arange(len(age)), mother, father
    forebears[3:] = [np.where(own >= 0, theirs[own], NOBODY) for own in (mother, father) for theirs in (mother, father)]
    theirs = forebears[:, persons.partner[couples]]
    are_kin = couples[np.any([(own >= 0) & (own == theirs).any(axis=0) for own in forebears[:, couples]], axis=0)]
    mother[are_kin], father[are_kin] = persons.mother[are_kin], persons.father[are_kin]
    return replace(persons, mother=mother, father=father)
