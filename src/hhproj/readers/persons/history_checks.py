"""Whether the records of each person make a possible life. A message names the person and the line."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from hhproj.errors import Problems, shortened
from hhproj.model.adjustment import ALL_VIEWS, Kind
from hhproj.model.estimation.chains import chains_between
from hhproj.model.space import StateSpace
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import PART

ALIVE = "alive"
"""In the place of a state: the person was still there, in a state that is not known."""

_NAMED = 3  # persons with each kind of problem
_SAME_AGE = 1e-9

_JOINED = Kind("spells joined", ALL_VIEWS)
_WEIGHT_BORROWED = Kind("weight of an exit borrowed", ALL_VIEWS)
_IN_GAPS = Kind("events in gaps left out", ALL_VIEWS)


def checked_histories(reading: Reading, rows: pd.DataFrame, space: StateSpace, is_exact: bool) -> pd.DataFrame:
    """Each person's rows together, numbered by `step`. One that `is_last` ends a stretch of observation."""
    persons, problems = pd.factorize(rows["person"])[0], Problems()
    order = np.argsort(persons, kind="stable")
    rows, persons = rows.drop(columns=PART).iloc[order].reset_index(drop=True), persons[order]
    follows = pd.Series(np.r_[False, persons[1:] == persons[:-1]])
    before = rows.shift(1)
    is_exit, is_unknown = rows["state"].isin(space.exits), ~rows["state"].isin([*space.states, *space.exits])

    def described(wrong: pd.Series, message: Callable[[pd.Series, pd.Series], str]) -> list[str]:
        found = rows[wrong].drop_duplicates("person")
        messages = [
            f'{found.source_file[at]}, line {found.source_line[at]}: person "{shortened(found.person[at])}" '
            f"{message(rows.iloc[at], before.iloc[at])}"
            for at in map(int, found.index[:_NAMED])
        ]
        if len(found) > _NAMED:
            messages[-1] += f" ({len(found) - _NAMED:,} more persons like this)"
        return messages

    def refuse(wrong: pd.Series, message: Callable[[pd.Series, pd.Series], str]) -> None:
        for problem in described(wrong, message):
            problems.add(problem)

    def line(row: pd.Series) -> str:
        return f"line {row.source_line:.0f}"

    gap = rows["age"] - before["age"]
    is_repeated_exit = follows & is_exit & (rows["state"] == before["state"])  # as in each wave after a death
    refuse(
        follows & (rows["sex"] != before["sex"]),
        lambda row, last: f"is {row.sex} here, but {last.sex} on {line(last)}. Do two persons have this code?",
    )
    refuse(
        follows & ((rows["born"] - before["born"]).abs() > _SAME_AGE),
        lambda _, last: f"has another date of birth on {line(last)}. Do two persons have this code?",
    )
    refuse(
        rows["is_open"] & ~is_exit & ~follows.shift(-1, fill_value=False),
        lambda *_: (
            "has a last spell without an end, so its years cannot be counted. Give the end of the observation, as "
            'with `recode: {end: {"": 2020-12-31}}`.'
        ),
    )
    refuse(
        follows & (gap < -_SAME_AGE),
        lambda row, last: (
            f"is {row.age:g} here, after {last.age:g} on {line(last)}: the ages run backwards. Correct them, or sort "
            "each person's rows by age."
        ),
    )
    refuse(
        rows["end"] < rows["age"],
        lambda row, _: f"has a spell from age {row.age:g} to {row.end:g}: the ages run backwards. Correct them.",
    )
    refuse(
        follows & (gap >= -_SAME_AGE) & (before["end"] > rows["age"] + _SAME_AGE),
        lambda row, last: (
            f"starts a spell at age {row.age:g}, but that on {line(last)} lasts to {last.end:g}: the spells overlap. "
            "Correct one."
        ),
    )
    refuse(
        follows & is_exit.shift(1, fill_value=False) & ~is_repeated_exit,
        lambda row, last: (
            f'is "{row.state}" at age {row.age:g}, after the exit "{last.state}" on {line(last)}. Nothing can follow '
            "an exit: correct one of the two."
        ),
    )
    is_tied = follows & (gap.abs() <= _SAME_AGE) & ~is_exit
    if not is_exact:
        advice = "Remove one. If the ages are whole years and the waves are not, give their dates with `born`."
        refuse(
            is_tied, lambda row, last: f"has a second record at age {row.age:g}; the first is on {line(last)}. {advice}"
        )
    else:
        refuse(
            is_unknown,
            lambda row, _: f'is "{ALIVE}" in a state that is not known, which only waves allow. Give the state.',
        )
    problems.raise_any()

    unseen, name = (rows["age"] - before["end"]).fillna(0.0), rows["source_file"].iloc[0]
    is_joined = follows & (unseen <= rows["unit"] + 1e-6)
    if (is_next := is_joined & (unseen > _SAME_AGE)).any():
        why = f"{is_next.sum():,} spells end one day, week, month, quarter or year before the next"
        reading.settle(_JOINED, f"{name}: {why}, and are taken to reach it")
    if (is_weightless := is_joined & is_exit & (rows["weight"] == 0) & (before["weight"] > 0)).any():
        why = f"{name}: {is_weightless.sum():,} exits have no weight, and get that of the record before"
        reading.settle(_WEIGHT_BORROWED, why)
        rows["weight"] = rows["weight"].mask(is_weightless, before["weight"])
    if is_exact:
        if (is_lost := follows & ~is_joined & (rows["state"] != before["state"])).any():
            why = f"{is_lost.sum():,} changes of state or exits fall in a gap between spells, and are not counted"
            reading.settle(_IN_GAPS, f"{name}: {why}")
            reading.warnings += described(
                is_lost, lambda row, last: f'becomes "{row.state}" in a gap after {line(last)}, so that is no event.'
            )[-1:]
        is_fleeting = is_tied & (rows["state"] != before["state"])
        reading.warnings += described(
            is_fleeting,
            lambda row, last: (
                f'starts two spells at age {row.age:g}. "{last.state}" is taken to come first, and to take no time.'
            ),
        )[-1:]
    # Being alive says something only at the end of a life that was seen before.
    is_kept = ~is_repeated_exit & ~(is_unknown & (follows.shift(-1, fill_value=False) | ~follows))
    rows, persons = rows[is_kept].reset_index(drop=True), persons[is_kept]
    is_joined = is_joined[is_kept].reset_index(drop=True)
    before = rows.shift(1)
    is_joined &= np.r_[False, persons[1:] == persons[:-1]]
    possible = set(space.internal_events) if is_exact else set(chains_between(space))
    is_move = is_joined & (rows["state"] != before["state"]) & rows["state"].isin(space.states)
    is_possible = pd.MultiIndex.from_arrays([before["state"][is_move], rows["state"][is_move]]).isin(possible)
    how = "which is not an event of the model" if is_exact else "which no chain of the model's events can do"
    refuse(
        is_move & ~pd.Series(is_possible, rows.index[is_move]).reindex(rows.index, fill_value=True),
        lambda row, last: (
            f'goes from "{last.state}" on {line(last)} to "{row.state}", {how}. Correct the record, or '
            "model.internal_events."
        ),
    )
    problems.raise_any()

    # A spell whose end no other starts at gets a row for that end.
    is_last = ~is_joined.shift(-1, fill_value=False)
    is_closed = is_last & rows["end"].notna() & rows["state"].isin(space.states)
    ends = rows[is_closed].assign(age=rows["end"][is_closed], is_last=True)
    rows = pd.concat([rows.assign(is_last=is_last & ~is_closed), ends]).sort_index(kind="stable").reset_index(drop=True)
    rows["step"] = rows.groupby("person", sort=False).cumcount() + 1
    return rows.drop(columns=["end", "is_open", "unit", "born"])
