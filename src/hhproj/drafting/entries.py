"""One table as an entry under `inputs`: its reading options, and what the user must confirm."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise

import pandas as pd

from hhproj.drafting.tables import Table
from hhproj.errors import shortened
from hhproj.readers.guessing.header import RECOGNISED
from hhproj.readers.guessing.layout import OF_PERSONS, Options, one_or_more
from hhproj.readers.notation.numbers import is_marked
from hhproj.readers.notation.vocabulary import MISSING, SEXES, ages_of, is_total, year_of
from hhproj.study.yaml_text import FILL_IN, as_option, quoted
from hhproj.text import folded

ONE_STATE = "all"

_MOST_CODES = 25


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
        return "count" if self.kind in ("population", "events", "moves") else "value"

    @property
    def is_entry(self) -> bool:
        return self.table.subject.event.get("event") == "entry"


def entry_for(table: Table, kind: str, states: list[str], dated: str) -> Entry:
    """`dated` is the guess for stocks that do not give their date."""
    entry, layout = Entry(table, kind, states), table.layout
    entry.options = {**table.file.model_dump(exclude_defaults=True), **layout.options(entry.measure)}
    entry.add("where", table.where)
    if not table.subject.is_named and "event" not in layout.keys:
        entry.doubts["subject"] = "no words say what this is; only its figures suggest it."
    if len(table.figures) == 1 < len(layout.figures):
        entry.add("columns", {entry.measure: layout.name(table.figures[0])})
    for step in (_states, _other_columns, _sex_and_year, _labels, _figures, _scale):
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


def mark_variants(rates: Sequence[Entry]) -> None:
    """Two files on the same event would be added up, though they may be a high and a low variant."""
    for pair in combinations(rates, 2):
        first, second = (entry.table for entry in pair)
        is_same = first.subject.topic == second.subject.topic is not None and first.subject.sex == second.subject.sex
        if is_same and first.file != second.file and _overlap(first, second):
            for entry in pair:
                entry.add("constants", {"scenario": FILL_IN})
                entry.doubts["variants"] = (
                    "several files have this event. Keep one, or name a scenario for each. To add them up, name none."
                )


def _overlap(first: Table, second: Table) -> bool:
    """A table without a key holds for all its values."""
    keys = ("year", "sex", "age", "area", "scenario", "state", "origin")
    pairs = ((set(first.layout.values(key)), set(second.layout.values(key))) for key in keys)
    return all(ours & theirs or not ours or not theirs for ours, theirs in pairs)


def _states(entry: Entry) -> None:
    table = entry.table
    key = "state" if entry.kind == "population" else "destination" if entry.is_entry else "origin"
    key = "state" if entry.kind == "moves" else key
    entry.options.get("columns", {}).pop("state", None)
    if "state" in table.layout.spread:
        is_kept = set(map(folded, table.states)) <= set(map(folded, entry.states))
        entry.options["unpivot"] = list(table.layout.renamed("state", key if is_kept else "part").spread)
        entry.doubts["unpivot"] = f"{_some(table.states, 50)} are taken for states."
        if is_kept:
            return
        entry.options |= {"add_up": ["part"]} if entry.measure == "count" else {}
        entry.add("where", {} if entry.measure == "count" else {"part": FILL_IN})
    elif table.states_are_columns:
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
        entry.add("constants", {key: entry.states[0] if len(entry.states) == 1 else FILL_IN})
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
    if FILL_IN in layout.spread:
        entry.doubts["unpivot"] = f"are {_some(layout.values(FILL_IN), 50)} an `area` each, or a `state` of the model?"
    if len(areas := layout.values("area")) > 1 and entry.kind == "population":
        entry.doubts["areas"] = (
            f"each of {_some(areas, 50)} is projected, so none may contain another. "
            f"To keep one, give each file {as_option('where', {'area': FILL_IN})}."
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
    elif entry.measure == "count" and (column == layout.keys.get("state") or re.search(OF_PERSONS, column)):
        entry.options["add_up"] = [*entry.options.get("add_up", ()), name]
        entry.doubts[name] = f"{_some(values, 50)} are added up. If they overlap, choose with `where`."
    elif entry.measure == "count":
        entry.add("where", {name: FILL_IN})
        parts = as_option("add_up", name)
        entry.doubts[name] = f"choose one of {_some(values, 50)}. If they are parts of a whole, write {parts} instead."
    else:
        entry.add("where", {name: FILL_IN})
        entry.doubts[name] = f"choose one of {_some(values)}."


def _sex_and_year(entry: Entry) -> None:
    """For a file that has no column for them, if the input needs them."""
    layout, subject = entry.table.layout, entry.table.subject
    is_optional = subject.topic in ("births", "total_fertility_rate") or entry.kind == "moves"
    is_optional |= entry.kind == "rates" and entry.is_entry and not subject.sex
    for key, guess, is_needed in (("sex", subject.sex, not is_optional), ("year", subject.year, entry.kind != "rates")):
        if is_needed and not layout.has(key):
            entry.add("constants", {key: guess or FILL_IN})
            entry.doubts[key] = "it is taken from the file's name or title." if guess else "the file does not say it."


def _labels(entry: Entry) -> None:
    """Years, sexes and ages that hhproj would not understand."""
    if (layout := entry.table.layout).is_cube:
        return
    if unknown := [*layout.unknown_ages(), *_no_ages(entry)]:
        entry.add("skip", {"age": one_or_more([*layout.totals(layout.keys["age"]), *unknown])})
        entry.doubts["skip"] = f"rows without a known age are left out: {_some(list(map(quoted, unknown)))}."
    for key, knows in RECOGNISED.items():
        texts = [text for text in layout.values(key) if text and text not in unknown and not is_total(folded(text))]
        if odd := [text for text in texts if not knows(folded(text))]:
            if key == "year" and len(odd) < len(texts):
                entry.add("skip", {key: one_or_more([*layout.totals(layout.keys[key]), *odd[:_MOST_CODES]])})
                entry.doubts["years"] = f"{_some(odd, 40)} are not understood, and are left out."
                continue
            entry.add("recode", {key: dict.fromkeys(odd[:_MOST_CODES], FILL_IN)})
            entry.doubts["recode"] = "write what each code stands for, or `skip` it if it is a total or is not needed."


def _no_ages(entry: Entry) -> list[str]:
    """Labels such as `Median age`, if the ages add up to their total without them, and that of rows with a unit."""
    layout = entry.table.layout
    if "age" not in layout.keys or not (totals := layout.totals(layout.keys["age"])):
        return []
    figures = layout.numbers(entry.table.figures, in_full=True).sum(axis="columns")
    sums = figures.groupby(layout.cells.table[layout.keys["age"]]).sum().drop(layout.unknown_ages())
    ages = [text for text in sums.index if ages_of(folded(text))]
    odd = sums.drop([*ages, *totals], errors="ignore")
    is_whole = abs(sums[ages].sum() - sums[totals[0]]) < odd.sum() / 2
    return [str(text) for text, total in odd.items() if (is_whole if text else total == 0)]


def _figures(entry: Entry) -> None:
    table = entry.table
    texts = pd.concat([table.layout.cells.table[own] for own in table.figures], ignore_index=True).drop_duplicates()
    if gaps := [text for text in texts[texts.str.len() < 6] if MISSING.fullmatch(folded(text))]:
        zeros = as_option("recode", {entry.measure: dict.fromkeys(gaps, 0)})
        entry.doubts["gaps"] = f"some figures are missing. Only if they mean zero, add {zeros}."
    if table.layout.decimal(table.figures) is None and is_marked(texts).any():
        entry.options["decimal"] = FILL_IN
        entry.doubts["decimal"] = f"`point` or `comma`? The file has figures like {texts[is_marked(texts)].iloc[0]}."


def _scale(entry: Entry) -> None:
    table, scale = entry.table, entry.table.subject.scale
    is_yearly_count = entry.kind == "rates" and entry.is_entry
    steps = [later - year for year, later in pairwise(table.layout.years)]
    doubt = "1 for persons, 1000 for thousands. The figures leave it open."
    if table.subject.is_pattern:
        doubt = "these are shares of total fertility, and no file gives its level. Divide that by their sum and width."
    elif table.subject.is_rate or table.has_ready_rates:
        doubt = "1 for rates per person, 0.001 for rates per thousand. The figures leave it open."
    elif is_yearly_count and table.years_per_figure == 1 and min(steps, default=1) > 1:
        scale, doubt = None, f"entries are persons a year. Is a figure for one year, or for {min(steps)}? In thousands?"
    if scale is None:
        entry.options["scale"], entry.doubts["scale"] = FILL_IN, doubt
        return
    if table.subject.is_pattern:
        entry.doubts["scale"] = "this makes the shares one child per woman. `goals` set the level."
    elif is_yearly_count and (span := table.years_per_figure) > 1:
        entry.doubts["scale"] = f"entries are persons a year. These are taken to be {scale:,}s in {span} years."
        scale /= span
    elif scale != 1:
        entry.doubts["scale"] = (
            f"the figures are taken to be {f'in units of {scale:,}' if scale > 1 else f'per {1 / scale:,.0f}'}."
        )
    entry.options |= {"scale": int(scale) if scale % 1 == 0 else scale} if scale != 1 else {}


def _stocks(entry: Entry, dated: str) -> None:
    table = entry.table
    if not any(date[1] for text in table.layout.values("year") if (date := year_of(folded(text)))):
        entry.options["dated"] = table.subject.dated or dated
        if not table.subject.dated:
            entry.doubts["dated"] = "start_of_year for 1 January, mid_year for 1 July, end_of_year for 31 December."


def _events(entry: Entry) -> None:
    layout, subject = entry.table.layout, entry.table.subject
    if entry.kind == "moves":
        _ends(entry)
    elif "event" not in layout.keys:
        entry.add("constants", {key: value for key, value in subject.event.items() if not layout.has(key)})
    if subject.topic == "births" and "sex" in layout.keys:
        _sex_at_birth(entry)
    if subject.is_probability:
        entry.options["measure"] = "probability"
    elif subject.is_rate and subject.topic != "births":
        entry.doubts["measure"] = "these are taken for rates. For probabilities, add `measure: probability`."
    elif subject.may_be_rate:
        entry.doubts["counts"] = "these are taken for numbers of events, though they may be rates."
    if "triangle" in layout.keys or "cohort" in layout.keys:
        entry.options["age"] = "lexis"
    elif "births" not in map(folded, layout.values("age")):
        entry.options["age"] = "at_event"
        if layout.has("age"):
            entry.doubts["age"] = "at_event, start_of_year or end_of_year? The publisher's notes say which."


def _ends(entry: Entry) -> None:
    layout = entry.table.layout
    if ends := [end for end in entry.table.open_ends if end in layout.keys]:
        names = [layout.name(layout.keys[end]) for end in ends]
        entry.add("columns", dict.fromkeys(ends, FILL_IN))
        entry.doubts["ends"] = f"which is the origin, and which the destination? Areas are in {_some(names)}."
        if len(ends) == 1:
            entry.doubts["ends"] += " The other end is in the headings: swap the two keys if need be."
    if layout.has("from_area") and layout.has("to_area"):
        entry.options["skip_diagonal"] = True
    entry.doubts["moves"] = "these are taken for moves between the areas. No other file may count them too."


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
