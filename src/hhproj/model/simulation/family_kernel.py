"""Unions, separations and moves between homes. Each says whether it could take place."""

from hhproj.model.families.links import NOBODY
from hhproj.model.families.positions import MARRIED, OWN_HOME, SINGLE
from hhproj.model.simulation.compiling import compiled
from hhproj.model.simulation.homes_kernel import (
    children_of,
    elder_of,
    is_at_home,
    is_of_family,
    mark,
    move_family,
    new_home,
    settle,
)
from hhproj.model.simulation.luck_kernel import uniform
from hhproj.model.simulation.records import GROWN_UP, World

_TRIES = 50


@compiled
def _set_institution(world: World, home: int, is_inside: int) -> None:
    member = world.homes[home].first
    while member >= 0:
        world.people[member].in_institution, member = is_inside, world.people[member].next


@compiled
def relocate(world: World, person: int, home: int, carer: int) -> None:
    """With partner and children, to a private household."""
    before = world.people[person].home
    move_family(world, person, home)
    world.people[person].carer = carer
    _set_institution(world, home, 0)
    settle(world, before)
    settle(world, home)


@compiled
def parent_to_live_with(world: World, person: int) -> int:
    own = world.people[person]
    for parent in (own.mother, own.father):
        if is_at_home(world, parent) and not is_of_family(world, parent, person):
            return int(parent)
    return NOBODY


@compiled
def return_home(world: World, person: int) -> bool:
    """A child goes to a parent who lives elsewhere."""
    parent = parent_to_live_with(world, person)
    if parent < 0 or world.people[parent].home == world.people[person].home:
        return False
    relocate(world, person, world.people[parent].home, parent)
    return True


@compiled
def lodge(world: World, person: int) -> bool:
    """With a family that is drawn by lot."""
    now, own = world.now[0], world.people[person]
    for attempt in range(_TRIES if own.partner < 0 and own.kids == 0 else 0):
        host = int(uniform(world.keys[person], now.salt, 10 + attempt) * now.persons)
        if is_at_home(world, host) and world.people[host].home != own.home and elder_of(world, host) < 0:
            has_family = world.people[host].partner >= 0 or world.people[host].kids > 0
            if world.states[world.people[host].state].place == OWN_HOME and (has_family or not now.has_sharing):
                relocate(world, person, world.people[host].home, NOBODY)
                return True
    return False


@compiled
def enter_institution(world: World, person: int) -> bool:
    """The partner comes too if the states allow that, and is otherwise left behind. Children must be grown up."""
    people, own, now = world.people, world.people[person], world.now[0]
    heir = NOBODY if now.couples_in_institutions else own.partner
    before, member = own.home, world.homes[own.home].first
    couple = person + 0, own.partner + 0  # adding makes them one type
    while member >= 0:
        carer = people[member].carer
        if carer >= 0 and carer in couple and heir < 0 and now.year - people[member].born < GROWN_UP:
            return False
        member = people[member].next
    member = world.homes[before].first
    while member >= 0:
        if people[member].carer >= 0 and people[member].carer in couple:
            people[member].carer = heir
            mark(world, member)
        member = people[member].next
    if heir >= 0:
        people[heir].carer = max(people[heir].carer, own.carer)
        own.partner, own.union, people[heir].partner, people[heir].union = NOBODY, SINGLE, NOBODY, SINGLE
        mark(world, heir)
    move_family(world, person, new_home(world))
    _set_institution(world, own.home, 1)
    settle(world, before)
    settle(world, own.home)
    return True


@compiled
def _divide_children(world: World, woman: int, man: int, person: int, kept: int) -> None:
    """A stepchild stays with its own parent. Common children stay together, with the parent whom one lot names.

    If the scenario says how many the person has `kept`, that decides. The highest number stands for all of them.
    """
    people, now, count = world.people, world.now[0], 0
    keeper = man if uniform(world.keys[woman], now.salt, 5) < now.custody else woman
    for is_common in (False, True):
        member = world.homes[people[woman].home].first
        while member >= 0:
            child = people[member]
            if child.carer in (woman, man) and is_common == ((child.father == man) == (child.mother == woman)):
                if not is_common:
                    child.carer = man if child.father == man else woman
                elif now.decides_custody and now.most_children > 0:
                    child.carer = person if count < kept or kept == now.most_children else woman + man - person
                else:
                    child.carer = keeper
                count += child.carer == person
                mark(world, member)
            member = child.next


@compiled
def separate(world: World, person: int, target: int) -> None:
    people, now, own = world.people, world.now[0], world.people[person]
    other, home = own.partner + 0, own.home
    woman, man = (person + 0, other) if own.sex == now.mothers else (other, person + 0)
    _divide_children(world, woman, man, person, world.states[target].children)
    for partner in (woman, man):
        people[partner].partner, people[partner].union = NOBODY, world.states[target].union
        mark(world, partner)
    # Whoever lives with their own parents may stay there.
    going, staying = (woman, man) if people[man].carer >= 0 else (man, woman)
    move_family(world, going, new_home(world))
    settle(world, people[going].home)
    if people[staying].carer >= 0 and world.states[target].parents == 0 and now.year - people[staying].born >= GROWN_UP:
        move_family(world, staying, new_home(world))
        settle(world, people[staying].home)
    settle(world, home)


@compiled
def set_union(world: World, person: int, union: int) -> bool:
    own = world.people[person]
    if (own.partner >= 0) != (union >= MARRIED):
        return False
    own.union = union
    if own.partner >= 0:
        world.people[own.partner].union = union
    settle(world, own.home)
    return True


@compiled
def _has_own_home(world: World, person: int) -> bool:
    own = world.people[person]
    return bool(own.carer < 0 and world.states[own.state].place == OWN_HOME and not own.in_institution)


@compiled
def unite(world: World, woman: int, man: int, target: int) -> None:
    """They live with parents if the target says so and they have any; or else in the home of one, or in a new one."""
    people, now = world.people, world.now[0]
    now.actor, now.other = woman, man
    child, carer, homes = man, NOBODY, (people[woman].home, people[man].home)
    for attempt in range(4 if world.states[target].parents > 0 else 0):
        child = woman if attempt % 2 else man
        carer = people[child].carer if attempt < 2 else parent_to_live_with(world, child)
        if carer >= 0 and not is_of_family(world, carer, woman + man - child):
            break
        carer = NOBODY
    first, second = (woman, man) if children_of(world, woman) >= children_of(world, man) else (man, woman)
    if carer >= 0:
        home = people[carer].home
    elif _has_own_home(world, first) or _has_own_home(world, second):
        home = people[first if _has_own_home(world, first) else second].home
    else:
        home = new_home(world)
    move_family(world, woman, home)
    move_family(world, man, home)
    people[woman].partner, people[man].partner, people[child].carer = man, woman, carer
    people[woman].union = people[man].union = world.states[target].union
    _set_institution(world, home, 0)
    settle(world, home)
    settle(world, homes[0])
    settle(world, homes[1])
