"""Numbers as they are written in one file: with a point or a comma for decimals, and perhaps marks for thousands."""

import decimal
import re
from datetime import datetime
from typing import Literal

import pandas as pd
import pyarrow

Decimal = Literal["point", "comma"]

EXACT = "\N{WORD JOINER}"
"""Ends a number that has a decimal point whatever the file's habit: one stored as a number, or given in the study."""

_SPACES = " \u00a0\u202f\u2009'\u2019"
_ENOUGH = 5  # numbers with a mark, to take it for a habit and not a slip


def _form(decimal: str, thousands: str) -> str:
    whole = rf"([0-9]+|[1-9][0-9]{{0,2}}(([{_SPACES}][0-9]{{3}})+|({thousands}[0-9]{{3}})+))"
    return rf"[-+{MINUS}]?({whole}({decimal}[0-9]*)?|{decimal}[0-9]+)([eE][-+]?[0-9]+)?"


MINUS = "\N{MINUS SIGN}"
_FORMS: dict[Decimal, str] = {"point": _form(r"\.", ","), "comma": _form(",", r"\.")}


def stored_as_text(value: object) -> str:
    """A cell of a format that knows numbers and dates."""
    if isinstance(value, float | decimal.Decimal):
        value = float(value)
        return "" if value != value else f"{value:.0f}" if abs(value) < 1e15 and value % 1 == 0 else f"{value!r}{EXACT}"
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value.date().isoformat() if isinstance(value, datetime) else str(value)


def as_exact(text: str) -> str:
    return text + EXACT if re.fullmatch(r"[-+]?[0-9]*\.[0-9]+([eE][-+]?[0-9]+)?", text) else text


def is_marked(texts: pd.Series) -> pd.Series:
    """Has a point or a comma whose meaning depends on the file."""
    return (texts.str.contains(".", regex=False) | texts.str.contains(",", regex=False)) & ~texts.str.endswith(EXACT)


def decimal_mark(texts: pd.Series) -> Decimal | None:
    """The one that most of the telling numbers have, such as 0.5 or 1.234.567. 1.234 alone tells nothing."""
    if (marked := texts[is_marked(texts)]).empty:
        return None
    point, comma = (marked.str.fullmatch(form) for form in _FORMS.values())
    points, commas = int((point & ~comma).sum()), int((comma & ~point).sum())
    if points or commas:
        return "point" if points >= commas else "comma"
    # Whoever writes 987 and not 987.000 would write 1.25 and not 1.250, unless that is a thousand and more.
    doubtful, plain = marked[point & comma], texts[texts.str.fullmatch("-?[1-9][0-9]*")].str.lstrip("-").str.len()
    marks = set(doubtful.str[-4].unique())
    if len(marks) == 1 and len(doubtful) >= _ENOUGH and doubtful.str.endswith("0").any() and plain.max() <= 3:
        return "comma" if marks == {"."} else "point"
    return None


def values_of(texts: pd.Series, decimal: Decimal) -> pd.Series:
    """NaN for a text that is no number with this decimal mark."""
    if texts.str.fullmatch(r"-?[0-9]+(\.[0-9]+)?" if decimal == "point" else "-?[0-9]+").all():  # much the fastest
        numbers = pyarrow.array(texts, pyarrow.large_string()).cast("float64")
        return pd.Series(numbers.to_numpy(), texts.index, copy=True)
    exact = texts.str.endswith(EXACT)
    if exact.any():
        return values_of(texts.mask(exact, ""), decimal).mask(exact, values_of(texts[exact].str.rstrip(EXACT), "point"))
    plain = texts.where(texts.str.fullmatch(_FORMS[decimal]))
    plain = plain.str.replace(f"[{_SPACES}{',' if decimal == 'point' else '.'}]", "", regex=True)
    return plain.str.replace(",", ".").str.replace(MINUS, "-").astype("float64")
