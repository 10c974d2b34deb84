"""What has to be assumed to use published rates, and where rows seem to be missing from them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hhproj.model.adjustment import RATE_VIEWS, SCENARIO_RATE_VIEWS, Kind
from hhproj.model.published.years import UNDATED
from hhproj.readers.assumptions.series import Projection
from hhproj.readers.notation.vocabulary import OLDEST
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import ONLY_AREA
from hhproj.readers.sheets.tidy_rows import BIRTHS_SPLIT

_EVENT = ["event", "origin", "destination"]
SCHEDULE = ["area", "scenario", "part", "year", "sex", *_EVENT]
"""Lines that agree in these are one schedule by age."""

_MOST_LEFT_OUT = 0.2  # of an event's schedule

_CONVERTED = Kind("rates converted to cohorts", "converted_rates")
_ENTRIES_BY_SEX = Kind("entries split by sex", "converted_rates", events=("entry",))
_ENTRIES_BY_AGE = Kind("entries spread over ages", "converted_rates", events=("entry",))
_ENTRIES_BY_STATE = Kind("entries spread over states", f"rates {RATE_VIEWS}", events=("entry",))
_HELD = Kind("last rates held", SCENARIO_RATE_VIEWS)


def note_assumptions(reading: Reading, lines: pd.DataFrame, projection: Projection) -> None:
    space, model = projection.space, projection.model
    is_birth, is_entry = (lines["event"] == kind for kind in ("birth", "entry"))
    is_sexless = (lines["sex"] == "total") & (space.sexes != ("total",))
    is_ageless = is_entry & (lines["age"] == 0) & (lines["last_age"] == OLDEST)
    is_published = lines["age_meaning"] != "start_of_interval"
    last_years = lines.groupby(["source_file", "scenario", *_EVENT])["last_year"].transform("max")
    stops_early = last_years.between(projection.years[0], projection.years[-1] - 1)
    notes = {
        _CONVERTED: (is_published & ~is_ageless, "its ages are not those at the start of an interval"),
        BIRTHS_SPLIT: (is_birth & is_sexless, f"the child's sex is not given; {model.sex_ratio:g} boys for each girl"),
        _ENTRIES_BY_SEX: (is_entry & is_sexless & ~is_ageless, "the sex is not given; each has half"),
        _ENTRIES_BY_AGE: (is_ageless, "by `migration_schedule`, or else the standard of Rogers and Castro"),
        _ENTRIES_BY_STATE: (
            is_entry & (lines["destination"] == "") & (len(space.states) > 1),
            "no state is given; each has its share of that sex and age in the base population",
        ),
        _HELD: (stops_early, "its years stop before the last interval"),
    }
    for kind, (rows, why) in notes.items():
        reading.settled += [(kind, f"{name}: {why}") for name in lines.loc[rows, "source_file"].unique()]
    is_open = lines["last_age"] >= space.open_age + (lines["age_meaning"] == "end_of_year")
    for name in lines.loc[is_birth & is_published & (lines["value"] != 0) & is_open, "source_file"].unique():
        reading.warnings.append(
            f"{name}: it has births in the open age group, whose rate then holds for all women of {space.open_age}+. "
            "Raise open_age above the ages of childbearing."
        )


def warnings_about_gaps(lines: pd.DataFrame) -> Iterator[str]:
    """An absent age is zero and an absent year lies between the others. A reader may expect it the other way round."""
    seen = set()  # the events that one row stands for have the same gaps
    for _, own in lines.groupby([*_EVENT, "part"]) if len(lines[["scenario", "year"]].drop_duplicates()) > 1 else ():
        if (place := (*own["source_file"].unique(), *own["source_column"].unique(), *own["source_line"])) in seen:
            continue
        seen.add(place)
        yield from _ages_left_out(own)
        yield from _years_left_out(own[own["year"] != UNDATED])
    yield from _years_of_one_state(lines)


def _ages_left_out(lines: pd.DataFrame) -> Iterator[str]:
    sizes, ages = lines["value"].abs().groupby([lines["age"], lines["last_age"]]).mean(), np.arange(-1, 100)
    first, last = (sizes.index.get_level_values(level).to_numpy()[:, None] for level in (0, 1))
    holds = (first <= ages) & (ages <= last)
    by_age = (holds * sizes.to_numpy()[:, None]).sum(axis=0) / np.maximum(holds.sum(axis=0), 1)
    weights = pd.Series(holds @ by_age, sizes.index, name="weight").reset_index()
    by_schedule = lines.merge(weights).groupby(SCHEDULE, as_index=False)
    schedules = by_schedule.agg(weight=("weight", "sum"), source_file=("source_file", "first"))
    fullest = schedules.groupby(["area", "sex"])["weight"].transform("max")
    if len(short := schedules[schedules["weight"] < (1 - _MOST_LEFT_OUT) * fullest]):
        row = short.iloc[0]
        yield (
            f"{row.source_file}: the rows for {_named(row)} leave out ages that other years or scenarios have. Those "
            "ages are not taken from the others. Give the whole schedule, with 0 where that is meant."
        )


def _years_left_out(lines: pd.DataFrame) -> Iterator[str]:
    periods = lines.drop_duplicates(SCHEDULE)
    keys = ["source_file", "scenario"]
    series = periods.drop_duplicates([*keys, "area", "sex"]).drop(columns="year")
    wanted = periods[[*keys, "year"]].drop_duplicates().merge(series)
    found = wanted.merge(periods[SCHEDULE].assign(is_given=True), how="left")
    if len(lacking := found[found["is_given"].isna()]):
        row = lacking.iloc[0]
        yield (
            f"{row.source_file}: there are no rows for {_named(row)}, though other areas or sexes have that year. "
            "It takes the figures of the years around it. If it should be zero, add a row with 0."
        )


def _years_of_one_state(lines: pd.DataFrame) -> Iterator[str]:
    is_general = (lines["origin"] == "") | (lines["destination"] == "")
    kinds = lines["event"] + lines["destination"].where(lines["event"].isin(["exit", "internal"]), "")
    for _, own in lines.groupby(kinds) if is_general.any() else ():
        general, specific = own[is_general[own.index] & (own["year"] != UNDATED)], own[~is_general[own.index]]
        if general.empty or specific.empty:
            continue
        if specific["year"].min() > general["last_year"].max() or specific["last_year"].max() < general["year"].min():
            yield (
                f"{specific['source_file'].iloc[0]}: its rows by state go over those without a state in all years, "
                "also in the years that only those have. Give both for the same years. To keep the states' "
                "relative risks at a new level, make the rows without a state a scenario's `rates`."
            )


def _named(row: pd.Series) -> str:
    keys = ("event", "area", "scenario", "year", "sex")
    return ", ".join(f"{key} {row[key]}" for key in keys if row[key] not in ("", ONLY_AREA, UNDATED, "total"))
