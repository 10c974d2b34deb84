"""The record of a place where the model departed from the data or the formulas, and the kinds of such departures."""

from dataclasses import dataclass
from typing import Literal

from hhproj.model.arrays import Array, Mask

KINDS: dict[str, "Kind"] = {}
"""All that have been declared, by their words. No others may be written into `adjustments`."""


@dataclass(frozen=True)
class Kind:
    """Declares a kind of adjustment, and the figures with which `explain` shows it.

    Stored editions hold the `words`, so those must not change. `views` has spaces between the names, and `view.column`
    stands for one column alone.
    """

    words: str
    views: str
    events: tuple[str, ...] = ()  # it bears only on these, or else on all
    method: str | None = None  # likewise
    is_dated: bool = False  # its year and age are those of a stock, and not those at the start of an interval
    spares_base_year: bool = False
    moves_all_states: bool = False  # of its sex and age, as when shares must add up
    joins_oldest_cohorts: bool = False
    overrules: bool = False  # no other adjustment of the same rate has any effect

    def __post_init__(self) -> None:
        if KINDS.setdefault(self.words, self) != self:
            raise ValueError(f'The adjustment "{self.words}" is declared twice.')


ALL_VIEWS = "*"  # of the stage that notes it
NO_VIEWS = ""
RATE_VIEWS = "estimated_rates.value register_rates.value base_rates"
SCENARIO_RATE_VIEWS = "rates rate_steps"
STOCK_VIEWS = (
    "population households headship_rates household_growth household_sizes marker_households living_arrangements"
)

# Every output tells of these, so they are declared below all that write or read them.
INFERRED = Kind("rates inferred from stocks", ALL_VIEWS)
AS_THEY_STAND = Kind("mid-year stocks taken as they stand", "yearly_population totals")
LEFT_OUT_OF_BACKTEST = Kind("left out of the back-test", ALL_VIEWS)
GIVEN_TO_BACKTEST = Kind("tested years given to the projection", ALL_VIEWS)


@dataclass(frozen=True)
class Adjustment:
    """`where`, `before` and `after` have the shape (..., sex, age, state or event), or (...) for a whole area."""

    kind: Kind
    why: str
    per: Literal["state", "event", "area"]
    where: Mask
    before: Array | None = None
    after: Array | None = None

    @property
    def what(self) -> str:
        return self.kind.words
