"""The tables in the user's files: each is one subject, in one file, in one of its columns or in some of its rows."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePath

import pandas as pd

from hhproj.errors import UserError
from hhproj.readers.formats.cells import LARGEST_FILE
from hhproj.readers.formats.spreadsheet import Workbook, is_workbook
from hhproj.readers.guessing.layout import Layout, guess_layout
from hhproj.readers.guessing.records import person_column
from hhproj.readers.guessing.subject import Subject, Topic, guess_subject, title_of, topic_of, topics_in
from hhproj.readers.notation.vocabulary import ages_of, is_total, period_of, year_of
from hhproj.readers.sheets.units import common_multiple
from hhproj.study.folder import Folder
from hhproj.study.inputs import Input
from hhproj.study.yaml_text import FILL_IN, as_option, as_yaml
from hhproj.text import folded, read_bytes

GOALS = ("life_expectancy", "total_fertility_rate")


@dataclass
class Table:
    """If the columns of `figures` are several and the layout has no `spread`, each is a state."""

    file: Input
    layout: Layout
    figures: list[str]
    subject: Subject
    where: dict[str, str] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)
    open_ends: tuple[str, ...] = ()  # of moves, if nothing tells the origin from the destination

    @property
    def states_are_columns(self) -> bool:
        return len(self.figures) > 1 and not self.layout.spread

    @cached_property
    def states(self) -> list[str]:
        if self.states_are_columns:
            return [self.layout.name(column) for column in self.figures]
        if "state" in self.layout.spread:
            return self.layout.values("state")
        keys = self.layout.keys
        column = keys.get("state") or keys.get("origin")
        values = self.layout.distinct(column) if column else []
        return [value for value in values if value and value != "rest" and not is_total(folded(value))]

    @property
    def has_ready_rates(self) -> bool:
        """As in hhproj's own layout of rates."""
        return "event" in self.layout.keys and self.figures[0] in ("value", "rate")

    @cached_property
    def _of_parts(self) -> pd.DataFrame:
        """The figures without rows of totals, and without those such as `Median age`."""
        layout, rows = self.layout, self.layout.cells.table
        is_part = pd.Series(True, rows.index)
        for column in (*layout.keys.values(), *layout.others):
            is_part &= ~rows[column].isin(layout.totals(column))
        if "age" in layout.keys and (ages := [text for text in layout.values("age") if ages_of(folded(text))]):
            is_part &= rows[layout.keys["age"]].isin(ages)
        return layout.numbers(self.figures, in_full=True)[is_part]

    @cached_property
    def decimals(self) -> int:
        """The most that a figure has, up to four."""
        values = self._of_parts.fillna(0)
        return next((places for places in range(4) if (values.round(places) == values).all(axis=None)), 4)

    @cached_property
    def years_per_figure(self) -> int:
        """More than one if the years are periods."""
        periods = sorted(filter(None, (period_of(folded(text)) for text in self.layout.values("year"))))
        if not periods or periods[0][0] == periods[0][1]:
            return 1
        (first, last), *later = periods
        shares_end = later[0][0] == last if later else (last - first) % 5 == 0 or last - first == 1
        return last - first + (not shares_end)

    @cached_property
    def yearly_total(self) -> float:
        """Roughly, of all figures without their signs, in a mean year and scenario."""
        layout = self.layout
        repeats = max(len(layout.values("year")), 1) * max(len(layout.values("scenario")), 1)
        return float(self._of_parts.abs().sum().sum()) / repeats / self.years_per_figure

    def by_year(self, age: int | None = None) -> pd.Series:
        """The sum of the figures, of all ages or of one. It is empty unless the ages are in a column."""
        layout = self.layout
        if "age" not in layout.keys or not (layout.spread == ("year",) or "year" in layout.keys):
            return pd.Series(dtype=float)
        numbers, cells = layout.numbers(self.figures, in_full=True), layout.cells.table
        ages = [text for text in layout.values("age") if (own := ages_of(folded(text))) and age in (None, own.last)]
        is_wanted = cells[layout.keys["age"]].isin(ages).to_numpy()
        sums = numbers[is_wanted].sum()
        if "year" in layout.keys:
            years = cells[layout.keys["year"]][is_wanted].to_numpy()
            sums = numbers[is_wanted].sum(axis="columns").groupby(years).sum()
        found = {date[0]: total for text, total in sums.items() if (date := year_of(folded(str(text)))) and total > 0}
        return pd.Series(found, dtype=float)

    @property
    def description(self) -> str:
        subject, ages, years = self.subject, self.layout.ages, self.layout.years
        what = ("events" if self.layout.has("event") else subject.topic or "goals").replace("_", " ")
        if subject.is_rate:
            form = "an age pattern" if subject.is_pattern else "probabilities" if subject.is_probability else "rates"
            what = f"{form} of {what}"
        facts = [what, *([_span(years[0], years[-1])] if years else [])]
        return ", ".join(facts + ([f"ages {_span(ages[0].first, ages[-1].first)}"] if ages else []))


def sheets_of(folder: Folder, path: str) -> list[Input]:
    """The file, or each of its sheets if it has several."""
    content = read_bytes(folder / path, path, LARGEST_FILE)
    sheets = Workbook(path, content).sheets if is_workbook(content) else []
    if len(sheets) < 2:
        return [Input(path=path)]
    return [Input(path=path, sheet=sheet[:200]) for sheet in sheets if sheet.strip()]


def name_of(file: Input) -> str:
    return f"{file.path}, sheet {file.sheet}" if file.sheet else file.path


def tables_in(folder: Folder, file: Input) -> list[Table]:
    """A file that gives none raises `UserError`."""
    layout, path = guess_layout(folder, file), name_of(file)
    if person := person_column(layout):
        named = {"person": layout.name(person)} | {"state": layout.name(layout.keys.get("state", FILL_IN))}
        raise UserError(
            f"{path} seems to hold records of persons, and not counts. If it follows them over time, add "
            f"{as_option('histories', {'path': file.path, 'columns': named})} to the inputs, and list its states in "
            "`model.states`. If it lists the members of households, give it as `roster`."
        )
    if not layout.figures:
        raise UserError(f"{path}: no column of figures was found.")
    title = title_of(folder, file, layout)
    tables = []
    for part, topic, where in _parts(layout, title, file.path):
        for columns in _subjects(part):
            subject = guess_subject(part, columns, file.path, title, topic, common_multiple(part.cells))
            tables.append(Table(file, part, columns, subject, where))
    tables = [table for table in tables if table.subject.topic or layout.has("event") or layout.has("indicator")]
    if not tables:
        options = as_yaml(layout.options("count"))
        raise UserError(f"{path}: it does not say what its figures are. To add it yourself, start from {options}.")
    read = {column for table in tables for column in table.figures}
    tables[-1].unread = [layout.name(column) for column in layout.figures if column not in read]
    for name in tables[-1].where:
        column = next(own for own in layout.others if layout.name(own) == name)
        kept = {table.where[name] for table in tables}
        tables[-1].unread += [f"{name} {value}" for value in layout.distinct(column) if value not in kept]
    return tables


def _parts(layout: Layout, title: str, path: str) -> Iterator[tuple[Layout, Topic | None, dict[str, str]]]:
    """Rows whose values name different topics, as Immigration and Emigration do, are different tables."""
    rows = layout.cells.table
    for column in layout.others if not layout.has("event") else ():
        topics = topics_in(layout, column)
        kinds = list(topics.values())
        if len(set(kinds)) == len(kinds) > 1:
            if {"immigration", "emigration"} <= set(kinds):  # the net would count them again
                topics = {value: topic for value, topic in topics.items() if topic != "net migration"}
            others = [own for own in layout.others if own != column]
            for value, topic in topics.items():
                cells = replace(layout.cells, table=rows[rows[column] == value])
                yield replace(layout, cells=cells, others=others), topic, {layout.name(column): value}
            return
    # "Migration" in a title does not say which way; a column with one value may.
    is_open = (topic_of(title) or topic_of(PurePath(path).name)) in (None, "net migration")
    same = [str(column) for column in rows if is_open and rows[column].nunique() == 1]
    ways = {topic for column in same for topic in topics_in(layout, column).values()} & {"immigration", "emigration"}
    yield layout, next(iter(ways)) if len(ways) == 1 else None, {}


def _subjects(layout: Layout) -> Iterator[list[str]]:
    """Of several columns on one subject the first is taken. Those on migration may overlap, and then none is."""
    if layout.spread or len(layout.figures) == 1:
        yield layout.figures
        return
    topics = {column: topic_of(layout.name(column)) for column in layout.figures}
    if set(topics.values()) <= {None, "stocks"}:
        parts = [column for column in layout.figures if not is_total(column) and not column.startswith("tota")]
        yield parts or layout.figures[:1]
        return
    migration = [topic for topic in topics.values() if topic and "migration" in topic]
    is_clear = len(migration) == 1 or sorted(migration) == ["emigration", "immigration"]
    first = {
        topic: column for column, topic in reversed(topics.items()) if topic and (is_clear or topic not in migration)
    }
    yield from ([column] for column in topics if column in first.values())


def _span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}-{last}"
