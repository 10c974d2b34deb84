"""Who lives with whom, and the states that follow from it. The rule is that of `families.links`, one home at a time."""

from hhproj.model.families.links import NOBODY
from hhproj.model.families.positions import COHABITING, COHABITING_PARENTS, INSTITUTION, LODGING, OWN_HOME, SHARING
from hhproj.model.simulation.compiling import compiled
from hhproj.model.simulation.records import BIRTH, BY_ANOTHER, INTERNAL, World


@compiled
def new_home(world: World) -> int:
    now = world.now[0]
    home: int = now.homes
    now.homes += 1
    world.homes[home].first, world.homes[home].is_shared = NOBODY, 0
    return home


@compiled
def mark(world: World, person: int) -> None:
    """Note why something about this person has changed. One's own event goes before another's."""
    now, own = world.now[0], world.people[person]
    if person == now.actor or person == now.other:
        own.cause = now.kind
    elif own.cause == 0:
        own.cause = now.kind + BY_ANOTHER


@compiled
def enter(world: World, person: int, home: int) -> None:
    own = world.people[person]
    own.home, own.next, world.homes[home].first = home, world.homes[home].first, person
    mark(world, person)


@compiled
def step_out(world: World, person: int) -> None:
    people, own = world.people, world.people[person]
    before = world.homes[own.home].first
    if before == person:
        world.homes[own.home].first = own.next
        return
    while people[before].next != person:
        before = people[before].next
    people[before].next = own.next


@compiled
def elder_of(world: World, person: int) -> int:
    own = world.people[person]
    elder: int = own.carer if own.carer >= 0 or own.partner < 0 else world.people[own.partner].carer
    return elder


@compiled
def children_of(world: World, person: int) -> int:
    own = world.people[person]
    count: int = own.kids + (world.people[own.partner].kids if own.partner >= 0 else 0)
    return count


@compiled
def is_of_family(world: World, member: int, person: int) -> bool:
    """Whether the member is the person, the partner, or lives with them as a child or grandchild."""
    partner = world.people[person].partner
    while member >= 0 and member != person and member != partner:
        member = elder_of(world, member)
    return member >= 0


@compiled
def move_family(world: World, person: int, home: int) -> None:
    """They leave their parents. The caller settles both homes."""
    people, own = world.people, world.people[person]
    own.carer = NOBODY
    if own.partner >= 0:
        people[own.partner].carer = NOBODY
    mark(world, person)
    member = world.homes[own.home].first if own.home != home else NOBODY
    while member >= 0:
        following = people[member].next
        if is_of_family(world, member, person):
            step_out(world, member)
            enter(world, member, home)
        member = following


@compiled
def state_for(world: World, union: int, parents: int, children: int, place: int, variant: int) -> int:
    now = world.now[0]
    facts = (union * (COHABITING_PARENTS + 1) + parents) * (now.most_children + 1) + min(children, now.most_children)
    state: int = world.nearest[(facts * (INSTITUTION + 1) + place) * now.variants + variant]
    return state


@compiled
def settle(world: World, home: int) -> None:
    """Give every member the state that the links now give."""
    people, now, first = world.people, world.now[0], world.homes[home].first
    member = first
    while member >= 0:
        people[member].kids, member = 0, people[member].next
    member = first
    while member >= 0:
        if people[member].carer >= 0:
            people[people[member].carer].kids += 1
        member = people[member].next

    halves, unattached, head, member = 0, 0, NOBODY, first
    while member >= 0:
        own = people[member]
        halves += 1 if own.partner >= 0 else 2 * (own.kids > 0)
        if own.partner < 0 and own.kids == 0 and own.carer < 0:
            unattached += 1
            head = member if head < 0 or own.born <= people[head].born else head
        member = own.next
    if halves // 2 + unattached < 2:
        world.homes[home].is_shared = 0
    is_shared = now.has_sharing and (halves > 2 or (halves == 0 and unattached > 1) or world.homes[home].is_shared)

    member = first
    while member >= 0:
        own, elder, parents = people[member], elder_of(world, member), 0
        if elder >= 0:
            parents = 1 + (people[elder].partner >= 0) + (people[elder].union == COHABITING)
        is_lodging = own.partner < 0 and own.kids == 0 and own.carer < 0 and (halves > 0 or member != head)
        place = INSTITUTION if own.in_institution else SHARING if is_shared else LODGING if is_lodging else OWN_HOME
        state = state_for(world, own.union, parents, children_of(world, member), place, own.variant)
        if state != own.state:
            _change_state(world, member, state)
        member = own.next


@compiled
def _change_state(world: World, person: int, state: int) -> None:
    own, now = world.people[person], world.now[0]
    if own.state >= 0:
        world.counts[world.cells[person]] -= 1
    is_mothers_move = now.kind == BIRTH and person == now.actor and state == world.states[own.state].after
    if own.state >= 0 and now.is_booking and not is_mothers_move:
        group, account = world.groups[own.born], world.accounts[own.state, state]
        world.tally[INTERNAL, own.sex, group, own.state, state] += 1
        if account >= 0:
            world.owed[own.sex, group, account] -= 1
    own.state, world.cells[person] = state, (own.born * now.sexes + own.sex) * now.states + state
    world.counts[world.cells[person]] += 1
    if world.states[state].level >= 0:
        own.education = world.states[state].level
    mark(world, person)


@compiled
def is_at_home(world: World, person: int) -> bool:
    """Whether there is such a person, alive, in the country and in a private household."""
    return person >= 0 and world.cells[person] >= 0 and not world.people[person].in_institution


@compiled
def _forebear(world: World, person: int, number: int) -> int:
    """1 is the person, 2 and 3 are the parents, and 4 to 7 theirs."""
    if number > 3:
        person = world.people[person].mother if number < 6 else world.people[person].father
    if number == 1 or person < 0:
        return person
    found: int = world.people[person].father if number % 2 else world.people[person].mother
    return found


@compiled
def are_close_kin(world: World, one: int, other: int) -> bool:
    """Cousins and all who are closer, and those of whom one lives as a child in the other's home."""
    first, second = world.people[one], world.people[other]
    if first.home == second.home and max(first.carer, second.carer) >= 0:
        return True
    for number in range(1, 8):
        forebear = _forebear(world, one, number)
        for theirs in range(1, 8 if forebear >= 0 else 1):
            if forebear == _forebear(world, other, theirs):
                return True
    return False


@compiled
def grandparent_at_home(world: World, person: int) -> int:
    for number in range(4, 8):
        if is_at_home(world, _forebear(world, person, number)):
            return _forebear(world, person, number)
    return NOBODY
