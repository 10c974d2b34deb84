"""An explanation as text for people, or as JSON for programs."""

import json
import shlex
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from hhproj.store.derivation import Figure, Part
from hhproj.store.edition import values_of
from hhproj.store.layout import backtest_folder

MOST_SHOWN = 12


@dataclass(frozen=True, repr=False)
class ExplainedFigure:
    """What `Results.explain` gives. It prints as `hhproj explain` does, also as the last value of a notebook's cell."""

    _figure: Figure
    _with_areas: bool
    _notices: list[str]

    @property
    def value(self) -> float | None:
        return self._figure.value

    def as_dict(self) -> dict[str, Any]:
        """Every term, as `hhproj explain --json` has them."""
        return dict(json.loads(as_json(self._figure)))

    def __repr__(self) -> str:
        return "\n".join([as_text(self._figure, self._with_areas), *self._notices])


def as_json(figure: Figure) -> str:
    def flat(fields: list[tuple[str, Any]]) -> dict[str, Any]:
        known = dict(fields)
        derivation = known.pop("derivation", {})
        derivation.pop("is_series", None)
        return {**known, **derivation}

    return json.dumps(asdict(figure, dict_factory=flat), indent=1, default=lambda value: value.item())


def as_text(figure: Figure, with_areas: bool = False) -> str:
    """With only one area, the addresses need not name it."""
    return "\n".join(_lines(figure, set() if with_areas else {"area"}))


def _lines(figure: Figure, obvious: set[str], top: bool = True) -> Iterator[str]:
    derivation = figure.derivation
    if top:
        yield _address(figure.view, figure.keys, figure.column, obvious)
    yield f"{_number(figure.value)} = {derivation.formula}"
    largest = sorted(derivation.terms, key=lambda term: -abs(term.value))
    for term in derivation.terms if len(largest) <= MOST_SHOWN else largest[:MOST_SHOWN]:
        for position, part in enumerate(term.parts):
            sign = ("+" if term.sign > 0 else "-") if position == 0 else " x" if part.power > 0 else " /"
            yield from _part(sign, part, obvious)
    if others := largest[MOST_SHOWN:]:
        yield from _part(
            "+", Part(f"{len(others)} smaller terms; --json has them", sum(term.value for term in others)), obvious
        )
    inputs = (
        derivation.inputs
        if derivation.is_series
        else sorted(derivation.inputs, key=lambda part: -part.value)[:MOST_SHOWN]
    )
    for part in inputs:
        yield from _part("", part, obvious)
    if len(derivation.inputs) > len(inputs):
        yield f"  and {len(derivation.inputs) - MOST_SHOWN} more inputs; --json has them all"
    yield from (f"  {note}" for note in derivation.notes)
    for row in figure.adjustments[:5]:
        values = f", from {_number(row['from'])} to {_number(row['to'])}" if row["to"] is not None else ""
        yield f"  Adjustment: {row['what']}{f' at {cell}' if (cell := row['cell']) else ''}{values} ({row['why']})"
    if len(figure.adjustments) > 5:
        yield f"  and {len(figure.adjustments) - 5} more adjustments; --json has them all"
    for file in figure.files if top else ():
        yield f"Stored by the rule {file['rule']} in {file['file']}, sha256 {file['sha256'][:16]}"


def _part(sign: str, part: Part, obvious: set[str]) -> Iterator[str]:
    link = f"  -> {_address(part.view, part.keys, part.column, obvious)}" if part.view else ""
    if part.backtest is not None:
        link += f"  (in the folder {backtest_folder(part.backtest)})"
    yield f"  {sign:<2} {_number(part.value):>16}  {part.label}{link}"
    if part.explanation:
        yield from (f"      | {line}" for line in _lines(part.explanation, obvious, top=False))


def _address(view: str, keys: dict[str, Any], column: str | None, obvious: set[str]) -> str:
    """The arguments of `hhproj explain` for a figure."""
    named = {key: value for key, value in keys.items() if key not in obvious}
    pairs = (named | {"column": column}).items()
    return shlex.join([view, *(f"{key}={value}" for key, values in pairs for value in values_of(values))])


def _number(value: float | None) -> str:
    if value is None:
        return "none"
    return f"{value:,.2f}".removesuffix(".00") if abs(value) >= 1000 else f"{value:.6g}"
