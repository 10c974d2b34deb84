"""The `backtest` section, and what a scenario becomes when it is projected from an earlier year."""

from typing import Annotated

from pydantic import Field

from hhproj.study.scenarios import Scenario
from hhproj.study.section import Labels, OneOrMore, Section, Year


class Backtest(Section):
    base_years: Annotated[tuple[Year, ...], OneOrMore] = Field(min_length=1, max_length=100)
    """The study is run again from each of these years, with nothing that was observed later."""
    horizon: int | None = Field(default=None, ge=1)
    """The most years to look ahead. By default as far as there are stocks."""
    scenarios: Labels = ()
    """The scenarios to test. By default all but those that use `inputs.headship`."""


def moved_by(years: int, scenario: Scenario) -> Scenario:
    """Changes keep their distance from the base year. Goals, plans and files of rates describe the real future."""

    def later(section: Section, *keys: str) -> Section:
        dates = {key: getattr(section, key) for key in keys}
        return section.model_copy(update={key: year + years for key, year in dates.items() if year is not None})

    changes = {name: later(change, "start", "by") for name, change in scenario.changes.items()}
    moves = tuple(later(change, "start", "by") for change in scenario.moves)
    static = scenario.static and later(scenario.static, "trend_from", "until")
    return scenario.model_copy(
        update={
            "changes": changes,
            "moves": moves,
            "static": static,
            "goals": (),
            "rates": (),
            "planned_households": {},
        }
    )
