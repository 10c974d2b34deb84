"""The result of an exhibit's query, cut into panels and laid out as tables."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import repeat
from operator import itemgetter
from typing import Any

from hhproj.report.charts.chart_data import ChartData
from hhproj.report.database import views_in
from hhproj.report.exhibit import Exhibit, Measure, Row
from hhproj.report.labels import SUMMED, Labels
from hhproj.report.reported_study import ReportedStudy

Keys = tuple[Any, ...]


@dataclass(frozen=True)
class Column:
    keys: Keys
    name: str
    measure: Measure
    headings: tuple[str, ...]


@dataclass(frozen=True)
class Line:
    """`cells` has the query's row for each column, or None where it has none."""

    keys: Keys
    headings: tuple[str, ...]
    cells: list[Row | None]
    is_total: bool


@dataclass(frozen=True)
class QueryResult:
    exhibit: Exhibit
    rows: list[Row]
    labels: Labels

    @classmethod
    def of(cls, exhibit: Exhibit, study: ReportedStudy) -> "QueryResult":
        rows = study.database.rows(exhibit.query)
        if "rate" in (*exhibit.panels, *exhibit.rows):  # four keys that read as one
            rows = [{**row, "rate": study.labels.rate(row)} for row in rows]
        if "flow" in exhibit.panels:
            rows = [{**row, "flow": study.labels.flow(row)} for row in rows]
        return cls(exhibit, rows, study.labels)

    @property
    def views(self) -> list[str]:
        return views_in(self.exhibit.query)

    @cached_property
    def panels(self) -> dict[Keys, list[Row]]:
        return self._grouped(self.rows, self.exhibit.panels)

    @cached_property
    def values(self) -> dict[str, list[Any]]:
        """Of each column that is no measure: in the study's order, and without the total."""
        keys = (key for key in self.rows[0] if key not in self.exhibit.measures)
        found = {key: set(map(itemgetter(key), self.rows)) - {None} for key in keys}
        return {key: sorted(sorted(values), key=partial(self.labels.position, key)) for key, values in found.items()}

    @cached_property
    def columns(self) -> list[Column]:
        across, measures = self.exhibit.across, self.exhibit.measures
        named = len(measures) > 1 or not across
        return [
            Column(keys, name, measure, self.texts(across, keys) + ((measure.label,) if named else ()))
            for keys in self._grouped(self.rows, across)
            for name, measure in measures.items()
        ]

    @cached_property
    def lines(self) -> dict[Keys, list[Line]]:
        """The table of each panel."""
        return {panel: self._lines(rows) for panel, rows in self.panels.items()}

    def _lines(self, rows: Sequence[Row]) -> list[Line]:
        keys, across = self.exhibit.rows, self.exhibit.across
        if across:
            found = self._grouped(rows, keys)
            order = dict.fromkeys(values for values, _ in _keyed(rows, keys)) if self.exhibit.ranked else found
            groups = [(values, found[values]) for values in order]
        else:  # each row is a line, even if another reads the same
            groups = [(values, [row]) for values, row in _keyed(rows, keys)]
            groups = groups if self.exhibit.ranked else sorted(groups, key=lambda pair: self._order(keys, pair[0]))
        lines = []
        for values, own in groups:
            by_column = dict(_keyed(own, across))
            cells = [by_column.get(column.keys) for column in self.columns]
            is_total = values[-1] is None and keys[-1] in SUMMED
            lines.append(Line(values, self.texts(keys, values), cells, is_total))
        return lines

    def chart_data(self, panel: Keys) -> ChartData:
        exhibit = self.exhibit
        measures = {name: measure.label for name, measure in exhibit.measures.items()}
        looks = {key: self.labels.looks(key, values) for key, values in self.values.items()}
        largest = self._largest_line if exhibit.shared_scale else 0
        rows = self.panels[panel]
        return ChartData(rows, exhibit.rows, exhibit.across, measures, self.values, looks, largest, exhibit.unit)

    @cached_property
    def _largest_line(self) -> float:
        """The largest sum of the counts across a line of any panel."""
        (across,), keys = self.exhibit.across, (*self.exhibit.panels, *self.exhibit.rows)
        sums: defaultdict[Keys, float] = defaultdict(float)
        for values, row in _keyed(self.rows, keys):
            sums[values] += 0 if row[across] is None else row["count"]
        return max(sums.values())

    def _grouped(self, rows: Sequence[Row], keys: Sequence[str]) -> dict[Keys, list[Row]]:
        groups: defaultdict[Keys, list[Row]] = defaultdict(list)
        for values, row in _keyed(rows, keys):
            groups[values].append(row)
        return {values: groups[values] for values in sorted(groups, key=lambda values: self._order(keys, values))}

    def texts(self, keys: Sequence[str], values: Keys) -> tuple[str, ...]:
        return tuple(map(self.labels.text, keys, values))

    def _order(self, keys: Sequence[str], values: Keys) -> list[Any]:
        return list(map(self.labels.position, keys, values))


def _keyed(rows: Sequence[Row], keys: Sequence[str]) -> Iterator[tuple[Keys, Row]]:
    """Each row with the values of its keys."""
    values = zip(*(map(itemgetter(key), rows) for key in keys), strict=True) if keys else repeat(())
    return zip(values, rows, strict=False)
