"""The `costs` section."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hhproj.study.section import AgeRange, Label, Mistake, Section, Year


class Scheme(Section):
    shift: float = Field(default=0, ge=-100, le=100)
    """Years by which the profile moves to higher ages, as when the need for care starts later."""
    by: Year | None = None
    """The shift grows in a straight line from the base year to this one, and is then held. Required with it."""
    cohorts_from: int | None = Field(default=None, ge=0)
    """Each cohort keeps what it has in the age group that starts at this age, or in the base year if it is older."""
    indexation: float = Field(default=0, ge=-0.5, le=0.5)
    """The yearly growth of the amounts from the base year on: 0.015 for 1.5%."""
    in_total: bool | None = None
    """Whether it counts in total costs: `false` for floor space, or a variant of another scheme. By default all do but
    the incomes in `contributions`."""

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if self.shift and self.by is None:
            raise Mistake("add `by`: the year in which this shift is complete.", "shift")
        if self.shift and self.cohorts_from is not None:
            raise Mistake("cohorts keep what they have, so a `shift` would not reach them. Choose one.", "cohorts_from")
        if self.by is not None and "shift" not in self.model_fields_set:
            raise Mistake("this is the year in which a `shift` is complete. Add that, or remove this.", "by")
        return self

    @property
    def changes(self) -> list[str]:
        """In words."""
        words = []
        if self.shift:
            words.append(f"shifted in age by {self.shift:g} years until {self.by}")
        if self.cohorts_from is not None:
            words.append(f"followed along cohorts from age {self.cohorts_from}")
        if self.indexation:
            words.append(f"indexed by {100 * self.indexation:.4g}% a year")
        return words


class Costs(Section):
    working_age: AgeRange = (20, 64)
    """The first and the last age of the potential labour force."""
    sums: dict[Label, Annotated[tuple[Label, ...], Field(min_length=1)]] = Field(default_factory=dict)
    """Further schemes, each the sum of a list of others: `{AWW+ABW: [AWW, ABW]}`."""
    schemes: dict[Label, Scheme] = Field(default_factory=dict)
    """How the profiles of some schemes change over time."""
    contributions: dict[Label, Label] = Field(default_factory=dict)
    """A scheme or a sum, and the profile of the income that pays for it: `{care: wages}`. For several incomes,
    name their sum."""

    @property
    def outside_total(self) -> list[str]:
        """The schemes that total costs leave out: sums, incomes, and those that the study says."""
        said = {name: scheme.in_total for name, scheme in self.schemes.items() if scheme.in_total is not None}
        incomes = [part for name in self.contributions.values() for part in (name, *self.sums.get(name, ()))]
        return [name for name in dict.fromkeys([*self.sums, *incomes, *said]) if not said.get(name)]

    def check(self, interval: int, open_age: int, years: range) -> None:
        """`years` run from the base year to the last."""
        if self.working_age[1] < self.working_age[0]:
            raise Mistake("write the first and the last age, such as [20, 64].", "costs", "working_age")
        for name, scheme in self.schemes.items():
            keys = ("costs", "schemes", name)
            if scheme.by is not None and scheme.by <= years[0]:
                raise Mistake(f"the shift starts in the base year. Give a year after {years[0]}.", *keys, "by")
            if scheme.cohorts_from is not None and scheme.cohorts_from not in range(0, open_age, interval):
                advice = f"give the first age of a group: a multiple of {interval}, below {open_age}."
                raise Mistake(advice, *keys, "cohorts_from")
            if (
                scheme.indexation > 0
                and len(years) > 1
                and 1 + scheme.indexation > 1e12 ** (1 / (years[-1] - years[0]))
            ):
                raise Mistake("the amounts would grow more than 1e12 times. Write 1.5% as 0.015.", *keys, "indexation")
        if circular := [name for name, income in self.contributions.items() if name == income]:
            raise Mistake(
                "a scheme cannot pay for itself. Name a profile of income.", "costs", "contributions", circular[0]
            )
