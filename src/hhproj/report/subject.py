"""What a report is about: the study's settings, and its tables behind named queries."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from hhproj.report.exhibit import Row
from hhproj.report.labels import Labels, plain
from hhproj.store.catalogue import INFERRED, TABLES
from hhproj.store.layout import published_path, sha256, table_of
from hhproj.store.views import add_views, connect, literal
from hhproj.study.areas import Uncertainty
from hhproj.study.costs import Costs
from hhproj.study.model import Model
from hhproj.study.report import Report

_QUERIES = Environment(
    loader=PackageLoader("hhproj.report", "sql"), undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
)
_QUERIES.filters["literal"] = literal
_QUERIES.globals["ends"] = _QUERIES.get_template("ends.sql").module


def views_in(query: str) -> list[str]:
    unquoted = re.sub(r"'[^']*'|\"[^\"]*\"", "", query)
    own = re.findall(r"(\w+) as (?:materialized )?\(", unquoted)
    return sorted(set(re.findall(r"\b(?:from|join) (\w+)", unquoted)).difference(own) & TABLES.keys())


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Database:
    """Some of the tables of a folder of results."""

    def __init__(self, folder: Path, files: Sequence[str]) -> None:
        self._folder, self._files = folder, list(files)
        self._connection, self._opened = connect(folder, []), set[str]()
        self.views = set(map(table_of, files))

    def rows(self, query: str) -> list[Row]:
        """None, if the query needs a table that the study does not have or that a release withholds."""
        if not (needed := set(views_in(query))) <= self.views:
            return []
        add_views(self._connection, self._folder, [f for f in self._files if table_of(f) in needed - self._opened])
        self._opened |= needed
        answer = self._connection.execute(query)
        names = [column[0] for column in answer.description]
        return [dict(zip(names, map(_finite, row), strict=True)) for row in answer.fetchall()]

    def hashes(self, views: Iterable[str]) -> dict[str, str]:
        """Of each file of these views, by its published path."""
        wanted = set(views)
        return {published_path(file): sha256(self._folder / file) for file in self._files if table_of(file) in wanted}


@dataclass(frozen=True)
class Subject:
    database: Database
    name: str
    model: Model
    intervals: Sequence[int]
    scenarios: Sequence[str]
    costs: Costs
    experiences: Sequence[str]
    settings: Report
    uncertainty: Uncertainty | None

    def query(self, file: str, **values: Any) -> str:
        """The text of a file in sql/, complete, so that `hhproj sql` can run it as it stands."""
        return _QUERIES.get_template(file).render(study=self, **values).strip()

    def column(self, query: str) -> list[Any]:
        return [next(iter(row.values())) for row in self.database.rows(query)]

    def scenario(self, name: str) -> str:
        """As the study writes it where it defines it."""
        return name if name in self.scenarios else next(s for s in self.scenarios if s.casefold() == name.casefold())

    @property
    def title(self) -> str:
        return plain(self.settings.title or self.name)

    @property
    def main_scenario(self) -> str:
        return self.scenario(self.settings.scenario or self.scenarios[0])

    @property
    def first_year(self) -> int:
        return self.intervals[0]

    @property
    def last_year(self) -> int:
        return self.intervals[-1] + self.model.interval

    def published(self, view: str) -> str:
        """The view of the counts to publish."""
        return f"rounded_{view}" if self.settings.rounding else view

    @property
    def population(self) -> str:
        return self.published("population")

    @property
    def households(self) -> str:
        return self.published("households")

    @property
    def in_households(self) -> tuple[str, ...]:
        outside = {state.casefold() for state in self.settings.outside_households}
        return tuple(state for state in self.model.states if state.casefold() not in outside)

    @cached_property
    def areas(self) -> list[str]:
        """The largest first."""
        return self.column("select area from base_population group by area order by sum(count) desc, area")

    @property
    def area_note(self) -> str:
        """For figures that cannot be added up over areas."""
        return f"For the largest area, {plain(self.areas[0])}." if len(self.areas) > 1 else ""

    @cached_property
    def schemes(self) -> list[str]:
        """In the order of their labels, then by name, with sums last."""
        found = self.column("select distinct scheme from costs order by scheme")
        labelled = [scheme.casefold() for scheme in self.settings.labels.schemes]
        return sorted(
            found, key=lambda name: ([*labelled, name.casefold()].index(name.casefold()), name in self.costs.sums)
        )

    @property
    def cost_schemes(self) -> list[str]:
        """Those in total costs, and the sums of those."""
        own = set(self.schemes) - set(self.costs.outside_total)
        return [name for name in self.schemes if set(self.costs.sums.get(name, [name])) <= own]

    @cached_property
    def money(self) -> tuple[int, str]:
        """The unit of total expenditure, and its name."""
        amounts = self.database.rows("select scheme, max(abs(expenditure)) as most from costs group by scheme")
        largest = max((row["most"] for row in amounts if row["scheme"] in self.cost_schemes), default=0)
        currency = plain(self.settings.currency or "")
        return (1_000_000, f"million {currency}" if currency else "millions") if largest >= 1e9 else (1, currency)

    @cached_property
    def synthetic(self) -> list[str]:
        return self.column("select distinct input from sources where synthetic order by input")

    @cached_property
    def statics(self) -> list[str]:
        return self.column("select distinct scenario from static_shares order by scenario")

    @cached_property
    def start_alike(self) -> bool:
        """Headship rates give a scenario households of its own in the base year too."""
        return not self.column("select 1 from sources where input = 'headship'")

    @cached_property
    def is_inferred(self) -> bool:
        return bool(self.column(f"select 1 from adjustments where what = {literal(INFERRED)} limit 1"))

    @property
    def caveats(self) -> dict[str, str]:
        """What every chart, sheet and file must say: in a word, and in a line."""
        found = {"synthetic": "Synthetic data, not observations"} if self.synthetic else {}
        return found | ({"inferred": "Rates inferred from stocks, not observed"} if self.is_inferred else {})

    @cached_property
    def labels(self) -> Labels:
        return Labels(self.model, self.scenarios, self.schemes, self.settings.labels, self.main_scenario)
