"""Variable indicators (book, section 14.6): from sexes and labels to cells of the state space."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hhproj.errors import shortened, suggestion
from hhproj.formulas.syntax import Place, Variable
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


def labels_in(label: Label, known: Sequence[str], what: str) -> Sequence[str]:
    """The labels that `name` or `first..last` stands for."""
    folded = [name.casefold() for name in known]
    ends = [label.text] if label.text.casefold() in folded else [end.strip() for end in label.text.split("..", 1)]
    for end in ends:
        if end.casefold() not in folded:
            raise label.place.error(f'"{shortened(end)}" is not {what}. {suggestion(end, known)}')
    first, last = folded.index(ends[0].casefold()), folded.index(ends[-1].casefold())
    if first > last:
        raise label.place.error(f"the range {label.text} runs backwards. Write {known[last]}..{known[first]}.")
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
