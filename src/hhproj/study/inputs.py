"""The `inputs` section: the user's data files, and how to read them."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from hhproj.model.published.cohorts import AgeMeaning
from hhproj.study.backtests import Future, Timeless, Unused
from hhproj.study.section import FileSection, GoalOf, Label, Labels, Mistake, OneOrMore, Scope, Section

AgeDefinition = Literal["end_of_year", "start_of_year", "lexis", "at_event", "start_of_interval"]
FileName = Annotated[str, Field(min_length=1, max_length=4000, pattern=r"^[^\x00]*$")]
Values = dict[Label, Annotated[tuple[str, ...], OneOrMore]]


def _spelled_out(given: Any) -> Any:
    """`year` is short for {year: {}}, and a list of columns for each under its own name.

    Several keys become one, with commas between them, because a mapping does not keep its order wherever it goes.
    """
    if isinstance(given, list) and given and all(isinstance(key, str) for key in given):
        given = ", ".join(given)
    if not isinstance(given, dict):
        return {given: {}} if isinstance(given, str) else given
    return {key: {str(name): name for name in own} if isinstance(own, list) else own for key, own in given.items()}


Unpivot = Annotated[
    dict[Label, dict[Label, Label]],
    Field(max_length=1),
    BeforeValidator(_spelled_out, json_schema_input_type=str | list[str] | dict[str, list[str] | dict[str, str]]),
]


class Source(Section):
    producer: str | None = None
    """Who made the data."""
    licence: str | None = None
    """On which terms they may be used."""
    date: str | None = None
    """When they were made or downloaded."""
    synthetic: bool = False
    """Made-up data. Every output then says so."""


class Input(FileSection):
    path: FileName
    """The file, from the folder of the study file. Where no option is needed, the path alone is enough."""
    source: Source = Source()
    """Credit, for the report and the view `sources`."""
    sheet: Label | None = None
    """The sheet of a workbook, by default the one that has the expected columns; or a dataset of a JSON-stat bundle."""
    range: Label | None = None
    """The cells to read, such as `B10:C29`, or its first cell alone."""
    language: Label | None = None
    """The language of the labels in a PX file, such as `en`. By default the file's first."""
    header: bool = True
    """`false` if the file has none. A column can always be named by its number, from 1."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, for a file whose numbers do not show it."""
    columns: dict[Label, Label] = Field(default_factory=dict)
    """Our name for a column, and the file's: `{year: jaar, age: 2}`."""
    fill_down: Labels = ()
    """Columns in which an empty cell stands for the one above it."""
    unpivot: Unpivot = Field(default_factory=dict)
    """What the columns of figures stand for, if there are several: a key column such as `year`, or a list such as
    `[year, sex]`. To choose and rename the columns of one key, `{state: {Alleenstaand_4: sing}}`."""
    constants: dict[Label, str] = Field(default_factory=dict)
    """Columns that the file lacks: `{state: all}`."""
    where: Values = Field(default_factory=dict)
    """Keep only the rows with these values: `{region: [PV20, PV21]}`."""
    skip: Values = Field(default_factory=dict)
    """Leave out the rows with these values: `{age: Total}`."""
    recode: dict[Label, dict[str, str]] = Field(default_factory=dict)
    """The file's values, and ours: `{sex: {1: male, 2: female}, count: {"": 0}}`."""
    scale: float = Field(default=1, gt=0)
    """Multiplies the figures: `1000` for persons in thousands, `0.001` for rates per thousand. Of profiles, it
    multiplies the amounts."""
    has_scale_of_one: SkipJsonSchema[bool] = False  # no key of the study file: a stored default looks like `scale: 1`

    @property
    def unpivoted(self) -> list[str]:
        """The keys that the columns of figures stand for, in order."""
        return [key.strip() for keys in self.unpivot for key in keys.split(",")]

    @property
    def named_columns(self) -> list[str]:
        """The file's columns that the study picks by name or by number."""
        return [*self.columns.values(), *(name for own in self.unpivot.values() for name in own)]

    @model_validator(mode="after")
    def _notes_a_stated_scale(self) -> Self:
        if "scale" in self.model_fields_set and "has_scale_of_one" not in self.model_fields_set:
            vars(self)["has_scale_of_one"] = self.scale == 1
        return self

    @model_validator(mode="after")
    def _unpivots_each_key_once(self) -> Self:
        keys = [key.casefold() for key in self.unpivoted]
        if len(keys) > 1 and (len(keys) > min(len(set(keys) - {""}), 5) or any(self.unpivot.values())):
            raise Mistake("list up to five key columns, each once, like [year, sex].", "unpivot")
        if len(keys) > 1 and not self.header:
            raise Mistake("it takes several keys from the header. Remove `header: false`.", "unpivot")
        return self


class AddedInput(Input):
    add_up: Labels = ()
    """Rows that differ in these columns, before `recode`, are added up. Otherwise equal keys are an error."""


class VariablesInput(Input):
    counts: dict[Label, Label] = Field(default_factory=dict)
    """Columns of figures, and LIPRO's variable for each: `{3: "P(M,nevr)"}`. Not needed if they are headed by it."""
    variables: FileName | None = None
    """LIPRO's description file, for a file of bare numbers."""
    sorted_by: Literal["age", "variable"] | None = None
    """What starts each line of those numbers, if their lines do not show it."""

    @property
    def named_columns(self) -> list[str]:
        return [*super().named_columns, *self.counts]

    @model_validator(mode="after")
    def _has_one_layout(self) -> Self:
        used = [key for key in ("unpivot", "counts", "variables") if getattr(self, key)]
        if len(used) > 1:
            raise Mistake(f"`{used[0]}` already says what the columns are. Remove one of the two.", used[1])
        for key in ("columns", "fill_down", "language") if self.variables else ("sorted_by",):
            if getattr(self, key):
                raise Mistake(
                    f"this has no meaning {'with' if self.variables else 'without'} `variables`. Remove it.", key
                )
        return self


class PopulationInput(VariablesInput, AddedInput):
    dated: Literal["start_of_year", "end_of_year", "mid_year"] = "start_of_year"
    """`end_of_year` for stocks on 31 December, and `mid_year` for those on 1 July."""


class EventsInput(VariablesInput, AddedInput):
    age: AgeDefinition | None = None
    """What the ages mean. By default `lexis` for a file with triangles or cohorts, `start_of_interval` for one in
    LIPRO's layout, and otherwise `end_of_year`, with a warning."""


class MovesInput(AddedInput):
    age: AgeDefinition | None = None
    """What the ages mean, as for `events`."""
    skip_diagonal: bool = False
    """Leave out the rows from an area to itself, such as those of moves within it. Otherwise they are an error."""


class PersonsInput(Input):
    value_labels: FileName | None = None
    """For SAS: the catalogue (`.sas7bcat`) with the labels of the values."""


class HistoriesInput(PersonsInput):
    timing: Literal["waves", "exact"] = "waves"
    """With `waves`, the state is known at the given ages only. With `exact`, each row starts a spell, and a person's
    last row ends the observation."""
    exits: Literal["exact", "waves"] = "exact"
    """For waves: whether the row of a death or another exit has its `exact` age, or only that of the `waves`."""
    dates: Literal["iso", "day_first", "month_first", "months"] = "iso"
    """How `date` and `born` are written: `iso` is 1998-03-25, 1998-03, 1998q1 or a year; `day_first` 25/03/1998;
    `month_first` 03/25/1998; `months` a count of months from any start, such as century-month codes."""
    path_times: Labels = ()
    """For one row a person, whose `state` is a path such as `HAC`: the columns with the age or date at which each state
    starts, and last the one at which the observation ends."""

    @property
    def named_columns(self) -> list[str]:
        return [*super().named_columns, *self.path_times]

    @model_validator(mode="after")
    def _paths_are_exact(self) -> Self:
        if self.path_times and (self.timing != "exact" or self.unpivot or len(self.path_times) < 2):
            raise Mistake("this needs two columns or more, `timing: exact`, and no `unpivot`.", "path_times")
        return self


class RosterInput(PersonsInput):
    nobody: Annotated[tuple[str, ...], OneOrMore] = ()
    """The codes in `partner`, `mother` and `father` that point to nobody, such as `[98, 99]`. An empty cell always
    does."""


class BoundariesInput(FileSection):
    path: FileName
    """A GeoJSON file with a polygon for each area. Where no option is needed, the path alone is enough."""
    source: Source = Source()
    """Credit, for the report and the view `sources`."""
    area: Label | None = None
    """The property that has the areas' codes. By default the one that matches most of them."""


class RatesInput(VariablesInput, AddedInput):
    age: AgeMeaning | None = None
    """What the ages mean. `at_event` is for period rates as they are usually published. With it, `start_of_year` and
    `end_of_year`, any age groups will do, and entries are counts a year. By default `start_of_interval`."""
    measure: Literal["rate", "probability"] = "rate"
    """`probability` if the figures for exits and changes of state are shares of those at the start."""


class GoalsInput(Input):
    of: GoalOf = "life_table"
    """`population` if the projected population must have the values, as with an office's assumptions. The cohort of
    the `life_table` is divided over the states in another way."""
    scope: Scope | None = None
    """For a file without areas in a study of several: `total` finds one factor for all areas, so that their sum
    follows the path, and `each_area` brings every area to it. By default `each_area`, with a warning."""


class ProfilesInput(Input):
    group_width: int | None = Field(default=None, ge=1, le=150)
    """The width of the age groups, if the file gives only their lower limits and they are not the model's."""


TOTALS = "totals"


class Inputs(Section):
    population: Timeless[Annotated[tuple[PopulationInput, ...], OneOrMore]] = ()
    """Stocks by year, sex, age and state. Required, unless there is a `roster`, or there are `histories` and nothing is
    to be projected."""
    roster: Unused[Annotated[tuple[RosterInput, ...], OneOrMore]] = ()
    """Persons by household, with links to partner and parents. It gives the base population, unless `population` has
    that year, and the numbers of members of households."""
    events: Timeless[Annotated[tuple[EventsInput, ...], OneOrMore]] = ()
    """Births, deaths, migration and changes of state. Not with `rates`, or the method `stocks`."""
    moves: Timeless[Annotated[tuple[MovesInput, ...], OneOrMore]] = ()
    """Moves between the areas: by origin and destination, or only arrivals and departures. They need `events`."""
    regions: Timeless[Annotated[tuple[Input, ...], OneOrMore]] = ()
    """The areas that make up each larger region."""
    boundaries: Unused[Annotated[tuple[BoundariesInput, ...], OneOrMore]] = ()
    """The outlines of the areas, for a map in the report."""
    rates: Annotated[tuple[RatesInput, ...], OneOrMore] = ()
    """Ready-made rates, in the place of `events`. They may differ by year and scenario."""
    goals: Annotated[tuple[GoalsInput, ...], OneOrMore, Future("goals")] = ()
    """Paths of life expectancy and total fertility, by year. The rates are multiplied so that they follow them."""
    migration_schedule: Unused[Annotated[tuple[Input, ...], OneOrMore]] = ()
    """Migrants by age, and perhaps by sex, whose shares divide the entries that have no age in a file of rates."""
    prior: Timeless[Annotated[tuple[VariablesInput, ...], OneOrMore]] = ()
    """For the method `stocks`: rates between states to stay close to, such as another study's `base_rates.parquet`."""
    survey: Timeless[Annotated[tuple[AddedInput, ...], OneOrMore]] = ()
    """Transitions between states over one year."""
    histories: Timeless[Annotated[tuple[HistoriesInput, ...], OneOrMore]] = ()
    """Records of persons, with their state at several ages. They give the rates between states, as a `survey` does."""
    survey_births: Timeless[Annotated[tuple[AddedInput, ...], OneOrMore]] = ()
    """Births in the survey, by the mother's age and state."""
    institutions: Timeless[Annotated[tuple[AddedInput, ...], OneOrMore]] = ()
    """Persons whom a study with a survey leaves out."""
    profiles: Unused[Annotated[tuple[ProfilesInput, ...], OneOrMore]] = ()
    """Who receives each benefit, and how much."""
    totals: Annotated[tuple[PopulationInput, ...], OneOrMore, Future(TOTALS)] = ()
    """A projection from elsewhere, by sex and age, that the population is aligned to. Required without `events` or
    `rates`."""
    headship: Unused[Annotated[tuple[Input, ...], OneOrMore]] = ()
    """Households per person, by sex, age and type, for static scenarios."""
    area_targets: Annotated[tuple[Input, ...], OneOrMore, Future("targets")] = ()
    """Targets for the first interval that differ by area."""
