"""Events by year and single age, brought from any age definition to the age on 1 January (tutorial 2)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from hhproj.model.space import REST, StateSpace
from hhproj.readers.counts import OLDEST, of_model_sexes, open_counts, read_all, split_births
from hhproj.readers.sheet import Sheet, refuse_duplicates
from hhproj.study.folder import Folder
from hhproj.study.inputs import AgeDefinition, EventsInput


@dataclass(frozen=True)
class RecordedEvents:
    """`split` says what had to be divided by a rule, and why."""

    rows: pd.DataFrame
    split: list[tuple[str, str]]
    warnings: list[str]


def read_events(folder: Folder, files: Sequence[EventsInput], space: StateSpace, sex_ratio: float) -> RecordedEvents:
    """Rows of `yearly_events`. Those born during the year have age -1."""
    warnings: list[str] = []
    rows = read_all(files, lambda file: _read(folder, file, space, warnings))
    keys = ["area", "year", "sex", "age", "event", "origin", "destination"]
    rows = rows.rename(columns={"age": "cohort_age", "recorded_age": "age"})
    refuse_duplicates(rows, keys + ["triangle"] * bool(rows["triangle"].ne("").any()))
    rows = rows.drop(columns=["age", "triangle"]).rename(columns={"cohort_age": "age"})
    rows = rows[rows["count"] != 0]

    split = []
    if (halved := rows.pop("halved")).any():
        names = ", ".join(rows.loc[halved, "source_file"].unique())
        split.append(("events split between two cohorts", f"{names}: ages are at the event; each cohort gets half"))
        halves = rows[halved].assign(count=lambda part: part["count"] / 2)
        rows = pd.concat([rows[~halved], halves, halves.assign(age=halves["age"] - 1)], ignore_index=True)
    rows, by_sex = split_births(rows, space, sex_ratio)
    return RecordedEvents(of_model_sexes(rows, space), split + by_sex, warnings)


def _read(folder: Folder, file: EventsInput, space: StateSpace, warnings: list[str]) -> pd.DataFrame:
    sheet = open_counts(folder, file, space, "IXBN")
    sheet.require("year", "sex", "age", "event", "origin", "destination", "count")
    has_triangles = "triangle" in sheet.cells or "cohort" in sheet.cells
    definition: AgeDefinition = file.age or ("lexis" if has_triangles else "end_of_year")
    if not file.age and not has_triangles:
        warnings.append(
            f"{file.path}: ages are taken to be those on 31 December. Set `age` in the study to confirm it."
        )
    if "triangle" in sheet.cells and definition in ("end_of_year", "start_of_year"):
        warnings.append(f"{file.path}: it has Lexis triangles, but `age` is {definition}. Should that be lexis?")

    years, counts = sheet.whole_numbers("year", 0, 9999), sheet.numbers("count")
    ages = sheet.whole_numbers("age", -1 if definition == "start_of_year" else 0, OLDEST)
    needed = space.open_age + space.interval - (definition == "start_of_year")
    sheet.complain(
        sheet.cells["age"].str.endswith("+") & (ages < needed),
        "age",
        f"is too low an open age group: with open_age {space.open_age} and interval {space.interval}, single ages must "
        f"go on to {needed}+. Lower open_age.",
    )
    if ages.nunique() > 5 and (step := math.gcd(*ages.unique())) > 1:
        sheet.problems.add(f"{file.path}: its ages go in steps of {step}. Give the events by single year of age.")
    kinds, origins, destinations = _events(sheet, space, counts != 0)
    sheet.complain((counts < 0) & (kinds != "entry"), "count", "is negative. Only entries may be, as net migration.")
    lexis = [sheet.cells[column].str.casefold() for column in ("triangle", "cohort") if column in sheet.cells]
    return sheet.finish(
        {
            "area": sheet.areas(),
            "year": years,
            "sex": sheet.sexes(space, optional=kinds == "birth"),
            "age": _age_on_1_january(sheet, definition, years, ages),
            "event": kinds,
            "origin": origins,
            "destination": destinations,
            "count": counts,
            "recorded_age": ages,
            "triangle": lexis[0] if lexis else pd.Series("", index=ages.index),
            "halved": pd.Series(definition == "at_event", index=ages.index),
        }
    )


def _age_on_1_january(sheet: Sheet, definition: AgeDefinition, years: pd.Series, ages: pd.Series) -> pd.Series:
    """With `at_event` this is the age of the older of the two cohorts."""
    if definition != "lexis":
        return ages - (definition == "end_of_year")
    if "triangle" in sheet.cells or "cohort" not in sheet.cells:
        sheet.require("triangle")
        return ages - (sheet.labels("triangle", ("lower", "upper"), "a Lexis triangle") == "lower")
    found = years - sheet.whole_numbers("cohort", -OLDEST, 9999) - 1
    wrong = (found < ages - 1) | ((found > ages) & (ages < ages.max())) | (found > OLDEST)
    sheet.complain(wrong, "cohort", "does not fit the year and the age of this row. It should be the year of birth.")
    return found


def _events(sheet: Sheet, space: StateSpace, occurred: pd.Series) -> tuple[pd.Series, pd.Series, pd.Series]:
    """Kind, origin and destination. The origin of an entry and the destination of a birth may be left empty."""
    kinds = sheet.labels("event", ("internal", "exit", "birth", "entry"), "a kind of event")
    is_entry, is_exit, is_birth = (kinds == kind for kind in ("entry", "exit", "birth"))
    cells, state = sheet.cells, "a state of this model"
    origins = sheet.labels("origin", space.states, state, kinds.notna() & ~is_entry)
    sheet.labels("origin", (REST,), "where entries come from", is_entry & (cells["origin"] != ""))
    origins = origins.mask(is_entry, REST)
    unstated = is_birth & (cells["destination"] == "")
    destinations = (
        sheet.labels("destination", space.states, state, kinds.notna() & ~is_exit & ~unstated)
        .mask(is_exit, sheet.labels("destination", space.exits, "an exit of this model", is_exit & occurred))
        .mask(unstated, origins.map(dict(space.births)).astype("str").fillna("(any)"))
    )

    found = pd.DataFrame({"kind": kinds, "origin": origins, "destination": destinations})
    forbidden = occurred & found.notna().all(axis="columns") & ~pd.MultiIndex.from_frame(found).isin(space.events)
    cells["the event"] = kinds + " from " + origins + " to " + destinations
    sheet.complain(
        forbidden, "the event", "is not one that the model allows. Check model.internal_events and model.births."
    )
    return kinds, origins, destinations.fillna(cells["destination"])
