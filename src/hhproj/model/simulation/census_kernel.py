"""What is counted, checked and recorded on each 1 January."""

from hhproj.model.arrays import Array, Index
from hhproj.model.families.links import MOST_GENERATIONS, NOBODY
from hhproj.model.families.positions import ADULT
from hhproj.model.simulation.compiling import compiled, kernel
from hhproj.model.simulation.homes_kernel import children_of, elder_of
from hhproj.model.simulation.records import GROWN_UP, Whole, World

FAULTS = ("links are mutual", "everyone has one household", "no child lives alone")
FAMILIES = ("both_parents", "lone_parent", "stepfamily", "no_parent")
KIN = ("children", "grandchildren", "mother", "father", "grandparents", "siblings")


@compiled
def _record_spell(world: World, person: int) -> None:
    own, now = world.people[person], world.now[0]
    cause, own.cause = own.cause, 0
    if own.spell >= 0:
        last = world.spells[own.spell]
        if (last.state, last.home, last.partner, last.carer) == (own.state, own.home, own.partner, own.carer):
            return
        last.last = now.year - 1
    own.spell, spell = now.spells, world.spells[now.spells]
    now.spells += 1
    spell.person, spell.home, spell.partner, spell.carer = person, own.home, own.partner, own.carer
    spell.first, spell.last, spell.state, spell.cause = now.year, NOBODY, own.state, cause


@compiled
def _parent_in_home(world: World, person: int, link: int) -> int:
    own = world.people[person]
    parent: int = own.mother if link == 0 else own.father if link == 1 else own.carer
    return parent if parent >= 0 and world.people[parent].home == own.home and world.cells[parent] >= 0 else NOBODY


@compiled
def _generations(world: World, person: int) -> int:
    """That this person and the forebears in the home make."""
    found = 1
    for link in range(3):
        parent = _parent_in_home(world, person, link)
        for further in range(3 if parent >= 0 else 0):
            found = max(found, MOST_GENERATIONS if _parent_in_home(world, parent, further) >= 0 else 2)
    return found


@compiled
def _family_of(world: World, child: int) -> int:
    """Its position in `FAMILIES`."""
    own = world.people[child]
    other = world.people[own.carer].partner if own.carer >= 0 else NOBODY
    parents = (own.carer >= 0 and own.carer in (own.mother, own.father)) + (
        other >= 0 and other in (own.mother, own.father)
    )
    return 0 if parents == 2 else 3 if parents == 0 else 1 if other < 0 else 2


@kernel
def visit_homes(world: World, faults: Index, childhood: Index, has_spells: bool) -> None:
    """Check every link, record what has changed, and count the children. childhood: (year of birth, family)."""
    people, now, seen = world.people, world.now[0], 0
    for home in range(now.homes):
        member, oldest, is_private = world.homes[home].first, -1, False
        while member >= 0:
            own, seen = people[member], seen + 1
            age, is_private = now.year - own.born - 1, not own.in_institution
            oldest = max(oldest, age if own.partner < 0 else ADULT)
            faults[1] += own.home != home or own.fate != 0
            if own.partner >= 0:
                other = people[own.partner]
                faults[0] += (
                    other.partner != member or other.home != home or other.fate != 0 or other.union != own.union
                )
            if own.carer >= 0:
                faults[0] += people[own.carer].home != home or people[own.carer].fate != 0
            if age < GROWN_UP:
                childhood[own.born, _family_of(world, member)] += 1
            if own.cause and has_spells:
                _record_spell(world, member)
            member = own.next
        faults[2] += is_private and oldest < ADULT
    for person in range(now.persons):
        seen -= world.cells[person] >= 0
    faults[1] += abs(seen)


@kernel
def count_households(world: World, per_person: Array, sums: Array, counts: Index) -> int:
    """counts: (type, size, generations). Without types in `per_person`, they are those of the links.

    Gives the largest size, which `counts` may have no room for.
    """
    people, largest = world.people, 0
    for home in range(world.now[0].homes):
        member = world.homes[home].first
        if member < 0 or people[member].in_institution:
            continue
        size, generations, head, rank = 0, 1, member, -1
        sums[:] = 0.0
        while member >= 0:
            own, size = people[member], size + 1
            generations = max(generations, _generations(world, member) if size > 1 or own.next >= 0 else 1)
            for kind in range(len(sums)):
                sums[kind] += per_person[own.state, kind]
            standing = 1000 * (elder_of(world, member) < 0) * (1 + (own.partner >= 0 or own.kids > 0)) + 5000 - own.born
            head, rank, member = member if standing > rank else head, max(standing, rank), own.next
        kind = (people[head].partner >= 0) + 2 * (children_of(world, head) > 0) if len(sums) == 0 else len(sums)
        most = 1e-9
        for other in range(len(sums)):
            kind, most = (other, sums[other]) if sums[other] > most else (kind, most)
        counts[kind, min(size, counts.shape[1] - 1), generations - 1] += 1
        largest = max(largest, size)
    return largest


@kernel
def count_kin(world: World, parents: Whole, offspring: Whole, counts: Index) -> None:
    """Those who are alive and in the country. counts: (sex, age group, kin, 2), their number and who has any.

    parents: (person, 2). `offspring` is room for each person's children and grandchildren.
    """
    cells, now = world.cells, world.now[0]
    for person in range(now.persons):
        for side in range(2 if cells[person] >= 0 else 0):
            parent = parents[person, side]
            for further in range(2 if parent >= 0 else 0):
                offspring[parent, 0] += further
                if parents[parent, further] >= 0:
                    offspring[parents[parent, further], 1] += 1
    for person in range(now.persons):
        if cells[person] < 0:
            continue
        mother, father, grandparents, row = parents[person, 0], parents[person, 1], 0, cells[person] // now.states
        for parent in (mother, father):
            for further in range(2 if parent >= 0 else 0):
                grandparents += parents[parent, further] >= 0 and cells[parents[parent, further]] >= 0
        numbers = (
            int(offspring[person, 0]) + 0,
            int(offspring[person, 1]) + 0,
            int(mother >= 0 and cells[mother] >= 0),
            int(father >= 0 and cells[father] >= 0),
            grandparents,
            offspring[mother, 0] - 1 if mother >= 0 else 0,
        )
        for kin in range(len(numbers)):
            own = counts[row % now.sexes, world.groups[row // now.sexes], kin]
            own[0] += numbers[kin]
            own[1] += numbers[kin] > 0
