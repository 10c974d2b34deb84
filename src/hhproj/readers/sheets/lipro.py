"""Data as LIPRO takes them: columns headed by variables (tutorial 4), or numbers with a description file (book, 15.2).

Their rows are the model's age groups, starting with those born in the interval; a population may leave those out.
"""

import re
from itertools import accumulate

import numpy as np
import pandas as pd

from hhproj.errors import Problems, UserError
from hhproj.formulas.parser import parse_variable
from hhproj.model.space import StateSpace
from hhproj.readers.formats.files import read_free
from hhproj.readers.notation.vocabulary import ages_of
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import Sheet
from hhproj.study.inputs import VariablesInput
from hhproj.text import folded, read_text

BY_GROUP = "source_by_group"  # a column that a sheet has if its rows are known to be the model's age groups


def is_variable(name: str, letters: str) -> bool:
    return bool(letters and re.fullmatch(rf"[{letters.lower()}] ?\([^()]*,[^()]*\)", name))


def labels_of(text: str, where: str, space: StateSpace, letters: str) -> dict[str, str]:
    """Those that a variable indicator gives to its figures."""
    variable = parse_variable(text, where, space)
    sexes, cells = (np.flatnonzero(variable.cells.any(axis=axis)) for axis in (1, 0))
    if variable.letter not in letters:
        raise UserError(f"{where}: {variable.text} is not what this input holds. Start it with {' or '.join(letters)}.")
    if len(cells) != 1 or (len(sexes) > 1 and variable.letter != "B"):
        raise UserError(f"{where}: {variable.text} must name one sex, and one state or event that the model allows.")
    both = variable.text[2:].partition(",")[0].upper() not in ("F", "M")
    sex = "total" if both and (variable.letter == "B" or len(space.sexes) > 1) else space.sexes[sexes[0]]
    if variable.letter == "P":
        return {"sex": sex, "state": space.states[cells[0]]}
    event = space.events[cells[0]]
    return {"sex": sex, "event": event.kind, "origin": event.origin, "destination": event.destination}


def add_ages(sheet: Sheet, space: StateSpace, letters: str, others: list[str]) -> None:
    """From a column of age groups under any heading, or else from the order of the rows."""
    for name in others:
        ages = [ages_of(folded(text)) for text in sheet.cells[name]]
        has_groups = any(own and own.first < own.last for own in ages)
        if has_groups or {own.first for own in ages if own} >= set(space.ages[1:]):
            sheet.cells["age"] = sheet.cells[name]
            break
    else:
        if not (groups := _groups(space, letters, len(sheet.cells))):
            raise UserError(
                f"{sheet.name}: there is no column age, so it should have a row for each of the "
                f"{_expected(space, letters)}, and it has {len(sheet.cells)}. Name the column of ages with `columns`, "
                "or give a `range` without totals."
            )
        sheet.cells["age"] = groups
    sheet.cells[BY_GROUP] = ""


def described_sheet(
    reading: Reading, file: VariablesInput, space: StateSpace, measures: tuple[str, ...], letters: str
) -> Sheet:
    variables = _description(reading, file.variables or "", space, letters)
    rows = [row for row in read_free(reading.folder, file.path, file.sheet, file.range) if any(row[1])]
    values = [(line, str(position), text) for line, texts in rows for position, text in enumerate(texts, start=1)]
    count, rest = divmod(len(values), len(variables))
    if rest or not (groups := _groups(space, letters, count)):
        raise UserError(
            f"{file.path}: it has {len(values):,} values, but needs one for each of the {len(variables)} variables in "
            f"{file.variables} and each of the {_expected(space, letters)}. Remove titles, labels and totals."
        )
    # Each age group, or else each variable, starts on a new line.
    ends = set(accumulate(len(texts) for _, texts in rows))
    fitting = [
        by for by, size in (("age", len(variables)), ("variable", count)) if ends >= set(range(size, len(values), size))
    ]
    by = file.sorted_by or (fitting[0] if len(fitting) == 1 or len(variables) == 1 else None)
    if by is None or (fitting and by not in fitting):
        raise UserError(
            f"{file.path}: its lines do not "
            f"show{f' that they are sorted by {by}' if by else ' how they are sorted'}. Write "
            "`sorted_by: age` if each age group starts a line, and `sorted_by: variable` if each variable does."
        )
    ages, labels = pd.DataFrame({"age": groups}), pd.DataFrame(variables)
    cells = ages.merge(labels, how="cross") if by == "age" else labels.merge(ages, how="cross")
    cells = cells.join(pd.DataFrame(values, columns=["source_line", "source_column", measures[0]]))
    cells[BY_GROUP] = ""
    description = f"{len(variables)} variables as in {file.variables}, sorted by {by}"
    return Sheet(reading, file.path, cells, {}, description, measures)


def _description(reading: Reading, name: str, space: StateSpace, letters: str) -> list[dict[str, str]]:
    text = re.sub(r"\{[^{}]*\}", lambda comment: "\n" * comment[0].count("\n"), read_text(reading.folder / name, name))
    problems, variables = Problems(), []
    for line, written in enumerate(text.split("\n"), start=1):
        for variable in filter(str.strip, written.split(";")):
            with problems.gather():
                variables.append(labels_of(variable.strip(), f"{name}, line {line}", space, letters))
    problems.raise_any()
    if not variables:
        raise UserError(f"{name}: it names no variables. Write one on each line, such as P(M,{space.states[0]});")
    return variables


def _groups(space: StateSpace, letters: str, rows: int) -> list[str]:
    """The labels of that many rows, or none if the model has another number of age groups."""
    closed = (f"{age}-{age + space.interval - 1}" for age in space.ages[1:-1])
    labels = ["births", *closed, f"{space.open_age}+"]
    return labels if rows == len(labels) else labels[1:] if letters == "P" and rows == len(labels) - 1 else []


def _expected(space: StateSpace, letters: str) -> str:
    first = "0" if letters == "P" else "those born in the interval"
    return f"{len(space.ages) - (letters == 'P')} age groups from {first} to {space.open_age}+"
