"""A study as a whole."""

import hashlib
import json
import warnings
from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator

from hhproj.study.areas import Alignment, Areas, Uncertainty
from hhproj.study.backtests import Backtest, ByKey, Future, Relative, Timeless, Unused, for_backtest
from hhproj.study.consistency import Consistency, Targets
from hhproj.study.costs import Costs
from hhproj.study.estimation import Estimation, Group, Register, Smoothing
from hhproj.study.in_force import Along, ConsistencyInForce, TrendInForce
from hhproj.study.inputs import TOTALS, BoundariesInput, Input, Inputs, PersonsInput, RatesInput, VariablesInput
from hhproj.study.life_courses import LifeCourses
from hhproj.study.model import Model
from hhproj.study.report import Report
from hhproj.study.scenarios import Scenario, Static, lineage, static_of, trend_of
from hhproj.study.section import Key, Label, Labels, Mistake, OneOrMore, Section, Year, one_of
from hhproj.study.simulation import Simulation
from hhproj.study.sizes import Household, Pool, pools_of

MOST_SCENARIOS = 200
LONGEST_HISTORY = 30
"""In years, for `uncertainty.history` where no trend says how far to look back."""


# The key `register` hides a method that abstract classes have and that nothing here uses.
warnings.filterwarnings("ignore", 'Field name "register"', UserWarning)


class Study(Section):
    name: Timeless[Label]
    """Results go to `results/<name>` unless you name a folder."""
    model: Timeless[Model]
    """The states, the events between them, and the age groups."""
    observed: Relative[Annotated[tuple[Year, ...], OneOrMore, Field(max_length=2)]] = ()
    """The first and the last calendar year that the rates come from: one year, or whole intervals, which are pooled.
    Required with `events` and with the method `stocks`."""
    base_year: Relative[Year] = 0
    """The projection starts from the stock on 1 January of this year. Required with a population."""
    last_year: Timeless[Year] = 0
    """The projection ends on 1 January of this year, a whole number of intervals later. Required with a population."""
    inputs: ByKey[Inputs]
    """The data files. Each input is a path, a mapping with `path` and reading options, or a list of those."""
    register: Timeless[Register | None] = None
    """With a survey: the states of the population and the events, if they are not the model's."""
    estimation: Timeless[Estimation] = Estimation()
    """How the base rates are found."""
    smoothing: Timeless[Annotated[tuple[Smoothing, ...], OneOrMore]] = ()
    """Age patterns to smooth."""
    experiences: Timeless[dict[Label, Annotated[Labels, Field(min_length=1)]]] = Field(default_factory=dict)
    """Events whose lifetime incidence is wanted: `{ever_married: "I(T,nevr,marr)"}`."""
    consistency: Timeless[Consistency | None] = None
    """Relations between events, such as those between the sexes."""
    targets: Annotated[Targets | None, Future("targets")] = None
    """A formula file of totals for the first interval, which calibrate the base rates."""
    scenarios: ByKey[dict[Label, Scenario]] = Field(
        default={"constant": Scenario()}, min_length=1, max_length=MOST_SCENARIOS
    )
    """The sets of assumptions to project, by name. By default there is one, `constant`."""
    areas: Timeless[Areas] = Areas()
    """How areas borrow rates and are divided into jobs, if the inputs have a column `area`."""
    alignment: ByKey[Alignment] = Alignment()
    """How the population is brought to `inputs.totals`."""
    uncertainty: ByKey[Uncertainty | None] = None
    """Uncertainty intervals, from projections repeated with random rates."""
    backtest: Unused[Backtest | None] = None
    """Rolling back-tests: how the study would have done from earlier base years."""
    life_courses: Unused[LifeCourses | None] = None
    """Sequence analysis of `inputs.histories`, and of simulated lives."""
    simulation: Unused[Simulation | None] = None
    """Simulate linked persons, year by year, on the scenarios' own rates and events."""
    household_sizes: Unused[dict[Label, Household] | None] = None
    """For households by size: who lives in each type of household, besides the persons in its own states."""
    costs: Unused[Costs] = Costs()
    """How profiles change, and how recipients and expenditure are summed and related."""
    report: Unused[Report] = Report()
    """What is published, and under which names."""

    @model_validator(mode="before")
    @classmethod
    def _completes_the_model(cls, given: Any) -> Any:
        """It must know of moves. Without a population, its age groups are only those of the life table."""
        if not (isinstance(given, dict) and all(isinstance(given.get(key), dict) for key in ("model", "inputs"))):
            return given
        inputs = given["inputs"]
        has_persons = inputs.get("population") or inputs.get("roster")
        ages = {"interval": 1, "open_age": 100} if inputs.get("histories") and not has_persons else {}
        return given | {"model": ages | given["model"] | {"has_moves": bool(inputs.get("moves"))}}

    @model_validator(mode="after")
    def _writes_out_those_outside(self) -> Self:
        """As states, with the institutions that the roles name."""
        model, given = self.model, self.report.outside_households
        if model.dimensions or model.roles or not set(map(str.casefold, given)) <= set(map(str.casefold, model.states)):
            texts = (*given, *(model.roles.institution if model.roles else ()))
            outside = tuple(model.states_named(texts, "report", "outside_households"))
            vars(self)["report"] = self.report.model_copy(update={"outside_households": outside})
        return self

    @property
    def has_projection(self) -> bool:
        return bool(self.inputs.population or self.inputs.roster)

    @property
    def has_survey(self) -> bool:
        """Whether the rates between states come from a sample, as a table or as records of persons."""
        return bool(self.inputs.survey or self.inputs.histories)

    @property
    def is_fitted_in_bands(self) -> bool:
        """Or else any histories are yearly waves, and are made into a survey's table."""
        return any(file.timing == "exact" or self.estimation.method == "likelihood" for file in self.inputs.histories)

    @property
    def named_places(self) -> list[tuple[tuple[Key, ...], str]]:
        """The areas and regions that scenarios name, with their keys."""
        found: list[tuple[tuple[Key, ...], str]] = []
        for name, scenario in self.scenarios.items():
            for position, change in enumerate(scenario.moves):
                ends = [(end, place) for end in ("from_area", "to_area") for place in getattr(change, end)]
                found += [(("scenarios", name, "moves", position, end), place) for end, place in ends]
            found += [(("scenarios", name, "planned_households", area), area) for area in scenario.planned_households]
        return found

    @property
    def has_vital_events(self) -> bool:
        """Or else only the rates between states are known, and the totals give the size of each cohort."""
        return bool(self.inputs.events or self.inputs.rates)

    @property
    def pools(self) -> list[Pool]:
        if self.household_sizes is None:
            return []
        return pools_of(self.household_sizes, self.model, self.report.outside_households, bool(self.inputs.roster))

    @property
    def statics(self) -> dict[str, Static]:
        """The static scenarios."""
        return {name: static for name in self.scenarios if (static := static_of(self.scenarios, name))}

    @property
    def has_assumption_files(self) -> bool:
        return bool(self.inputs.goals or self.inputs.migration_schedule or self.scenario_rates)

    @property
    def has_total_goals(self) -> bool:
        stated = [goal.scope for scenario in self.scenarios.values() for goal in scenario.goals]
        return "total" in [*stated, *(file.scope for file in self.inputs.goals)]

    def along(self, name: str) -> Along | None:
        """None unless alignment or moves tie the areas together, and the scenario's rates are found by projecting."""
        links = self.lineage(name).values()
        goals_of = {*(goal.of for link in links for goal in link.goals), *(file.of for file in self.inputs.goals)}
        has_levels = len(self.model.states) > 1 and any(link.rates for link in links)
        is_tied = self.inputs.totals or self.inputs.moves or self.alignment.families
        if not (is_tied and (has_levels or "population" in goals_of)):
            return None
        return Along(aligned_as=self.aligned_as(name), static=self.static(name), alignment=self.alignment)

    @property
    def projects_along(self) -> bool:
        return any(map(self.along, self.scenarios))

    @property
    def bases(self) -> dict[str, str | None]:
        """Every scenario, with the one that it starts from."""
        return {name: [None, *self.lineage(name)][-2] for name in self.scenarios}

    @property
    def scenario_rates(self) -> dict[str, tuple[RatesInput, ...]]:
        return {name: scenario.rates for name, scenario in self.scenarios.items() if scenario.rates}

    @property
    def scenario_names(self) -> list[str]:
        return list(self.scenarios) if self.has_projection else []

    @property
    def consistency_in_force(self) -> ConsistencyInForce | None:
        if self.consistency is None:
            return None
        return ConsistencyInForce(**dict(self.consistency), has_vital_events=self.has_vital_events)

    def consistency_in(self, name: str) -> ConsistencyInForce | None:
        """A scenario may switch it off, for itself and for those that are based on it."""
        said = [link.consistency for link in self.lineage(name).values() if link.consistency is not None]
        return self.consistency_in_force if [True, *said][-1] else None

    def lineage(self, name: str) -> dict[str, Scenario]:
        return lineage(self.scenarios, name)

    def static(self, name: str) -> Static | None:
        return static_of(self.scenarios, name)

    def trend_in(self, name: str) -> TrendInForce | None:
        if (trend := trend_of(self.scenarios, name)) is None:
            return None
        return TrendInForce(**dict(trend), model=self.model, observed=self.observed, estimation=self.estimation)

    @property
    def trend_starts(self) -> list[int]:
        return sorted({scenario.trend.since for scenario in self.scenarios.values() if scenario.trend})

    @property
    def trends_since(self) -> dict[str, int]:
        """The scenarios whose shares follow a trend, each with the first year of its history."""
        dynamic = {name: trend.since for name in self.scenarios if (trend := trend_of(self.scenarios, name))}
        starts = dynamic | {name: static.trend_from for name, static in self.statics.items()}
        return {name: year for name, year in starts.items() if year is not None}

    @property
    def history_years(self) -> list[int]:
        """The calendar years that trends and shocks may learn from."""
        if not (self.observed and (self.trend_starts or (self.uncertainty and self.uncertainty.history))):
            return []
        return list(
            range(min(self.trend_starts, default=self.observed[-1] + 1 - LONGEST_HISTORY), self.observed[-1] + 1)
        )

    @property
    def period_length(self) -> int:
        """The years that one set of rates is estimated from, in the history."""
        is_one_year = len(set(self.observed)) == 1 and self.estimation.method != "stocks"
        return 1 if is_one_year else self.model.interval

    @property
    def is_by_state(self) -> bool:
        """Whether the history is that of the model's own events. With a survey, it is only the register's."""
        return not self.has_survey

    @property
    def tested_scenarios(self) -> list[str]:
        """In rolling back-tests."""
        names, keys = tuple(self.scenarios), ("backtest", "scenarios")
        possible = [name for name in names if name not in self.statics or not self.statics[name].headship]
        chosen = (self.backtest.scenarios or possible or names) if self.backtest else ()
        found = [name if name in names else one_of(name, names, "a scenario of this study", *keys) for name in chosen]
        if unfit := [name for name in found if name not in possible]:
            why = "takes headship rates from a file, which knows later years"
            raise Mistake(f'"{unfit[0]}" {why}. Choose another.', *keys)
        return list(dict.fromkeys(found))

    @property
    def replayed(self) -> "Study":
        """All of the study that a rolling back-test uses: nothing that speaks of the real future, or of publishing."""
        return self._tested.as_of(self.base_year, self.last_year)

    @property
    def left_out_of_backtests(self) -> list[str]:
        """In words. Without vital events, the observed persons take the place of the totals."""
        left_out: list[str] = []
        for_backtest(self._tested, 0, left_out)
        return sorted({words for words in left_out if words != TOTALS or self.has_vital_events})

    @property
    def _tested(self) -> "Study":
        """With only the scenarios that the rolling back-tests need."""
        kept = {link for name in self.tested_scenarios for link in self.lineage(name)}
        scenarios = {name: own for name, own in self.scenarios.items() if name in kept}
        drawn = tuple(name for name in self.drawn_scenarios if name in self.tested_scenarios)
        uncertainty = self.uncertainty.model_copy(update={"scenarios": drawn}) if self.uncertainty and drawn else None
        return self.model_copy(update={"scenarios": scenarios, "uncertainty": uncertainty})

    def as_of(self, base_year: int, last_year: int) -> "Study":
        earlier: Study = for_backtest(self, base_year - self.base_year, [])
        return earlier.model_copy(update={"last_year": last_year})

    @property
    def without_formulas(self) -> "Study":
        """What the data files are checked against. Trying another change, goal or formula does not alter it."""
        plain: dict[str, Any] = {"changes": {}, "goals": (), "script": None}
        scenarios = {name: own.model_copy(update=plain) for name, own in self.scenarios.items()}
        return self.model_copy(update={"scenarios": scenarios, "consistency": None, "targets": None})

    @property
    def projections_only(self) -> "Study":
        """Without the sections that take long and change no scenario."""
        return self.model_copy(update=dict.fromkeys(("uncertainty", "backtest", "simulation", "life_courses")))

    @property
    def section_hashes(self) -> dict[str, str]:
        """By which `verify` sees any edit, also one that only adds a rule or takes one away."""
        sections = self.model_dump(mode="json")
        return {key: hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16] for key, value in sections.items()}

    @property
    def formulas(self) -> list[str]:
        """The files in LIPRO's language."""
        return list(dict.fromkeys(file for _, file in self.formula_files()))

    def aligned_as(self, name: str) -> list[str]:
        """The scenarios whose totals this one takes, the first that has any.

        A static one must have the persons of its base. Elsewhere they would undo a change in births or deaths, if any.
        """
        chain = list(reversed(lineage(self.scenarios, name)))
        own = [position for position, link in enumerate(chain) if self.has_vital_events and link not in self.statics]
        return chain[: own[0] + 1] if own else chain

    @property
    def why_no_backtest(self) -> str:
        """Empty if stocks after the base year can test the projection."""
        if self.observed and self.observed[-1] >= self.base_year:
            return "the rates come from years after the start of the projection"
        if self.register or self.inputs.institutions:
            return "the register does not have the model's persons and states"
        return ""

    @property
    def first_dates(self) -> dict[str, int]:
        """The first 1 January up to which the goals, the plans and the targets say how things go, if there are any."""
        scenarios = self.scenarios.values()
        dates = {
            "goals": [goal.by + 1 for own in scenarios for goal in own.goals],
            "plans": [year for own in scenarios for plan in own.planned_households.values() for year in plan],
            "targets": [self.base_year + 1] if self.targets or self.inputs.area_targets else [],
        }
        return {name: min(years) for name, years in dates.items() if years}

    @property
    def has_dynamic_scenario(self) -> bool:
        return len(self.statics) < len(self.scenarios)

    @property
    def register_model(self) -> Model:
        """The model with the states in which the population and the events are recorded."""
        if self.register is None:
            return self.model
        try:
            return self.model.with_states(self.register.states, self.register.births)
        except ValidationError as error:
            first = error.errors()[0]
            mistake = first.get("ctx", {}).get("error") or Mistake(first["msg"])
            raise Mistake(str(mistake), "register", *mistake.keys) from None

    @property
    def groups(self) -> list[Group]:
        if self.register is None:
            return [Group(register_states=(state,), model_states=(state,)) for state in self.model.states]
        return self.register.checked_groups(self.model.combinations)

    @property
    def drawn_scenarios(self) -> list[str]:
        return self._dynamic(self.uncertainty.scenarios, "uncertainty", "draw") if self.uncertainty else []

    @property
    def simulated_scenarios(self) -> list[str]:
        return (
            list(dict.fromkeys(self._dynamic(self.simulation.scenarios, "simulation", "simulate")))
            if self.simulation
            else []
        )

    def _dynamic(self, given: tuple[str, ...], section: str, verb: str) -> list[str]:
        """The scenarios that a section names, or else all that are not static."""
        names, keys = tuple(self.scenarios), (section, "scenarios")
        dynamic = [name for name in names if name not in self.statics]
        chosen = given or dynamic or names
        found = [name if name in names else one_of(name, names, "a scenario of this study", *keys) for name in chosen]
        if static := [name for name in found if name not in dynamic]:
            raise Mistake(f'"{static[0]}" is static, and has no rates between states to {verb}. Choose another.', *keys)
        return found

    @property
    def years(self) -> tuple[int, ...]:
        """The first year of each interval."""
        return tuple(range(self.base_year, self.last_year, self.model.interval)) if self.has_projection else ()

    def files(self) -> Iterator[tuple[tuple[Key, ...], str]]:
        """Every file that the study names, with the keys that name it."""
        for keys, file in self.data_files():
            yield (*keys, "path"), file.path
            if isinstance(file, VariablesInput) and file.variables:
                yield (*keys, "variables"), file.variables
            if isinstance(file, PersonsInput) and file.value_labels:
                yield (*keys, "value_labels"), file.value_labels
        yield from self.formula_files()

    def data_files(self) -> Iterator[tuple[tuple[Key, ...], Input | BoundariesInput]]:
        """With their keys, which end in the name of the input and the file's position there."""
        for name in Inputs.model_fields:
            yield from ((("inputs", name, position), file) for position, file in enumerate(getattr(self.inputs, name)))
        for name, files in self.scenario_rates.items():
            yield from ((("scenarios", name, "rates", position), file) for position, file in enumerate(files))

    def formula_files(self) -> Iterator[tuple[tuple[Key, ...], str]]:
        if self.consistency:
            yield ("consistency", "relations"), self.consistency.relations
        if self.targets:
            yield ("targets", "path"), self.targets.path
        for name, scenario in self.scenarios.items():
            if scenario.script:
                yield ("scenarios", name, "script"), scenario.script
        for name, table in self.report.tables.items():
            if table.flexible:
                yield ("report", "tables", name, "flexible"), table.flexible
