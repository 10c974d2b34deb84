"""Events by year and age, brought from any age definition to the age on 1 January (tutorial 2)."""

from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from hhproj.model.adjustment import Kind
from hhproj.model.space import REST, StateSpace
from hhproj.readers.notation.vocabulary import OLDEST, OLDEST_MOTHERS, ages_of
from hhproj.readers.register.coverage import MANY
from hhproj.readers.register.part_years import watch_flows
from hhproj.readers.register.ungrouping import HIGHEST_AGE, ungrouped
from hhproj.readers.register.used_rows import UsedRows
from hhproj.readers.sheets.age_groups import are_lower_limits, refuse_overlaps, up_to_the_next, warn_of_a_lost_limit
from hhproj.readers.sheets.dimensions import TOGETHER, divided_over_states
from hhproj.readers.sheets.lipro import BY_GROUP
from hhproj.readers.sheets.options import open_sheet
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import PART, SHARE, Sheet, by_value
from hhproj.readers.sheets.tidy_rows import of_model_sexes, read_all, split_births
from hhproj.study.inputs import AgeDefinition, EventsInput, MovesInput
from hhproj.text import folded

_MOTHERS = range(15, 50)  # the ages of those in an open group

_UNGROUPED = Kind("events divided over single ages", "yearly_events yearly_moves")
_HALVED = Kind("events split between two cohorts", "yearly_events yearly_moves")
_AT_THE_EDGE = Kind("births placed at the edge of an open age group", "yearly_events", events=("birth",))


def read_events(
    reading: Reading,
    files: Sequence[EventsInput],
    space: StateSpace,
    sex_ratio: float,
    observed: Sequence[int],
    stocks: pd.DataFrame | None = None,
    past: Collection[int] = (),
) -> pd.DataFrame:
    """Rows of `yearly_events`, and `by_interval`. Those born during the year have age -1.

    The events of a whole interval stand at its first year and at the first age of their cohort. The `stocks` help
    to divide age groups. The years `past` are used too, if they are there.
    """
    used = UsedRows(reading, space, range(observed[0], observed[-1] + 1), past)
    rows = used.sound(read_all(files, lambda file: _read(reading, file, used, observed)))
    rows = rows if stocks is None else used.within(rows, list(stocks["area"].unique()))
    rows = by_cohort(used, rows, stocks, observed, ["area", "year", "sex", "age", "event", "origin", "destination"])
    rows = divided_over_states(reading, rows, stocks, space)
    return of_model_sexes(split_births(reading, rows, space, sex_ratio), space)


def by_cohort(
    used: UsedRows, rows: pd.DataFrame, stocks: pd.DataFrame | None, observed: Sequence[int], keys: list[str]
) -> pd.DataFrame:
    """Rows with the columns of `ages_in`, by single age on 1 January. No two may have had the same `keys`."""
    reading, space = used.reading, used.space
    if is_grouped := (rows["last_age"] > rows["age"]).any():
        rows = _by_single_age(reading, rows, stocks, space, observed[-1])
    rows = rows.drop(columns="last_age")
    if (is_whole := rows["triangle"] == "").nunique() > 1:  # a whole age overlaps with its triangles
        used.without_duplicates(pd.concat([rows[~is_whole].drop_duplicates([*keys, PART]), rows[is_whole]]), keys)
        rows = used.sound(rows)
    rows = used.without_duplicates(rows, [*keys, "triangle"])
    rows = rows.drop(columns=["age", "triangle"]).rename(columns={"cohort_age": "age"})
    rows = rows[rows["count"] != 0]
    if (halved := rows.pop("halved")).any():
        names = ", ".join(rows.loc[halved, "source_file"].unique())
        reading.settle(_HALVED, f"{names}: ages are at the event; each cohort gets half")
        halves = rows[halved].assign(count=lambda part: part["count"] / 2)
        halves = pd.concat([halves, halves.assign(age=halves["age"] - 1)])
        if is_grouped:  # two ages of one line meet in a cohort
            halves = halves.groupby(list(halves.columns.drop("count")), as_index=False)[["count"]].sum()
        rows = pd.concat([rows[~halved], halves], ignore_index=True)
    return rows


def _by_single_age(
    reading: Reading, rows: pd.DataFrame, stocks: pd.DataFrame | None, space: StateSpace, last_observed: int
) -> pd.DataFrame:
    """Later years are divided apart, so that nothing of them reaches the projection."""
    names = rows.loc[rows["last_age"] > rows["age"], "source_file"].unique()
    why = "by the persons at risk and a smooth curve of rates; every group keeps its total"
    reading.settle(_UNGROUPED, f"{', '.join(names)}: the ages are groups, and are divided {why}")
    is_grouped = rows["source_file"].isin(names) & ~rows["by_interval"] & (rows["age"] >= 0)
    own = rows[is_grouped].assign(back=lambda part: part["age"] - part["cohort_age"])
    own = own.assign(younger=own["back"].clip(0, 1) + own["halved"] / 2)
    known = stocks if stocks is None else stocks[stocks["year"] <= last_observed + 1]
    parts = own.groupby(own["year"] > last_observed)
    own = pd.concat([ungrouped(part, stocks if is_later else known, space) for is_later, part in parts] or [own])
    own = own.assign(cohort_age=own["age"] - own["back"])
    return pd.concat([rows[~is_grouped], own[rows.columns]], ignore_index=True)


def _read(reading: Reading, file: EventsInput, used: UsedRows, observed: Sequence[int]) -> pd.DataFrame:
    space = used.space
    sheet = open_sheet(reading, file, space, letters="IXBN", meaning="together")
    definition, cells = definition_of(sheet, file, space.interval), sheet.cells
    if definition == "start_of_interval" and "year" not in cells:
        cells["year"] = str(observed[0])
    # The destination of a birth and the origin of an entry follow from the model.
    for kind, column in (("birth", "destination"), ("entry", "origin"), ("birth", "sex")):
        if column not in cells and "event" in cells and set(map(folded, cells["event"].unique())) == {kind}:
            cells[column] = ""
    sheet.require("year", "sex", "age", "event", "origin", "destination", "count")
    watch_flows(sheet, used)
    cells = sheet.cells

    years, counts = sheet.years()[0], sheet.numbers("count")
    kinds, origins, destinations = kinds_and_states(sheet, space, counts != 0)
    sheet.complain((counts < 0) & (kinds != "entry"), "count", "is negative. Only entries may be, as net migration.")
    ages = ages_in(sheet, space, definition, observed, years, kinds == "birth", counts != 0)
    keys = {"area": sheet.areas(), "year": years, "sex": sheet.sexes(space, optional=kinds == "birth")}
    keys |= {column: cells[column] for column in (SHARE, TOGETHER) if column in cells}
    return sheet.finish(keys | {"event": kinds, "origin": origins, "destination": destinations, "count": counts} | ages)


def ages_in(
    sheet: Sheet,
    space: StateSpace,
    definition: AgeDefinition,
    observed: Sequence[int],
    years: pd.Series,
    is_birth: pd.Series,
    occurred: pd.Series,
) -> dict[str, pd.Series]:
    """The columns that say which cohorts each row's events belong to."""
    cells = sheet.cells
    if definition == "start_of_interval":
        _join_oldest_cohorts(sheet, space.open_age)
        ages = last_ages = on_1_january = cohorts(sheet, space)
        inside = years.between(observed[0], observed[-1])
        whole = (observed[-1] - observed[0] + 1) % space.interval == 0
        advice = f"does not start one of the observed intervals of {space.interval} years. "
        if years[inside].nunique() == observed[-1] - observed[0] + 1:
            advice += "The events are yearly: say what their ages mean, such as `age: at_event`."
        else:
            advice += "Check `observed`."
        sheet.complain(inside & (((years - observed[0]) % space.interval != 0) | (not whole)), "year", advice)
    else:
        ages, last_ages, is_open = _ages(sheet, space, definition, is_birth, occurred)
        on_1_january = _age_on_1_january(sheet, definition, years, ages, is_open)
    sheet.mark_as_read("cohort")
    lexis = [by_value(cells[column], folded, "str") for column in ("triangle", "cohort") if column in cells]
    return {
        "age": ages,
        "last_age": last_ages,
        "cohort_age": on_1_january,
        "triangle": lexis[0] if lexis else pd.Series("", index=ages.index),
        "halved": pd.Series(definition == "at_event", index=ages.index),
        "by_interval": pd.Series(definition == "start_of_interval", index=ages.index),
    }


def _join_oldest_cohorts(sheet: Sheet, open_age: int) -> None:
    """Groups that make up the open one become parts of it, which are added up."""
    cells = sheet.cells
    groups = {text: own for text in cells["age"].unique() if (own := ages_of(folded(text))) and own.first >= open_age}
    ordered = sorted(set(groups.values()))
    if len(ordered) < 2 or ordered[0].first > open_age or ordered[-1].last not in (ordered[-1].first, OLDEST):
        return
    if all(own.last + 1 == later.first or own.first == own.last < later.first for own, later in pairwise(ordered)):
        marks = {text: f"{own.first}+\n" for text, own in groups.items() if own.first > open_age}
        cells[PART] += by_value(cells["age"], lambda text: marks.get(text, ""), "str")
        cells["age"] = cells["age"].mask(cells["age"].isin(list(groups)), f"{open_age}+")
        sheet.description += f"; the groups from {open_age} added up"


def definition_of(sheet: Sheet, file: EventsInput | MovesInput, interval: int) -> AgeDefinition:
    warnings = sheet.reading.warnings
    if "triangle" in sheet.cells and file.age in ("end_of_year", "start_of_year"):
        warnings.append(f"{file.path}: it has Lexis triangles, but `age` is {file.age}. Should that be lexis?")
    if file.age:
        return file.age
    if "triangle" in sheet.cells or "cohort" in sheet.cells:
        return "lexis"
    ages = set(map(folded, sheet.cells["age"].unique())) if "age" in sheet.cells else set()
    if BY_GROUP in sheet.cells or ages & {"births", "newborn"} or ages >= {str(-interval), "0"}:
        return "start_of_interval"
    warnings.append(f"{file.path}: ages are taken to be those on 31 December. Set `age` in the study to confirm it.")
    return "end_of_year"


def cohorts(sheet: Sheet, space: StateSpace, advice: str = "") -> pd.Series:
    """The first ages of the model's groups, and -1 for those born in the interval."""
    born = sheet.cells["age"] == str(-space.interval)  # as the result tables have it
    sheet.cells["age"] = sheet.cells["age"].mask(born, "births")
    first, last = sheet.ages(youngest=-1)
    ends = (first + space.interval - 1).mask(first == space.open_age, OLDEST)
    fits = (first < 0) | (first.isin(space.ages) & ((last == first) | (last == ends)))
    groups = f"births, 0-{space.interval - 1} and so on up to {space.open_age}+"
    sheet.complain(~fits, "age", f"is not one of the model's age groups: {groups}. {advice}".strip())
    return first


def _ages(
    sheet: Sheet, space: StateSpace, definition: AgeDefinition, is_birth: pd.Series, occurred: pd.Series
) -> tuple[pd.Series, pd.Series, pd.Series]:
    """The first and the last age that each row's events may have, and where its group is open."""
    first, last = sheet.ages(youngest=-1 if definition == "start_of_year" else 0)
    limits = np.unique(first[first >= 0])
    if are_lower_limits(first, last) and len(limits) > 5 and np.gcd.reduce(limits[limits != 1]) > 1:
        last = up_to_the_next(first, last).mask((first == limits[-1]) & ~is_birth, OLDEST)
        warn_of_a_lost_limit(sheet, first, last)
    elif are_lower_limits(first, last) and len(limits) > 2 and sheet.numbers("count").abs().mean() > MANY:
        sheet.reading.warnings.append(
            f"{sheet.name}: the ages {', '.join(map(str, limits[:4]))} and so on are read as single years. "
            f"If they are the lower limits of groups, write them like {limits[0]}-{limits[1] - 1}."
        )
    is_open, is_youngest = last == OLDEST, is_birth & (first == 0) & (last > 0) & (last < 20)
    if not (is_group := (first < last) & ~is_open & ~is_youngest).any():
        ages = first.mask(is_youngest, last)
        needed = space.open_age + space.interval - (definition == "start_of_year")
        _check_single_ages(sheet, needed, ages, is_open, is_youngest, is_birth, occurred)
        return ages, ages, is_open
    if "cohort" in sheet.cells and "triangle" not in sheet.cells:
        sheet.complain(is_group, "age", "is a group of ages, but the row is for one cohort. Give single years.")
    keys = ("area", "year", "sex", "event", "origin", "destination", "triangle", PART)
    is_unreadable = by_value(sheet.cells["age"], lambda text: not ages_of(folded(text)), "bool")
    refuse_overlaps(sheet, first, last, [is_unreadable, *(sheet.cells[key] for key in keys if key in sheet.cells)])
    highest = pd.Series(np.where(is_birth, _MOTHERS[-1], HIGHEST_AGE), first.index)
    first = first.mask(is_birth & (first == 0) & (last >= _MOTHERS[0] - 1), last.clip(upper=_MOTHERS[0]))
    return first, last.mask(is_open, highest).clip(first, first.clip(lower=HIGHEST_AGE)), is_open


def _check_single_ages(
    sheet: Sheet,
    needed: int,
    ages: pd.Series,
    is_open: pd.Series,
    is_youngest: pd.Series,
    is_birth: pd.Series,
    occurred: pd.Series,
) -> None:
    """They go on to the age `needed`. The few births to the youngest and oldest mothers may be grouped."""
    is_oldest = is_birth & is_open & (ages >= OLDEST_MOTHERS)
    sheet.complain(
        is_open & (ages < needed) & ~is_oldest,
        "age",
        f"is too low an open age group: with this open_age and interval, single ages must go on to {needed}+. "
        "Lower open_age.",
    )
    keys = ("area", "year", "sex", "event", "origin", "destination")
    alike = ages.groupby([sheet.cells[key] for key in keys if key in sheet.cells])
    overlaps = (is_open & (ages < alike.transform("max"))) | (is_youngest & (ages > alike.transform("min")))
    sheet.leave_out(overlaps, "age", "overlaps with other ages, so it would count twice.")
    if ((is_youngest | is_oldest) & occurred).any():
        why = f"{sheet.name}: the youngest or the oldest mothers are a group; they get the nearest age in it"
        sheet.reading.settle(_AT_THE_EDGE, why)


def _age_on_1_january(
    sheet: Sheet, definition: AgeDefinition, years: pd.Series, ages: pd.Series, is_open: pd.Series
) -> pd.Series:
    """With `at_event` this is the age of the older of the two cohorts."""
    if definition != "lexis":
        return ages - (definition == "end_of_year")
    if "triangle" in sheet.cells or "cohort" not in sheet.cells:
        return ages - (sheet.labels("triangle", ("lower", "upper"), "a Lexis triangle") == "lower")
    stated = ~is_open | sheet.cells["cohort"].str.contains("[0-9]")  # an open age group has many cohorts
    found = (years - sheet.years("cohort", stated)[0] - 1).where(stated, ages)
    wrong = (found < ages - 1) | ((found > ages) & (ages < ages.max())) | (found > OLDEST)
    sheet.complain(wrong, "cohort", "does not fit the year and the age of this row. It should be the year of birth.")
    return found


def kinds_and_states(
    sheet: Sheet, space: StateSpace, occurred: pd.Series, of_any_state: bool = False
) -> tuple[pd.Series, pd.Series, pd.Series]:
    """Kind, origin and destination. The origin of an entry and the destination of a birth may be left empty.

    With `of_any_state`, so may the state that the event belongs to, which is then NaN.
    """
    kinds = sheet.labels("event", ("internal", "exit", "birth", "entry"), "a kind of event")
    is_entry, is_exit, is_birth = (kinds == kind for kind in ("entry", "exit", "birth"))
    cells, state = sheet.cells, "a state of this model"
    is_general = (cells["destination"].where(is_entry, cells["origin"]) == "") & of_any_state
    origins = sheet.labels("origin", space.states, state, kinds.notna() & ~is_entry & ~is_general)
    sheet.labels("origin", (REST,), "where entries come from", is_entry & (cells["origin"] != ""))
    origins = origins.mask(is_entry, REST)
    unstated = is_birth & (cells["destination"] == "")
    is_to_a_state = kinds.notna() & ~is_exit & ~unstated & ~(is_entry & is_general)
    destinations = (
        sheet.labels("destination", space.states, state, is_to_a_state)
        .mask(is_exit, sheet.labels("destination", space.exits, "an exit of this model", is_exit & occurred))
        .mask(unstated, origins.map(dict(space.births)).astype("str").fillna("(any)"))
    )

    found = pd.DataFrame({"kind": kinds, "origin": origins, "destination": destinations})
    groups = found.groupby(list(found.columns), sort=False, dropna=False).ngroup()
    distinct = found[~groups.duplicated()]
    is_barred = distinct.notna().all(axis="columns") & ~pd.MultiIndex.from_frame(distinct).isin(space.events)
    if (forbidden := occurred & groups.isin(groups[distinct.index[is_barred]])).any():
        cells["the event"] = kinds + " from " + origins + " to " + destinations
        advice = "is not one that the model allows. Check model.internal_events and model.births."
        sheet.complain(forbidden, "the event", advice)
    return kinds, origins, destinations.fillna(cells["destination"])
