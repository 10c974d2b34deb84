"""The `life_courses` section, and the patterns in it."""

import re
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hhproj.errors import shortened, suggestion
from hhproj.model.dimensions import BadPattern, Dimensions
from hhproj.model.persons.courses import Step
from hhproj.study.section import AgeRange, Key, Label, Mistake, Section


class LifeCourses(Section):
    ages: AgeRange
    """The first and the last age of a course, such as `[15, 30]`."""
    groups: int = Field(default=4, ge=1, le=30)
    """How many groups to find, by optimal matching and by the tree."""
    costs: Literal["constant", "transitions"] = "constant"
    """Of a substitution in optimal matching: 2 (`constant`), or less between states that often follow each other
    (`transitions`). An insertion or a deletion costs 1."""
    patterns: dict[Label, Label] = Field(default_factory=dict, max_length=50)
    """Patterns to look for, by name: `{cohabited_first: "single*cohabiting*married"}`."""

    @model_validator(mode="after")
    def _has_ages_in_order(self) -> Self:
        if not self.ages[0] < self.ages[1] <= 150:
            raise Mistake("give the first age and then a later one, up to 150, such as [15, 30].", "ages")
        return self

    def steps(self, known: Dimensions) -> dict[str, list[Step]]:
        return {name: _steps(text, known, "life_courses", "patterns", name) for name, text in self.patterns.items()}


def _steps(text: str, known: Dimensions, *keys: Key) -> list[Step]:
    """The longest name that fits is taken. `S..S` is one stay in S, as Billari writes it, and never a range."""
    values = [value for own in known.values for value in own]
    value = "|".join(map(re.escape, sorted(values, key=len, reverse=True)))
    joint = "[.|]" if known.names else "[|]"
    word = re.compile(rf"((?:{value})(?:{joint}(?:{value}))*)|\*|\.\.|[\s,]+", re.IGNORECASE)
    steps, position, before = list[Step](), 0, ""
    while position < len(text):
        if not (found := word.match(text, position)):
            wrong = re.split(r"[*\s,]|\.\.", text[:position])[-1] + re.split(r"[*\s,]|\.\.", text[position:])[0]
            what = "made of the values of this model's dimensions" if known.names else "a state of this model"
            raise Mistake(f'"{shortened(wrong)}" is not {what}. {suggestion(wrong, values)}', *keys)
        position = found.end()
        if found.lastindex:
            try:
                states = tuple(np.flatnonzero(known.pattern(found[0]).matches).tolist())
            except BadPattern as problem:
                raise Mistake(str(problem), *keys) from None
            steps += [] if before == ".." and steps[-1].states == states else [Step(states, before == "*", False)]
            before = ""
        elif found[0] == "..":
            if before or not steps:
                raise Mistake("`..` must follow a state, in which it lets the person stay.", *keys)
            steps[-1], before = Step(steps[-1].states, steps[-1].may_wait, True), ".."
        elif found[0] == "*":
            before = "*"
    if not steps:
        raise Mistake('it names no state. Write it like "single*cohabiting*married".', *keys)
    return steps
