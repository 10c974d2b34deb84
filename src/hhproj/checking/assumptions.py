"""The check of files of rates and goals, and the life expectancy and fertility that the rates stand for."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hhproj.errors import Problems, UserError, listed
from hhproj.model.arrays import Array
from hhproj.model.interval.accounting import events_from
from hhproj.model.interval.step import Step
from hhproj.model.life_tables.plausibility import PLAUSIBLE_LIFE_EXPECTANCY, plausible_fertility
from hhproj.model.life_tables.population import OF_FERTILITY, population_indicators, rates_of_population
from hhproj.model.published.years import UNDATED
from hhproj.model.space import REST
from hhproj.pipeline.batches import chunk_size, chunks_of
from hhproj.readers.assumptions.conversion import SERIES, converted
from hhproj.readers.assumptions.goals import LIFE_EXPECTANCY
from hhproj.readers.assumptions.lines import is_death
from hhproj.readers.assumptions.published import read_schedule
from hhproj.readers.assumptions.rates import read_rates
from hhproj.readers.assumptions.series import Projection
from hhproj.readers.register.warnings import warnings_about_moves_at_births
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import ONLY_AREA, scale_advice
from hhproj.stages.assumptions.by_year import preference
from hhproj.stages.assumptions.given_rates import in_force, overlay_of
from hhproj.store.grid import EVENTS, Grid
from hhproj.study.inputs import RatesInput
from hhproj.study.study import Study

_EVENT = ["event", "origin", "destination"]


@dataclass(frozen=True)
class _Sources:
    """The files that give the death rates, and those that give the birth rates."""

    deaths: list[RatesInput]
    births: list[RatesInput]

    @classmethod
    def of(cls, files: Sequence[RatesInput], lines: pd.DataFrame) -> "_Sources":
        def giving(rows: pd.Series) -> list[RatesInput]:
            paths = set(lines.loc[rows, "source_file"])
            return [file for file in files if file.path in paths]

        return cls(giving(is_death(lines)), giving(lines["event"] == "birth"))


def check_assumptions(
    study: Study,
    found: Reading,
    areas: list[str],
    base: pd.DataFrame | None,
    tables: Mapping[str, pd.DataFrame],
    problems: Problems,
) -> dict[str, pd.DataFrame]:
    """`tables` are those of the stage `read_assumptions`, if it has found no mistake. `base` is the base population.

    Gives `converted_rates` with the rows of `inputs.rates` too, if there are any.
    """
    projection = Projection(study.model, study.years, study.bases, areas)
    schedule = tables.get("migration_schedule", read_schedule(found, (), projection.space))
    goals = tables.get("given_goals", pd.DataFrame({"indicator": [], "scenario": []}))
    own = None
    with problems.gather():
        if study.inputs.rates:
            own = _check_rates(study, found, projection, schedule, base)
    if "converted_rates" in tables:
        lines = tables["published_rates"]
        for name, rows in tables["converted_rates"].groupby("laid_over", sort=False):
            sources = _Sources.of(study.scenario_rates[str(name)], lines[lines["laid_over"] == name])
            with problems.gather():
                _check_overlay(study, found, projection, rows, goals, sources)
    return {} if own is None else {"converted_rates": pd.concat([own, tables.get("converted_rates")])}


def _check_rates(
    study: Study, found: Reading, projection: Projection, schedule: pd.DataFrame, base: pd.DataFrame | None
) -> pd.DataFrame | None:
    """Gives their rows of `converted_rates`, unless they are in the model's own form."""
    ready, space = read_rates(found, study.inputs.rates, projection), projection.space
    lines = ready.given if ready.published.empty else ready.published
    name = [*lines.loc[is_death(lines), "source_file"][:1], study.inputs.rates[0].path][0]
    found.warnings += warnings_about_moves_at_births(lines[lines["value"] != 0], space, of_fathers=False)
    note = " (before the goals)" if study.inputs.goals else ""
    sources = _Sources.of(study.inputs.rates, lines)
    if base is None:
        return None
    whole = Grid(space, (ONLY_AREA,))
    persons = whole.stocks(base.assign(area=ONLY_AREA), [study.base_year])[0, 0]
    if ready.published.empty:
        grid = Grid(space, tuple(projection.areas), study.years[:1])
        _check_coverage(found, name, grid, rates := grid.array(ready.given, EVENTS, "value")[None], "")
        _describe(found, f"Rates{note}", grid, rates, persons, sources)
        return None
    rows = converted(lines, study.model, schedule)
    if ((rows["event"] == "birth") & (rows["origin"] == "")).any() and len(dict(space.births)) < len(space.states):
        found.warnings.append(
            f"{lines.loc[lines['event'] == 'birth', 'source_file'].iloc[0]}: its birth rates hold only in the states "
            "of model.births, so the fertility of all women is lower. To set that, lay them over a scenario as its "
            "`rates`."
        )
    for label, scenarios in _distinct_scenarios(found, lines, projection):
        ends = []
        for grid, rates, cover in _arrays(rows, projection, "", scenarios):
            _check_coverage(found, name, grid, np.where(space.is_death, cover, rates), label, rates)
            ends.append(rates[[0, -1]])
        dated = Grid(space, (), study.years)
        _describe(found, f"Rates{label}{note}", dated, np.concatenate(ends, axis=1), persons, sources)
    return rows


def _check_overlay(
    study: Study, found: Reading, projection: Projection, rows: pd.DataFrame, goals: pd.DataFrame, sources: _Sources
) -> None:
    name = rows["laid_over"].iloc[0]
    files, scenarios = listed(file.path for file in study.scenario_rates[name]), preference(projection.bases, name)
    if not study.has_vital_events and rows["event"].isin(["exit", "birth"]).any():
        raise UserError(f"{files}: a study without events has no births and deaths to set. Change its totals instead.")
    if not rows["scenario"].isin(scenarios).any():
        raise UserError(f'{files}: it has no rows for scenario "{name}", which names it. Choose some with `where`.')
    if REST in projection.space.exits and (rows["event"] == "entry").any() and not (rows["destination"] == REST).any():
        found.warnings.append(
            f"{files}: its entries replace the model's, but the model's emigration goes on. If they are net migration, "
            f'give scenario "{name}" a change with factor 0 on the exits to rest. If they are immigrants, all is well.'
        )
    indicators = set(goals.loc[goals["scenario"] == "", "indicator"])
    if (LIFE_EXPECTANCY in indicators and is_death(rows).any()) or (
        indicators - {LIFE_EXPECTANCY} and (rows["event"] == "birth").any()
    ):
        found.warnings.append(
            f'{files}: in scenario "{name}" these rates go over the goals that name no scenario, which then no longer '
            f"hold. For the goals to come last, give them rows for scenario {name}."
        )
    # The levels are those of a model without states.
    levels = rows[(rows["origin"] == "") & (rows["event"] != "internal")]
    single = replace(projection, model=study.model.with_states(["all"], {"all": "all"}))
    if len(levels) and projection.areas:
        parts = [(rates[[0, -1]], cover[[0, -1]]) for _, rates, cover in _arrays(levels, single, name, scenarios)]
        rates, cover = (np.concatenate(own, axis=1) for own in zip(*parts, strict=True))
        is_whole = bool((cover[..., single.space.is_death].max(axis=-1) > 1 - 1e-6).all())
        dated, persons = Grid(single.space, (), study.years), np.ones((*rates.shape[2:-1], 1))
        _describe(found, f'Rates laid over "{name}"', dated, rates, persons, sources, is_whole)


def _distinct_scenarios(found: Reading, lines: pd.DataFrame, projection: Projection) -> Iterator[tuple[str, list[str]]]:
    """For each set of rates that a scenario gets, words for it and the scenarios whose rows make it."""
    named, seen = lines.drop_duplicates(["scenario", *_EVENT]), set()
    series = lines.drop_duplicates(SERIES)
    sexes = [list(projection.space.sexes) if sex == "total" else [sex] for sex in series["sex"]]
    series = series.assign(sex=pd.Series(sexes, series.index)).explode("sex", ignore_index=True)
    for name in projection.bases:
        scenarios = [own for own in preference(projection.bases, name) if own in set(named["scenario"])]
        has = named["scenario"].isin(scenarios).groupby([named[key] for key in _EVENT]).transform("any")
        for _, row in named.assign(is_death=is_death(named))[~has].head(1).iterrows():
            message = (
                f'{row.source_file}: it has {_event(row)} for scenario "{row.scenario}", but not for "{name}". Add '
                "rows for that scenario or without one, or give it a `base` that has them."
            )
            if row.event == "birth" or row.is_death or not any(scenarios):
                raise UserError(message)
            found.warnings.append(f"{message} It now has none.")
        found.warnings += _series_left_out(series, name, scenarios)
        if tuple(scenarios) not in seen:
            seen.add(tuple(scenarios))
            yield f' of scenario "{name}"' if named["scenario"].any() else "", scenarios


def _series_left_out(series: pd.DataFrame, name: str, scenarios: list[str]) -> Iterator[str]:
    """Where a scenario has an event, but not for an area, a sex or a part for which another scenario has it."""
    is_own = series["scenario"].isin(scenarios)

    def has(*keys: str) -> pd.Series:
        return is_own.groupby([series[key] for key in keys]).transform("any")

    lacking = series[has(*_EVENT) & ~has(*_EVENT, "area", "sex", "part")]
    for _, rows in lacking.groupby(_EVENT):
        row = rows.iloc[0]
        places = [f"{key} {listed(rows[key])}" for key in ("area", "sex", "part") if row[key] not in ("", ONLY_AREA)]
        yield (
            f'{row.source_file}: it has {_event(row)} for scenario "{row.scenario}", but not for "{name}", in '
            f"{'; '.join(places)}. That scenario now has none there. Add the rows, with 0 if that is meant."
        )


def _event(row: pd.Series) -> str:
    words = [row.event, row.origin and f"from {row.origin}", row.destination and f"to {row.destination}"]
    return " ".join(filter(None, words))


def _arrays(
    rows: pd.DataFrame, projection: Projection, laid_over: str, scenarios: list[str]
) -> Iterator[tuple[Grid, Array, Array]]:
    """Rates as they are given and their cover, a few areas at a time."""
    space, years = projection.space, tuple(projection.years)
    if not laid_over and (rows["year"] == UNDATED).all():
        years = years[:1]  # all are the same, and many states would make them large
    areas = [ONLY_AREA] if set(rows["area"]) == {ONLY_AREA} else projection.areas
    for chunk in chunks_of(areas, chunk_size(projection.model, len(years))):
        grid = Grid(space, tuple(chunk), years)
        used = in_force(rows[rows["area"].isin([*chunk, ONLY_AREA])], grid, laid_over, scenarios, at_once=True)
        overlay, _ = overlay_of(used, grid, np.ones((len(chunk), len(space.sexes), len(space.ages), len(space.states))))
        yield grid, overlay.alone, np.maximum(overlay.general.cover, overlay.specific.cover)


def _check_coverage(
    found: Reading, name: str, grid: Grid, given: Array, label: str, rates: Array | None = None
) -> None:
    """`given` is above 0 where a rate is given; with `rates`, it is the share of the cohort that has one."""
    space = grid.space
    deaths = (given if rates is None else rates)[..., space.is_death].sum(axis=-1) > 0
    if not deaths[..., -1].all():
        year, area, sex = np.argwhere(~deaths[..., -1])[0]
        when = f" in {grid.years[year]}" if year else ""
        raise UserError(
            f"{name}: there is no death rate for sex {space.sexes[sex]} at {space.open_age}+ in area "
            f'"{grid.areas[area]}"{when}{label}, so nobody would ever die there. Add it.'
        )
    is_covered = deaths if rates is None else given[..., space.is_death].max(axis=-1) > 1 - 1e-6
    has_births = given[..., space.is_birth].sum(axis=(-2, -1)) > 0
    for position, sex in enumerate(space.sexes):
        # A small area may have no deaths at an age, and then no row.
        if spared := list(np.array(space.ages)[~is_covered[:, :, position].any(axis=1).all(axis=0)]):
            found.warnings.append(f"{name}: there is no death rate for sex {sex} in the groups from {listed(spared)}.")
        if space.births and not has_births[..., position].any():
            advice = "Each sex of child has its own, and a rate without a sex is for both."
            found.warnings.append(f"{name}: there are no rates for births of sex {sex}. {advice}")
        elif space.births and (childless := list(np.array(grid.areas)[~has_births[..., position].any(axis=0)])):
            found.warnings.append(f"{name}: there are no rates for births of sex {sex} in area {listed(childless)}.")


def _describe(
    found: Reading, label: str, grid: Grid, rates: Array, persons: Array, sources: _Sources, has_deaths: bool = True
) -> None:
    """From the rates of the first interval, and perhaps the last: (interval, area, sex, age, event).

    The states count as in `persons`, the base population: (sex, age, state).
    """
    space = grid.space
    is_constant = np.allclose(rates[0][..., ~space.is_entry], rates[-1][..., ~space.is_entry], rtol=1e-9, atol=0)
    lived = np.broadcast_to(persons, (rates.shape[1], *persons.shape))
    for end in (0,) if is_constant else (0, -1):
        step = Step(lived, events_from(space, lived, rates[end]), rates[end])
        year, values, facts = grid.years[end], population_indicators(space, rates_of_population(space, [step])), []
        if has_deaths:
            years = np.moveaxis(values["life_expectancy"], -1, 0)
            facts.append(
                "life expectancy "
                + ", ".join(f"{_range(e, 2)} ({sex})" for sex, e in zip(space.sexes, years, strict=True))
            )
            found.warnings += _implausible(
                "life expectancy", years, PLAUSIBLE_LIFE_EXPECTANCY, year, sources.deaths, falls_with_rates=True
            )
        total, ages = (np.nan_to_num(values[name][..., space.mothers]) for name in OF_FERTILITY)
        if total.any():
            counted = f" ({space.sexes[0]} children only)" if space.sexes in (("female",), ("male",)) else ""
            facts += [f"total fertility {_range(total, 3)}{counted}", f"mean age at birth {_range(ages[total > 0], 1)}"]
            found.warnings += _implausible(
                "total fertility", total[total > 0], plausible_fertility(space.sexes), year, sources.births
            )
        if facts:
            when = "" if is_constant else f" in {year}"
            found.understood.append(f"{label}{when}: {'; '.join(facts)}")


def _implausible(
    indicator: str,
    values: Array,
    limits: tuple[float, float],
    year: int,
    files: list[RatesInput],
    falls_with_rates: bool = False,
) -> Iterator[str]:
    """A warning for each limit that is passed, with the option of the files that is the likeliest cause."""
    for value, is_high in ((values.min(), False), (values.max(), True)):
        if (value <= limits[1]) if is_high else (value >= limits[0]):
            continue
        are_rates_high = is_high != falls_with_rates
        suspects = [file for file in files if (file.scale > 1 if are_rates_high else file.scale < 1)]
        if suspects:
            advice = f"Check `scale: {suspects[0].scale:g}`: the rates must come out per person and year."
        elif are_rates_high:
            advice = scale_advice()
        else:
            advice = "Check that the rates are per person and year, and that no `where` or `skip` leaves out ages."
        figure = f"{value:.1f}" if value >= 1 else f"{value:.2g}"
        yield (
            f"{listed(file.path for file in suspects or files)}: with these rates, {indicator} is {figure} in {year}, "
            f"where {limits[0]:g} to {limits[1]:g} is plausible. {advice}"
        )


def _range(values: Array, decimals: int) -> str:
    """Over the areas."""
    return " to ".join(dict.fromkeys(f"{value:.{decimals}f}" for value in (np.nanmin(values), np.nanmax(values))))
