"""The part of the review that reads the data files."""

from hhproj.errors import Problems, suggestion
from hhproj.readers import doubts
from hhproj.readers.external import read_area_targets, read_totals
from hhproj.readers.profiles import doubts_about, read_profiles
from hhproj.readers.rates import read_rates
from hhproj.readers.sheet import Reading
from hhproj.stages.read import read_register
from hhproj.stages.read_survey import read_survey_files
from hhproj.study.loader import StudyFile


def review_data(file: StudyFile, found: Reading, problems: Problems) -> list[str]:
    """Gives the areas. A mistake in one input does not keep the others from being read."""
    study, inputs, areas = file.study, file.study.inputs, []
    with problems.gather():
        areas = _register(file, found)
    with problems.gather():
        if inputs.rates:
            read_rates(found, inputs.rates, study.model.space, areas)
    with problems.gather():
        if inputs.survey:
            _survey(file, found, areas)
    with problems.gather():
        if inputs.totals:
            read_totals(found, inputs.totals, study.model.space, study.years, list(study.scenarios), areas)
    with problems.gather():
        if inputs.area_targets:
            read_area_targets(found, inputs.area_targets, study.model.space, areas)
    with problems.gather():
        _profiles(file, found, areas, problems)
    return areas


def _register(file: StudyFile, found: Reading) -> list[str]:
    study, space, inputs = file.study, file.study.register_model.space, file.study.inputs
    stocks, flows = read_register(
        found, study.register_model, inputs.population, inputs.events, study.observed, study.base_year
    )
    base = stocks.loc[stocks["year"] == study.base_year, "count"].sum()
    found.understood.append(f"Population on 1 January {study.base_year}: {base:,.0f}")
    found.warnings += doubts.doubts_about_areas(stocks, study.base_year)
    if flows is not None:
        observed = flows[flows["year"].between(study.observed[0], study.observed[-1])]
        totals = ", ".join(f"{total:,.0f} {kind}" for kind, total in observed.groupby("event")["count"].sum().items())
        found.understood.append(f"Events in the observed years: {totals}")
        found.warnings += doubts.doubts_about_events(stocks, flows, space, study.observed)
        found.warnings += doubts.doubts_about_net_migration(stocks, flows, space, study.observed)
    return sorted(set(stocks["area"]))


def _survey(file: StudyFile, found: Reading, areas: list[str]) -> None:
    study, inputs = file.study, file.study.inputs
    survey = read_survey_files(
        found, study.model, study.register_model, inputs.survey, inputs.survey_births, inputs.institutions, areas
    )["survey"]
    found.warnings.extend(
        f"the survey has nobody of sex {sex}, so it gives them no internal events."
        for sex in study.model.space.sexes
        if sex not in set(survey["sex"])
    )


def _profiles(file: StudyFile, found: Reading, areas: list[str], problems: Problems) -> None:
    study, space = file.study, file.study.model.space
    schemes: list[str] = []
    if study.inputs.profiles:
        profiles = read_profiles(found, study.inputs.profiles, space, areas)
        schemes = list(profiles["scheme"].unique())
        found.warnings.extend(doubts_about(profiles, space))
        found.understood.append(f"Schemes: {', '.join(schemes)}")
    found.warnings.extend(_unused_labels(file, schemes))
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
        "states": [*study.model.states, *study.model.exits],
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
