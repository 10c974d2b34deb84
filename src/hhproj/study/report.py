"""The `report` section: what is published, and under which names."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hhproj.study.model import Model, Sex
from hhproj.study.section import Key, Label, Labels, Mistake, OneOrMore, Section, Year, no_repeats, one_of

AgeBands = Annotated[tuple[Annotated[int, Field(ge=0)], ...], OneOrMore, Field(min_length=1)]
Shown = Literal["counts", "row_percent", "column_percent"]


class LongLabels(Section):
    states: dict[Label, Label] = Field(default_factory=dict)
    households: dict[Label, Label] = Field(default_factory=dict)
    scenarios: dict[Label, Label] = Field(default_factory=dict)
    schemes: dict[Label, Label] = Field(default_factory=dict)


class OwnTable(Section):
    title: Label | None = None
    flexible: Label | None = None
    ages: AgeBands | None = None
    show: Annotated[tuple[Shown, ...], OneOrMore, Field(min_length=1)] = ("counts",)
    sexes: Annotated[tuple[Sex, ...], OneOrMore] = ()
    scenarios: Labels = ()
    years: Annotated[tuple[Year, ...], OneOrMore] = ()
    scale: float = Field(default=1, ge=1e-9, le=1e9)
    decimals: int | None = Field(default=None, ge=0, le=9)

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        for key, used in {"ages": self.ages, "show": self.show != ("counts",), "sexes": self.sexes}.items():
            if self.flexible and used:
                raise Mistake("a flexible table takes its columns from its file. Remove this.", key)
        no_repeats(self.show, "show")
        return self


class Report(Section):
    title: Label | None = None
    scenario: Label | None = None
    labels: LongLabels = LongLabels()
    age_bands: AgeBands | None = None
    outside_households: Labels = ()
    currency: Label | None = None
    rounding: int | None = Field(default=None, ge=1, le=1_000_000)
    tables: dict[Label, OwnTable] = Field(default_factory=dict, max_length=100)

    def check(self, model: Model, scenarios: tuple[str, ...], dates: range) -> None:
        """That it names only what the rest of the study has."""
        if self.scenario:
            one_of(self.scenario, scenarios, "a scenario of this study", "report", "scenario")
        for state in self.outside_households:
            one_of(state, model.states, "a state of this model", "report", "outside_households")
        _check_bands(self.age_bands, model, "report", "age_bands")
        no_repeats(tuple(self.tables), "report", "tables")
        for name, table in self.tables.items():
            keys = ("report", "tables", name)
            _check_bands(table.ages, model, *keys, "ages")
            for scenario in table.scenarios:
                one_of(scenario, scenarios, "a scenario of this study", *keys, "scenarios")
            for sex in table.sexes:
                one_of(sex, (*model.sexes, "total"), "a sex of this model", *keys, "sexes")
            for year in set(table.years) - set(dates):
                raise Mistake(
                    f"there are no figures for {year}. They run from {dates[0]} to {dates[-1]}, "
                    f"in steps of {dates.step}.",
                    *keys,
                    "years",
                )


def _check_bands(bands: tuple[int, ...] | None, model: Model, *keys: Key) -> None:
    if bands and (list(bands) != sorted(set(bands)) or bands[-1] > model.open_age):
        raise Mistake(f"write the lower limit of each band, rising, up to {model.open_age} at most.", *keys)
    for age in bands or ():
        if age % model.interval:
            raise Mistake(f"no age group starts at {age}. Use multiples of {model.interval}.", *keys)
