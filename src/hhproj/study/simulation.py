"""The `simulation` section, and whether the model's roles are enough for it."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from hhproj.model.families.positions import COHABITING, COHABITING_PARENTS, OWN_HOME, UNIONS
from hhproj.model.life_tables.parity import parities
from hhproj.study.model import Model
from hhproj.study.section import Label, Labels, Mistake, OneOrMore, Section, no_repeats, one_of

Chance = Annotated[float, Field(ge=0, le=1)]

USUAL_LEVELS = ("low", "middle", "high")
USUAL_PROGRESS = ((0.55, 0.32), (0.80, 0.47), (0.98, 0.79))
"""Nelissen's Table 9 for social classes 1, 5 and 7, as the mean of boys and girls: the shares who go on to general
secondary school, and of those the shares who take one of its two higher tracks."""
USUAL_FAMILY_SIZES = (17.7, 18.5, 42.5, 21.3)
"""Dutch women born in 1970 with no, one, two, and three or more children (Statistics Netherlands, 81612NED)."""


class Education(Section):
    levels: Labels = Field(default=(), max_length=20)
    """The levels, the lowest first. By default the values of the dimension that `model.roles.education` names, or else
    `low`, `middle` and `high`."""
    progress: dict[Label, Annotated[tuple[Chance, ...], OneOrMore]] = Field(default_factory=dict)
    """For each level of the parent, the chance of going on from each level to the next: `{low: [0.55, 0.32], ...}`. If
    the model has education, its rates say how many go on, and this only who."""
    homogamy: float = Field(default=3, ge=0.01, le=100)
    """How many times likelier a partner of one's own level is than one of the next."""


class Simulation(Section):
    persons: int = Field(default=100_000, ge=10, le=20_000_000)
    """How many persons stand for the base population."""
    seed: int = Field(default=1, ge=0, le=2**63)
    """The same seed gives the same lives."""
    replications: int = Field(default=1, ge=1, le=1000)
    """How often each scenario is simulated, for Monte Carlo errors. The lives of the first are kept."""
    scenarios: Labels = ()
    """The scenarios to simulate. By default all that are not static."""
    aligned: bool = True
    """Let as many events happen as the scenario has. With `false`, only its rates are used."""
    fathers_custody: Chance | None = None
    """The chance that a child stays with the father when its parents part. By default the scenario's events say who
    keeps children, and where they leave that open, the chance is 0.1."""
    age_gaps: dict[Annotated[int, Field(ge=-60, le=60)], Annotated[float, Field(ge=0, le=1e15)]] = Field(
        default_factory=dict
    )
    """New couples by the years that the man is older: `{-1: 10, 0: 20, 1: 25}`. Counts will do. By default normal, with
    mean 2 and standard deviation 4. The scenario's ages at union go before these, and mostly decide the mean."""
    family_sizes: dict[Annotated[int, Field(ge=0, le=20)], Annotated[float, Field(ge=0, le=1e15)]] = Field(
        default_factory=dict
    )
    """Women by their final number of children: `{0: 18, 1: 18, 2: 43, 3: 21}`. The last is that number or more, and
    counts will do. They are moved to each cohort's mean, and decide who gives birth, not how many do. By default those
    of Dutch women born in 1970. Not for a model with parities, or of one sex."""
    leaving_age: int = Field(default=21, ge=16, le=60)
    """The age at which children leave home, if the roles do not tell who lives with parents."""
    education: Education = Education()
    """Its levels, how progress depends on the parents, and who pairs with whom."""

    @model_validator(mode="after")
    def _has_couples(self) -> Self:
        if self.age_gaps and not any(self.age_gaps.values()):
            raise Mistake("give a share above 0 to at least one gap.", "age_gaps")
        return self

    def sizes(self, model: Model) -> tuple[float, ...] | None:
        """Women by their number of children, from none. None for a model in which they have no part."""
        given, keys = self.family_sizes, ("simulation", "family_sizes")
        has_parities = parities(model.space) is not None
        if not given:
            return None if has_parities or len(model.sexes) < 2 else USUAL_FAMILY_SIZES
        if has_parities:
            raise Mistake("the model has parities, so its birth rates give the family sizes. Remove this.", *keys)
        if len(model.sexes) < 2:
            raise Mistake("a model of one sex does not have all of a woman's children. Remove this.", *keys)
        if lacking := [number for number in range(max(*given, 1) + 1) if number not in given]:
            raise Mistake(f"the number {lacking[0]} is missing. Give a share for each, from 0 to the last.", *keys)
        if not any(share for number, share in given.items() if number):
            raise Mistake("no woman has a child. Give a share above 0 to a number above 0.", *keys)
        return tuple(given[number] for number in sorted(given))

    def levels(self, model: Model) -> tuple[str, ...]:
        axis = model.roles.education_axis(model.combinations) if model.roles else None
        if axis is not None and self.education.levels:
            raise Mistake("`model.roles.education` gives the levels already. Remove this.", *_EDUCATION, "levels")
        no_repeats(self.education.levels, *_EDUCATION, "levels")
        return self.education.levels or USUAL_LEVELS if axis is None else model.combinations.values[axis]

    def progress(self, model: Model) -> list[list[float]]:
        """(parent's level, step) By default the usual ones, stretched over the levels."""
        levels, keys = self.levels(model), (*_EDUCATION, "progress")
        if not self.education.progress:
            by_step = [np.interp(np.linspace(0, 2, len(levels)), range(3), own) for own in np.transpose(USUAL_PROGRESS)]
            return [
                np.interp(np.linspace(0, 1, len(levels) - 1), range(2), own).tolist() for own in np.transpose(by_step)
            ]
        given = {
            one_of(name, levels, "a level of education", *keys, name): own
            for name, own in self.education.progress.items()
        }
        if wrong := [level for level in levels if len(given.get(level, ())) != len(levels) - 1]:
            raise Mistake(f'"{wrong[0]}" needs {len(levels) - 1} chances, one for each step up. Give them.', *keys)
        return [list(given[level]) for level in levels]

    def check(self, model: Model) -> None:
        self.progress(model)
        self.sizes(model)
        if model.roles is None and len(model.states) > 1:
            raise Mistake(
                "the simulation must know what the states mean. Add `model.roles`, or write `roles: {}` there if no "
                "state says anything about the family.",
                "simulation",
            )
        facts = model.positions.facts
        if facts.has_partner.any() and len(model.sexes) < 2:
            raise Mistake("to simulate partners, the model needs women and men. Take both sexes.", *_ROLES)
        if facts.parents.any() != facts.children.any():
            has, lacks = ("`children`", "`with_one_parent` and `with_two_parents`")[
                :: 1 if facts.children.any() else -1
            ]
            raise Mistake(f"for a simulation, {has} must have the other side too. Add {lacks}.", *_ROLES)
        _check_complete(model)
        _check_newborn(model)


_EDUCATION, _ROLES = ("simulation", "education"), ("model", "roles")


def _check_complete(model: Model) -> None:
    """Deaths alone bring about these families, so each needs a state."""
    facts = model.positions.facts
    is_own, is_lone, has_children = facts.place == OWN_HOME, ~facts.has_partner, facts.children > 0
    needed = {"an adult who lives alone": is_own & is_lone & ~has_children & (facts.parents == 0)}
    if facts.has_partner.any():
        needed["a couple without children at home"] = is_own & ~is_lone & ~has_children
    if has_children.any():
        needed["a lone parent"] = is_own & is_lone & has_children
        needed["a child"] = is_own & is_lone & ~has_children & (facts.parents > 0)
    if has_children.any() and facts.has_partner.any():
        needed["a couple with children"] = is_own & ~is_lone & has_children
    if lacking := [who for who, states in needed.items() if not states.any()]:
        raise Mistake(
            f"the simulation needs a state for {lacking[0]}, and they give none. Check the roles, or add that state.",
            *_ROLES,
        )


def _check_newborn(model: Model) -> None:
    facts, states = model.positions.facts, model.states
    for before, after in model.space.after_birth:
        if facts.children[states.index(after)] < facts.children[states.index(before)]:
            raise Mistake(
                f'by these, a birth in "{before}" leads to fewer children at home. List `children` from one upwards.',
                *_ROLES,
            )
    for mother, child in model.space.births:
        own, hers = states.index(child), states.index(mother)
        problems = {
            f"is {UNIONS[facts.union[own]]}": facts.union[own] > 0,
            "has children": facts.children[own] > 0,
            "lives alone": facts.parents.any() and not facts.parents[own] and facts.place[own] == OWN_HOME,
            "has parents in another kind of union than hers": facts.parents.max() == COHABITING_PARENTS
            and facts.has_partner[hers]
            and facts.parents[own] > 1
            and (facts.parents[own] == COHABITING_PARENTS) != (facts.union[hers] == COHABITING),
            "lives with a lone parent": facts.has_partner[hers] and facts.parents[own] == 1 and facts.parents.max() > 1,
        }
        if problem := next((problem for problem, holds in problems.items() if holds), None):
            raise Mistake(
                (
                    f'by these, the baby of a woman in "{mother}", who is born into "{child}", {problem}. Change them, '
                    "or `births`."
                ),
                *_ROLES,
            )
