"""What a report is about: the study's settings, and its tables behind named queries."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from hhproj.report.database import Database
from hhproj.report.labels import Labels, plain
from hhproj.store.catalogue import CAVEATS, NOTED_IN_ADJUSTMENTS
from hhproj.store.layout import file_name
from hhproj.store.views import literal
from hhproj.study.areas import Uncertainty
from hhproj.study.costs import Costs
from hhproj.study.model import Model
from hhproj.study.report import Report

_QUERIES = Environment(
    loader=PackageLoader("hhproj.report", "sections/sql"),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_QUERIES.filters["literal"] = literal
_QUERIES.globals["ends"] = _QUERIES.get_template("ends.sql").module


@dataclass(frozen=True)
class ReportedStudy:
    database: Database
    name: str
    model: Model
    intervals: Sequence[int]
    scenarios: Sequence[str]
    costs: Costs
    experiences: Sequence[str]
    settings: Report
    uncertainty: Uncertainty | None
    period_length: int
    levels: Sequence[str] = ()  # of education, in the simulation

    def query(self, file: str, **values: Any) -> str:
        """The text of a file in sections/sql/, complete, so that `hhproj sql` can run it as it stands."""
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
        return self.scenario(self.settings.scenario or self.scenarios[0]) if self.scenarios else ""

    @property
    def first_year(self) -> int:
        return self.intervals[0]

    @property
    def last_year(self) -> int:
        return self.intervals[-1] + self.model.interval

    @property
    def some_years(self) -> tuple[int, ...]:
        """The first, the last, and about every tenth between them."""
        return (*self.intervals[:: max(10 // self.model.interval, 1)], self.last_year)

    def published(self, view: str) -> str:
        """The view of the counts to publish."""
        return f"rounded_{view}" if self.settings.rounding else view

    @property
    def population(self) -> str:
        return self.published("population")

    def by_dimension(self, view: str, dimension: str | None) -> str:
        """To stand in a query in the place of the view. Its states are then the values of this dimension."""
        if dimension is None:
            return view
        (name,) = (name for name in self.model.dimensions if name.casefold() == dimension.casefold())
        return (
            f"(select own.* replace (states.value as state) from {view} as own join states using (state) where "
            f"dimension = {literal(name)})"
        )

    @property
    def dimensions(self) -> list[tuple[str | None, str, str]]:
        """What stands for the states: each dimension, with the end of an exhibit's name, and its word."""
        names = self.model.combinations.names if len(self.model.dimensions) > 1 else ()
        return [(name, f"-{file_name(name)}", plain(name)) for name in names] or [(None, "", "state")]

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
        return self.column(
            "select area from base_population group by area order by sum(count) desc, area"
        ) or self.column("select area from history_fits group by area order by sum(intervals) desc, area")

    @property
    def largest_area(self) -> dict[str, str]:
        """The key of figures that cannot be added up over areas. A study of one area needs none."""
        return {"area": self.areas[0]} if len(self.areas) > 1 else {}

    def with_area_note(self, text: str = "") -> str:
        return f"{text} For the largest area, {plain(self.areas[0])}.".strip() if self.largest_area else text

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

    @property
    def is_inferred(self) -> bool:
        return "inferred" in self.caveats

    @cached_property
    def caveats(self) -> dict[str, str]:
        """What every chart, sheet and file must say: in a word, and in a line."""
        noted = self.column("select distinct what from adjustments")
        holds = {"synthetic": self.synthetic} | {word: what in noted for word, what in NOTED_IN_ADJUSTMENTS.items()}
        return {word: line for word, line in CAVEATS.items() if holds[word]}

    @cached_property
    def labels(self) -> Labels:
        return Labels(self.model, self.scenarios, self.schemes, self.settings.labels, self.main_scenario, self.levels)
