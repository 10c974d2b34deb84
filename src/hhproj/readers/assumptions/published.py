"""Whether the lines of all files of published rates fit together, and what has to be assumed to use them."""

from collections.abc import Sequence

import pandas as pd

from hhproj.errors import UserError, listed
from hhproj.model.adjustment import RATE_VIEWS, Kind
from hhproj.model.published.cohorts import HIGHEST_PROBABILITY
from hhproj.model.published.years import UNDATED
from hhproj.model.space import StateSpace
from hhproj.readers.assumptions.lines import CAUSE, OLD_AGE, is_death
from hhproj.readers.assumptions.notes import SCHEDULE, note_assumptions, warnings_about_gaps
from hhproj.readers.assumptions.series import Projection, with_own_areas
from hhproj.readers.notation.vocabulary import OLDEST, period_of
from hhproj.readers.sheets.age_groups import are_lower_limits, refuse_overlaps, up_to_the_next
from hhproj.readers.sheets.duplicates import refuse_duplicates
from hhproj.readers.sheets.options import open_sheet
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import ONLY_AREA, PART, SOURCE
from hhproj.readers.sheets.tidy_rows import read_all, refuse_any, refuse_totals_beside_parts
from hhproj.study.inputs import Input
from hhproj.study.yaml_text import as_option
from hhproj.text import folded

_EVENT = ["event", "origin", "destination"]
_KEYS = ["area", "scenario", "year", "sex", "age", *_EVENT]
_ADDED_UP = Kind("columns added up", f"rates {RATE_VIEWS}")
_EXTRAPOLATED = Kind("death rates of the oldest extrapolated", "converted_rates", events=("exit",))


def published(reading: Reading, lines: pd.DataFrame, projection: Projection, laid_over: str = "") -> pd.DataFrame:
    """Rows of `published_rates`. The area `all` stands for every area."""
    space = projection.space
    lines = _with_columns_added(reading, with_own_areas(lines, _EVENT, projection.areas))
    lines = lines.assign(part=lines[PART].astype("str").str.strip(), laid_over=laid_over)
    lines = refuse_duplicates(reading, lines, _KEYS)
    if space.sexes != ("total",):
        _refuse_misplaced_sexes(lines, space)
    is_known = pd.MultiIndex.from_frame(lines[_EVENT]).isin(space.events) | (lines[_EVENT] == "").any(axis="columns")
    lines = lines[is_known & lines["sex"].isin([*space.sexes, "total"])].reset_index(drop=True)
    if len(space.states) == 1:  # with or without the state, it is the same event
        is_entry, is_exit = (lines["event"] == kind for kind in ("entry", "exit"))
        lines = lines.assign(
            origin=lines["origin"].where(is_entry, ""), destination=lines["destination"].where(is_exit, "")
        )
    if lines.empty:
        raise UserError(f"scenarios.{laid_over}.rates: no row is for a sex and an event of this model. Check the file.")
    _refuse_overlapping_years(lines)
    _refuse_overlapping_ages(lines)
    _refuse_unmatched_parts(lines)
    _check_deaths(reading, lines[is_death(lines) & (lines["age_meaning"] != "start_of_interval")], space)
    _check_probabilities(lines[(lines["measure"] == "probability") & (lines["age_meaning"] != "at_event")])
    note_assumptions(reading, lines, projection)
    reading.warnings += warnings_about_gaps(lines)
    return lines


def read_schedule(reading: Reading, files: Sequence[Input], space: StateSpace) -> pd.DataFrame:
    """Rows of `migration_schedule`."""

    def read(file: Input) -> pd.DataFrame:
        sheet = open_sheet(reading, file, space)
        sheet.require("age", "count")
        sheet.optional("sex")
        (first, last), sexes = sheet.ages(), sheet.sexes(space, optional=True)
        last = up_to_the_next(first, last) if are_lower_limits(first, last) else last
        refuse_overlaps(sheet, first, last, [sexes])
        labels = {"area": pd.Series(ONLY_AREA, first.index), "sex": sexes, "age": first, "last_age": last}
        return sheet.finish(labels | {"count": sheet.numbers("count")})

    if not files:
        return pd.DataFrame({name: [] for name in ("sex", "age", "last_age", "count")})
    rows = refuse_duplicates(reading, read_all(files, read), ["sex", "age"])
    sums = rows.groupby("sex")["count"].sum()
    if set(sums.index) not in ({"total"}, {"female", "male"}) or (sums <= 0).any():
        raise UserError(
            f"{files[0].path}: a schedule of migrants needs rows for women and for men, or else no sexes at all, and "
            "its counts must add up to more than 0. They are used as shares."
        )
    return rows


def _with_columns_added(reading: Reading, lines: pd.DataFrame) -> pd.DataFrame:
    """Columns of one file that the study reads as the same event are parts of it."""
    same = [*_KEYS, PART, "source_file", "source_line"]
    is_twice = lines.duplicated(same, keep=False) & ~lines.duplicated([*same, "source_column"], keep=False)
    for name, own in lines[is_twice].groupby("source_file"):
        columns = list(own["source_column"].unique())
        if not any(period_of(folded(column)) for column in columns):
            is_part = (lines["source_file"] == name) & lines["source_column"].isin(columns)
            lines.loc[is_part, PART] = lines["source_column"]
            reading.settle(_ADDED_UP, f"{name}: {listed(columns)} are read as the same event")
            across = as_option("unpivot", {"part": columns})
            reading.warnings.append(
                f"{name}: the columns {listed(columns)} are read as the same event, and are added up. To confirm that, "
                f"list the file once, with {across} and `add_up: part`."
            )
    return lines


def _refuse_misplaced_sexes(lines: pd.DataFrame, space: StateSpace) -> None:
    refuse_totals_beside_parts(lines, [key for key in SCHEDULE if key != "sex"])
    births = lines[(lines["event"] == "birth") & (lines["value"] != 0)]
    is_published = (births["age_meaning"] != "start_of_interval").any()
    if set(births["sex"]) == {"female"} and len(space.sexes) > 1 and is_published:
        refuse_any(
            births,
            "the sex of a birth is the child's, so only girls would be born. If this is the mother's sex, keep only "
            'her rows with `where`, and empty it: recode: {sex: {female: ""}}, with the file\'s own word for female.',
        )


def _refuse_overlapping_years(lines: pd.DataFrame) -> None:
    series = [key for key in SCHEDULE if key != "year"]
    periods = lines[lines["year"] != UNDATED].drop_duplicates([*SCHEDULE, "last_year"])
    periods = periods.sort_values("year", kind="stable")
    overlaps = periods[periods.groupby(series)["year"].shift(-1) <= periods["last_year"]]
    refuse_any(overlaps, lambda row: f"the years {row.year}-{row.last_year} overlap with others. `skip` one of them.")


def _refuse_overlapping_ages(lines: pd.DataFrame) -> None:
    """In different files, as of a total in one and its ages in another."""
    ordered = lines.sort_values(["age", "last_age"], ascending=[True, False], kind="stable")
    following = ordered.groupby(SCHEDULE)[["age", *SOURCE[:2]]].shift(-1)
    if (overlaps := following["age"] <= ordered["last_age"]).any():
        other = following[overlaps].iloc[0]
        refuse_any(
            ordered[overlaps],
            f"its ages overlap with those of {other.source_file}, line {other.source_line:.0f}, so they would count "
            "twice. If they are parts that add up, give each constants: {part: its name} and add_up: part.",
        )


def _refuse_unmatched_parts(lines: pd.DataFrame) -> None:
    """Each part of an event holds in all years, so parts that are meant to follow each other would count twice."""
    event = ["area", *_EVENT]
    parts = lines.groupby([*event, "part"], as_index=False).agg(
        first=("year", "min"),
        last=("last_year", "max"),
        source_file=("source_file", "first"),
        source_line=("source_line", "first"),
    )
    together = parts.groupby(event)
    is_unnamed = (parts["part"] == "") & (together["part"].transform("size") > 1)
    refuse_any(
        parts[is_unnamed | parts["last"].between(1, together["first"].transform("max") - 1)],
        "other lines give this event in parts that add up, and this one is not a part for the same years. Give all "
        "years the same parts, with 0 where one does not apply. To name a file's part, write "
        "constants: {part: its name} and add_up: part.",
    )


def _check_deaths(reading: Reading, deaths: pd.DataFrame, space: StateSpace) -> None:
    deaths = deaths.sort_values("age", kind="stable")
    following = deaths.groupby(SCHEDULE)[["age", "age_meaning", "measure"]].shift(-1)
    is_last = following["age"].isna()
    gaps = deaths[~is_last & (following["age"] != deaths["last_age"] + 1)]
    advice = "Give every age once, with 0 where nobody dies."
    refuse_any(gaps, lambda row: f"the next death rate does not start at age {row.last_age + 1}. {advice}")
    differs = (following["age_meaning"] != deaths["age_meaning"]) | (following["measure"] != deaths["measure"])
    problem = "the death rates of higher ages have another `age` or `measure`. Make them alike."
    refuse_any(deaths[~is_last & differs], problem)
    cell = [key for key in (*SCHEDULE, "age", "last_age", "age_meaning", "measure") if key not in CAUSE]
    causes = deaths.groupby(list(CAUSE)).ngroup().groupby([deaths["area"], deaths["origin"]]).transform("nunique")
    refuse_any(
        deaths[deaths.groupby(cell)["value"].transform("size") < causes],
        "the deaths of several columns or exits make one life table, but not all of them have this age group, year "
        "and scenario. Give them the same rows, with 0 where nobody dies.",
    )
    top = deaths.assign(value=deaths.groupby(cell)["value"].transform("sum"))[is_last]
    is_certain = (top["measure"] == "probability") & (top["value"] > HIGHEST_PROBABILITY)
    says_nothing = (top["last_age"] == OLDEST) & (is_certain | ((top["value"] == 0) & (top["age"] >= OLD_AGE)))
    short = top[says_nothing | top["last_age"].between(OLD_AGE, OLDEST - 1)]
    for _, row in short.drop_duplicates("source_file").iterrows():
        age = row.age if row.last_age == OLDEST else row.last_age + 1
        why = f"{row.source_file}: it gives no rate from age {age}; there it rises by 10% with each year, up to 1"
        reading.settle(_EXTRAPOLATED, why, f"Add the death rate of {age}+ if you have it." if age < 100 else "")
    is_early = ~says_nothing & (top["last_age"] == OLDEST) & (top["age"] < min(space.open_age, 100))
    reading.warnings += [
        f"{row.source_file}: the death rate of {row.age}+ holds for every age from {row.age}, so there will be too "
        f"many of the oldest among them. Lower open_age to {row.age // space.interval * space.interval}."
        for _, row in top[is_early].drop_duplicates("source_file").iterrows()
    ]


def _check_probabilities(lines: pd.DataFrame) -> None:
    sums = lines.groupby(["area", "scenario", "year", "sex", "age", "origin"])["value"].transform("sum")
    advice = "Give the shares of those at the start who have each event, and leave out those who stay."
    too_high = lines.assign(total=sums)[sums > 1.2]
    refuse_any(too_high, lambda row: f"the probabilities of all events at this age add up to {row.total:.3g}. {advice}")
