"""How ProFamy's households came about, and with whom persons live."""

from itertools import compress

from hhproj.model.arrays import Mask
from hhproj.model.families.markers import ARRANGEMENTS, arrangements_of
from hhproj.model.families.positions import OWN_HOME
from hhproj.stages.explaining import by_name
from hhproj.store.derivation import Cell, Derivation, Part, Term, step_to


def _persons(cell: Cell, label: str, states: Mask) -> list[Part]:
    named = tuple(compress(cell.edition.model.states, states))
    return [cell.part(label, "population", "count", state=named)] if named else []


def marker_households(cell: Cell) -> Derivation:
    model, whole = cell.edition.model, cell.part("households of this type", "households", "count")
    facts = model.positions.facts
    is_marker = model.households_per_person[:, list(model.households).index(cell.row["type"])] > 0
    inputs = []
    for number in sorted(set(facts.children[is_marker])):
        label = f"markers and partners with {number} children at home"
        inputs += _persons(cell, label, is_marker & (facts.children == number))
    is_family = (facts.place == OWN_HOME) & (facts.parents > 0) & (facts.has_partner | (facts.children > 0))
    inputs += _persons(cell, "partners and parents in a parent's home", is_family)
    note = (
        "Each family in a parent's home goes to one marker with a child at home, the oldest first. Everyone else is "
        "another member, as roster_members distributes them."
    )
    share = Part("share with this size and these generations", cell.value / whole.value)
    return Derivation("households x the share whose members add up to this", [Term([whole, share])], inputs, [note])


def living_arrangements(cell: Cell) -> Derivation:
    name, by_state = cell.row["arrangement"], arrangements_of(cell.edition.model.positions.facts)
    names = ["children", "partner_and_children"] if name == "grandchildren" else [name]
    states = by_state[:, list(map(ARRANGEMENTS.index, names))].sum(axis=1) > 0
    (persons,) = _persons(cell, "persons in these states", states)
    share = f"the share that has {'a' if name == 'grandchildren' else 'no'} child with children in the home"
    return Derivation("persons by their states", step_to(share, persons, cell.value, [Term([persons])]))


EXPLANATIONS = by_name(marker_households, living_arrangements)
