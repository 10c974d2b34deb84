"""A study as a whole."""

import warnings
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, model_validator

from hhproj.study.estimation import Estimation, Group, Register, Smoothing
from hhproj.study.inputs import Inputs
from hhproj.study.model import Model
from hhproj.study.report import Report
from hhproj.study.scenarios import Scenario, lineage
from hhproj.study.section import AgeRange, Key, Label, Labels, Mistake, OneOrMore, Section, Year

MOST_INTERVALS = 1000

Observed = Annotated[tuple[Year, ...], OneOrMore, Field(min_length=1, max_length=2)]


class Consistency(Section):
    relations: Label
    mean: Literal["harmonic", "arithmetic"] = "harmonic"
    consistent_rates: bool = False
    carry_rates: bool = False


class Costs(Section):
    working_age: AgeRange = (20, 64)
    sums: dict[Label, Annotated[tuple[Label, ...], Field(min_length=1)]] = Field(default_factory=dict)


# The key `register` hides a method that abstract classes have and that nothing here uses.
warnings.filterwarnings("ignore", 'Field name "register"', UserWarning)


class Study(Section):
    name: Label
    model: Model
    observed: Observed
    base_year: Year
    last_year: Year
    inputs: Inputs
    register: Register | None = None
    estimation: Estimation = Estimation()
    smoothing: Annotated[tuple[Smoothing, ...], OneOrMore] = ()
    experiences: dict[Label, Annotated[Labels, Field(min_length=1)]] = Field(default_factory=dict)
    consistency: Consistency | None = None
    targets: Label | None = None
    scenarios: dict[Label, Scenario] = Field(default={"constant": Scenario()}, min_length=1)
    costs: Costs = Costs()
    report: Report = Report()

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        interval = self.model.interval
        first, last = self.observed[0], self.observed[-1]
        if last < first or (last > first and (last - first + 1) % interval):
            raise Mistake(
                f"it must be one year or whole intervals, first and last year included, "
                f"such as [{first}, {first + interval - 1}].",
                "observed",
            )
        steps, rest = divmod(self.last_year - self.base_year, interval)
        if rest or not 1 <= steps <= MOST_INTERVALS:
            near = self.base_year + interval * min(max(steps + bool(rest), 1), MOST_INTERVALS)
            raise Mistake(
                f"it must be 1 to {MOST_INTERVALS} whole intervals after base_year, such as {near}.", "last_year"
            )
        youngest, oldest = self.costs.working_age
        if oldest < youngest:
            raise Mistake("write the first and the last age, such as [20, 64].", "costs", "working_age")
        for name in self.scenarios:
            lineage(self.scenarios, name)
        self.report.check(self.model, tuple(self.scenarios), range(self.base_year, self.last_year + 1, interval))
        self.estimation.checked_chains(self.model.space)
        _ = self.register_model, self.groups
        needs_survey: dict[tuple[Key, ...], object] = {
            ("register",): self.register,
            ("estimation", "method"): self.estimation.method == "matrix_log",
            ("estimation", "chains"): self.estimation.chains,
            ("inputs", "survey_births"): self.inputs.survey_births,
            ("inputs", "institutions"): self.inputs.institutions,
        }
        for keys, used in needs_survey.items():
            if used and not self.inputs.survey:
                raise Mistake("this needs a survey. Add `survey` to the inputs, or remove this.", *keys)
        return self

    @property
    def register_model(self) -> Model:
        """The model with the states in which the population and the events are recorded."""
        if self.register is None:
            return self.model
        own = {
            "states": self.register.states,
            "births": self.register.births,
            "internal_events": None,
            "households": {},
        }
        try:
            return Model.model_validate(self.model.model_dump() | own)
        except ValidationError as error:
            first = error.errors()[0]
            mistake = first.get("ctx", {}).get("error") or Mistake(first["msg"])
            raise Mistake(str(mistake), "register", *mistake.keys) from None

    @property
    def groups(self) -> list[Group]:
        if self.register is None:
            return [Group(register_states=(state,), model_states=(state,)) for state in self.model.states]
        return self.register.checked_groups(self.model.states)

    @property
    def years(self) -> tuple[int, ...]:
        """The first year of each interval."""
        return tuple(range(self.base_year, self.last_year, self.model.interval))

    def files(self) -> Iterator[tuple[tuple[Key, ...], str]]:
        """Every file that the study names, with the keys that name it."""
        for name, position, file in self.inputs.files():
            yield ("inputs", name, position, "path"), file.path
        if self.consistency:
            yield ("consistency", "relations"), self.consistency.relations
        if self.targets:
            yield ("targets",), self.targets
        for name, scenario in self.scenarios.items():
            if scenario.script:
                yield ("scenarios", name, "script"), scenario.script
        for name, table in self.report.tables.items():
            if table.flexible:
                yield ("report", "tables", name, "flexible"), table.flexible
