"""The `report` section: what is published, and under which names."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hhproj.study.model import Model, Sex
from hhproj.study.section import Key, Label, Labels, Mistake, OneOrMore, Section, Year, no_repeats, one_of

AgeBands = Annotated[tuple[Annotated[int, Field(ge=0)], ...], OneOrMore, Field(min_length=1)]
Shown = Literal["counts", "row_percent", "column_percent"]


class LongLabels(Section):
    states: dict[Label, Label] = Field(default_factory=dict)
    """Labels of states, of the values of dimensions, and of exits: `{sing: Living alone}`."""
    households: dict[Label, Label] = Field(default_factory=dict)
    """Labels of household types."""
    scenarios: dict[Label, Label] = Field(default_factory=dict)
    """Labels of scenarios."""
    schemes: dict[Label, Label] = Field(default_factory=dict)
    """Labels of schemes, which are shown in this order."""


class OwnTable(Section):
    title: Label | None = None
    """The table's title. By default its name."""
    flexible: Label | None = None
    """A file of formulas, one for each column, in the place of `ages`, `show` and `sexes`."""
    ages: AgeBands | None = None
    """The lower limits of the age bands; younger persons are left out. By default `age_bands`."""
    show: Annotated[tuple[Shown, ...], OneOrMore, Field(min_length=1)] = ("counts",)
    """Any of `counts`, `row_percent` (across states) and `column_percent` (across ages)."""
    dimension: Label | None = None
    """Show the values of this one of `model.dimensions`, in the place of the states."""
    sexes: Annotated[tuple[Sex, ...], OneOrMore] = ()
    """The sexes to show. By default all."""
    scenarios: Labels = ()
    """The scenarios to show. By default all."""
    years: Annotated[tuple[Year, ...], OneOrMore] = ()
    """The years to show. By default all."""
    scale: float = Field(default=1, ge=1e-9, le=1e9)
    """A factor on the figures, such as 0.001 for thousands."""
    decimals: int | None = Field(default=None, ge=0, le=9)
    """Digits after the point. By default as many as the figures need."""

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        own = {"ages": self.ages, "show": self.show != ("counts",), "sexes": self.sexes, "dimension": self.dimension}
        for key, used in own.items():
            if self.flexible and used:
                raise Mistake("a flexible table takes its columns from its file. Remove this.", key)
        no_repeats(self.show, "show")
        return self


class Report(Section):
    title: Label | None = None
    """The report's title. By default the study's name."""
    scenario: Label | None = None
    """The scenario that the report opens on, and shows in the book's Tables 11.7 and 11.11. By default the first."""
    labels: LongLabels = LongLabels()
    """Long labels in the place of codes."""
    age_bands: AgeBands | None = None
    """Lower limits for the standard tables. By default 0, 20 and 65, as nearly as the age groups allow."""
    outside_households: Labels = ()
    """States whose persons live in none of the model's households, such as institutions. Mean household size leaves
    them out."""
    currency: Label | None = None
    """The unit of amounts."""
    rounding: int | None = Field(default=None, ge=1, le=1_000_000)
    """Publish persons and households as multiples of this number, so that they still add up."""
    tables: dict[Label, OwnTable] = Field(default_factory=dict, max_length=100)
    """Tables of your own."""

    def check(self, model: Model, scenarios: tuple[str, ...], dates: range) -> None:
        """That it names only what the rest of the study has."""
        if self.scenario:
            one_of(self.scenario, scenarios, "a scenario of this study", "report", "scenario")
        _check_bands(self.age_bands, model, "report", "age_bands")
        no_repeats(tuple(self.tables), "report", "tables")
        for name, table in self.tables.items():
            keys = ("report", "tables", name)
            _check_bands(table.ages, model, *keys, "ages")
            if table.dimension:
                one_of(table.dimension, tuple(model.dimensions), "one of `model.dimensions`", *keys, "dimension")
            for scenario in table.scenarios:
                one_of(scenario, scenarios, "a scenario of this study", *keys, "scenarios")
            for sex in table.sexes:
                one_of(sex, (*model.sexes, "total"), "a sex of this model", *keys, "sexes")
            if lacking := set(table.years) - set(dates):
                raise Mistake(
                    f"there are no figures for {min(lacking)}. They run from {dates[0]} to {dates[-1]}, "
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
