"""One file of rates, line by line, with what its ages and figures mean."""

import pandas as pd

from hhproj.errors import shortened
from hhproj.formulas.scripts import HIGHEST_YEARLY_RATE
from hhproj.model.adjustment import Kind
from hhproj.model.published.cohorts import HIGHEST_PROBABILITY
from hhproj.model.space import REST, StateSpace
from hhproj.readers.assumptions.series import Projection, years_and_scenarios
from hhproj.readers.notation.vocabulary import OLDEST, is_probability, is_total
from hhproj.readers.register.coverage import warn_of_repeated_counts, within_areas
from hhproj.readers.register.events import cohorts, kinds_and_states
from hhproj.readers.sheets.age_groups import are_lower_limits, refuse_overlaps, up_to_the_next, warn_of_a_lost_limit
from hhproj.readers.sheets.lipro import BY_GROUP
from hhproj.readers.sheets.options import open_sheet
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import PART, Sheet, by_value, scale_advice
from hhproj.study.inputs import RatesInput
from hhproj.text import folded

OLD_AGE = 79
"""A table of death rates that reaches this age is meant for the rest of life."""
CAUSE = ("part", "destination")
"""What tells apart the death rates that add up."""

_EVENT = ("event", "origin", "destination")
PROBABILITY_CAPPED = Kind("probability capped", "converted_rates rates")


def read_lines(reading: Reading, file: RatesInput, projection: Projection, is_laid_over: bool = False) -> pd.DataFrame:
    """A state that is not given is empty, and a sex `total`. Entries without an age are for 0 to `OLDEST`."""
    space = projection.space
    sheet = open_sheet(reading, file, space, ("value",), "IXBN", meaning="each")
    _fill_in_columns(sheet, space)
    meaning = file.age or "start_of_interval"
    # Without `age`, each rate may come from a year of its own.
    series = ["sex", *_EVENT] if file.age else ["sex", *_EVENT, "age"]
    dates = years_and_scenarios(sheet, file, projection, series, is_laid_over)
    values = sheet.numbers("value")
    kinds, origins, destinations = _events(sheet, space, values != 0)
    sexes = sheet.sexes(space, optional=True)
    is_ageless = (kinds == "entry") & by_value(sheet.cells["age"], lambda text: not text or is_total(folded(text)))
    first, last = _ages(sheet, space, meaning, kinds, destinations, is_ageless.astype(bool))
    are_probabilities = kinds.isin(["internal", "exit"]) & (file.measure == "probability")
    check_values(sheet, values, kinds, first, kinds != "internal")
    advice = f"is above 1, which a probability cannot be. {scale_advice(values[are_probabilities].max() / file.scale)}"
    sheet.complain(are_probabilities & (values > 1 + 1e-9), "value", advice)
    sheet.refuse_sexes(sexes, space)

    labels = {"area": sheet.areas(), **dates, "sex": sexes, "event": kinds, "origin": origins}
    labels["destination"] = destinations
    if not sheet.problems:
        refuse_overlaps(sheet, first, last, [*labels.values(), sheet.cells[PART]])
    labels |= {"age": first, "last_age": last, "value": values, "age_meaning": pd.Series(meaning, first.index)}
    rows = sheet.finish(labels | {"measure": are_probabilities.map({True: "probability", False: "rate"})})
    _say_how_it_was_read(sheet, file, rows, projection)
    _warn_of_probabilities(reading, file, rows)
    return within_areas(rows, projection.areas) if "area" in sheet.cells else rows


def check_values(sheet: Sheet, values: pd.Series, kinds: pd.Series, ages: pd.Series, are_low: pd.Series) -> None:
    """`are_low` are the rows in which a rate of 10 is hardly possible."""
    is_rate = kinds != "entry"
    sheet.complain(is_rate & (values < 0), "value", "is negative. Only entries may be, as net migration.")
    sheet.complain(is_rate & (values > HIGHEST_YEARLY_RATE), "value", "is too high for a rate per person and year.")
    sheet.complain(
        (kinds == "birth") & (ages < 0) & (values != 0), "value", "is a birth rate of the newborn. Make it 0."
    )
    if (high := values[is_rate & are_low].max()) > 10:
        sheet.reading.warnings.append(
            f"{sheet.name}: a rate is {high:g} a year. Are these rates per person, not per 1,000? "
            f"{scale_advice(high / sheet.scale / 10)}"
        )


def is_death(rows: pd.DataFrame) -> pd.Series:
    return (rows["event"] == "exit") & (rows["destination"] != REST)


def _fill_in_columns(sheet: Sheet, space: StateSpace) -> None:
    """Those that may be left out."""
    kinds = set(map(folded, sheet.cells["event"].unique())) if "event" in sheet.cells else set()
    needed = ["event", "value"] if kinds == {"entry"} else ["age", "event", "value"]
    if "internal" in kinds or ("exit" in kinds and len(space.exits) > 1):
        needed.append("destination")
    sheet.require(*needed)
    sheet.forget_only_area()
    if "destination" not in sheet.cells:
        is_exit = by_value(sheet.cells["event"], folded) == "exit"
        sheet.cells["destination"] = is_exit.map({True: space.exits[0], False: ""}).astype("str")
    sheet.optional("sex", "age", "origin")


def _events(sheet: Sheet, space: StateSpace, occurs: pd.Series) -> tuple[pd.Series, pd.Series, pd.Series]:
    kinds, origins, destinations = kinds_and_states(sheet, space, occurs, of_any_state=True)
    is_general = origins.isna() & (sheet.cells["origin"] == "")
    is_birth, children = is_general & (kinds == "birth"), {child for _, child in space.births}
    advice = "is not one that the model allows from any state. Check model.internal_events and model.births."
    is_barred = (kinds == "internal") & ~destinations.isin([to for _, to in space.internal_events])
    sheet.complain(is_general & occurs & (is_barred | (is_birth & (not children))), "event", advice)
    is_named = is_birth & (sheet.cells["destination"] != "") & (len(children) > 1)
    advice = "depends on the mother's state. Give her state as origin, or leave both out."
    sheet.complain(is_named, "destination", advice)
    return kinds, origins.mask(is_general, ""), destinations.mask(is_birth, "")


def _ages(
    sheet: Sheet, space: StateSpace, meaning: str, kinds: pd.Series, destinations: pd.Series, is_ageless: pd.Series
) -> tuple[pd.Series, pd.Series]:
    written = sheet.cells["age"]
    sheet.cells["age"] = written.astype("str").mask(is_ageless, "0")
    if meaning == "start_of_interval":
        first = cohorts(sheet, space, "If the file has its own age groups, say what they mean: `age: at_event`.")
        last = (first + space.interval - 1).mask(first == space.open_age, OLDEST).mask(first < 0, -1)
    else:
        first, last = sheet.ages(youngest=-1 if meaning == "start_of_year" else 0)
        keys = ("area", "scenario", "year", "sex", *_EVENT, PART)
        schedules = [sheet.cells[key] for key in keys if key in sheet.cells]
        first, last, in_fives = first.copy(), last.copy(), _goes_on_in_fives(first, last, schedules)
        classes = kinds.mask((kinds == "exit") & (destinations != REST), "death")[~is_ageless]
        for kind, own in classes.groupby(classes).groups.items():
            first[own], last[own] = _groups(first[own], last[own], in_fives[own], str(kind), space.open_age)
            warn_of_a_lost_limit(sheet, first[own], last[own])
    sheet.cells["age"] = written
    return first, last.mask(is_ageless, OLDEST)


def _goes_on_in_fives(first: pd.Series, last: pd.Series, schedules: list[pd.Series]) -> pd.Series:
    """The rows from which on a schedule has only lower limits, such as 80, 85, 90 after single ages."""
    ages = first.sort_values(ascending=False, kind="stable")
    numbers = first.groupby(schedules, observed=True).ngroup()[ages.index]
    is_limit = ((ages % 5 == 0) | (ages == 1)) & ((last == first) | (last == OLDEST))[ages.index]
    is_in_run = is_limit.groupby(numbers).cummin()
    return (is_in_run & (is_in_run.groupby(numbers).transform("sum") >= 3) & (ages > 0))[first.index]


def _groups(
    first: pd.Series, last: pd.Series, in_fives: pd.Series, kind: str, open_age: int
) -> tuple[pd.Series, pd.Series]:
    """Where the groups of one kind of event start and end, if their labels do not say."""
    is_open, is_bare_top = last == OLDEST, (first == first.max()) & (first == last)
    # Nobody gives birth throughout an open group, so it is as wide as the others.
    is_youngest = (kind == "birth") & (first == 0) & last.between(10, 19)
    own = last.mask(is_open, first) if kind == "birth" else last
    if are_limits := are_lower_limits(first[~is_youngest], own[~is_youngest]):
        own = own.mask(~is_youngest, up_to_the_next(first[~is_youngest], own[~is_youngest])).astype("int64")
    else:
        own = own.mask(in_fives & (own == first), first // 5 * 5 + 4)
    if kind == "birth":
        others = (own - first)[~is_youngest & ~is_open]
        width = int(others.median()) if len(others) else 0
        return first.mask(is_youngest, own - width), own.mask(is_open & (first == first.max()), first + width)
    lowest = open_age if kind != "death" else 0 if are_limits else min(open_age, OLD_AGE)
    return first, own.mask(is_bare_top & (first >= lowest), OLDEST)


def _say_how_it_was_read(sheet: Sheet, file: RatesInput, rows: pd.DataFrame, projection: Projection) -> None:
    reading, space, name = sheet.reading, projection.space, file.path
    entries = rows[(rows["event"] == "entry") & (rows["value"] != 0) & rows["sex"].isin([*space.sexes, "total"])]
    is_ageless = (entries["age"] == 0) & (entries["last_age"] == OLDEST)
    if "area" not in sheet.cells and len(entries):
        warn_of_repeated_counts(reading, name, "entries", projection.areas)
    if ((rows["measure"] == "probability") & (rows["value"] > HIGHEST_PROBABILITY) & (rows["last_age"] < OLDEST)).any():
        reading.settle(PROBABILITY_CAPPED, f"{name}: no rate gives 1, so it counts as {HIGHEST_PROBABILITY}")
    if file.age is None and is_ageless.any() and space.interval > 1:
        reading.warnings.append(
            f"{name}: its entries are taken as counts for a whole interval of {space.interval} years. "
            "Write `age: start_of_interval` to confirm that, or `age: at_event` if they are counts a year."
        )
    elif file.age is None and _looks_published(sheet, file, rows[rows["event"] != "entry"]):
        reading.warnings.append(
            f"{name}: its ages are taken as those at the start of the interval, but it looks like a published table. "
            f"There, ages are usually those at the event, and every event would now come {space.interval / 2:g} "
            "years late. Add `age: at_event`, or `age: start_of_interval` to confirm."
        )
    aged = rows.drop(entries.index[is_ageless])
    if file.age not in (None, "start_of_interval") and len(aged):
        groups = aged[["age", "last_age"]].drop_duplicates().sort_values("age").to_numpy()
        labels = [age_label(*group) for group in groups]
        shown = ", ".join(labels) if len(labels) < 6 else f"{', '.join(labels[:3])} ... {labels[-1]}"
        reading.understood[-1] += f"; ages {shown} ({file.age})"


def _warn_of_probabilities(reading: Reading, file: RatesInput, rows: pd.DataFrame) -> None:
    """They show by their heading, or by a life table that ends with everyone dying."""
    if "measure" in file.model_fields_set:
        return
    risks, deaths = rows[rows["event"].isin(["internal", "exit"])], rows[is_death(rows)]
    headings = [own for own in risks["source_column"].unique() if is_probability(folded(own))]
    is_oldest = deaths["age"] == deaths["age"].max()
    if headings:
        sign = f'the column is called "{shortened(headings[0])}"'
    elif (~is_oldest).any() and (deaths["value"][is_oldest] - 1).abs().max() < 1e-9 < 1 - deaths["value"][
        ~is_oldest
    ].max():
        sign = "the figure for deaths at the highest age is exactly 1"
    else:
        return
    reading.warnings.append(
        f"{file.path}: its figures are read as yearly rates, but look like probabilities: {sign}. Write "
        "`measure: probability` if they are shares of those at the start, or `measure: rate` if per person-year."
    )


def _looks_published(sheet: Sheet, file: RatesInput, rates: pd.DataFrame) -> bool:
    """The model's own layout has a row for those born in the interval, and a column for the event."""
    if rates.empty or BY_GROUP in sheet.cells or (rates["age"] < 0).any():
        return False
    is_general = (rates["origin"] == "") | ((rates["sex"] == "total") & (rates["event"] == "birth"))
    return bool(is_death(rates).any() or is_general.any() or "event" in map(folded, file.constants))


def age_label(first: int, last: int) -> str:
    return "births" if last < 0 else f"{first}+" if last >= OLDEST else "-".join(map(str, dict.fromkeys((first, last))))
