"""The `scenarios` section."""

from typing import Annotated, Literal

from pydantic import Field

from hhproj.study.backtests import ByKey, Future, Relative, Timeless, Unused
from hhproj.study.inputs import RatesInput
from hhproj.study.model import Sex
from hhproj.study.section import AgeRange, GoalOf, Label, Labels, Mistake, OneOrMore, Scope, Section, Year, one_of

HouseholdsByYear = Annotated[dict[Year, Annotated[float, Field(ge=0)]], Field(min_length=1)]


class Varied(Section):
    """What a change and a goal share: which rates, and over which years."""

    rates: Timeless[Annotated[Labels, Field(min_length=1)] | None] = None
    """A variable or a list of them; ranges and `T` are allowed. A new change needs it. A goal varies by default the
    deaths of its sex for `life_expectancy`, and all births for the level of fertility."""
    ages: Timeless[AgeRange | None] = None
    """The first and the last age at the start of the interval, such as `[20, 39]`; by default all. From 0, it
    includes those born in the interval."""
    move_to: Timeless[dict[Label, Label] | None] = None
    """`{destination: other destination}`: what an event loses, the other event from the same state gains."""
    start: Relative[Year | None] = None
    """The change is still nil in the interval that contains this year. By default `base_year`."""

    @property
    def qualifiers(self) -> list[str]:
        """In words, what else decides which rates move."""
        moved = [f"moving {old} to {new}" for old, new in (self.move_to or {}).items()]
        return [f"ages {self.ages[0]}-{self.ages[1]}", *moved] if self.ages else moved


class Change(Varied):
    """All keys are optional, because a change with the name of one in the base scenario gives only what differs."""

    factor: Timeless[float | None] = Field(default=None, ge=0, le=1000)
    """Multiplies the rates, or the numbers of entries."""
    shift: Timeless[float | None] = Field(default=None, ge=-100, le=100)
    """Years by which the age pattern moves; negative for earlier."""
    by: Relative[Year | None] = None
    """The change grows evenly until the interval that contains this year, and is then held. By default at once."""


class Goal(Varied):
    indicator: Label
    """Such as `life_expectancy` or `total_fertility_rate`."""
    of: GoalOf = "life_table"
    """`population` if the projected population must have the value, as with an office's assumptions. The cohort of
    the `life_table` is divided over the states in another way."""
    sex: Sex | None = None
    """Whose indicator it is. Not needed for fertility."""
    value: float
    """The value to reach."""
    by: Year
    """The value is reached in the interval that contains this year."""
    scope: Scope | None = None
    """In a study of several areas: `total` finds one factor for all areas, so that their sum reaches the value, and
    `each_area` brings every area to it. By default `each_area`, with a warning."""


class MoveChange(Section):
    from_area: Timeless[Labels] = ()
    """Areas or regions that the moves come from. By default all that are not in `to_area`."""
    to_area: Timeless[Labels] = ()
    """Areas or regions that they go to. By default all that are not in `from_area`."""
    factor: Timeless[float] = Field(ge=0, le=100)
    """Multiplies the rates of these moves. Other moves keep their rates."""
    ages: Timeless[AgeRange | None] = None
    """The first and the last age at the start of the interval. By default all."""
    start: Relative[Year | None] = None
    """The change is still nil in the interval that contains this year. By default `base_year`."""
    by: Relative[Year | None] = None
    """The change grows evenly until the interval that contains this year, and is then held. By default at once."""


class Static(Section):
    trend_from: Relative[Year | None] = None
    """Go on as the shares have changed from this year's stock to the base year's. By default they are constant."""
    until: Relative[Year | None] = None
    """The trend stops in this year."""
    headship: Unused[bool] = False
    """Count the households by the rates in `inputs.headship`, and not from the states."""


class Trend(Section):
    since: Timeless[Year]
    """The first year of the history, which runs to the last observed year."""
    damping: Timeless[float] = Field(default=0.9, ge=0, le=0.98)
    """Each year's change is this share of the last year's. The common fall of mortality is not damped."""
    households: Timeless[float] = Field(default=1 / 3, ge=0, le=1)
    """For the method `stocks`: how much of each change in the age-standardised number of households is carried on."""


class Scenario(Section):
    base: Timeless[Label | None] = None
    """The scenario that this one starts from."""
    trend: ByKey[Trend | None] = None
    """Carry the rates on from their history, before anything else changes them. By default as in the base."""
    rates: Annotated[tuple[RatesInput, ...], OneOrMore, Future("the scenarios' files of rates")] = ()
    """Files like `inputs.rates`, laid over the scenario's rates before its script and changes. A rate without a state
    sets the level for its sex and age, and the states keep their relative risks."""
    script: Timeless[Label | None] = None
    """A script in LIPRO's language."""
    modification: Timeless[Literal["fixed", "variable", "recursive"]] = "variable"
    """What the script changes in each interval: the base's rates for that interval (`variable`), the base's rates for
    the first (`fixed`), or its own result for the one before (`recursive`)."""
    consistency: Timeless[bool | None] = None
    """`false` projects the calibrated rates without the relations. By default as in the base, or `true`."""
    changes: ByKey[dict[Label, Change]] = Field(default_factory=dict)
    """Named changes, applied in the order written."""
    goals: Annotated[tuple[Goal, ...], Future("goals")] = ()
    """Values for indicators, for which hhproj finds the factors."""
    moves: ByKey[Annotated[tuple[MoveChange, ...], OneOrMore]] = ()
    """Changes to the moves out of, into or between areas, on top of those of the base."""
    planned_households: Annotated[dict[Label, HouseholdsByYear], Future("planned households")] = Field(
        default_factory=dict
    )
    """`area: {year: households}`. The area's arrivals are steered so that it has them on 1 January of those years."""
    static: ByKey[Static | None] = None
    """Keep only this scenario's persons by sex and age, and divide them over the states by shares. `{}` takes those of
    the base year. By default as in the base."""


def static_of(scenarios: dict[str, Scenario], name: str) -> Static | None:
    return [None, *(link.static for link in lineage(scenarios, name).values() if link.static)][-1]


def trend_of(scenarios: dict[str, Scenario], name: str) -> Trend | None:
    return [None, *(link.trend for link in lineage(scenarios, name).values() if link.trend)][-1]


def lineage(scenarios: dict[str, Scenario], name: str) -> dict[str, Scenario]:
    """A scenario and those it is based on, the most distant first, with each override put in its change's place."""
    chain = [name]
    while (base := scenarios[chain[-1]].base) is not None:
        keys: tuple[str, ...] = ("scenarios", chain[-1], "base")
        base = base if base in scenarios else one_of(base, tuple(scenarios), "a scenario of this study", *keys)
        if base in chain:
            raise Mistake(f"these scenarios are based on each other: {' -> '.join([*chain, base])}.", *keys)
        chain.append(base)

    owners: dict[str, str] = {}
    changes: dict[str, Change] = {}
    for link in reversed(chain):
        for label, change in scenarios[link].changes.items():
            keys = ("scenarios", link, "changes", label)
            if label in changes:
                changes[label] = changes[label].model_copy(update=change.model_dump(exclude_none=True))
                continue
            if change.rates is None and changes:
                label = one_of(label, tuple(changes), "a change of the base scenario, and it names no `rates`", *keys)
                raise Mistake(f'write it as the base scenario does: "{label}".', *keys)
            if change.rates is None or (change.factor is None and change.shift is None):
                raise Mistake("a change needs `rates`, and a `factor` or a `shift`.", *keys)
            owners[label], changes[label] = link, change
    return {
        link: scenarios[link].model_copy(update={"changes": {k: c for k, c in changes.items() if owners[k] == link}})
        for link in reversed(chain)
    }
