"""The model and the years that fit some tables."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from itertools import pairwise

from hhproj.drafting.entries import ONE_STATE, Entry
from hhproj.drafting.tables import Table
from hhproj.readers.guessing.layout import Options
from hhproj.readers.notation.vocabulary import SEXES, mid_year_of, year_of
from hhproj.study.yaml_text import FILL_IN
from hhproj.text import folded

_HORIZON = 30
_HIGHEST_AGE = 100
_MOST_STATES = 200


def states_for(stocks: Sequence[Table], flows: Sequence[Table]) -> list[str]:
    """Those of the stocks, unless the births and deaths do not have them."""
    states = list({folded(state): state for table in stocks for state in table.states}.values())
    are_shared = all(table.states for table in (*stocks, *flows)) or any(table.states_are_columns for table in stocks)
    if any("state" in table.layout.spread for table in stocks):  # rates without states hold for each
        are_shared |= all(table.states or table.subject.is_rate for table in flows)
    return states if 0 < len(states) <= _MOST_STATES and are_shared else [ONE_STATE]


def date_of(stocks: Sequence[Table], flows: Sequence[Table]) -> str:
    """On 31 December, infants go up and down with the births of the same year, and on 1 January with those before.

    Without years enough to tell, stocks that start a year before the flows are taken for those of 31 December.
    """
    for stock, births in ((own, flow) for own in stocks for flow in flows if flow.subject.topic == "births"):
        infants, born = stock.by_year(age=0), births.by_year()
        ratios = [(infants / born.set_axis(born.index + lag)).dropna() for lag in (0, 1)]
        if not births.subject.is_rate and min(map(len, ratios)) >= 5:
            return "end_of_year" if ratios[0].std() < ratios[1].std() else "start_of_year"
    ours, theirs = ([year for table in tables for year in table.layout.years] for tables in (stocks, flows))
    is_late = ours and theirs and min(ours) == min(theirs) - 1 and max(ours) <= max(theirs)
    return "end_of_year" if is_late else "start_of_year"


def settings_for(entries: Mapping[str, list[Entry]], states: list[str]) -> tuple[Options, dict[str, str]]:
    """The keys before `inputs`, and the doubt about some of them."""
    stocks, events = entries.get("population", []), [*entries.get("events", []), *entries.get("moves", [])]
    flows = [*events, *entries.get("rates", [])]
    dates, interval = set[int]().union(*map(_first_januaries, stocks)), _width_of_groups([*stocks, *_by_cohort(flows)])
    past = {year for year in dates if year <= datetime.now(UTC).year} or dates  # later stocks are projected
    base, years, doubts = max(past, default=0), dict[str, object](), {}
    statics: Options = {"constant_shares": {"static": {}}}
    if events:
        covered = set.intersection(*[set(entry.table.layout.years) or dates for entry in events])
        steps = (5, 1) if interval == 1 and not _by_cohort(flows) else (interval,)
        periods = [(step, end) for step in steps for end in sorted(dates, reverse=True) if end - step in dates]
        whole = [(step, end) for step, end in periods if covered >= set(range(end - step, end))]
        interval, base = whole[0] if whole else (interval, base)
        years["observed"] = [base - interval, base - 1] if whole else FILL_IN
        doubts["observed"] = "the years whose events give the rates. There must be stocks at their start and end."
        if not whole and len(dates) > 1:
            doubts["observed"] += (
                " Rates cannot be estimated from two censuses that are more than an interval apart. Give the stocks "
                "between them, or `rates` in the place of `events`."
            )
    elif flows:
        first_rates = max((entry.table.layout.years[0] for entry in flows if entry.table.layout.years), default=base)
        base = max((year for year in past if year >= first_rates), default=base)
    else:
        base = max((year for year in past if year + interval in dates), default=base)
        if base + interval not in dates and len(states) > 1 and (earlier := [year for year in dates if year < base]):
            statics["trended_shares"] = {"static": {"trend_from": max(earlier)}}
            doubts["scenarios"] = "the stocks are too far apart to give rates, but they give a trend of the shares."
    steps_ahead = 1 if not flows and base + interval in dates else -(-_HORIZON // interval)
    years |= {"base_year": base or FILL_IN, "last_year": base + interval * steps_ahead if base else FILL_IN}

    model = _model(stocks, flows, states, interval, bool(events))
    doubts["model"] = " ".join(_doubts_on(model, flows, "rates" in entries))
    assumed = (*entries.get("rates", ()), *entries.get("goals", ()))
    scenarios: Options = {name: {} for entry in assumed for name in entry.table.layout.values("scenario") if name}
    if scenarios := (scenarios if flows else statics):
        years["scenarios"] = scenarios
    return {"model": model, **years}, {key: doubt for key, doubt in doubts.items() if doubt}


def reaches(entries: Sequence[Entry], year: object) -> bool:
    """Whether one of these stocks is of 1 January of that year."""
    return any(year in _first_januaries(entry) for entry in entries)


def _first_januaries(entry: Entry) -> set[int]:
    texts = entry.table.layout.values("year") or [entry.options["constants"]["year"]]
    dates = filter(None, (year_of(mid_year_of(folded(text)) or folded(text)) for text in texts))
    return {year + ((day or entry.options.get("dated")) == "end_of_year") for year, day in dates}


def _by_cohort(flows: Sequence[Entry]) -> list[Entry]:
    """Those that are in the model's own groups already."""
    return [entry for entry in flows if "age" not in entry.options]


def _width_of_groups(entries: Sequence[Entry]) -> int:
    ages = [[group.first for group in entry.table.layout.ages] for entry in entries]
    widths = [Counter(b - a for a, b in pairwise(own) if b > a).most_common(1) for own in ages]
    return max((width for own in widths for width, _ in own), default=5)


def _model(stocks: list[Entry], flows: list[Entry], states: list[str], interval: int, has_events: bool) -> Options:
    model: Options = {"states": states}
    if any(entry.mentions("destination", "rest") for entry in flows):
        model["exits"] = ["dead", "rest"]
    if any(entry.mentions("event", "birth") for entry in flows):
        model["births"] = {state: state for state in states}
    sexes = [entry.table.layout.values("sex") or [entry.options["constants"]["sex"]] for entry in stocks]
    names = {**SEXES, "total": "total"} if all(own == ["total"] for own in sexes) else SEXES
    if len(known := {names.get(folded(text)) for own in sexes for text in own}) == 1 and None not in known:
        model["sexes"] = [*known]
    deaths = [entry for entry in flows if entry.mentions("destination", "dead")]
    top = min((ages[-1].first for entry in (*stocks, *deaths) if (ages := entry.table.layout.ages)), default=0)
    open_age = (min(top, _HIGHEST_AGE) // interval - has_events) * interval  # events need one group more
    return model | {"interval": interval, "open_age": open_age if open_age > 0 else FILL_IN}


def _doubts_on(model: Options, flows: list[Entry], has_rates: bool) -> Iterator[str]:
    def has(key: str, value: str) -> bool:
        return any(entry.mentions(key, value) for entry in flows)

    lacking = {"deaths": not has("destination", "dead"), "births": "births" not in model}
    lacking["immigration"] = has_rates and not has("event", "entry")
    lacking["moves between states"] = len(model["states"]) > 1 and not has("event", "internal")
    if flows and (names := [name for name, lacks in lacking.items() if lacks]):
        yield f"no file seems to hold {' or '.join(names)}, so the projection has none."
    if "sexes" in model:
        yield "The stocks are not by sex." if model["sexes"] == ["total"] else "The stocks have one sex only."
    if len(model["states"]) > 1:
        if "births" in model:
            yield "`births` gives each child its mother's state."
        yield "Add `households` to count them."
