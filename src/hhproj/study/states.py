"""From what the `model` section says in patterns to the states and events, one by one."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from hhproj.model.dimensions import BadPattern, Dimensions, Pattern
from hhproj.study.section import Key, Mistake, no_repeats

MOST_COMBINATIONS = 600
_MOST_BEFORE_THE_IMPOSSIBLE = 20_000
_TAKEN = (
    "area year sex age state event origin destination count value share amount scheme type scenario cohort triangle "
    "household person partner mother father weight born date end"
)


def pattern_at(dimensions: Dimensions, text: str, *keys: Key, may_step: bool = False) -> Pattern:
    try:
        return dimensions.pattern(text, may_step)
    except BadPattern as problem:
        raise Mistake(str(problem), *keys) from None


def states_at(dimensions: Dimensions, texts: Sequence[str], *keys: Key) -> list[str]:
    """Those that any of the patterns names, in the model's order."""
    named = [pattern_at(dimensions, text, *keys).matches for text in texts]
    return [state for position, state in enumerate(dimensions.states) if any(own[position] for own in named)]


def combinations_of(values: Mapping[str, tuple[str, ...]], impossible: Sequence[str]) -> Dimensions:
    no_repeats(tuple(values), "dimensions")
    seen = {name.casefold(): f"the dimension {name}" for name in values}
    for name, own in values.items():
        if name.casefold() in _TAKEN.split():
            raise Mistake(f'"{name}" is already a column of the input files. Choose another name.', "dimensions", name)
        for position, word in enumerate((name, *own), start=-1):
            keys = ("dimensions", name, position)
            if re.search(r"[.|*,;=(){}/]", word):
                raise Mistake(f'"{word}" has a sign that patterns or formulas use. Leave that out.', *keys)
            if position >= 0 and word.casefold() in seen:
                advice = "Give every value a name of its own, such as p0 for parity and c0 for children."
                raise Mistake(f'"{word}" is already {seen[word.casefold()]}. {advice}', *keys)
            seen.setdefault(word.casefold(), f"a value of {name}")
    count = math.prod(map(len, values.values()))
    if count <= _MOST_BEFORE_THE_IMPOSSIBLE:
        every = Dimensions.combined(dict(values))
        barred = set(states_at(every, impossible, "impossible"))
        count = len(possible := tuple(state for state in every.states if state not in barred))
    if not 0 < count <= MOST_COMBINATIONS:
        advice = f"There must be 1 to {MOST_COMBINATIONS}. Change the values, or those that are `impossible`."
        raise Mistake(f"they make {count:,} states. {advice}", "dimensions")
    return replace(every, states=possible)


def internal_events_of(dimensions: Dimensions, given: Mapping[str, Sequence[str]] | None) -> set[tuple[int, int]]:
    """By default, any one dimension may change."""
    if given is None:
        differences = (dimensions.codes[:, None] != dimensions.codes).sum(axis=-1)
        return {(origin, to) for origin, to in np.argwhere(differences == 1).tolist()}
    allowed = set()
    for text, destinations in given.items():
        keys = ("internal_events", text)
        for written in destinations:
            origins = np.flatnonzero(pattern_at(dimensions, text, *keys).matches).tolist()
            destination = pattern_at(dimensions, written, *keys, may_step=True)
            pairs = {(origin, to) for origin in origins for to in destination.reached_from(origin)}
            if not (moves := {(origin, to) for origin, to in pairs if origin != to}):
                problem = f'staying in "{text}" is no event' if pairs else f'"{written}" cannot be reached from here'
                raise Mistake(f"{problem}. Take it off the list.", *keys)
            allowed |= moves
    return allowed


def outcomes_of(
    dimensions: Dimensions, given: Mapping[str, str | Mapping[str, float]], key: str, among: Sequence[int] = ()
) -> dict[int, dict[int, float]]:
    """For each mother's state that the entries name, the states that they lead to, with their shares.

    All entries for a state apply together, and a dimension that none names stays the mother's. Of two entries for one
    dimension, that for fewer states holds. With `among`, other states are passed over.
    """
    no_repeats(tuple(given), key)
    entries = []
    for text, own in given.items():
        shares = {own: 1.0} if isinstance(own, str) else own
        if not math.isclose(total := sum(shares.values()), 1, abs_tol=1e-3):
            raise Mistake(f"the shares add up to {total:g}. Make that 1.", key, text)
        choices = [
            (pattern_at(dimensions, to, key, text, may_step=True), share / total) for to, share in shares.items()
        ]
        if any(len(codes) > 1 for to, _ in choices for codes in to.chosen.values()):
            raise Mistake("this leads to several values of one dimension. Name one, or give each a share.", key, text)
        entries.append((text, pattern_at(dimensions, text, key, text).matches, choices))

    found: dict[int, dict[int, float]] = {}
    for mother in among or range(len(dimensions.states)):
        applying = [entry for entry in entries if entry[1][mother]]
        for picks in product(*(choices for *_, choices in applying)) if applying else ():
            codes, set_by = dimensions.codes[mother].tolist(), dict[int, int]()
            for entry in sorted(range(len(picks)), key=lambda entry: int(applying[entry][1].sum())):
                text, states, _ = applying[entry]
                for axis, values in picks[entry][0].values_from(mother).items():
                    other_text, others, _ = applying[set_by.setdefault(axis, entry)]
                    if set_by[axis] == entry:
                        codes[axis] = [*values, codes[axis]][0]
                    elif values != (codes[axis],) and ((others & ~states).any() or (others == states).all()):
                        name = dimensions.states[mother]
                        raise Mistake(f'this and "{other_text}" disagree on "{name}". Change one of them.', key, text)
            if (state := dimensions.positions.get(tuple(codes))) is None:
                names = f'"{dimensions.states[mother]}" would lead to "{dimensions.name_of(tuple(codes))}"'
                raise Mistake(f"{names}, which is impossible. Name the values that must change too.", key)
            ends = found.setdefault(mother, {})
            ends[state] = ends.get(state, 0.0) + math.prod(share for _, share in picks)
    return found
