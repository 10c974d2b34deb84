"""Which input each table belongs to, and the text of the study."""

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from hhproj.drafting.entries import Entry, entry_for, mark_variants
from hhproj.drafting.moves import as_moves
from hhproj.drafting.settings import date_of, reaches, settings_for, states_for
from hhproj.drafting.tables import GOALS, Table, name_of, sheets_of, tables_in
from hhproj.drafting.units import settle_units
from hhproj.errors import UserError, shortened
from hhproj.readers.guessing.layout import Options, guessing
from hhproj.study.folder import Folder
from hhproj.study.yaml_text import FILL_IN, as_comment, as_yaml
from hhproj.text import folded

MARK = "CHECK"
_WIDTH = 120
_MOST_PROBLEMS = 5


def study_text(folder: Folder, name: str, paths: Sequence[str]) -> str:
    """`paths` lead from the folder to the files."""
    tables: list[Table] = []
    left_out: list[str] = []
    for path in paths:
        with _noting(left_out), guessing(path):
            for file in sheets_of(folder, path):
                with _noting(left_out), guessing(name_of(file)):
                    tables += tables_in(folder, file)
    with guessing(", ".join(paths)):
        return _text(name, tables, left_out)


def with_refusal(problems: Sequence[str]) -> str:
    """The last lines of a draft that the check refuses."""
    lines = [line for problem in problems[:_MOST_PROBLEMS] for line in _comment(f"{FILL_IN}: {problem}")]
    return "\n".join(["", "# `hhproj check` refuses this draft until these are mended:", *lines, ""])


def _text(name: str, tables: Sequence[Table], left_out: list[str]) -> str:
    inputs = _by_input(_with_places(tables), left_out)
    stocks, flows = inputs["population"], [*inputs["events"], *inputs["rates"]]
    settle_units(stocks, [*flows, *inputs["moves"]])
    if all(table.subject.topic == "life_expectancy" for table in inputs["goals"]):
        for table in (own for own in flows if own.subject.is_pattern):
            table.subject = replace(table.subject, scale=None)
    states, dated = states_for(stocks, flows), date_of(stocks, flows)
    entries = {kind: [entry_for(table, kind, states, dated) for table in own] for kind, own in inputs.items() if own}
    mark_variants(entries.get("rates", []))
    settings, doubts = settings_for(entries, states)

    lines = [f"# A draft. Settle each {MARK}, and write your own value for any {FILL_IN}. Then run `hhproj check`."]
    lines += [line for reason in left_out for line in _comment(f"{MARK}: not used. {reason}")]
    for key, value in {"name": name, **settings}.items():
        lines += _comment(f"{MARK} {key}: {doubts[key]}") if key in doubts else []
        lines += _wrapped("model: ", value) if key == "model" else [f"{key}: {as_yaml(value)}"]
    lines += [
        "",
        "inputs:  # To credit a file, add `source: {producer: NAME}`; if it is made up, `synthetic: true` there.",
    ]
    lines += _inputs(entries, reaches(entries.get("population", []), settings["last_year"]))
    return "\n".join([*lines, ""])


@contextmanager
def _noting(left_out: list[str]) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        left_out.append(shortened(error.problems[0], 600))


def _with_places(tables: Sequence[Table]) -> list[Table]:
    """The stocks say which labels are states, and which are areas."""
    stocks = [table for table in tables if table.subject.topic == "stocks" and table.layout.has("age")]
    states = [state for table in stocks for state in table.states]
    areas = {folded(area) for table in stocks for area in table.layout.values("area")}
    known = [replace(table, layout=table.layout.with_known(states, areas)) for table in tables]
    return [as_moves(table, areas) or table for table in known]


def _by_input(tables: Sequence[Table], left_out: list[str]) -> dict[str, list[Table]]:
    """A study has events or rates, not both. Entries are counts in either."""
    has_rates = any(table.subject.is_rate or table.has_ready_rates for table in tables)
    inputs: dict[str, list[Table]] = {"population": [], "events": [], "moves": [], "rates": [], "goals": []}
    stocks = [table.subject for table in tables if table.subject.topic == "stocks" and table.layout.has("age")]
    for table in tables:
        subject, kind, why = table.subject, "rates" if has_rates else "events", ""
        if subject.topic in GOALS or table.layout.has("indicator"):
            kind = "goals"
        elif table.layout.has("from_area") or table.layout.has("to_area"):
            kind, why = "moves", "moves between areas need events, and not rates" if has_rates else ""
        elif subject.topic == "stocks" and not table.layout.has("event"):
            kind = "population"
            if subject.is_projected and not all(other.is_projected for other in stocks):
                why = "it is a projection, to compare with or to give as `totals`"
            elif not subject.is_named and any(other.is_named for other in stocks):
                why = "another file says so of itself"
        elif has_rates and not (subject.is_rate or table.has_ready_rates or subject.event.get("event") == "entry"):
            why = "a study with rates cannot have events too"
        if kind in ("population", "events") and not table.layout.has("age"):
            why = "no ages were found in it"
        if why:
            left_out.append(f"{name_of(table.file)} seems to hold {table.description}, but {why}.")
        else:
            inputs[kind].append(table)
    return inputs


def _inputs(entries: dict[str, list[Entry]], has_later_stocks: bool) -> Iterator[str]:
    if "population" not in entries:
        yield from _comment(f"{MARK}: no file seems to hold the population by sex and age.", "  ")
        yield f"  population: {FILL_IN}"
    said: set[tuple[str, str]] = set()
    is_static = "population" in entries and entries.keys() <= {"population", "goals"}
    for kind, own in entries.items():
        yield f"  {kind}: &stocks" if is_static and has_later_stocks and kind == "population" else f"  {kind}:"
        for entry in own:
            again = ", ".join(about for about, doubt in entry.doubts.items() if (about, doubt) in said)
            yield from _comment(entry.table.description + (f". {MARK} as above: {again}." if again else ""), "    ")
            for about, doubt in (pair for pair in entry.doubts.items() if pair not in said):
                yield from _comment(f"{MARK} {about}: {doubt}", "    ")
            said |= entry.doubts.items()
            yield from _wrapped("    - ", entry.options)
    if "moves" in entries and "events" not in entries:
        yield from _comment(f"{MARK}: moves need the births and deaths of the same years.", "  ")
        yield f"  events: {FILL_IN}"
    if is_static:
        advice = "without births and deaths, each cohort's size must come from here. Name an official projection"
        if has_later_stocks:
            yield from _comment(f"{MARK}: {advice}. Until then, the later stocks stand in for it.", "  ")
            yield "  totals: *stocks"
        else:
            yield from _comment(f"{MARK}: {advice}, or draft again with files of events or rates.", "  ")
            yield f"  totals: {FILL_IN}"


def _wrapped(start: str, options: Options) -> Iterator[str]:
    """Lines break only between options, and between the items of a long one, so that no text is cut."""
    pieces = []
    for key, value in options.items():
        whole = f"{key}: {as_yaml(value)},"
        pieces += [whole] if len(whole) < _WIDTH - 10 else _items(f"{key}: ", value, ",")
    line, *rest = [f"{start}{{{pieces[0]}", *pieces[1:]]
    for piece in rest:
        if len(line) + len(piece) < _WIDTH:
            line += f" {piece}"
        else:
            yield line
            line = " " * (len(start) + 1) + piece
    yield line.removesuffix(",") + "}"


def _items(start: str, value: Any, end: str) -> list[str]:
    if isinstance(value, dict) and value:
        marks, items = "{}", [item for key, own in value.items() for item in _items(f"{as_yaml(key)}: ", own, ",")]
    elif isinstance(value, list) and value:
        marks, items = "[]", [f"{as_yaml(own)}," for own in value]
    else:
        return [f"{start}{as_yaml(value)}{end}"]
    items[0] = start + marks[0] + items[0]
    items[-1] = items[-1].removesuffix(",") + marks[1] + end
    return items


def _comment(text: str, indent: str = "") -> list[str]:
    wrapper = textwrap.TextWrapper(
        _WIDTH - 2 - len(indent), subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return [indent + as_comment(line) for line in wrapper.wrap(text)]
