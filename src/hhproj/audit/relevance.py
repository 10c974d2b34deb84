"""Which rows of `adjustments` bear on a figure: those that changed it, or one of the terms that it is made of."""

import re
from collections.abc import Callable
from typing import Any

from hhproj.model.moves.observed import RECONCILED
from hhproj.model.results.static import SHRUNK_TREND
from hhproj.readers.register.stock_dates import AS_THEY_STAND, AVERAGED, TERRITORY
from hhproj.stages.scenarios import markers
from hhproj.store.derivation import records
from hhproj.store.edition import Edition, Keys, values_of

Row = dict[str, Any]

_STOCKS = {
    "population",
    "households",
    "headship_rates",
    "household_growth",
    "household_sizes",
    "marker_households",
    "living_arrangements",
}
_RATES = {"estimated_rates", "register_rates", "base_rates"}
_SHARES = {"static_shares", *_STOCKS}
_CONSISTENT = {
    "events",
    "relations",
    "consistent_rates",
    "calibrated_rates",
    "calibration_factors",
    "targets",
    *_STOCKS,
}
_TRENDS = ["share left without a trend", SHRUNK_TREND]
_PROBABILITIES = {"transition_probabilities", "base_transition_probabilities"}
_PROFILES = {"method_profiles", "cost_details", "costs", "contribution_rates"}

# An adjustment bears on every view of its stage, unless it is listed here.
_ONLY_ON: list[tuple[set[str], list[str]]] = [
    (set(), ["life tables, births, deaths and migration left out", "year left out of the back-test"]),
    (set(), ["rates of the prior passed over"]),
    ({"yearly_population", "institutions"}, ["age groups spread over single ages"]),
    ({"yearly_events", "yearly_moves"}, ["events divided over single ages", "events split between two cohorts"]),
    ({"yearly_population", "totals"}, [AVERAGED, AS_THEY_STAND, TERRITORY]),
    ({"yearly_events"}, ["births placed at the edge of an open age group"]),
    ({"yearly_events", "survey_births", "converted_rates"}, ["births split by sex"]),
    ({"converted_rates"}, ["rates converted to cohorts", "entries split by sex", "entries spread over ages"]),
    ({"converted_rates"}, ["death rates of the oldest extrapolated"]),
    ({"converted_rates", "rates"}, ["probability capped"]),
    ({"rates", *_RATES}, ["entries spread over states", "columns added up", "rates spread over entrants too"]),
    ({"rates", "rate_steps"}, ["relative risks not kept", "last rates held"]),
    ({"rates", "rate_steps"}, ["trend capped", "trend starts later", "trend in households held back"]),
    ({"base_moves"}, ["moves divided over the sexes", "moves divided over ages", "moves divided over states"]),
    ({"base_moves", "past_moves"}, [RECONCILED]),
    ({"destinations", "arrival_weights"}, ["destinations smoothed", "ages of arrivals borrowed from all areas"]),
    ({"base_events"}, ["births moved to the next age group"]),
    ({"cohort_stocks"}, ["final stock taken from the events", "final stock raised to zero"]),
    ({"base_population"}, ["distribution over states borrowed"]),
    (_RATES, ["exit rate borrowed", "death rate borrowed", "nobody dies", "births left out of the rates"]),
    (_RATES, ["no rates from the survey", "survey covers part of the cohort"]),
    (_RATES, ["births given to the states that have births", "net migration pooled over states"]),
    ({"crosswalk", "base_person_years", *_RATES}, ["register's weights used"]),
    ({"base_rates"}, ["rate overridden", "age pattern borrowed from all areas"]),
    ({"rates", "rate_steps"}, ["negative rate set to zero", "assignment left out"]),
    (_CONSISTENT, ["passive events spread by person-years", "relation left out", "dominant events adjusted"]),
    (_CONSISTENT, ["events kept from going negative", "population kept from going negative"]),
    (_CONSISTENT, ["population kept from vanishing", "events thinned for the relations"]),
    (_SHARES, ["shares borrowed", *_TRENDS]),
    ({"household_sizes"}, ["distribution of household members replaced", "household sizes left out"]),
    (
        {"household_sizes", "marker_households"},
        [markers.UNPLACED, markers.RECONCILED, markers.UNHOSTED, markers.SPREAD],
    ),
    ({"yearly_events"}, ["events divided over states"]),
    (_PROBABILITIES, ["rate capped for the transition probabilities"]),
    (_PROFILES, ["profile averaged within an age group", "profile averaged without weights"]),
    ({"cost_bases", "costs"}, ["age group counted in part as working age"]),
]
_VIEWS = {what: views for views, kinds in _ONLY_ON for what in kinds}

# What else must be true of the figure's view, column and keys.
_CONDITIONS: dict[str, Callable[[str, str, Callable[[str, object], bool]], bool]] = {
    "age group counted in part as working age": lambda view, column, has: "working_age" in column,
    RECONCILED: lambda view, column, has: column == "moved_in",
    "births split by sex": lambda view, column, has: has("event", "birth"),
    "births placed at the edge of an open age group": lambda view, column, has: has("event", "birth"),
    **dict.fromkeys(
        ["entries split by sex", "entries spread over ages", "entries spread over states"],
        lambda view, column, has: has("event", "entry"),
    ),
    "death rates of the oldest extrapolated": lambda view, column, has: has("event", "exit"),
    "rates spread over entrants too": lambda view, column, has: has("event", "exit") or has("event", "internal"),
    "final stock taken from the events": lambda view, column, has: column == "at_end",
    "final stock raised to zero": lambda view, column, has: column == "at_end",
    "youngest cohort entered as observed": lambda view, column, has: view in _RATES and has("event", "entry"),
    "nearest generator used for matrix_log": lambda view, column, has: (
        view != "transition_matrices" and has("method", "matrix_log")
    ),
    "gill used for matrix_log": lambda view, column, has: view != "transition_matrices" and has("method", "matrix_log"),
}


def adjustments_behind(edition: Edition, view: str, keys: Keys, column: str, stages: set[str]) -> list[Row]:
    """`stages` are the rules that wrote the view."""
    stages = stages | ({"estimate", "infer_rates", "combine"} if view == "base_rates" else set())
    stages |= {"project", "align"} if view in _SHARES else set()
    wanted = {name: set(map(str, values_of(value))) for name, value in keys.items()}
    if view == "converted_rates":  # what reading noted is filed under the scenario that names the file
        wanted.pop("scenario", None)
        wanted |= {"scenario": wanted["laid_over"]} if "laid_over" in wanted else {}
    wanted["area"] = wanted.get("area", set(edition.rows("areas")["area"])) | {"all"}
    found = [
        row
        for stage in sorted(stages, reverse=True)
        for row in records(edition.rows("adjustments", stage=stage))
        if _is_of_this_kind(row, view, column, wanted) and _is_in_this_cell(edition, row, view, wanted)
    ]
    if (
        view == "converted_rates" and "published_rates" in edition.views
    ):  # each row starts with the file that it is about
        series = {name: keys[name] for name in ("laid_over", "event", "destination", "part") if name in keys}
        lines = edition.rows("published_rates", series)
        files = tuple(
            lines.loc[lines["sex"].isin(wanted.get("sex", set(lines["sex"])) | {"total"}), "source_file"].unique()
        )
        return [row for row in found if row["why"].startswith(files)]
    if view == "base_rates" and any(row["what"] == "rate overridden" for row in found) and _is_one(keys):
        return [row for row in found if row["what"] == "rate overridden"]
    return found


def _is_one(keys: Keys) -> bool:
    return {"sex", "age", "origin", "destination"} <= keys.keys()


def _is_of_this_kind(row: Row, view: str, column: str, wanted: dict[str, set[str]]) -> bool:
    def has(name: str, value: object) -> bool:
        return str(value) in wanted.get(name, {str(value)})

    what = row["what"]
    is_of_other_rates = view.startswith("base_") != (row["scenario"] is None)
    if row["stage"] == "make_life_tables" and (is_of_other_rates or (view in _PROBABILITIES and what not in _VIEWS)):
        return False
    if row["stage"] == "estimate_survey" and row["why"].startswith("gill: "):
        return view not in ("transition_matrices", "embeddability") and has("method", "gill")
    if row["stage"] == "simulate":
        return row["cell"] == "replication=1" and view not in ("simulated_persons", "simulated_figures")
    if row["stage"] == "estimate_past":
        return True
    if row["stage"] == "replay":  # it counts every kind, for a base year
        return column != "observed"
    if row["stage"] == "draw":  # it counts every kind, for a range of draws
        first, last = map(int, row["cell"].removeprefix("draws=").split("-"))
        return any(first <= int(draw) <= last for draw in wanted.get("draw", {first}))
    if what in _VIEWS and ((view in _RATES and column != "value") or (view, column) == ("static_shares", "persons")):
        return False
    return view in _VIEWS.get(what, {view}) and _CONDITIONS.get(what, lambda *_: True)(view, column, has)


def _is_in_this_cell(edition: Edition, row: Row, view: str, wanted: dict[str, set[str]]) -> bool:
    model, what = edition.model, row["what"]
    cell = {name: {value} for name, value in re.findall(r"(\w+)=(.*?)(?= \w+=|$)", row["cell"])}
    cell |= {name: {str(row[name])} for name in ("area", "scenario", "year") if row[name] is not None}
    if what == "two oldest cohorts fitted as one":
        cell["age"] = set(map(str, model.space.ages[-2:]))

    # Such a row is named by the start of its interval, and shows in the persons at the end.
    is_of_an_interval = row["stage"] == "align" or (view in _STOCKS and _VIEWS.get(what, _CONSISTENT) is _CONSISTENT)
    if is_of_an_interval and "year" in cell:
        cell["year"] = {str(row["year"] + model.interval)}
    if is_of_an_interval and row["stage"] != "align" and "age" in cell:
        cell["age"] = {str(min(int(age) + model.interval, model.open_age)) for age in cell["age"]}
    if view.endswith("life_table") and "age" in cell:  # its survivors are an interval older than its person-years
        cell["age"] |= {str(int(age) + model.interval) for age in cell["age"]}
    if _VIEWS.get(what) is _SHARES and wanted.get("year") == {str(edition.settings["base_year"])}:
        return False
    if view in _STOCKS and "type" in wanted:  # households are counted from the persons in these states
        wanted = wanted | {"state": {state for kind, state, _ in model.household_weights if kind in wanted["type"]}}
    elif what in _TRENDS:  # shares add up, so one state's trend moves the others of its sex and age
        del cell["state"]

    if "origin" in cell and "state" in wanted and view in _STOCKS | {"base_events"}:
        cell["state"] = cell["origin"] | cell.get("destination", set())
    elif "state" in cell and "origin" in wanted:
        wanted = wanted | {"state": wanted["origin"] | wanted.get("destination", set())}
    elif view.endswith(("person_years", "life_table")):  # they depend on all states of a cohort
        cell.pop("state", None)
    return all(values & wanted[name] for name, values in cell.items() if name in wanted)
