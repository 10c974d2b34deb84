"""What a study gives its projection about the years that the back-test measures. The check and the run both say it."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hhproj.errors import listed

_ONLY_IF_KNOWN = "For a fair test, give only what was known in the base year, or use `backtest.base_years`."


@dataclass(frozen=True)
class Foreknowledge:
    """`key` is the section of the study file that brings it in."""

    key: str
    why: str
    advice: str = _ONLY_IF_KNOWN


def foreknowledge(
    distinct: Callable[[str, str], Collection[Any]],
    first_dates: Mapping[str, int],
    base_year: int,
    tested: Sequence[int],
    last_stock: int,
    has_averaged_stocks: bool,
    has_vital_events: bool,
    has_dynamic_scenario: bool,
) -> Iterator[Foreknowledge]:
    """`distinct` gives the values of a key in a table, and `first_dates` is `Study.first_dates`.

    Without vital events, totals by sex and age are part of the method, whose test is one of the states alone. Headship
    rates, goals and plans are reached step by step, so one for any date up to the `last_stock` bears on those before.
    """
    dates, years = range(base_year + 1, tested[-1] + 1), range(base_year, tested[-1])
    known_dates, known_years = range(base_year + 1, last_stock + 1), range(base_year, last_stock)

    def has_any(view: str, span: range) -> bool:
        return any(year in span for year in distinct(view, "year"))

    if has_dynamic_scenario and any(distinct("totals", "state")):
        yield Foreknowledge(
            "inputs",
            f"the totals give the persons in each state in {listed(tested)}, so a dynamic scenario that is aligned to "
            "them has their errors, and none of its own",
            "To test the model, give the totals by sex and age only.",
        )
    elif has_vital_events and has_any("totals", dates):
        yield Foreknowledge(
            "inputs",
            f"the totals give the persons by sex and age in {listed(tested)}, so a scenario that is aligned to them is "
            "not tested on its births, deaths and migration",
        )
    if has_averaged_stocks:
        yield Foreknowledge(
            "inputs",
            f"a stock on 1 January is the mean of two on 1 July, so the start knows half of {base_year}",
            "Give stocks on 1 January if you have them.",
        )
    given = [
        ("inputs", "headship rates", "households", has_any("headship", known_dates)),
        ("inputs", "files of goals", "events", has_any("given_goals", known_years)),
        ("inputs", "files of rates", "events", has_any("converted_rates", years)),
        ("scenarios", "goals", "events", first_dates.get("goals") in known_dates),
        ("scenarios", "planned households", "households", first_dates.get("plans") in known_dates),
        ("targets", "targets", "events", first_dates.get("targets") in dates),
    ]
    for key, name, figures, is_given in given:
        if is_given:
            why = f"the {name} set {figures} between {base_year} and {tested[-1]}, in any scenario that uses them"
            yield Foreknowledge(key, why)
