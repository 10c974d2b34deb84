"""Records of persons: their states at some ages, in a long or a wide layout."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hhproj.errors import UserError, shortened
from hhproj.model.adjustment import ALL_VIEWS, Kind
from hhproj.model.arrays import Mask
from hhproj.model.space import StateSpace
from hhproj.readers.formats.headings import NUMBERED
from hhproj.readers.formats.stored_dates import PERIODS
from hhproj.readers.notation.numbers import EXACT, decimal_mark
from hhproj.readers.notation.vocabulary import MISSING, OLDEST
from hhproj.readers.persons.history_checks import ALIVE, checked_histories
from hhproj.readers.persons.person_codes import one_code_each, warn_of_shared_codes
from hhproj.readers.persons.yearly_waves import pairs_in
from hhproj.readers.sheets.options import open_sheet
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import SOURCE, Sheet, by_value
from hhproj.readers.sheets.tidy_rows import read_all
from hhproj.study.inputs import HistoriesInput
from hhproj.text import folded

_DATES = {"iso": "%Y-%m-%d", "day_first": "%d-%m-%Y", "month_first": "%m-%d-%Y"}
_A_DAY = 4 / 372  # at most, as every month counts for 31 days
_LONGEST_LIFE, _NEVER = 125, 2099
_STATELESS = Kind("records without a state left out", ALL_VIEWS)
_SEEN_ONCE = Kind("persons with one record left out", ALL_VIEWS)
_WEIGHTLESS = Kind("records without a weight left out", ALL_VIEWS)


def read_histories(reading: Reading, files: Sequence[HistoriesInput], space: StateSpace) -> pd.DataFrame:
    """Rows of `histories`, in the order of each person's life."""
    is_exact, are_several = files[0].timing == "exact", len({(file.path, file.sheet) for file in files}) > 1
    rows = read_all(files, lambda file: _read(reading, file, space, are_several))
    rows["person"] = one_code_each(reading, rows)
    if are_several:
        warn_of_shared_codes(reading, rows)
    everyone = rows.loc[rows["sex"].isin(space.sexes), ["person", *SOURCE]].drop_duplicates("person")
    rows = checked_histories(reading, rows, space, is_exact)
    rows = rows[rows["sex"].isin(space.sexes)]
    pairs = pairs_in(rows, is_exact)
    if not (pairs["weight"] > 0).any():
        raise UserError(
            f"{files[0].path}: nobody of the model's sexes, and with a weight, has two records, so no change can be "
            "seen. Check the column `person`. If each age has its own column, add `unpivot: age`."
        )
    _count_unused(reading, everyone, pairs)
    return rows


def _count_unused(reading: Reading, everyone: pd.DataFrame, pairs: pd.DataFrame) -> None:
    """Tell of the persons who add nothing to the rates. `everyone` has the first record of each."""

    def some(persons: pd.DataFrame, what: str) -> str:
        first = persons.iloc[0]
        count = f"{len(persons):,} of {len(everyone):,}"
        return f"{first.source_file}: {count} persons {what}, the first on line {first.source_line}"

    is_followed = _is_among(everyone["person"], pairs["person"])
    if not is_followed.all():
        advice = "They add nothing to the rates. If they were seen again, see that their code is the same each time."
        reading.settle(_SEEN_ONCE, some(everyone[~is_followed], "have only one record with a state"), advice)
    if (is_weightless := pairs["weight"] == 0).any():
        name = pairs.loc[is_weightless, "source_file"].iloc[0]
        why = f"{name}: {is_weightless.sum():,} of its {len(pairs):,} intervals have a weight of zero"
        lost = everyone[is_followed & ~_is_among(everyone["person"], pairs.loc[~is_weightless, "person"])]
        if len(lost):
            reading.settle(
                _WEIGHTLESS, some(lost, "have no weight"), "They add nothing to the rates. Check the column of weights."
            )
        reading.settle(_WEIGHTLESS, why)


def _is_among(persons: pd.Series, others: pd.Series) -> Mask:
    """As `isin`, which is slow for many texts. No code is twice in `persons`."""
    codes = pd.factorize(pd.concat([persons, others]))[0]
    return np.isin(codes[: len(persons)], codes[len(persons) :])


def _read(reading: Reading, file: HistoriesInput, space: StateSpace, are_several: bool) -> pd.DataFrame:
    sheet = open_sheet(reading, file, space, ("state",), has_figures=False)
    if not sheet.has("person") and (file.unpivot or file.path_times):  # one row a person
        place = "".join(f"{part}:" for part in (file.path, file.sheet) if part and are_several)
        sheet.cells["person"] = place + sheet.cells["source_line"].astype("str")
    sheet.require("person", "state", *([] if space.sexes == ("total",) else ["sex"]))
    if file.path_times:
        _lengthen_paths(sheet, file, space)
    for key in map(folded, file.unpivoted):
        if key in ("age", "year") and not any(file.unpivot.values()):
            _numbers_of_headings(sheet, key)
    names, states = _names(space), sheet.cells["state"]
    is_missing = by_value(states, lambda text: not text or (_is_missing(text) and folded(text) not in names), "bool")
    if is_missing.any():
        _leave_out_missing(sheet, file, is_missing)
    cells = sheet.cells
    numeric = [cells[column] for column in ("age", "weight", "end") if sheet.has(column)]
    sheet.decimal = file.decimal or (decimal_mark(pd.concat(numeric)) if numeric else None)
    sheet.complain(cells["person"] == "", "person", "is empty. If it is the one above it, add `fill_down: person`.")
    sheet.refuse_errors("person")

    if sheet.has("end") and file.timing == "waves":
        reading.warnings.append(
            f"{file.path}: its column end is not read. If the rows are spells, add `timing: exact`."
        )
    times = _times(sheet, file)
    weights = sheet.numbers("weight") if sheet.has("weight") else pd.Series(1.0, cells.index)
    sheet.complain(weights < 0, "weight", "is negative.")
    known = [*space.states, *space.exits, *([] if ALIVE in names else [ALIVE])]
    rows = sheet.finish(
        {
            "area": sheet.areas(),
            "person": cells["person"].str.removesuffix(EXACT),
            "sex": pd.Series("total", cells.index, "str") if space.sexes == ("total",) else sheet.sexes(space),
            **times,
            "state": sheet.labels("state", known, "a state or an exit of this model"),
            "weight": weights,
        }
    )
    return rows.sort_values("age", kind="stable") if file.unpivot else rows


def _names(space: StateSpace) -> set[str]:
    return set(map(folded, (*space.states, *space.exits)))


def _is_missing(text: str) -> bool:
    """A letter may be a mistyped state."""
    return bool(MISSING.fullmatch(folded(text))) and folded(text) not in ("x", "c")


def _leave_out_missing(sheet: Sheet, file: HistoriesInput, is_missing: pd.Series) -> None:
    if file.timing == "exact" and not file.unpivot:
        advice = "is missing, so the spell before it has no known end. Give its state, or `skip` the person."
        sheet.complain(is_missing, "state", advice)
        return
    why = f"{is_missing.sum():,} records have no state; that they are missing is taken to say nothing about it"
    sheet.reading.settle(_STATELESS, f"{file.path}: {why}")
    sheet.cells = sheet.cells[~is_missing].reset_index(drop=True)
    if sheet.cells.empty:
        raise UserError(f"{file.path}: no row has a state. Check the column that `state` is read from.")


def _numbers_of_headings(sheet: Sheet, key: str) -> None:
    """As 15 in a15. All must start alike, or the columns are of different variables."""
    parts = {text: found for text in sheet.cells[key].unique() if (found := NUMBERED.fullmatch(folded(text)))}
    if len(examples := {found[1]: text for text, found in parts.items()}) > 1:
        first, other, *_ = examples.values()
        raise UserError(
            f'{sheet.name}: the columns "{shortened(first)}" and "{shortened(other)}" do not seem to be of one '
            f"variable. List those with the states, like `unpivot: {{{key}: {{{first}: {parts[first][2]}}}}}`."
        )
    sheet.cells[key] = by_value(sheet.cells[key], lambda text: parts[text][2] if text in parts else text, "str")


def _lengthen_paths(sheet: Sheet, file: HistoriesInput, space: StateSpace) -> None:
    """A row for each state of the path, and one for the end. Letters need nothing between them."""
    cells, columns = sheet.cells, list(map(sheet.column, file.path_times))
    codes = {
        folded(old): new
        for column, own in file.recode.items()
        if sheet.column(column) == "state"
        for old, new in own.items()
    }

    def states_in(path: str) -> list[str]:
        words = [word for word in re.split(r"[\s>,;/-]+", path) if word]
        is_word = len(words) != 1 or folded(path) in _names(space)
        return [codes.get(folded(word), word) for word in (words if is_word else path)]

    paths = by_value(cells["state"], states_in)
    is_given = cells[columns[:-1]].map(lambda text: not _is_missing(str(text)))
    lengths = paths.map(len).to_numpy()
    is_wrong = (is_given != (np.arange(len(columns) - 1) < lengths[:, None])).any(axis="columns")
    advice = "does not have one state for each of the row's `path_times` before the last."
    sheet.complain(is_wrong | (lengths >= len(columns)) | (lengths == 0), "state", advice)
    sheet.problems.raise_any()
    time = "date" if sheet.has("born") else "age"
    parts = [
        cells.assign(state=paths.str[step], **{time: cells[column]})[lengths > step]
        for step, column in enumerate(columns[:-1])
    ]
    last = cells.assign(state=paths.str[-1], **{time: cells[columns[-1]]})
    is_living = ~last["state"].map(folded).isin(set(map(folded, space.exits)))
    cells = pd.concat([*parts, last[is_living]]).sort_index(kind="stable").reset_index(drop=True)
    sheet.cells = cells.astype({"state": "str"}).drop(columns="end", errors="ignore")


def _times(sheet: Sheet, file: HistoriesInput) -> dict[str, pd.Series]:
    """The columns age, year and born, and those for spells with an `end`. What is unknown is NaN.

    `unit` is the file's smallest step of time, and `is_open` marks an end that is empty.
    """
    cells = sheet.cells
    born = ends = nothing = pd.Series(np.nan, cells.index)
    years = sheet.years()[0].astype(float) if sheet.has("year") else nothing
    has_ends = file.timing == "exact" and sheet.has("end")
    is_ended, is_endless = cells["end"] != "" if has_ends else nothing.notna(), nothing.notna()
    if sheet.has("born") and (sheet.has("date") or not sheet.has("age")):
        column = "date" if sheet.has("date") or not sheet.has("year") else "year"
        sheet.require(column)
        if file.dates == "months" and cells["born"].str.match("[0-9]{4}[-hqw]").any():  # the file says what they are
            file = file.model_copy(update={"dates": "iso"})
        (born, _), (dates, unit) = (_dates(sheet, own, file, nothing.isna()) for own in ("born", column))
        if has_ends:
            ends = _dates(sheet, "end", file, is_ended)[0]
            ends, is_endless = (ends - born).round(9), (ends >= _NEVER) & (file.dates != "months")
        ages, years = (dates - born).round(9), years if file.dates == "months" or sheet.has("year") else np.floor(dates)
        sheet.complain((ages < 0) | (ages > OLDEST), column, f"is not within {OLDEST} years after the person's birth.")
    elif sheet.has("age"):
        ages = sheet.numbers("age")
        sheet.complain((ages < 0) | (ages > OLDEST), "age", f"is not an age in years from 0 to {OLDEST}.")
        if has_ends:
            cells["end"] = cells["end"].where(is_ended, "0")
            ends = sheet.numbers("end")
        unit = 1.0 if (pd.concat([ages, ends.dropna()]) % 1 == 0).all() else _A_DAY
    else:
        raise UserError(
            f"{sheet.name}: there is no column age, nor `date` with `born`. The file has: "
            f"{shortened(', '.join(sheet.headings.values()), 160)}. Name one under `columns`, or add `unpivot: age` "
            "if each age has its own column."
        )
    if has_ends:
        advice = "If it means that the spell goes on, `recode` it to the end of the observation."
        sheet.complain(is_endless | (ends > _LONGEST_LIFE), "end", f"is too late to have been observed. {advice}")
    ends, is_open = ends.where(is_ended), ~is_ended & has_ends
    return {"age": ages, "year": years, "born": born, "end": ends, "is_open": is_open, "unit": nothing.fillna(unit)}


def _dates(sheet: Sheet, column: str, file: HistoriesInput, among: pd.Series) -> tuple[pd.Series, float]:
    """In years, with their unit. A week, month, quarter or year stands for its middle. A birthday gives a whole age."""
    codes, distinct = pd.factorize(sheet.cells[column])
    texts = pd.Series(distinct, dtype="str").str.removesuffix(EXACT)
    if file.dates == "months":
        years, unit = pd.to_numeric(texts, errors="coerce") / 12, 1 / 12
    else:
        plain = texts.str.replace(r"[ T]00:00(:00)?$", "", regex=True).str.replace(r"[./]", "-", regex=True)
        days = pd.to_datetime(plain, format=_DATES[file.dates], errors="coerce")
        days = days.fillna(pd.to_datetime(plain, format=_DATES["iso"], errors="coerce"))
        years = days.dt.year + (days.dt.month - 1) / 12 + (days.dt.day - 1) / 31 / 12
        middles, lengths = _periods(texts[days.isna()])
        whole = pd.to_numeric(texts.where(texts.str.fullmatch(r"[12][0-9]{3}(\.[0-9]+)?")))
        years = years.fillna(middles)
        years = years.fillna(whole + 0.5 * ~texts.str.contains(".", regex=False))
        unit = 1.0 if texts.str.fullmatch("[0-9]*").all() else lengths.max() if len(lengths) else _A_DAY
        if texts.str.fullmatch(r"[0-9]{4}\.(0[1-9]|1[0-2]?)").all():
            sheet.reading.warnings.append(
                f'{sheet.name}: {column} "{texts[0]}" is read as a year with decimals. Write a month like 1998-03.'
            )
    found = pd.Series(years.to_numpy(dtype=float)[codes], sheet.cells.index)
    advice = "Write it like 1998-03-25, or say how it is written with `dates`: day_first, month_first or months."
    if file.dates == "months":
        advice = "With `dates: months`, all dates must be counts of months. Write them alike, or remove that."
    sheet.complain(found.isna() & among, column, f"is not a date. {advice}")
    return found, unit


def _periods(texts: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The middle and the length, in years, of those that are like 1998-03, 1998m3, 1998-Q1, 1998h1 or 1998w12."""
    parts = texts.str.lower().str.extract(r"^([0-9]{4})(?:-|[- ]?([hqmw]))([0-9]{1,2})$")
    years, numbers = parts[0].astype(float), parts[2].astype(float)
    in_a_year = parts[1].fillna("m").map(PERIODS).astype(float)
    is_period = numbers.between(1, in_a_year + (parts[1] == "w"))  # some years have a week 53
    return (years + np.minimum(numbers - 0.5, in_a_year - 0.1) / in_a_year)[is_period], 1 / in_a_year[is_period]
