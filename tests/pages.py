"""Reading a report's page without a browser."""

import json
import shlex
from collections import defaultdict
from dataclasses import dataclass
from html.parser import HTMLParser

import numpy as np
import pytest

from hhproj.audit.explain import explain
from hhproj.store.edition import Edition

HOSTILE = ["=1+1", "</script><b>x", "it's", "$x_", '@"q" & \\{{7*7}}']


@dataclass
class Number:
    """A number as the page shows it: in which panel of which exhibit, under which row headings, in which column."""

    query: str
    choice: dict
    headings: list
    column: int
    commands: list
    text: str = ""

    @property
    def value(self):
        return None if self.text == "\N{EN DASH}" else float(self.text.replace(",", "").replace("\N{MINUS SIGN}", "-"))

    @property
    def precision(self):
        """Half a unit of the last digit shown."""
        digits, _, power = self.text.replace("\N{MINUS SIGN}", "-").partition("e")
        return 0.5000001 * 10.0 ** (int(power or 0) - len(digits.partition(".")[2]))


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.numbers, self.sections, self.tags, self.texts = [], [], [], []
        self._query, self._choice, self._headings, self._open = None, {}, [], {}
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self._open = attributes = dict(attrs) | {"tag": tag}
        self.tags.append(tag)
        if tag == "section":
            self.sections.append(attributes["id"])
        if "data-query" in attributes:
            self._query, self._choice = attributes["data-query"], {}
        if "data-choice" in attributes:
            self._choice = json.loads(attributes["data-choice"])
        if tag == "tr":
            self._headings = []
        if attributes.get("scope") == "row":
            self._headings.append("")
        if "data-explain" in attributes and tag == "td":
            column, commands = int(attributes["data-column"]), json.loads(attributes["data-explain"])
            self.numbers.append(Number(self._query, self._choice, self._headings, column, commands))

    def handle_endtag(self, tag):
        self._open = {}

    def handle_data(self, data):
        self.texts.append(data)
        if self._open.get("id") == "origins":
            self.origins = json.loads(data)
        elif self._open.get("scope") == "row":
            self._headings[-1] += data
        elif "data-explain" in self._open and self._open["tag"] == "td":
            self.numbers[-1].text += data

    def of(self, query, **choice):
        """The table of one panel, as row headings: numbers."""
        table = {}
        for number in self.numbers:
            if number.query == query and number.choice == {key: str(value) for key, value in choice.items()}:
                table.setdefault(" / ".join(number.headings), []).append(number.value)
        return table


def explained(edition, command):
    view, *keys = shlex.split(command)
    return explain(edition, view, keys).value


def assert_numbers_are_traceable(folder, each):
    """Some numbers of every column of every table, by the commands that the page gives for them."""
    page, edition, columns = Page(folder), Edition(folder), defaultdict(list)
    for shown in page.numbers:
        if shown.commands and shown.value:
            columns[shown.query, page.origins["queries"][shown.query]["how"][shown.column]].append(shown)
    formulas = {
        "": lambda value: value,
        "In millions.": lambda value: value / 1e6,
        "The first two figures, less any third.": lambda derived, entries, exits: derived + entries - exits,
        "How far the first figure is above the second.": lambda first, second: 100 * (first / second - 1),
        "Multiplied by 0.001.": lambda value: value / 1000,
        "The first figure divided by the second.": lambda first, second: first / second,
        "The first figure as a percentage of the second.": lambda first, second: 100 * first / second,
    }
    random = np.random.default_rng(0)
    for (_, how), numbers in columns.items():
        for shown in [numbers[-1], *random.choice(numbers, each)]:
            values = [explained(edition, command) for command in shown.commands]
            if not how.startswith(("Its formula", "From this sum")):
                assert formulas[how](*values) == pytest.approx(shown.value, abs=shown.precision), shown
    return {query for query, _ in columns}
