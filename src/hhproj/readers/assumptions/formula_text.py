"""The text of a formula file, with the values that it takes from other files written in."""

import re

from hhproj.errors import UserError, shortened
from hhproj.readers.notation.vocabulary import about_error, is_error
from hhproj.study.folder import Folder
from hhproj.study.references import Reference, references_in
from hhproj.text import LARGEST_TEXT, read_text, refuse_size, tidied


def formula_text(folder: Folder, name: str) -> str:
    """Every line keeps its number. This text is complete, so it is the one that is kept with the results."""
    text = read_text(folder / name, name)
    for reference in reversed(references_in(text, name)):
        start, end = reference.span
        lines = "\n" * text.count("\n", start, end)
        text = f"{text[:start]}file () {' '.join(_values(folder, reference, name))}{lines} {text[end:]}"
        refuse_size(name, len(text), LARGEST_TEXT)
    return text


def _values(folder: Folder, reference: Reference, file: str) -> list[str]:
    from hhproj.readers.formats.files import read_free  # few studies need it, and every job would load it

    cells = reference.cells if not reference.cells or ":" in reference.cells else f"{reference.cells}:{reference.cells}"
    rows = [(line, list(map(tidied, row))) for line, row in read_free(folder, reference.name, reference.sheet, cells)]
    used = f"It is read by {file}, line {reference.line}."
    for line, values in rows:
        for column, value in enumerate(values, start=1):
            if not re.fullmatch(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?", value):
                advice = "is not a number. Give numbers only, with a point for decimals."
                raise UserError(
                    f'{reference.name}, line {line}, value {column}: "{shortened(value)}" '
                    f"{about_error(value) if is_error(value) else advice} {used}"
                )
    table = [values for _, values in rows]
    if not table or (reference.columnwise and len(set(map(len, table))) > 1):
        raise UserError(f"{reference.name}: it is empty, or its lines differ in length and so have no columns. {used}")
    return [value for values in (zip(*table, strict=True) if reference.columnwise else table) for value in values]
