"""Variable indicators (book, section 14.6): from sexes and labels to cells of the state space."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from hhproj.errors import shortened, suggestion
from hhproj.formulas.syntax import Expression, Place, Product, Sum, Variable
from hhproj.model.arrays import Mask
from hhproj.model.dimensions import BadPattern, Pattern
from hhproj.model.space import REST, Kind, StateSpace

KINDS: dict[str, Kind] = {"I": "internal", "X": "exit", "B": "birth", "N": "entry"}


class Label(NamedTuple):
    place: Place
    text: str


def resolve(space: StateSpace, place: Place, letter: str, labels: Sequence[Label], new: bool = False) -> Variable:
    text = f"{letter}({','.join(label.text for label in labels)})"
    form = "sex,origin,destination" if letter in KINDS else "sex,state"
    if len(labels) != len(form.split(",")):
        raise place.error(f"{shortened(text)} should have the form {letter}({form}).")

    sexes = _sexes(space, labels[0])
    if space.combinations:
        cells = np.outer([sex in sexes for sex in space.sexes], _by_patterns(space, letter, labels[1:]))
        return Variable(place, text, letter, cells, bool(cells.sum() > 1), new)
    origins = labels_in(labels[1], *(((REST,), "where entries come from") if letter == "N" else _states(space)))
    if letter in KINDS:
        destinations = labels_in(
            labels[2], *((space.exits, "an exit of this model") if letter == "X" else _states(space))
        )
        chosen = [
            e.kind == KINDS[letter] and e.origin in origins and e.destination in destinations for e in space.events
        ]
    else:
        destinations, chosen = origins[:1], [state in origins for state in space.states]
    cells = np.outer([sex in sexes for sex in space.sexes], chosen)
    return Variable(place, text, letter, cells, len(sexes) * len(origins) * len(destinations) > 1, new)


def counted(space: StateSpace, variable: Variable, dimension: Label) -> Expression:
    """Each person or event as many times as its state's position in a dimension: c2 twice, after c0 and c1."""
    axis = [name.casefold() for name in space.dimensions.names].index(
        labels_in(dimension, space.dimensions.names, "a dimension of this model")[0].casefold()
    )
    times = space.dimensions.codes[space.state_of if variable.counts_events else slice(None), axis]
    parts = [(float(number), variable.cells & (times == number)) for number in range(1, times.max() + 1)]
    terms = [Product((number, replace(variable, cells=cells)), ()) for number, cells in parts if cells.any()]
    return Sum(tuple((1, term) for term in terms or [Product((0.0, variable), ())]))


def repeated_labels(space: StateSpace, label: Label) -> Sequence[str]:
    """With dimensions, a range gives its values, and a pattern with * each of its states."""
    if not space.combinations:
        return labels_in(label, space.states, "a state of this model") if ".." in label.text else [label.text]
    if "*" in label.text:
        return list(compress(space.states, _pattern(space, label).matches))
    if ".." in label.text and len(chosen := _pattern(space, label).chosen) == 1:
        return [space.dimensions.values[axis][code] for axis, codes in chosen.items() for code in codes]
    return [label.text]


def _by_patterns(space: StateSpace, letter: str, labels: Sequence[Label]) -> Mask:
    if letter not in KINDS:
        return _pattern(space, labels[0]).matches
    if letter == "N":
        labels_in(labels[0], (REST,), "where entries come from")
    chosen = space.of_kind(KINDS[letter]) & _pattern(space, labels[letter == "N"]).matches[space.state_of]
    if letter == "I":
        chosen &= _pattern(space, labels[1], may_step=True).ends(space.state_of, space.arrives_in)
    elif letter == "B":
        chosen &= space.born_into @ _pattern(space, labels[1]).matches > 0
    elif letter == "X":
        exits = labels_in(labels[1], space.exits, "an exit of this model")
        chosen &= np.array([event.destination in exits for event in space.events])
    return np.asarray(chosen)


def _pattern(space: StateSpace, label: Label, may_step: bool = False) -> Pattern:
    try:
        return space.dimensions.pattern(label.text, may_step)
    except BadPattern as problem:
        raise label.place.error(str(problem)) from None


def labels_in(label: Label, known: Sequence[str], what: str) -> Sequence[str]:
    """The labels that `name` or `first..last` stands for."""
    folded = [name.casefold() for name in known]
    ends = [label.text] if label.text.casefold() in folded else [end.strip() for end in label.text.split("..", 1)]
    for end in ends:
        if end.casefold() not in folded:
            raise label.place.error(f'"{shortened(end)}" is not {what}. {suggestion(end, known)}')
    first, last = folded.index(ends[0].casefold()), folded.index(ends[-1].casefold())
    if first > last:
        raise label.place.error(
            f"the range {shortened(label.text)} runs backwards. Write {known[last]}..{known[first]}."
        )
    return known[first : last + 1]


def _states(space: StateSpace) -> tuple[Sequence[str], str]:
    return space.states, "a state of this model"


def _sexes(space: StateSpace, label: Label) -> tuple[str, ...]:
    codes: dict[str, tuple[str, ...]] = {sex[0].upper(): (sex,) for sex in space.sexes} | {"T": space.sexes}
    if len(space.sexes) == 2 or space.sexes == ("total",):
        codes["M+F"] = space.sexes
    code = "".join(label.text.upper().split()).replace("F+M", "M+F")
    if code not in codes:
        raise label.place.error(
            f'"{shortened(label.text)}" is not a sex of this model. Use one of: {", ".join(codes)}.'
        )
    return codes[code]
