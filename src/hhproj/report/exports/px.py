"""A view as a PX file (PC-Axis, version 2013), with its keywords in the recommended order."""

import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from hhproj.errors import shortened
from hhproj.report.exports.cube import Cube, cube_of
from hhproj.report.exports.labelled_view import LabelledView
from hhproj.report.labels import as_words, plain

_LONGEST_LINE = 256
_LONGEST_TEXT = 200  # so that a text and its keyword fit in a line
_MOST_DECIMALS = 15


def write_px(view: LabelledView, path: Path) -> None:
    """Every cell is written, because not all programs read the sparse form with KEYS."""
    cube = cube_of(view, _short)
    across = 2 if cube.variables[-2].key == "year" and len(cube.variables) > 2 else 1
    with path.open("w", encoding="utf-8", newline="\r\n") as file:
        file.writelines(f"{statement};\n" for statement in _statements(view, cube, across))
        file.write("DATA=\n")
        for row in cube.figures.reshape(-1, math.prod(cube.figures.shape[-across:])):
            file.write("".join(f"{line}\n" for line in _lines(f"{_number(figure)} " for figure in row.tolist())))
        file.write(";\n")


def _statements(view: LabelledView, cube: Cube, across: int) -> Iterator[str]:
    """The last `across` variables are the heading."""
    contents, are_counts = cube.variables[-1], all(measure.is_count for measure in view.measures)
    are_whole = not np.nan_to_num(cube.figures % 1).any()
    yield from ('CHARSET="ANSI"', 'AXIS-VERSION="2013"', 'CODEPAGE="utf-8"', 'LANGUAGE="en"')
    yield f'CREATION-DATE="{datetime.now():%Y%m%d %H:%M}"'
    yield f"DECIMALS={0 if are_whole else _MOST_DECIMALS}"
    yield f"SHOWDECIMALS={0 if are_whole or are_counts else 6}"
    yield f'MATRIX="{view.name[:20]}"'
    yield f"AGGREGALLOWED={'YES' if are_counts else 'NO'}"
    yield from ('SUBJECT-CODE="PROJ"', 'SUBJECT-AREA="Projections"')
    yield _long("TITLE", view.full_title)
    yield _listed("CONTENTS", [_short(" ".join([*view.warnings, as_words(view.name)]))])
    yield _listed("UNITS", [_short(", ".join(dict.fromkeys(measure.unit for measure in view.measures)))])
    yield _listed("STUB", [variable.heading for variable in cube.variables[:-across]])
    yield _listed("HEADING", [variable.heading for variable in cube.variables[-across:]])
    yield _listed("CONTVARIABLE", [contents.heading])
    yield from (_listed(f'VALUES("{variable.heading}")', variable.labels) for variable in cube.variables)
    for years in (variable for variable in cube.variables if variable.key == "year"):
        if all(len(year) == 4 for year in years.codes) and (np.diff(list(map(int, years.codes))) == 1).all():
            yield _listed(f'TIMEVAL("{years.heading}")', years.codes, "TLIST(A1),")  # only for consecutive years
    yield from (_listed(f'CODES("{variable.heading}")', variable.codes) for variable in cube.variables)
    for label, measure in zip(contents.labels, view.measures, strict=True):
        yield _listed(f'UNITS("{label}")', [_short(measure.unit)])
    for keyword, texts in {"SOURCE": [view.credit], "NOTEX": view.warnings, "NOTE": view.notes}.items():
        if any(texts):
            yield _long(keyword, " ".join(texts))


def _text(text: str) -> str:
    """PX has no way to write a quotation mark in a text, and some programs split a file at any `DATA=`."""
    return re.sub("(DATA)=", r"\1 =", plain(text).replace('"', "'"))


def _short(text: str) -> str:
    return shortened(_text(text), _LONGEST_TEXT)


def _listed(keyword: str, texts: Sequence[str], first: str = "") -> str:
    return "\n".join(_lines([f"{keyword}={first}", *(f'"{text}",' for text in texts)])).removesuffix(",")


def _long(keyword: str, text: str) -> str:
    """Texts without a comma between them are one."""
    parts = textwrap.wrap(_text(text), _LONGEST_TEXT, drop_whitespace=False)
    return f"{keyword}=" + "\n".join(f'"{part}"' for part in parts)


def _lines(pieces: Iterable[str]) -> Iterator[str]:
    line = ""
    for piece in pieces:
        if len(line) + len(piece) > _LONGEST_LINE:
            yield line
            line = ""
        line += piece
    yield line


def _number(figure: float) -> str:
    """PX has no exponents."""
    if not figure:
        return "0"
    return '".."' if math.isnan(figure) else np.format_float_positional(figure, _MOST_DECIMALS, trim="-")
