"""The `inputs` section: the user's data files, and how to read them."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from hhproj.study.section import Label, OneOrMore, Section

AgeDefinition = Literal["end_of_year", "start_of_year", "lexis", "at_event"]


class Source(Section):
    producer: str | None = None
    licence: str | None = None
    date: str | None = None
    synthetic: bool = False


class Input(Section):
    path: Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
    source: Source = Source()
    header: bool = True
    columns: dict[Label, Label] = Field(default_factory=dict)
    constants: dict[Label, str] = Field(default_factory=dict)
    recode: dict[Label, dict[str, str]] = Field(default_factory=dict)
    where: dict[Label, Annotated[tuple[str, ...], OneOrMore]] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _a_path_alone(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str) else given


class CountsInput(Input):
    counts: dict[Label, Label] = Field(default_factory=dict)


class PopulationInput(CountsInput):
    dated: Literal["start_of_year", "end_of_year"] = "start_of_year"


class EventsInput(CountsInput):
    age: AgeDefinition | None = None


class ProfilesInput(Input):
    group_width: int | None = Field(default=None, ge=1, le=150)


class Inputs(Section):
    population: Annotated[tuple[PopulationInput, ...], OneOrMore] = Field(min_length=1)
    events: Annotated[tuple[EventsInput, ...], OneOrMore] = Field(min_length=1)
    survey: Annotated[tuple[Input, ...], OneOrMore] = ()
    survey_births: Annotated[tuple[Input, ...], OneOrMore] = ()
    institutions: Annotated[tuple[Input, ...], OneOrMore] = ()
    profiles: Annotated[tuple[ProfilesInput, ...], OneOrMore] = ()

    def files(self) -> Iterator[tuple[str, int, Input]]:
        """Each file, with the name of its input and its position there."""
        for name in type(self).model_fields:
            for position, file in enumerate(getattr(self, name)):
                yield name, position, file
