"""Which rows of `adjustments` bear on a figure: those that changed it, or one of the terms that it is made of."""

import re
from typing import Any

from hhproj.model.adjustment import ALL_VIEWS, KINDS, STOCK_VIEWS, Kind
from hhproj.stages.base.estimate_survey import FOR_GILL
from hhproj.store.derivation import records
from hhproj.store.edition import Edition, Keys, values_of

Row = dict[str, Any]

_STOCKS = set(STOCK_VIEWS.split())
_OF_ANOTHER_RELEASE = Kind("noted by another release of hhproj", ALL_VIEWS)  # better shown in vain than hidden


def adjustments_behind(edition: Edition, view: str, keys: Keys, column: str, stages: set[str]) -> list[Row]:
    """`stages` are the rules that wrote the view."""
    if view == "base_rates":
        stages = stages | {"estimate", "infer_rates", "combine"}
    if view in _STOCKS or view == "static_shares":
        stages = stages | {"project", "align"}
    wanted = {name: set(map(str, values_of(value))) for name, value in keys.items()}
    if view == "converted_rates":  # what reading noted is filed under the scenario that names the file
        wanted.pop("scenario", None)
        wanted |= {"scenario": wanted["laid_over"]} if "laid_over" in wanted else {}
    wanted["area"] = wanted.get("area", set(edition.rows("areas")["area"])) | {"all"}
    found = [
        row
        for stage in sorted(stages, reverse=True)
        for row in records(edition.rows("adjustments", stage=stage))
        if _is_of_this_figure(row, view, column, wanted) and _is_in_this_cell(edition, row, view, wanted)
    ]
    if view == "converted_rates" and "published_rates" in edition.views:
        series = {name: keys[name] for name in ("laid_over", "event", "destination", "part") if name in keys}
        lines = edition.rows("published_rates", series)
        if "sex" in wanted:
            lines = lines[lines["sex"].isin(wanted["sex"] | {"total"})]
        files = tuple(lines["source_file"].unique())
        return [row for row in found if row["why"].startswith(files)]  # each starts with the file that it is about
    if {"sex", "age", "origin", "destination"} <= keys.keys():
        return [row for row in found if _kind_of(row).overrules] or found
    return found


def _kind_of(row: Row) -> Kind:
    return KINDS.get(row["what"], _OF_ANOTHER_RELEASE)


def _is_of_this_figure(row: Row, view: str, column: str, wanted: dict[str, set[str]]) -> bool:
    def has(name: str, *values: str) -> bool:
        return name not in wanted or not wanted[name].isdisjoint(values)

    if row["stage"] == "make_life_tables" and view.startswith("base_") != (row["scenario"] is None):
        return False
    if row["stage"] == "estimate_survey" and row["why"].startswith(FOR_GILL):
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
    kind = _kind_of(row)
    return (
        not {ALL_VIEWS, view, f"{view}.{column}"}.isdisjoint(kind.views.split())
        and (not kind.events or has("event", *kind.events))
        and (not kind.method or has("method", kind.method))
    )


def _is_in_this_cell(edition: Edition, row: Row, view: str, wanted: dict[str, set[str]]) -> bool:
    model, kind = edition.model, _kind_of(row)
    cell = {name: {value} for name, value in re.findall(r"(\w+)=(.*?)(?= \w+=|$)", row["cell"])}
    cell |= {name: {str(row[name])} for name in ("area", "scenario", "year") if row[name] is not None}
    if kind.joins_oldest_cohorts:
        cell["age"] = set(map(str, model.space.ages[-2:]))

    # Such a row is named by the start of its interval, and shows in the persons at the end.
    is_of_an_interval = row["stage"] == "align" or (view in _STOCKS and not kind.is_dated)
    if is_of_an_interval and "year" in cell:
        cell["year"] = {str(row["year"] + model.interval)}
    if is_of_an_interval and row["stage"] != "align" and "age" in cell:
        cell["age"] = {str(min(int(age) + model.interval, model.open_age)) for age in cell["age"]}
    if view.endswith("life_table") and "age" in cell:  # its survivors are an interval older than its person-years
        cell["age"] |= {str(int(age) + model.interval) for age in cell["age"]}
    if kind.spares_base_year and wanted.get("year") == {str(edition.settings["base_year"])}:
        return False
    if view in _STOCKS and "type" in wanted:  # households are counted from the persons in these states
        wanted = wanted | {"state": {state for name, state, _ in model.household_weights if name in wanted["type"]}}
    elif kind.moves_all_states:
        cell.pop("state", None)

    if "origin" in cell and "state" in wanted and view in _STOCKS | {"base_events"}:
        cell["state"] = cell["origin"] | cell.get("destination", set())
    elif "state" in cell and "origin" in wanted:
        wanted = wanted | {"state": wanted["origin"] | wanted.get("destination", set())}
    elif view.endswith(("person_years", "life_table")):  # they depend on all states of a cohort
        cell.pop("state", None)
    return all(values & wanted[name] for name, values in cell.items() if name in wanted)
