"""The part of the check that reads the data files."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

import hhproj.stages.declared  # noqa: F401
from hhproj.checking.assumptions import check_assumptions
from hhproj.checking.history import check_history, years_used
from hhproj.checking.persons import check_histories
from hhproj.checking.places import check_places
from hhproj.errors import Problems, UserError, listed, suggestion
from hhproj.model.adjustment import AS_THEY_STAND
from hhproj.pipeline.running import run_stage
from hhproj.pipeline.settings import StudySettings, values_of
from hhproj.pipeline.stage import STAGES, Stage
from hhproj.readers.assumptions.profiles import warnings_about
from hhproj.readers.notation.vocabulary import OLDEST
from hhproj.readers.persons.roster import read_roster
from hhproj.readers.register import warnings
from hhproj.readers.register.coverage import check_stocks, later_stocks
from hhproj.readers.register.moves import read_moves
from hhproj.readers.register.stock_dates import AVERAGED
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import ONLY_AREA
from hhproj.stages.backtests.foreknowledge import foreknowledge
from hhproj.stages.inputs.read import read_register
from hhproj.stages.inputs.sources import CheckingJob
from hhproj.study.loader import StudyFile


@dataclass(frozen=True)
class DataSummary:
    """`tested_until` has the last year that the rolling back-test from each base year can be compared with."""

    areas: int = 1
    warnings: list[str] = field(default_factory=list)
    is_sound: bool = False
    tested_until: dict[str, int] = field(default_factory=dict)


def check_data(file: StudyFile, found: Reading, problems: Problems) -> DataSummary:
    """A mistake in one input does not stop the others."""
    first_dates, tested = file.study.first_dates, list[int]()
    file = replace(file, study=file.study.without_formulas)
    study, stocks, tested_until = file.study, None, {}
    found.scenarios = list(study.scenarios)
    with problems.gather():
        if study.has_projection:
            stocks, flows = _register(file, found)
            tested = _backtest(file, found, stocks)
            _trends(file, stocks)
            if study.inputs.moves and flows is not None:
                flows = pd.concat([flows, _moves(file, found, stocks)], ignore_index=True)
            tested_until = check_history(file, found, stocks, flows)
    areas = [] if stocks is None else sorted(stocks["area"].unique())
    base = None if stocks is None else stocks[stocks["year"] == study.base_year]
    is_averaged = any(what == AVERAGED for what, _ in found.settled)  # before the totals add theirs
    tables = _read_others(file, found, areas, problems)

    if "histories" in tables:
        with problems.gather():
            followed = check_histories(file, found, tables["histories"])
            areas = areas if study.has_projection else followed
    if areas and ("regions" in tables or not study.inputs.regions):
        check_places(file, areas, tables.get("regions"), problems)
    if study.has_projection:
        tables |= check_assumptions(study, found, areas, base, tables, problems)
    if tested and stocks is not None:
        _warn_of_foreknowledge(file, found, tables, first_dates, tested, int(stocks["year"].max()), is_averaged)
    if study.inputs.survey and "survey" in tables:
        absent = [sex for sex in study.model.space.sexes if sex not in set(tables["survey"]["sex"])]
        found.warnings += [
            f"the survey has nobody of sex {sex}, so it gives them no internal events." for sex in absent
        ]
    with problems.gather():
        if "totals" in tables:
            _totals(file, found, tables["totals"], areas, 0.0 if base is None else base["count"].sum())
    if study.has_projection and ("profiles" in tables or not study.inputs.profiles):
        _profiles(file, found, tables.get("profiles"), OLDEST if base is None else base["age"].max(), problems)
    return DataSummary(len(areas), found.warnings, not problems, tested_until)


def reading_stages() -> list[Stage]:
    """By their names, in which order each comes after those whose tables it reads."""
    return [STAGES[name] for name in sorted(STAGES) if name.partition("_")[0] == "read"]


def _read_others(file: StudyFile, found: Reading, areas: list[str], problems: Problems) -> dict[str, pd.DataFrame]:
    """Run, in memory, every stage that reads one of the study's files. Gives the tables that have rows.

    Those of the register are left out: the check reads it with more years in view than any one stage has.
    """
    settings, tables = StudySettings(file), dict[str, pd.DataFrame]()
    known = {"areas": pd.DataFrame({"area": areas}, dtype="str"), "adjustments": found.adjustments([ONLY_AREA])}
    left_out = {"read", "read_roster", "read_moves"}
    if not areas:  # the population could not be read, and these are judged by its areas or its dates
        left_out |= {"read_regions", "read_boundaries"}
        if any(own.dated == "mid_year" for own in file.study.inputs.population):
            left_out.add("read_external")
    for stage in reading_stages():
        values = values_of(file.study, stage)
        if stage.name not in left_out and settings.names_files(values):
            job = CheckingJob(file.path, Path(), [], reading=found)
            job.define(**tables | known)
            with problems.gather():
                tables |= run_stage(stage.name, job, values)
    return tables


def _register(file: StudyFile, found: Reading) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    study, space, inputs = file.study, file.study.register_model.space, file.study.inputs
    compared = [static.trend_from for static in study.statics.values() if static.trend_from is not None]
    compared += [] if study.why_no_backtest else [year + space.interval for year in study.years]
    dates, past = years_used(study)
    roster = read_roster(found, inputs.roster, study.model) if inputs.roster else None
    if roster is not None:
        homes = roster.groupby(["area", "household"]).ngroups
        found.understood.append(
            f"Roster: {len(roster):,} persons in {homes:,} households, with a total weight of "
            f"{roster['weight'].sum():,.0f}"
        )
    stocks, flows = read_register(
        found,
        study.register_model,
        inputs.population,
        inputs.events,
        study.observed,
        study.base_year,
        {*compared, *dates},
        past,
        roster if study.register_model == study.model else None,
    )
    base = stocks.loc[stocks["year"] == study.base_year, "count"].sum()
    found.understood.append(
        f"Population on 1 {'July' if _is_from_july(found) else 'January'} {study.base_year}: {base:,.0f}"
    )
    found.warnings += warnings.warnings_about_areas(stocks, study.base_year)
    if flows is not None:
        observed = flows[flows["year"].between(study.observed[0], study.observed[-1])]
        totals = ", ".join(f"{total:,.0f} {kind}" for kind, total in observed.groupby("event")["count"].sum().items())
        found.understood.append(f"Events in the observed years: {totals}")
        found.warnings += warnings.warnings_about_moves_at_births(observed, space)
        found.warnings += warnings.warnings_about_events(stocks, flows, space, study.observed)
        found.warnings += warnings.warnings_about_net_migration(stocks, flows, space, study.observed)
    return stocks, flows


def _moves(file: StudyFile, found: Reading, stocks: pd.DataFrame) -> pd.DataFrame:
    """As events, so that their history is checked like that of the others."""
    study = file.study
    rows = read_moves(
        found, study.inputs.moves, study.register_model.space, study.observed, stocks, years_used(study)[1]
    )
    areas = rows["from_area"].mask(rows["from_area"] == "", rows["to_area"])
    return rows.assign(area=areas, event=np.where(rows["from_area"] == "", "arrival", "departure"), destination="")


def _is_from_july(found: Reading) -> bool:
    return any(what == AS_THEY_STAND for what, _ in found.settled)


def _backtest(file: StudyFile, found: Reading, stocks: pd.DataFrame) -> list[int]:
    """Gives the years that are tested."""
    study = file.study
    years, incomplete = later_stocks(stocks, study.register_model.space, study.years)
    if years and study.why_no_backtest:
        found.understood.append(f"No back-test: {study.why_no_backtest}")
    elif years:
        found.understood.append(f"Back-test on 1 January {listed(years)}")
    if not study.why_no_backtest:
        found.warnings += [f"the back-test leaves out {year}. {why}" for year, why in incomplete.items()]
    return [] if study.why_no_backtest else years


def _warn_of_foreknowledge(
    file: StudyFile,
    found: Reading,
    tables: dict[str, pd.DataFrame],
    first_dates: dict[str, int],
    tested: list[int],
    last_stock: int,
    is_averaged: bool,
) -> None:
    def distinct(view: str, key: str) -> list[object]:
        return list(tables[view][key].unique()) if view in tables else []

    study = file.study
    found.warnings += [
        f"{file.outline.where(given.key)}: the back-test may look better than it is, because {given.why}. "
        f"{given.advice}"
        for given in foreknowledge(
            distinct,
            first_dates,
            study.base_year,
            tested,
            last_stock,
            is_averaged,
            study.has_vital_events,
            study.has_dynamic_scenario,
        )
    ]


def _trends(file: StudyFile, stocks: pd.DataFrame) -> None:
    study, problems = file.study, Problems()
    for name, scenario in study.scenarios.items():
        if scenario.static and (year := scenario.static.trend_from) is not None:
            if year in set(stocks["year"]):
                check_stocks(stocks, study.model.space, [], year, False, problems)
            else:
                problems.add(
                    f"{file.outline.where('scenarios', name, 'static', 'trend_from')}: there is no population on "
                    f"1 January {year}. Choose from {listed(stocks['year'])}."
                )
    problems.raise_any()


def _totals(file: StudyFile, found: Reading, totals: pd.DataFrame, areas: list[str], base: float) -> None:
    study, name = file.study, file.study.inputs.totals[0].path
    first = totals[totals["year"] == study.years[0] + study.model.interval].groupby("scenario")["count"].sum()
    for total in (total for total in first if base and not 1 / 2 < total / base < 2):
        found.warnings.append(
            f"{name}: the first total is {total:,.0f}, and the base population {base:,.0f}. "
            "Are the totals in persons, and for the same areas?"
        )
    if study.has_vital_events:
        return
    named = set(totals["scenario"])
    if lacking := [own for own in study.scenarios if not named & {"", *study.aligned_as(own)}]:
        raise UserError(
            f"{name}: there are no totals for scenario {listed(lacking)}, and without events nothing else gives the "
            "size of its cohorts. Add them, or give it a `base` that has them."
        )
    if len(areas) > 1 and set(totals["area"]) == {ONLY_AREA}:
        found.warnings.append(
            f"{name}: the totals are not by area, so each cohort grows or shrinks alike in all areas, "
            "whatever their migration. Give totals by area if you have them."
        )


def _profiles(file: StudyFile, found: Reading, profiles: pd.DataFrame | None, oldest: int, problems: Problems) -> None:
    study, space = file.study, file.study.model.space
    schemes: list[str] = []
    covered: dict[str, set[str]] = {}
    if profiles is not None:
        schemes = list(profiles["scheme"].unique())
        covered = {str(name): set(own["area"]) for name, own in profiles.groupby("scheme")}
        found.warnings.extend(warnings_about(profiles, space, oldest))
        later = set(profiles.loc[profiles["year"] > study.base_year, "scheme"])
        found.warnings.extend(
            f'{file.outline.where("costs", "schemes", name)}: "{name}" has profiles for later years, which count only '
            f"up to the age group from {scheme.cohorts_from}. Older cohorts keep what they have."
            for name, scheme in study.costs.schemes.items()
            if scheme.cohorts_from is not None and name in later
        )
        found.understood.append(f"Schemes: {', '.join(schemes)}")
        by_headship = [name for name, static in study.statics.items() if static.headship]
        for _, row in profiles[profiles["type"] != ""].head(min(len(by_headship), 1)).iterrows():
            problems.add(
                f"{row.source_file}, line {row.source_line}: a profile by type needs the states of households, "
                f'which scenario "{by_headship[0]}" does not use. Make heads a state of the model, and take static '
                "shares for the headship rates."
            )
    for name in study.costs.schemes.keys() - set(schemes):
        where = file.outline.where("costs", "schemes", name)
        problems.add(f'{where}: "{name}" is not a scheme in the profiles. {suggestion(name, schemes)}')
    found.warnings.extend(_unused_labels(file, schemes))
    sums = {
        name: set[str]().union(*(covered.get(part, ()) for part in parts)) for name, parts in study.costs.sums.items()
    }
    for name, income in study.costs.contributions.items():
        where, known = file.outline.where("costs", "contributions", name), covered | sums
        for wrong in sorted({name, income} - known.keys()):
            problems.add(f'{where}: "{wrong}" is not a scheme in the profiles. {suggestion(wrong, known)}')
        if {name, income} <= known.keys() and (lacking := known[name] ^ known[income]):
            problems.add(f'{where}: only one of "{name}" and "{income}" has rows for area {listed(lacking)}. Add them.')
    for name, parts in study.costs.sums.items():
        where = file.outline.where("costs", "sums", name)
        if name in schemes:
            problems.add(f'{where}: "{name}" is already a scheme. Give the sum another name.')
        for position, part in enumerate(parts):
            if part not in schemes:
                problems.add(f'{where}: "{part}" is not a scheme in the profiles. {suggestion(part, schemes)}')
            elif part in parts[:position]:
                problems.add(f'{where}: "{part}" is in this sum twice. Remove one.')


def _unused_labels(file: StudyFile, schemes: list[str]) -> list[str]:
    """No mistake, so that a scenario can be taken out for a while without touching its label."""
    study = file.study
    codes = {
        "states": [*study.model.states, *study.model.combinations.by_value, *study.model.exits],
        "households": list(study.model.households),
        "scenarios": list(study.scenarios),
        "schemes": [*schemes, *study.costs.sums],
    }
    return [
        f'{file.outline.where("report", "labels", kind, code)}: the label of "{code}" is not used, because it is '
        f"not among the study's {kind}. {suggestion(code, codes[kind])}"
        for kind, labels in study.report.labels
        for code in labels
        if code.casefold() not in map(str.casefold, codes[kind])
    ]
