"""One table as an entry under `inputs`: its reading options, and what the user must confirm."""

import re
from dataclasses import dataclass, field

import pandas as pd

from hhproj.drafting.tables import Table
from hhproj.errors import shortened
from hhproj.readers.guessing.header import RECOGNISED
from hhproj.readers.guessing.layout import Options, one_or_more
from hhproj.readers.notation.numbers import is_marked
from hhproj.readers.notation.vocabulary import MISSING, SEXES, is_total, year_of
from hhproj.study.yaml_text import as_option
from hhproj.text import folded

ONE_STATE = "all"
UNKNOWN = "FILL IN"
"""Stands where there is not even a guess. `hhproj check` refuses it."""

_MOST_CODES = 25
_OF_PERSONS = r"(place|country).of.birth|birth.?place|\bborn\b|\bpob\b|birth.order|parity"
"""Names of columns that, like a state, put each person in one class."""


@dataclass
class Entry:
    """`kind` is the input that it belongs to, and `states` are the model's. `doubts` go by what they are about."""

    table: Table
    kind: str
    states: list[str]
    options: Options = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)

    def add(self, option: str, values: Options) -> None:
        self.options[option] = self.options.get(option, {}) | values

    def mentions(self, key: str, value: str) -> bool:
        return value in (self.options.get("constants", {}).get(key), *map(folded, self.table.layout.values(key)))

    @property
    def measure(self) -> str:
        return "count" if self.kind in ("population", "events") else "value"

    @property
    def is_entry(self) -> bool:
        return self.table.subject.event.get("event") == "entry"


def entry_for(table: Table, kind: str, states: list[str], dated: str) -> Entry:
    """`dated` is the guess for stocks that do not give their date."""
    entry, layout = Entry(table, kind, states), table.layout
    entry.options = {**table.file.model_dump(exclude_defaults=True), **layout.options(entry.measure)}
    entry.add("where", table.where)
    if table.where and table.subject.is_internal and entry.measure == "count" and layout.has("area"):
        entry.options["add_up"] = [*table.where]
        entry.doubts["add_up"] = "these are taken for moves between areas, and are added to any other migration."
    if not table.subject.is_named and "event" not in layout.keys:
        entry.doubts["subject"] = "no words say what this is; only its figures suggest it."
    if len(table.figures) == 1 < len(layout.figures):
        entry.add("columns", {entry.measure: layout.name(table.figures[0])})
    for step in (_states, _other_columns, _sex_and_year, _labels, _figures):
        step(entry)
    if kind == "population":
        _stocks(entry, dated)
    elif kind == "goals":
        entry.add("constants", {} if layout.has("indicator") else {"indicator": table.subject.topic})
        entry.options["of"] = "population"
    else:
        _events(entry)
    if table.unread:
        entry.doubts["other columns"] = (
            f"not read are {_some(table.unread, 200)}. Copy an entry for each that you need."
        )
    entry.options = {option: value for option, value in entry.options.items() if value != {}}
    return entry


def _states(entry: Entry) -> None:
    table = entry.table
    key = "state" if entry.kind == "population" else "destination" if entry.is_entry else "origin"
    entry.options.get("columns", {}).pop("state", None)
    if table.states_are_columns:
        entry.options["unpivot"] = {key: table.states}
        entry.doubts["states"] = "each column is taken for one. Together they must count everyone, and nobody twice."
    elif column := table.layout.keys.get("state"):
        totals = entry.options.get("skip", {}).pop("state", None)
        if set(map(folded, table.states)) <= set(map(folded, entry.states)):
            entry.add("columns", {key: table.layout.name(column)} if column != key else {})
            entry.add("skip", {key: totals} if totals else {})
            return
        _one_column(entry, column)
    if (entry.kind in ("population", "events") and not table.layout.has(key) | table.states_are_columns) or (
        entry.kind == "population" and entry.states == [ONE_STATE]
    ):
        entry.add("constants", {key: entry.states[0] if len(entry.states) == 1 else UNKNOWN})
        if len(entry.states) > 1:
            entry.doubts[key] = "the file has no states. Which one is this?"


def _other_columns(entry: Entry) -> None:
    layout = entry.table.layout
    for column in layout.others:
        _one_column(entry, column)
    if len(scenarios := layout.values("scenario")) > 1 and entry.measure == "count":
        entry.options.get("columns", {}).pop("scenario", None)
        entry.add("where", {layout.name(layout.keys["scenario"]): scenarios[0]})
        entry.doubts["scenario"] = f"one is chosen of {_some(scenarios)}."
    if len(layout.spread) > 1 and "area" in layout.spread:
        entry.doubts["unpivot"] = f"{_some(layout.values('area'), 50)} are taken for areas."
    if len(areas := layout.values("area")) > 1 and entry.kind == "population":
        entry.doubts["areas"] = (
            f"each of {_some(areas, 50)} is projected, so none may contain another. "
            f"To keep one, give each file {as_option('where', {'area': areas[0]})}."
        )


def _one_column(entry: Entry, column: str) -> None:
    """For a column that the model does not tell apart."""
    layout = entry.table.layout
    name, values = layout.name(column), layout.distinct(column)
    if len(values) == 1:
        return
    if totals := layout.totals(column):
        entry.add("where", {name: totals[0]})
        entry.doubts |= {name: f"one total is chosen of {_some(totals)}."} if len(totals) > 1 else {}
    elif entry.measure == "count" and (column == layout.keys.get("state") or re.search(_OF_PERSONS, column)):
        entry.options["add_up"] = [*entry.options.get("add_up", ()), name]
        entry.doubts[name] = f"{_some(values, 50)} are added up. If they overlap, choose with `where`."
    elif entry.measure == "count":
        entry.add("where", {name: UNKNOWN})
        parts = as_option("add_up", name)
        entry.doubts[name] = f"choose one of {_some(values, 50)}. If they are parts of a whole, write {parts} instead."
    else:
        entry.add("where", {name: values[0]})
        entry.doubts[name] = f"one is chosen of {_some(values)}."


def _sex_and_year(entry: Entry) -> None:
    """For a file that has no column for them, if the input needs them."""
    layout, subject = entry.table.layout, entry.table.subject
    is_optional = subject.topic in ("births", "total_fertility_rate")
    is_optional |= entry.kind == "rates" and entry.is_entry and not subject.sex
    for key, guess, is_needed in (("sex", subject.sex, not is_optional), ("year", subject.year, entry.kind != "rates")):
        if is_needed and not layout.has(key):
            entry.add("constants", {key: guess or UNKNOWN})
            entry.doubts[key] = "it is taken from the file's name or title." if guess else "the file does not say it."


def _labels(entry: Entry) -> None:
    """Years, sexes and ages that hhproj would not understand."""
    if (layout := entry.table.layout).is_cube:
        return
    if unknown := layout.unknown_ages():
        entry.add("skip", {"age": one_or_more([*layout.totals(layout.keys["age"]), *unknown])})
        entry.doubts["skip"] = "those of unknown age are left out."
    for key, knows in RECOGNISED.items():
        texts = [text for text in layout.values(key) if text and text not in unknown and not is_total(folded(text))]
        if odd := [text for text in texts if not knows(folded(text))]:
            if key == "year" and len(odd) < len(texts):
                entry.add("skip", {key: one_or_more([*layout.totals(layout.keys[key]), *odd[:_MOST_CODES]])})
                entry.doubts["years"] = f"{_some(odd, 40)} are not understood, and are left out."
                continue
            entry.add("recode", {key: dict.fromkeys(odd[:_MOST_CODES], UNKNOWN)})
            entry.doubts["recode"] = "write what each code stands for, or `skip` it if it is a total or is not needed."


def _figures(entry: Entry) -> None:
    table, scale = entry.table, entry.table.subject.scale
    texts = pd.concat([table.layout.cells.table[own] for own in table.figures], ignore_index=True).drop_duplicates()
    if gaps := [text for text in texts[texts.str.len() < 6] if MISSING.fullmatch(folded(text))]:
        zeros = as_option("recode", {entry.measure: dict.fromkeys(gaps, 0)})
        entry.doubts["gaps"] = f"some figures are missing. Only if they mean zero, add {zeros}."
    if table.layout.decimal(table.figures) is None and is_marked(texts).any():
        entry.options["decimal"] = UNKNOWN
        entry.doubts["decimal"] = f"`point` or `comma`? The file has figures like {texts[is_marked(texts)].iloc[0]}."
    if table.subject.is_pattern:
        entry.doubts["scale"] = "this makes the percentages one child per woman. `goals` must set the level."
    elif scale != 1:
        entry.doubts["scale"] = (
            f"the figures are taken to be {f'in units of {scale:,}' if scale > 1 else f'per {1 / scale:,.0f}'}."
        )
    years = table.layout.years
    if entry.kind == "rates" and entry.is_entry and len(years) > 1 and (span := years[1] - years[0]) > 1:
        entry.doubts["scale"] = f"entries are persons a year. These are taken to be {scale:,}s in {span} years."
        scale /= span
    entry.options |= {"scale": int(scale) if scale % 1 == 0 else scale} if scale != 1 else {}


def _stocks(entry: Entry, dated: str) -> None:
    table = entry.table
    if not any(date[1] for text in table.layout.values("year") if (date := year_of(folded(text)))):
        entry.options["dated"] = table.subject.dated or dated
        if not table.subject.dated:
            entry.doubts["dated"] = "start_of_year for 1 January, mid_year for 1 July, end_of_year for 31 December."


def _events(entry: Entry) -> None:
    layout, subject = entry.table.layout, entry.table.subject
    if "event" not in layout.keys:
        entry.add("constants", {key: value for key, value in subject.event.items() if not layout.has(key)})
    if subject.topic == "births" and "sex" in layout.keys:
        _sex_at_birth(entry)
    if subject.is_probability:
        entry.options["measure"] = "probability"
    elif subject.is_rate and subject.topic != "births":
        entry.doubts["measure"] = "these are taken for rates. For probabilities, add `measure: probability`."
    elif subject.may_be_rate:
        entry.doubts["counts"] = "these are taken for numbers of events, though the file speaks of rates."
    if "triangle" in layout.keys or "cohort" in layout.keys:
        entry.options["age"] = "lexis"
    elif "births" not in map(folded, layout.values("age")):
        entry.options["age"] = "at_event"
        if layout.has("age"):
            entry.doubts["age"] = "at_event, start_of_year or end_of_year? The publisher's notes say which."


def _sex_at_birth(entry: Entry) -> None:
    """The column is for the mother's sex if men have no births."""
    layout = entry.table.layout
    figures = layout.numbers(entry.table.figures, in_full=True).sum(axis="columns")
    sums = figures.groupby(layout.cells.table[layout.keys["sex"]].to_numpy()).sum()
    with_births = [str(text) for text, total in sums.items() if total and folded(str(text)) in SEXES]
    if len(with_births) == 1 and SEXES[folded(with_births[0])] == "female":
        entry.add("where", {"sex": with_births[0]})
        entry.add("recode", {"sex": {with_births[0]: ""}})
        entry.doubts["sex of births"] = "it is taken for the mother's, and the children are girls and boys together."


def _some(values: list[str], length: int = 70) -> str:
    return shortened(", ".join(values), length)
