"""A study as a whole."""

import warnings
from collections.abc import Iterator
from operator import attrgetter
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, model_validator

from hhproj.study.areas import Alignment, Areas, Uncertainty
from hhproj.study.costs import Costs
from hhproj.study.estimation import Estimation, Group, Register, Smoothing
from hhproj.study.inputs import Inputs, VariablesInput
from hhproj.study.model import Model
from hhproj.study.report import Report
from hhproj.study.scenarios import Scenario, Static, lineage, static_of
from hhproj.study.section import Key, Label, Labels, Mistake, OneOrMore, Section, Year, one_of
from hhproj.study.sizes import Household, Pool, pools_of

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


class Imposed(Consistency):
    """What the stages get. It is no part of the study file."""

    has_vital_events: bool = True


# The key `register` hides a method that abstract classes have and that nothing here uses.
warnings.filterwarnings("ignore", 'Field name "register"', UserWarning)


class Study(Section):
    name: Label
    """Results go to `results/<name>` unless you name a folder."""
    model: Model
    """The state space."""
    observed: Annotated[tuple[Year, ...], OneOrMore, Field(max_length=2)] = ()
    """The first and the last calendar year that the rates come from: one year, or whole intervals, which are pooled.
    Required with `events` and with the method `stocks`."""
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
    alignment: Alignment = Alignment()
    """How the population is brought to `inputs.totals`."""
    uncertainty: Uncertainty | None = None
    """Intervals, from repeated projections."""
    household_sizes: dict[Label, Household] | None = None
    """For households by size: who lives in each type of household, besides the persons in its own states."""
    costs: Costs = Costs()
    """How profiles change, and how recipients and expenditure are summed and related."""
    report: Report = Report()
    """What is published, and under which names."""

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        interval = self.model.interval
        for name in self.scenarios:
            lineage(self.scenarios, name)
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
        dates = range(self.base_year, self.last_year + 1, interval)
        self.costs.check(interval, space.open_age, dates)
        self._check_static_scenarios()
        self.report.check(self.model, tuple(self.scenarios), dates)
        self.estimation.checked_chains(self.model.space)
        if self.alignment.groups(self.model) and not self.inputs.totals:
            raise Mistake("there is nothing to align to. Add `totals` to the inputs, or remove this.", "alignment")
        _ = self.register_model, self.groups, self.pools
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
        from_stocks = self.estimation.method == "stocks"
        if from_stocks:
            self._refuse(
                "the method `stocks` uses the population alone. Remove this, or the method.",
                *(f"inputs.{name}" for name in ("events", "rates", "survey")),
            )
        else:
            self._refuse("this needs `estimation: {method: stocks}`. Add that, or remove this.", "inputs.prior")
        if self.inputs.rates:
            advice = "with ready-made `rates` nothing is estimated. Remove this, or the rates."
            self._refuse(advice, "inputs.events", "inputs.survey", "observed", "areas.borrow")
            return
        is_static = len(self.statics) == len(self.scenarios)
        if not (self.inputs.events or from_stocks or (is_static and not self.inputs.survey)):
            advice = "this is missing. Add it, or give ready-made `rates`, or write `estimation: {method: stocks}`."
            raise Mistake(advice, "inputs", "events")
        if not self.inputs.events:
            self._check_without_vital_events()
            if not from_stocks:
                advice = "a study of static scenarios alone has no rates. Remove this."
                self._refuse(advice, "observed", "areas.borrow", "smoothing", "consistency", "targets")
                return
        if not self.observed:
            raise Mistake("this is missing. Add it.", "observed")
        first, last, interval = self.observed[0], self.observed[-1], self.model.interval
        if last < first or ((last > first or from_stocks) and (last - first + 1) % interval):
            raise Mistake(
                f"it must be {'' if from_stocks else 'one year or '}whole intervals, first and last year included, "
                f"such as [{first}, {first + interval - 1}].",
                "observed",
            )

    def _check_without_vital_events(self) -> None:
        if not self.inputs.totals:
            advice = "without births, deaths and migration, the size of each cohort must come from here. Add it."
            raise Mistake(advice, "inputs", "totals")
        advice = "this needs a life table, and a study without events has no deaths for one. Remove it."
        self._refuse(advice, "experiences")
        for name in (name for name, scenario in self.scenarios.items() if scenario.goals):
            raise Mistake(advice, "scenarios", name, "goals")

    def _check_static_scenarios(self) -> None:
        statics = {name: own.static for name, own in self.scenarios.items() if own.static}
        for name, static in statics.items():
            keys = ("scenarios", name, "static")
            if static.trend_from is not None and static.trend_from >= self.base_year:
                raise Mistake(
                    f"a trend runs up to base_year. Give a year before {self.base_year}.", *keys, "trend_from"
                )
            if static.until is not None and (static.trend_from is None or static.until < self.base_year):
                raise Mistake(
                    "this ends a trend. Give `trend_from`, and here a year from base_year on.", *keys, "until"
                )
            if static.trend_from is not None and self.inputs.survey:
                advice = "with a survey, the model's states are known for the base year only, so there is no trend."
                raise Mistake(f"{advice} Remove this.", *keys, "trend_from")
            if static.headship and not (self.inputs.headship and self.model.households):
                raise Mistake("add `headship` to the inputs, and its types to `model.households`.", *keys, "headship")
        if not any(static.headship for static in statics.values()):
            self._refuse("no scenario uses this. Add one with `static: {headship: true}`.", "inputs.headship")

    def _refuse(self, advice: str, *keys: str) -> None:
        """Any of these keys, written with dots, that the study uses."""
        for key in (key for key in keys if attrgetter(key)(self)):
            raise Mistake(advice, *key.split("."))

    @property
    def has_vital_events(self) -> bool:
        """Or else only the rates between states are known, and the totals give the size of each cohort."""
        return bool(self.inputs.events or self.inputs.rates)

    @property
    def pools(self) -> list[Pool]:
        if self.household_sizes is None:
            return []
        return pools_of(self.household_sizes, self.model, self.report.outside_households)

    @property
    def statics(self) -> dict[str, Static]:
        """The static scenarios."""
        return {name: static for name in self.scenarios if (static := static_of(self.scenarios, name))}

    @property
    def why_no_backtest(self) -> str:
        """Empty if stocks after the base year can test the projection."""
        if self.observed and self.observed[-1] >= self.base_year:
            return "the rates come from years after the start of the projection"
        if self.register or self.inputs.institutions:
            return "the register does not have the model's persons and states"
        return ""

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
        dynamic = [name for name in names if name not in self.statics]
        chosen = (self.uncertainty.scenarios or dynamic or names) if self.uncertainty else ()
        found = [name if name in names else one_of(name, names, "a scenario of this study", *keys) for name in chosen]
        for name in (name for name in found if name not in dynamic):
            raise Mistake(f'"{name}" is static, and has no rates between states to draw. Choose another.', *keys)
        return found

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
