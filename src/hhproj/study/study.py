"""A study as a whole."""

import warnings
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, model_validator

from hhproj.study.areas import Areas, Uncertainty
from hhproj.study.estimation import Estimation, Group, Register, Smoothing
from hhproj.study.inputs import Inputs, VariablesInput
from hhproj.study.model import Model
from hhproj.study.report import Report
from hhproj.study.scenarios import Scenario, lineage
from hhproj.study.section import AgeRange, Key, Label, Labels, Mistake, OneOrMore, Section, Year, one_of

MOST_INTERVALS = 1000
MOST_SCENARIOS = 200
MOST_RATES = 100_000_000  # in one scenario of one area


class Consistency(Section):
    relations: Label
    """A formula file of relations that hold in every interval."""
    mean: Literal["harmonic", "arithmetic"] = "harmonic"
    """How the events on the two sides of a relation meet."""
    consistent_rates: bool = False
    """Also find the rates that give the consistent events, and recompute the other events."""
    carry_rates: bool = False
    """Start each interval from the consistent rates of the one before. Implies `consistent_rates`."""


class Costs(Section):
    working_age: AgeRange = (20, 64)
    """The first and the last age of the potential labour force."""
    sums: dict[Label, Annotated[tuple[Label, ...], Field(min_length=1)]] = Field(default_factory=dict)
    """Further schemes, each the sum of a list of others: `{AWW+ABW: [AWW, ABW]}`."""


# The key `register` hides a method that abstract classes have and that nothing here uses.
warnings.filterwarnings("ignore", 'Field name "register"', UserWarning)


class Study(Section):
    name: Label
    """Results go to `results/<name>` unless you name a folder."""
    model: Model
    """The state space."""
    observed: Annotated[tuple[Year, ...], OneOrMore, Field(max_length=2)] = ()
    """The first and the last calendar year that the rates come from: one year, or whole intervals, which are pooled.
    Required with `events`."""
    base_year: Year
    """The projection starts from the stock on 1 January of this year."""
    last_year: Year
    """It ends on 1 January of this year, a whole number of intervals later."""
    inputs: Inputs
    """The data files. Each input is a path, a mapping with `path` and reading options, or a list of those."""
    register: Register | None = None
    """With a survey: the states of the population and the events, if they are not the model's."""
    estimation: Estimation = Estimation()
    """How the base rates are found."""
    smoothing: Annotated[tuple[Smoothing, ...], OneOrMore] = ()
    """Age patterns to smooth."""
    experiences: dict[Label, Annotated[Labels, Field(min_length=1)]] = Field(default_factory=dict)
    """Events whose lifetime incidence is wanted: `{ever_married: "I(T,nevr,marr)"}`."""
    consistency: Consistency | None = None
    """Relations between events, such as those between the sexes."""
    targets: Label | None = None
    """A formula file of totals for the first interval, which calibrate the base rates."""
    scenarios: dict[Label, Scenario] = Field(default={"constant": Scenario()}, min_length=1, max_length=MOST_SCENARIOS)
    """By default there is one, `constant`."""
    areas: Areas = Areas()
    """For inputs with a column `area`."""
    uncertainty: Uncertainty | None = None
    """Intervals, from repeated projections."""
    costs: Costs = Costs()
    """How recipients and expenditure are summed and related."""
    report: Report = Report()
    """What is published, and under which names."""

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        interval = self.model.interval
        self._check_base_period()
        steps, rest = divmod(self.last_year - self.base_year, interval)
        if rest or not 1 <= steps <= MOST_INTERVALS:
            near = self.base_year + interval * min(max(steps + bool(rest), 1), MOST_INTERVALS)
            raise Mistake(
                f"it must be 1 to {MOST_INTERVALS} whole intervals after base_year, such as {near}.", "last_year"
            )
        space = self.model.space
        if steps * len(space.sexes) * len(space.ages) * len(space.events) > MOST_RATES:
            raise Mistake(
                f"{len(space.events):,} events, {len(space.ages)} age groups and {steps} intervals make more than "
                f"{MOST_RATES:,} rates. List the possible `internal_events`, or take longer or fewer intervals.",
                "model",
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
        if self.uncertainty:
            needs_survey["uncertainty", "survey_size"] = self.uncertainty.survey_size
            if self.inputs.survey and not self.uncertainty.survey_size:
                advice = "give the survey's effective number of respondents: its counts may be weighted."
                raise Mistake(advice, "uncertainty", "survey_size")
            _ = self.drawn_scenarios
        for keys, used in needs_survey.items():
            if used and not self.inputs.survey:
                raise Mistake("this needs a survey. Add `survey` to the inputs, or remove this.", *keys)
        return self

    def _check_base_period(self) -> None:
        if self.inputs.rates:
            needless: dict[tuple[Key, ...], object] = {
                ("inputs", "events"): self.inputs.events,
                ("inputs", "survey"): self.inputs.survey,
                ("observed",): self.observed,
                ("areas", "borrow"): self.areas.borrow,
            }
            for keys in filter(needless.get, needless):
                raise Mistake("with ready-made `rates` nothing is estimated. Remove this, or the rates.", *keys)
            return
        if not self.inputs.events:
            raise Mistake("this is missing. Add it, or give ready-made `rates`.", "inputs", "events")
        if not self.observed:
            raise Mistake("this is missing. Add it.", "observed")
        first, last, interval = self.observed[0], self.observed[-1], self.model.interval
        if last < first or (last > first and (last - first + 1) % interval):
            raise Mistake(
                f"it must be one year or whole intervals, first and last year included, "
                f"such as [{first}, {first + interval - 1}].",
                "observed",
            )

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
    def drawn_scenarios(self) -> list[str]:
        names, keys = tuple(self.scenarios), ("uncertainty", "scenarios")
        chosen = (self.uncertainty.scenarios or names) if self.uncertainty else ()
        return [name if name in names else one_of(name, names, "a scenario of this study", *keys) for name in chosen]

    @property
    def years(self) -> tuple[int, ...]:
        """The first year of each interval."""
        return tuple(range(self.base_year, self.last_year, self.model.interval))

    def files(self) -> Iterator[tuple[tuple[Key, ...], str]]:
        """Every file that the study names, with the keys that name it."""
        for name, position, file in self.inputs.files():
            yield ("inputs", name, position, "path"), file.path
            if isinstance(file, VariablesInput) and file.variables:
                yield ("inputs", name, position, "variables"), file.variables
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
