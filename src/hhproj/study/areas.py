"""The sections `areas`, `alignment` and `uncertainty`."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hhproj.model.arrays import Array
from hhproj.model.families.kinship import partner_groups
from hhproj.study.backtests import Timeless
from hhproj.study.model import Model
from hhproj.study.section import AgeRange, Label, Labels, Mistake, OneOrMore, Section

MOST_DRAWS = 100_000
USUAL_WALKS = ("mortality", "fertility", "migration", "emigration")


class Borrowing(Section):
    rates: Labels = ()
    """A variable or a list of them. By default all rates. Entries are counts, and are never borrowed."""
    below: float | None = Field(default=None, gt=0)
    """Only areas with fewer persons than this in the base year borrow. By default all."""


class Areas(Section):
    borrow: Borrowing | None = None
    """Take the age patterns of all areas together, at a level between the area's own and theirs. `{}` for all rates."""
    batch: int | None = Field(default=None, ge=1)
    """The most areas in one job. It changes no result. By default as many as make five million rates."""


class Alignment(Section):
    partners: Timeless[Annotated[tuple[Annotated[Labels, Field(min_length=1)], ...], OneOrMore]] = ()
    """States whose women and men are each other's partners, and stay in balance: `[married, cohabiting]`. A list
    within the list is balanced as a whole."""
    ratio: Timeless[Literal["equal", "base_year"]] = "equal"
    """As many women as men (`equal`), or as many for each man as in the `base_year`."""
    families: Timeless[bool] = False
    """Keep the families with children in step with the children, and partners in balance. It needs `model.roles`, which
    also give the `partners` if you name none. It needs no totals."""

    def groups(self, model: Model) -> Array:
        """(group, state) Ones and zeros, for the partners to balance."""
        if self.families and not self.partners and len(model.sexes) == 2:
            return partner_groups(model.positions.facts)
        keys = ("alignment", "partners")
        groups = [[s for text in group for s in model.states_named([text], *keys)] for group in self.partners]
        named = [state for group in groups for state in group]
        if twice := [state for state in named if named.count(state) > 1]:
            raise Mistake(f'"{twice[0]}" is there twice. Name each state once.', *keys)
        if groups and len(model.sexes) < 2:
            raise Mistake("this needs a model of women and men. Remove it.", *keys)
        return np.array([np.isin(model.states, group) for group in groups], dtype=float).reshape(-1, len(model.states))


class Walk(Section):
    sd: float = Field(ge=0, le=0.5)
    """The standard deviation of one year's change in the logarithm of the level: 0.02 is about 2%."""
    rates: Labels = ()
    """A variable or a list of them. Not needed for the names `mortality`, `fertility`, `migration` (entries) and
    `emigration`."""
    ages: AgeRange | None = None
    """The first and the last age. By default all."""


class Uncertainty(Section):
    draws: Timeless[int] = Field(default=1000, ge=2, le=MOST_DRAWS)
    """How many times each scenario is projected."""
    seed: Timeless[int] = Field(default=1, ge=0, le=2**63)
    """The same seed gives the same results."""
    scenarios: Timeless[Labels] = ()
    """The scenarios to draw. By default all that are not static."""
    survey_size: Timeless[float | None] = Field(default=None, ge=1)
    """The survey's effective number of respondents, over all areas. Required with `inputs.survey`."""
    walks: Timeless[dict[Label, Walk]] = Field(default_factory=dict, max_length=100)
    """Random walks in the future level of some rates: `{mortality: {sd: 0.01}}`."""
    history: Timeless[bool] = False
    """Draw future shocks whose size and correlation are those of the history, and of the errors of forecasts in it."""

    @model_validator(mode="after")
    def _walks_have_rates(self) -> Self:
        for name, walk in self.walks.items():
            if not walk.rates and name not in USUAL_WALKS:
                raise Mistake(f"give it `rates`, or one of the names {', '.join(USUAL_WALKS)}.", "walks", name)
        return self
