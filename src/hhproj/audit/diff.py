"""What changed between two editions, and how much of each revision is due to what."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import hhproj.stages.declared  # noqa: F401
from hhproj.errors import UserError, shortened
from hhproj.pipeline.job import Job
from hhproj.pipeline.running import run_stage
from hhproj.pipeline.stage import Stage
from hhproj.stages.base.calibrate import calibrate
from hhproj.stages.scenarios.align import align
from hhproj.stages.scenarios.link_areas import link_areas
from hhproj.stages.scenarios.project import project
from hhproj.stages.scenarios.project_static import project_static
from hhproj.stages.scenarios.set_scenario import set_scenario
from hhproj.stages.scenarios.share_goals import share_goals
from hhproj.store.edition import Edition, Withheld
from hhproj.store.parquet import empty_table
from hhproj.study.folder import MOVED

CAUSES = ("base population", "base rates", "scenario assumptions", "profiles")

_DEFAULTS: dict[str, Any] = {"scale": 1, "measure": "rate", "history": False, "has_moves": False, "has_markers": False}
_DEFAULTS |= {"planned_households": {}, "dimensions": {}, "after_birth": {}, "of": "life_table", "families": False}
_DEFAULTS |= {"has_scale_of_one": False}
# The tables that the mix takes from the edition that gives the rates, and from the one that gives the assumptions.
_OF_MOVES = ("destinations", "arrival_weights")
_ASSUMED: tuple[str, ...] = ("estimated_rates", "converted_rates", "given_goals", "trends")
_ASSUMED += ("transition_trends", "share_trends", "transition_breaks", "share_steadiness")
_TARGETS = "the targets"
_FIGURE = ["scenario", "figure"]
_STORED = """
    select scenario, 'population' as figure, year, sum(count) as value from population group by all
    union all select scenario, 'households', year, sum(count) from households group by all
    union all select scenario, 'expenditure ' || scheme, year, sum(expenditure) from costs
    where method = 'full' group by all
"""


_DERIVED = (
    "years",
    "ages",
    "has_survey",
    "overrides",
    "rounding",
    "scenario_names",
    "formulas",
    "section_hashes",
    "borrow",
    "outside_households",
    "calibration",
    "statics",
    "pools",
    "title",
    "labels",
    "bases",
    "scenario_rates",
    *(
        "history_years",
        "period_length",
        "trend_starts",
        "trends_since",
        "is_by_state",
        "is_fitted_in_bands",
        "age_bands",
        "method",
        "has_projection",
    ),
    *("replayed", "rolling", "tested_scenarios", "left_out_of_backtests"),
    *("first_dates", "has_dynamic_scenario", "along"),
)  # they repeat other settings


@dataclass(frozen=True)
class Difference:
    """`figures` has scenario, figure, year, old, new and change; and if it could be split, a column for each cause."""

    changes: list[str]
    figures: pd.DataFrame
    notes: list[str]


def diff(old: Edition, new: Edition) -> Difference:
    changes, notes = list(_changes(old, new)), []
    if not (old.scenarios and new.scenarios):
        return Difference(changes, pd.DataFrame(), ["An edition has no projection, so no figures are compared."])
    before, after = old.results.sql(_STORED), new.results.sql(_STORED)
    years = sorted(after.loc[after["year"].between(before["year"].min(), before["year"].max()), "year"])
    if not years or not set(old.scenarios) & set(new.scenarios):
        return Difference(changes, pd.DataFrame(), ["The editions have no scenario and year in common."])
    year = years[-1]
    if year not in set(before["year"]):
        notes.append(f"The old edition has no figures for {year}; they are interpolated.")
    figures = pd.DataFrame({"old": _at(before, year), "new": _at(after, year)}).fillna(0.0)
    figures = figures[figures.index.get_level_values("scenario").isin(set(old.scenarios) & set(new.scenarios))]
    figures["change"] = figures["new"] - figures["old"]

    same = (
        [replace(e.model.space, method="linear") for e in (old, new)],
        [list(e.rows("areas")["area"]) for e in (old, new)],
    )
    aligned = [edition for edition in (old, new) if edition.settings.get("totals")]
    statics = {name: [e.projection_of(name).get("static") or {} for e in (old, new)] for name in new.scenarios}
    unsplit = [name for name, pair in statics.items() if any(s.get("headship") or s.get("trend_from") for s in pair)]
    mixed = figures[~figures.index.get_level_values("scenario").isin(unsplit)]
    notes += [f'"{name}" has a static trend or headship rates, so its revision is not split.' for name in unsplit]
    if len({bool(e.settings["events"] or e.settings.get("rates")) for e in (old, new)}) > 1:
        notes.append("Only one edition has births and deaths, so the revisions are not split by cause.")
    elif any(first != second for first, second in same):
        notes.append("The state spaces or the areas differ, so the revisions are not split by cause.")
    elif len(mixed):
        try:
            figures = figures.join(_split(old, new, year, mixed))
            if aligned:
                notes.append("The totals count with the base population.")
        except Withheld as error:
            what = error.view.removeprefix("given_").replace("_", " ")
            notes.append(f"An edition withholds its {what}, so the revisions are not split by cause.")
        except UserError as error:
            notes.append(
                f"The revisions are not split by cause, because a mix of the two editions does not run. {error}"
            )
    return Difference(changes, figures.reset_index().assign(year=year), notes)


def _at(series: pd.DataFrame, year: int) -> pd.Series:
    groups = series.sort_values("year").groupby(_FIGURE)[["year", "value"]]
    return pd.Series(groups.apply(lambda rows: np.interp(year, rows["year"], rows["value"])))


def _changes(old: Edition, new: Edition) -> Iterator[str]:
    for name in sorted(old.raw_files.keys() | new.raw_files.keys()):
        if old.raw_files.get(name) != new.raw_files.get(name):
            how = "added" if name not in old.raw_files else "removed" if name not in new.raw_files else "other content"
            yield f"input {name}: {how}"
    settings = [
        {name: value for name, value in e.settings.items() if name not in _DERIVED}
        | {"last_year": e.settings["years"][-1] + e.model.interval if e.settings["years"] else None}
        | {"register": e.settings.get("register") if e.settings.get("register") != e.settings["model"] else None}
        | {"groups": e.settings.get("groups") if e.settings.get("register") != e.settings["model"] else None}
        | {
            "alignment": (e.settings_of("align") or e.settings_of("link_areas")).get("alignment"),
            "household_sizes": _sizes(e),
        }
        | {"backtest": e.settings.get("rolling"), "simulation": e.settings_of("simulate").get("simulation")}
        | {"estimation": e.settings.get("estimation") or {key: e.settings.get(key) for key in ("method", "age_bands")}}
        | {"scenarios": {name: _scenario(e, name) for name in e.scenarios}}
        for e in (old, new)
    ]
    for key in ("report", "costs"):  # only the report may have had these as settings, and a run may be without one
        if not all(key in own for own in settings):
            settings = [own | {key: None} for own in settings]
    yield from _differences("setting", *settings)
    versions = [json.loads(e.provenance["libraries"].iloc[0]) for e in (old, new)]
    yield from _differences("version of", *versions)
    codes = [dict(zip(e.provenance["rule"], e.provenance["code"], strict=True)) for e in (old, new)]
    if rules := sorted(rule for rule, code in codes[0].items() if codes[1].get(rule, code) != code):
        yield f"code of the rules: {', '.join(rules)}"


def _sizes(edition: Edition) -> dict[str, Any]:
    """As the study file has them."""
    found: dict[str, Any] = {}
    for pool in edition.settings.get("pools", ()):
        for kind, shares in pool["shares"].items():
            own = shares if pool["role"] == "adults" else {"states": pool["states"], "shares": shares}
            found.setdefault(kind, {})[pool["role"]] = own
    return found


def _scenario(edition: Edition, name: str) -> dict[str, Any]:
    lineage = edition.settings_of("set_scenario", name)["lineage"]
    return {**lineage.pop(name), "inherited": lineage}


def _differences(name: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        # An edition has no value for a key that a later version added, and that version has the default.
        unused = {key for key in old.keys() ^ new.keys() if {**old, **new}[key] in ([], _DEFAULTS.get(key))}
        for key in (key for key in {**old, **new} if key not in {"has_vital_events", *unused}):
            yield from _differences(
                f"{name}{'.' if name not in ('setting', 'version of') else ' '}{key}", old.get(key), new.get(key)
            )
    elif isinstance(old, list) and isinstance(new, list) and any(isinstance(item, dict | str) for item in old + new):
        for position, pair in enumerate(zip_longest(old, new), start=1):
            yield from _differences(f"{name}[{position}]", *pair)
    elif old != new:
        before, after = ("(none)" if value is None else shortened(json.dumps(value)) for value in (old, new))
        yield f"{name}: {before} -> {after}"


def _split(old: Edition, new: Edition, year: int, figures: pd.DataFrame) -> pd.DataFrame:
    """Go from the old edition to the new one cause by cause. Whatever is left comes from other code."""
    scenarios = sorted(set(figures.index.get_level_values("scenario")))
    with TemporaryDirectory() as scratch:
        mixer = _Mixer(Path(scratch), new, scenarios)
        steps = [
            _at(mixer.figures(*[new] * taken, *[old] * (len(CAUSES) - taken)), year) for taken in range(len(CAUSES) + 1)
        ]
    parts = pd.DataFrame(dict(enumerate(steps))).reindex(figures.index).fillna(0.0).diff(axis="columns")
    parts = parts.iloc[:, 1:].set_axis(list(CAUSES), axis="columns")
    rest = figures["change"] - parts.sum(axis="columns")
    return parts.assign(code=rest) if (rest.abs() > 1e-9 * figures["new"].abs()).any() else parts


class _Mixer:
    """Runs the stages on a mix of two editions. Each distinct piece of work is done once."""

    def __init__(self, scratch: Path, edition: Edition, scenarios: list[str]) -> None:
        """The edition supplies the tables that both share, such as the areas."""
        self._scratch, self._edition, self._scenarios = scratch, edition, scenarios
        self._done: dict[str, dict[str, pd.DataFrame]] = {}

    def figures(self, persons: Edition, rates: Edition, assumptions: Edition, profiles: Edition) -> pd.DataFrame:
        years = persons.settings["years"]
        start = {"base_population": persons.rows("base_population"), "regions": _rows(assumptions, "regions")}
        start |= {view: _rows(rates, view) for view in _OF_MOVES}
        # Targets are for an edition's own first interval, and cannot calibrate another.
        calibration = {view: rates.rows(view) for view in ("calibrated_rates", "targets", "target_terms")}
        if rates.settings["base_year"] == years[0]:
            settings: dict[str, Any] = assumptions.settings_of("calibrate") | {"years": years, "targets": None}
            settings["targets_scope"] = rates.settings.get("targets_scope")
            formulas = _formulas(assumptions)
            if targets := rates.settings["targets"]:
                settings["targets"], formulas[_TARGETS] = _TARGETS, _formulas(rates)[targets]
            tables = start | {view: _rows(rates, view) for view in ("base_rates", "area_targets")}
            calibration = self._run(calibrate, settings, formulas, tables, list(calibration))
        else:
            calibration |= {view: calibration[view].head(0) for view in ("targets", "target_terms")}
        fits = {view: rates.rows(view) for view in ("base_rates", "smoothing_fits", "smoothing_parameters")}

        found = []
        for name in self._scenarios:
            settings, formulas = assumptions.settings_of("set_scenario", name), _formulas(assumptions)
            tables = start | calibration | fits | {view: _rows(assumptions, view) for view in _ASSUMED}
            if settings.get("along"):
                tables["totals"] = _rows(persons if settings["years"] == years else assumptions, "totals")
            tables |= self._run(share_goals, settings, formulas, tables, ["shared_goals"])
            planned = self._run(set_scenario, settings, formulas, tables, ["rates"])["rates"]
            theirs = assumptions.settings["years"]
            nearest = pd.DataFrame(
                {"year": [min(theirs, key=lambda own: abs(own - year)) for year in years], "ours": years}
            )
            planned = planned.merge(nearest).drop(columns="year").rename(columns={"ours": "year"})
            tables = start | calibration | {"rates": planned}
            settings = {**assumptions.projection_of(name), "years": years, "pools": []}
            tables["alignment"] = empty_table("alignment").to_pandas()
            if persons.settings.get("totals") or persons.model.has_moves or assumptions.settings_of("align", name):
                own = {key: settings.get(key) for key in ("model", "years", "consistency", "scenario", "static")}
                rule = link_areas if persons.model.has_moves else align
                own |= {key: assumptions.settings_of(rule.name, name).get(key, {}) for key in ("alignment", "lineage")}
                own["aligned_as"] = persons.settings_of(rule.name, name).get("aligned_as", [name])
                given = tables | {"totals": _rows(persons, "totals")}
                tables |= self._run(rule, own, formulas, given, ["alignment", "arrivals", "departure_factors"])
            method = project_static if settings.get("static") else project
            population = self._run(method, settings, formulas, tables, ["population"])["population"]
            found.append(_headline(population, profiles).assign(scenario=name))
        return pd.concat(found)

    def _run(
        self,
        stage: Stage,
        settings: dict[str, Any],
        formulas: dict[str, str],
        tables: dict[str, pd.DataFrame],
        wanted: list[str],
    ) -> dict[str, pd.DataFrame]:
        contents = [
            int(pd.util.hash_pandas_object(rows[sorted(rows.columns)], index=False).sum()) for rows in tables.values()
        ]
        key = repr((stage.name, settings, formulas, contents))
        if key not in self._done:
            for position, text in enumerate(formulas.values()):
                (self._scratch / str(position)).write_text(text, encoding="utf-8")
            (self._scratch / MOVED).write_text(
                json.dumps({name: str(i) for i, name in enumerate(formulas)}), encoding="utf-8"
            )
            job = Job(self._scratch / "study.yaml", self._edition.folder, self._edition.manifest.tables)
            job.define(**tables)
            made = run_stage(stage.name, job, {own: settings[own] for own in settings.keys() & stage.parameters})
            self._done[key] = {view: made[view] if view in made else empty_table(view).to_pandas() for view in wanted}
        return self._done[key]


def _rows(edition: Edition, view: str) -> pd.DataFrame:
    """An edition from before a view existed has no rows in it. One that withholds it may have had some."""
    if view in edition.views | edition.withheld:
        return edition.rows(view)
    return pd.DataFrame(empty_table(view).to_pandas())


def _formulas(edition: Edition) -> dict[str, str]:
    return dict(edition.rows("formulas")[["file", "text"]].to_numpy())


def _headline(population: pd.DataFrame, edition: Edition) -> pd.DataFrame:
    """With the edition's households per person, and its profiles of the nearest year."""
    weights = pd.DataFrame(edition.model.household_weights, columns=["type", "state", "weight"]).astype(
        {"state": "str"}
    )
    profiles = edition.rows("method_profiles", method="full").rename(columns={"year": "theirs"})
    dates = sorted(set(profiles["theirs"])) or [0]
    nearest = {year: min(dates, key=lambda own: abs(own - year)) for year in set(population["year"])}
    costs = (
        population.assign(theirs=population["year"].map(nearest))
        .merge(profiles)
        .assign(weight=lambda c: c["share"] * c["amount"])
    )
    sums = [
        costs[costs["scheme"].isin(parts)].assign(scheme=name)
        for name, parts in edition.settings["costs"]["sums"].items()
    ]
    rows = pd.concat(
        [
            population.assign(figure="population", weight=1.0),
            population.merge(weights).assign(figure="households"),
            *(part.assign(figure="expenditure " + part["scheme"]) for part in (costs, *sums)),
        ]
    )
    return (
        rows.assign(value=rows["count"] * rows["weight"].astype(float))
        .groupby(["figure", "year"], as_index=False)[["value"]]
        .sum()
    )
