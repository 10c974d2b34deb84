"""States as combinations of the values of several dimensions, and patterns that name some of them.

A state's name is its values with dots between: `married.c2`. A pattern names values of any of the dimensions, in any
order, and means all values of the others. A plain list of states is one dimension without a name.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from hhproj.errors import shortened, suggestion
from hhproj.model.arrays import Index, Mask

EVERY = "*"
Codes = tuple[int, ...]


class BadPattern(ValueError):
    """Its message is a whole sentence, and lacks only the place."""


@dataclass(frozen=True)
class Dimensions:
    names: tuple[str, ...]
    values: tuple[tuple[str, ...], ...]
    states: tuple[str, ...]

    @classmethod
    def plain(cls, states: tuple[str, ...]) -> "Dimensions":
        return cls((), (states,), states)

    @classmethod
    def combined(cls, values: dict[str, tuple[str, ...]]) -> "Dimensions":
        return cls(tuple(values), tuple(values.values()), tuple(map(".".join, product(*values.values()))))

    @cached_property
    def codes(self) -> Index:
        """(state, dimension) The position of each state's value."""
        parts = [state.split(".") if self.names else [state] for state in self.states]
        return np.array([[values.index(part) for values, part in zip(self.values, own, strict=True)] for own in parts])

    @cached_property
    def positions(self) -> dict[Codes, int]:
        """Of the combinations that are possible."""
        return {tuple(codes): position for position, codes in enumerate(self.codes.tolist())}

    @cached_property
    def by_value(self) -> dict[str, Mask]:
        """The states that have each value, if there are several dimensions."""
        several = enumerate(self.values if len(self.values) > 1 else ())
        return {value: self.codes[:, axis] == code for axis, own in several for code, value in enumerate(own)}

    def name_of(self, codes: Codes) -> str:
        return ".".join(values[code] for values, code in zip(self.values, codes, strict=True))

    def pattern(self, text: str, may_step: bool = False) -> "Pattern":
        """Such as `married`, `single..divorced.c0`, `one|two` or `*`; with `may_step`, also `children+1`."""
        chosen: dict[int, Codes] = {}
        steps: dict[int, int] = {}
        for part in map(str.strip, re.split(r"(?<!\.)\.(?!\.)", text) if self.names else [text]):
            if part == EVERY and part not in self._known:
                continue
            step = None if part.casefold() in self._known else re.fullmatch(r"(.+?) ?([+-]) ?([0-9]{1,3})", part)
            if step and step[1].casefold() in (names := [name.casefold() for name in self.names]):
                if not may_step:
                    raise BadPattern(f'"{part}" is a step, which only a destination can take. Name the values.')
                axis, codes = names.index(step[1].casefold()), None
            else:
                axis, codes = self._alternatives(part)
            if axis in chosen or axis in steps:
                advice = "Join alternatives with |, or give a range with two dots."
                raise BadPattern(f'"{shortened(text)}" names the dimension {self.names[axis]} twice. {advice}')
            if step and codes is None:
                steps[axis] = int(step[2] + step[3])
            elif codes:
                chosen[axis] = codes
        found = Pattern(self, chosen, steps)
        if not found.matches.any():
            raise BadPattern(f'"{shortened(text)}" is an impossible combination. Check `model.impossible`.')
        return found

    def named(self, text: str) -> list[str]:
        return [self.states[position] for position in np.flatnonzero(self.pattern(text).matches)]

    @cached_property
    def _known(self) -> dict[str, tuple[int, int]]:
        return {
            value.casefold(): (axis, code) for axis, own in enumerate(self.values) for code, value in enumerate(own)
        }

    def _alternatives(self, part: str) -> tuple[int, Codes]:
        axes, codes = set[int](), list[int]()
        for item in [part] if part.casefold() in self._known else map(str.strip, part.split("|")):
            ends = [item] if item.casefold() in self._known else [end.strip() for end in item.split("..", 1)]
            if unknown := [end for end in ends if end.casefold() not in self._known]:
                what = "a value of this model's dimensions" if self.names else "a state of this model"
                known = [value for own in self.values for value in own]
                raise BadPattern(f'"{shortened(unknown[0])}" is not {what}. {suggestion(unknown[0], known)}')
            (axis, first), (other_axis, last) = (self._known[ends[side].casefold()] for side in (0, -1))
            if len(axes := axes | {axis, other_axis}) > 1:
                raise BadPattern(f'"{shortened(part)}" mixes dimensions. Put one dot between those.')
            if first > last:
                raise BadPattern(f"the range {item} runs backwards. Write {ends[1]}..{ends[0]}.")
            codes += range(first, last + 1)
        return axes.pop(), tuple(sorted(set(codes)))


@dataclass(frozen=True)
class Pattern:
    """By dimension: the values that it names, and the steps from an origin's value."""

    dimensions: Dimensions
    chosen: dict[int, Codes]
    steps: dict[int, int]

    @cached_property
    def matches(self) -> Mask:
        """(state,)"""
        found = np.ones(len(self.dimensions.states), dtype=bool)
        for axis, codes in self.chosen.items():
            found &= np.isin(self.dimensions.codes[:, axis], codes)
        return found

    @property
    def axes(self) -> list[int]:
        return sorted([*self.chosen, *self.steps])

    def values_from(self, origin: int) -> dict[int, Codes]:
        """As a destination. A step beyond the first or last value gives none."""
        known, own = self.dimensions, self.dimensions.codes[origin].tolist()
        stepped = {axis: own[axis] + step for axis, step in self.steps.items()}
        return self.chosen | {axis: (to,) if 0 <= to < len(known.values[axis]) else () for axis, to in stepped.items()}

    def reached_from(self, origin: int) -> list[int]:
        """The possible states that have these values, and otherwise the origin's."""
        named, known = self.values_from(origin), self.dimensions.positions
        options = (named.get(axis, (code,)) for axis, code in enumerate(self.dimensions.codes[origin].tolist()))
        return [known[codes] for codes in product(*options) if codes in known]

    def ends(self, origins: Index, destinations: Index) -> Mask:
        """Which of these changes of state it describes: they end in its values, and alter a dimension that it names."""
        change = self.dimensions.codes[destinations] - self.dimensions.codes[origins]
        found = self.matches[destinations] & (change[:, self.axes].any(axis=1) | (not self.axes))
        for axis, step in self.steps.items():
            found &= change[:, axis] == step
        return np.asarray(found)
