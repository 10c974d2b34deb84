"""One round of a year: who is a candidate for what, and which of those events take place."""

import math

from hhproj.model.arrays import Array, Mask
from hhproj.model.families.links import NOBODY
from hhproj.model.families.positions import ADULT, MARRIED
from hhproj.model.simulation.compiling import compiled, kernel
from hhproj.model.simulation.family_kernel import (
    enter_institution,
    lodge,
    parent_to_live_with,
    relocate,
    return_home,
    separate,
    set_union,
    unite,
)
from hhproj.model.simulation.homes_kernel import children_of, elder_of, move_family, new_home, settle, state_for
from hhproj.model.simulation.luck_kernel import uniform
from hhproj.model.simulation.records import (
    ADMIT,
    BIRTH,
    CHANGE,
    DIE,
    EMIGRATE,
    LEAVE,
    LODGE,
    OWED,
    PART,
    RETURN,
    SHARE,
    STATUS,
    UNION,
    WED,
    Whole,
    World,
)
from hhproj.model.simulation.vital_kernel import depart, give_birth, has_just_borne, may_emigrate, parents_level

ROOM = 400
"""The spare records that one person's events may need."""
HELPFUL, HARMLESS, ANYHOW = range(3)
"""Which candidates a turn takes: those whose event settles another's account too, those whose event overdraws none,
or all."""
_USUAL_SPACING, _TOO_OLD_TO_PART = 6, 65
_STAND_INS = 8.0  # the sum of the birth weights of the women among whom a stand-in is drawn


@compiled
def _total_hazard(world: World, totals: Array, person: int) -> float:
    """totals: (cell, 2), the hazard of a birth and that of all else."""
    births, others = totals[world.cells[person], 0], totals[world.cells[person], 1]
    return float(others + births * world.people[person].birth_weight if births > 0 else others)


@compiled
def _action_of(world: World, hazards: Array, person: int, left: float) -> int:
    """hazards: (year of birth and sex, action). `left` is a random part of the person's total hazard."""
    row, state = divmod(world.cells[person], world.now[0].states)
    found = NOBODY
    for action in range(world.states[state].first_action, world.states[state + 1].first_action):
        if hazards[row, action] > 0 and left >= 0:
            weight = world.people[person].birth_weight if world.actions[action].kind == BIRTH else 1.0
            found, left = action, left - hazards[row, action] * weight
    return found


@kernel
def draw_candidates(world: World, hazards: Array, totals: Array, chances: Array, found: Whole, times: Array) -> int:
    """Fill `found` with person, action and cell, as far as it has room, and give their number.

    `chances` has the highest chance of any event in each cell, so that most persons need no closer look.
    """
    cells, keys, salt, count = world.cells, world.keys, world.now[0].salt, 0
    for person in range(world.now[0].persons):
        cell = cells[person]
        luck = uniform(keys[person], salt, 0)
        if luck >= chances[cell]:  # the last, for those who have gone, is zero
            continue
        total = _total_hazard(world, totals, person)
        if totals[cell, 0] == 0 or luck < -math.expm1(-total):
            if count < len(found):
                action = _action_of(world, hazards, person, uniform(keys[person], salt, 1) * total)
                found[count, 0], found[count, 1], found[count, 2] = person, action, cell
                times[count] = luck / total  # the first are then in proportion to their hazards
            count += 1
    return count


@compiled
def _stand_in(world: World, mother: int, luck: float) -> int:
    """Another woman of her cell, to have her second birth of this year. If there is none, she has it herself."""
    found, woman, left = mother, mother, luck * _STAND_INS
    for _ in range(world.now[0].persons - 1):
        woman = (woman if woman > 0 else world.now[0].persons) - 1
        if world.cells[woman] == world.cells[mother] and not has_just_borne(world, woman):
            found, left = woman, left - world.people[woman].birth_weight
            if left < 0:
                break
    return found


@kernel
def live_freely(world: World, hazards: Array, totals: Array, chances: Array, first: int, newcomers: int) -> int:
    """Follow each person from `first` on through the year, event by event. Gives where it stopped for lack of room."""
    now, person = world.now[0], first
    while person < now.persons:
        key = world.keys[person]
        if uniform(key, now.salt, 0) < chances[world.cells[person]]:
            if min(len(world.people) - now.persons, len(world.homes) - now.homes) < ROOM:
                break
            time, draws = world.people[person].since if person >= newcomers else 0.0, 0
            while world.cells[person] >= 0 and draws < ROOM // 2:
                total = _total_hazard(world, totals, person)
                time -= math.log1p(-uniform(key, now.salt, 400 * (draws > 0) + draws)) / total
                if total <= 0 or time >= 1:
                    break
                luck = uniform(key, now.salt, 400 * (draws > 0) + draws + 1)
                action, actor = _action_of(world, hazards, person, luck * total), person
                if world.actions[action].kind == BIRTH and has_just_borne(world, person):
                    actor = _stand_in(world, person, uniform(key, now.salt, 800 + draws))
                _perform(world, actor, action, time)
                draws += 2
        person += 1
    return person


@compiled
def _perform(world: World, person: int, action: int, time: float) -> None:
    now, own, kind, target = (
        world.now[0],
        world.people[person],
        world.actions[action].kind,
        world.actions[action].target,
    )
    now.kind, now.actor, now.other = kind, person, own.partner if kind > UNION else NOBODY
    if kind in (DIE, EMIGRATE):
        depart(world, person, kind, target)
        return
    if kind == BIRTH:
        give_birth(world, person, time)
        return
    before, wanted = own.variant, world.states[target]
    if wanted.variant != world.states[own.state].variant:
        own.variant = wanted.variant
    is_done = kind == CHANGE
    if kind == CHANGE:
        settle(world, own.home)
    elif kind in (STATUS, WED):
        is_done = set_union(world, person, wanted.union)
    elif kind == PART and own.partner >= 0:
        separate(world, person, target)
        is_done = True
    elif kind in (LEAVE, UNION) and (own.partner >= 0) == (wanted.union >= MARRIED):
        now.kind, now.other, is_done = LEAVE, own.partner, True
        relocate(world, person, new_home(world), NOBODY)
    elif kind == RETURN:
        is_done = return_home(world, person)
    elif kind == LODGE:
        is_done = lodge(world, person)
    elif kind == ADMIT:
        is_done = enter_institution(world, person)
    if not is_done:
        own.variant = before


@compiled
def _owed_to(world: World, person: int, account: int) -> float:
    """An event that the model does not have is owed nothing."""
    own = world.people[person]
    return float(world.owed[own.sex, world.groups[own.born], account]) if account >= 0 else 0.0


@compiled
def _for_parent(world: World, parent: int, more_children: int) -> float:
    """What is owed of the parent's change of state. Without a change, that is neither for nor against."""
    old = world.people[parent].state
    facts, children = world.states[old], children_of(world, parent) + more_children
    new = state_for(world, facts.union, facts.parents, children, facts.place, facts.variant)
    return 0.0 if new == old else _owed_to(world, parent, world.accounts[old, new])


@compiled
def _owed_to_others(world: World, person: int, kind: int) -> float:
    """Of what this event does to the partner or a parent."""
    own = world.people[person]
    if kind == RETURN and parent_to_live_with(world, person) >= 0:
        return _for_parent(world, parent_to_live_with(world, person), 1)
    if own.partner >= 0 and kind > UNION:
        most, state = -math.inf, world.people[own.partner].state
        for action in range(world.states[state].first_action, world.states[state + 1].first_action):
            if world.actions[action].kind == kind:
                most = max(most, _owed_to(world, own.partner, world.actions[action].account))
        return most if most > -math.inf else 0.0
    return _for_parent(world, elder_of(world, person), -1) if kind >= UNION and elder_of(world, person) >= 0 else 0.0


@compiled
def _years_since_birth(world: World, mother: int) -> int:
    """Of her youngest child at home, or 0."""
    last, member = 0, world.homes[world.people[mother].home].first
    while member >= 0:
        last = max(last, world.people[member].born if world.people[member].mother == mother else 0)
        member = world.people[member].next
    return int(world.now[0].year - last) if last else 0


@compiled
def _has_such_parents(world: World, person: int, target: int) -> bool:
    """Whether the parent whom the person would return to is alone or has a partner, as the target says."""
    parent, wanted = parent_to_live_with(world, person), world.states[target]
    if parent < 0:
        return False
    parents = 1 + (world.people[parent].partner >= 0)
    state = state_for(world, wanted.union, parents, wanted.children, wanted.place, wanted.variant)
    return bool((world.states[state].parents > 1) == (wanted.parents > 1))


@compiled
def _is_eligible(world: World, person: int, action: int, regard: int) -> bool:
    own, now, kind = world.people[person], world.now[0], world.actions[action].kind
    if kind >= UNION and kind != ADMIT and now.year - own.born < ADULT:
        return False
    if kind == BIRTH and has_just_borne(world, person):
        return False
    if kind == CHANGE:
        step, wanted = world.states[own.state].level, world.states[world.actions[action].target].level
        luck = uniform(world.keys[person], now.salt, 2)
        return not 0 <= step < wanted or bool(luck < world.progress[parents_level(world, person), step])
    if kind == RETURN and not _has_such_parents(world, person, world.actions[action].target):
        return False
    if regard == ANYHOW:
        # Where the two partners' accounts disagree, the woman's decides. At high ages it is one for widowhood.
        is_hers = own.sex == now.mothers and (kind != PART or now.year - own.born < _TOO_OLD_TO_PART)
        return bool(own.partner < 0 or kind not in (WED, PART) or is_hers)
    if kind == BIRTH:
        is_spaced = regard == HARMLESS or _years_since_birth(world, person) <= _USUAL_SPACING
        if now.has_sharing and own.carer >= 0:  # it would change the state of the whole household
            return False
        is_free = not now.has_families or (now.sizes_decide and own.partner >= 0)
        return is_spaced and (is_free or _for_parent(world, person, 1) >= OWED - 1)
    if kind == EMIGRATE:
        return may_emigrate(world, person)
    owed = _owed_to_others(world, person, kind)
    return owed >= OWED if regard == HELPFUL else owed >= OWED - 1


@kernel
def take_turns(world: World, candidates: Whole, first: int, regard: int, waiting: Mask) -> int:
    """Each candidate in turn has the event, while its account has room. Gives where it stopped for lack of records.

    Those who need others for it are marked as `waiting`, and their event is booked for the time being.
    """
    now = world.now[0]
    for turn in range(first, len(candidates)):
        person, action, cell = candidates[turn, 0], candidates[turn, 1], candidates[turn, 2]
        kind, account, row = world.actions[action].kind, world.actions[action].account, cell // now.states
        sex, group = row % now.sexes, world.groups[row // now.sexes]
        if world.owed[sex, group, account] < OWED or world.cells[person] != cell or waiting[turn]:
            continue
        if min(len(world.people) - now.persons, len(world.homes) - now.homes) < ROOM:
            return turn
        if not _is_eligible(world, person, action, regard):
            continue
        if kind == SHARE or (kind == UNION and world.people[person].partner < 0):
            waiting[turn] = True
            world.owed[sex, group, account] -= 1
        else:
            _perform(world, person, action, 0.5)
    return len(candidates)


@compiled
def _take_on_variant(world: World, person: int, action: int) -> None:
    old, new = world.states[world.actions[action].origin].variant, world.states[world.actions[action].target].variant
    if new != old:
        world.people[person].variant = new


@kernel
def unite_all(world: World, women: Whole, men: Whole) -> None:
    """Rows of person and action."""
    world.now[0].kind = UNION
    for pair in range(len(women)):
        woman, man = women[pair, 0], men[pair, 0]
        _take_on_variant(world, woman, women[pair, 1])
        _take_on_variant(world, man, men[pair, 1])
        unite(world, woman, man, world.actions[women[pair, 1]].target)


@kernel
def share_homes(world: World, candidates: Whole, is_first: Mask) -> None:
    """Rows of person, action and cell. Each that `is_first` starts a home, and those after it join."""
    now, start = world.now[0], 0
    now.kind = SHARE
    for end in range(1, len(candidates) + 1):
        if end < len(candidates) and not is_first[end]:
            continue
        home, moved = new_home(world), 0
        for turn in range(start, end):
            moved += world.cells[candidates[turn, 0]] == candidates[turn, 2]
        for turn in range(start, end if moved > 1 else start):
            person = candidates[turn, 0]
            own = world.people[person]
            if world.cells[person] == candidates[turn, 2] and own.home != home:
                before, now.actor, now.other = own.home, person, own.partner
                _take_on_variant(world, person, candidates[turn, 1])
                move_family(world, person, home)
                settle(world, before)
        member, world.homes[home].is_shared = world.homes[home].first, 1
        while member >= 0:
            world.people[member].in_institution, member = 0, world.people[member].next
        settle(world, home)
        start = end


@kernel
def leave_home(world: World, persons: Whole) -> None:
    """Those of them who still live with a parent."""
    now = world.now[0]
    for person in persons:
        if world.people[person].carer >= 0 and not world.people[person].in_institution:
            now.kind, now.actor, now.other = LEAVE, person, world.people[person].partner
            relocate(world, person, new_home(world), NOBODY)
