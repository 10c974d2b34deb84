"""Stocks and flows by half-year, quarter or month: a stock is that of one of them, and flows are added up."""

import pandas as pd

from hhproj.errors import UserError, listed, shortened
from hhproj.model.adjustment import Kind
from hhproj.readers.notation.vocabulary import PartOfYear, part_of_year, year_of
from hhproj.readers.register.used_rows import UsedRows
from hhproj.readers.sheets.sheet import PART, Sheet, by_value
from hhproj.study.inputs import PopulationInput
from hhproj.text import folded

_CHOSEN = Kind("stock of one part of the year used", "yearly_population totals")
_ADDED_UP = Kind("parts of a year added up", "yearly_events yearly_moves")
_LEFT_OUT = Kind("parts of a year left out", "yearly_population totals yearly_events yearly_moves")
_DAYS = {"start_of_year": "1 January", "mid_year": "1 July", "end_of_year": "31 December"}


def choose_part_of_year(sheet: Sheet, file: PopulationInput) -> None:
    """Keep the part that starts or ends on the day that `dated` names. Offices differ on which end they count at."""
    if not (parts := _coarsest_parts(sheet)):
        return

    def is_at_the_day(part: PartOfYear) -> bool:
        half = part.in_year // 2
        numbers = {"start_of_year": [1], "mid_year": [half, half + 1], "end_of_year": [part.in_year]}
        return part.number in numbers[file.dated]

    chosen, day = {text: str(part.year) for text, part in parts.items() if is_at_the_day(part)}, _DAYS[file.dated]
    others = parts.keys() - chosen.keys()
    if sheet.cells["year"].isin(others).all():
        raise UserError(
            f"{sheet.name}: none of {listed(others)} starts or ends on {day}. Say with `dated` on which day of the "
            "year the stocks were counted, or give those of another part of the year."
        )
    if len({parts[text] for text in chosen}) > len(set(chosen.values())):
        raise UserError(
            f"{sheet.name}: of {listed(chosen)}, one ends on 30 June and the next starts on 1 July. Look up at which "
            "end the office counts, and keep that one with `where`."
        )
    sheet.cells = sheet.cells[~sheet.cells["year"].isin(others)].reset_index(drop=True)
    sheet.cells["year"] = by_value(sheet.cells["year"], lambda text: chosen.get(text, text), "str")
    said = [f"{listed(chosen)} taken as {day}"] if chosen else []
    said += [f"{listed(others)} left out"] if others else []
    sheet.description += f"; {'; '.join(said)}"
    advice = (
        "Look up when the office counts: write `dated: start_of_year` if it is on the first day of a quarter or "
        "month, or `dated: end_of_year` if on the last."
    )
    is_stated = "dated" in file.model_fields_set
    sheet.reading.settle(_CHOSEN, f"{sheet.name}: {'; '.join(said)}", "" if is_stated else advice)


def watch_flows(sheet: Sheet, used: UsedRows) -> None:
    """As `used.watch`, after making parts of a year into that year. One that lacks a part is a fault."""
    if not (parts := _coarsest_parts(sheet)):
        used.watch(sheet)
        return
    cells, distinct = sheet.cells, set(parts.values())
    written = cells["year"]
    cells["year"] = by_value(written, lambda text: str(parts[text].year) if text in parts else text, "str")
    # The first part stays unmarked, so that it clashes with the same year in another file.
    marks = {text: f"{part.number}\n" for text, part in parts.items() if part.number > 1}
    cells[PART] += by_value(written, lambda text: marks.get(text, ""), "str")
    used.watch(sheet)
    absent = {
        str(part.year): [own for own in range(1, part.in_year + 1) if part._replace(number=own) not in distinct]
        for part in distinct
    }
    sheet.complain(
        cells["year"].isin([year for year, numbers in absent.items() if numbers]),
        "year",
        lambda year: f"is given in parts, and lacks part {listed(absent[year])}. Add the rows, or use other years.",
    )
    _warn_of_short_series(sheet, written, parts)
    sheet.description += "; the parts of each year added up"
    sheet.reading.settle(_ADDED_UP, f"{sheet.name}: {listed(parts)} are parts of years")


def _coarsest_parts(sheet: Sheet) -> dict[str, PartOfYear]:
    """By their texts. In each series, quarters beside their year are left out, and so are months beside quarters."""
    texts = sheet.cells["year"].unique()
    parts = {text: part for text in texts if (part := part_of_year(folded(text)))}
    if not parts:
        return {}
    sizes = {text: (date[0], 1) for text in texts if (date := year_of(folded(text)))}
    sizes |= {text: (part.year, part.in_year) for text, part in parts.items()}
    written = sheet.cells["year"]
    years, in_year = (written.map({text: own[position] for text, own in sizes.items()}) for position in (0, 1))
    is_finer = in_year > in_year.groupby([years, *_series(sheet, "state", "origin", "destination")]).transform("min")
    if is_finer.any():
        sheet.cells = sheet.cells[~is_finer].reset_index(drop=True)
        finer = shortened(", ".join(written[is_finer].unique()))
        why = f"{sheet.name}: {finer} stand beside longer periods of the same year"
        sheet.reading.settle(_LEFT_OUT, why, "They are left out. To confirm that, choose the periods with `where`.")
    return {text: parts[text] for text in sheet.cells["year"].unique() if text in parts}


def _series(sheet: Sheet, *more: str) -> list[pd.Series]:
    """The columns that tell one series of figures from another."""
    return [sheet.cells[key] for key in ("area", "from_area", "to_area", "sex", "event", *more) if key in sheet.cells]


def _warn_of_short_series(sheet: Sheet, written: pd.Series, parts: dict[str, PartOfYear]) -> None:
    """No fault, because a small area may have no row for a quarter without events."""
    numbers, in_year = (
        written.map({text: getattr(part, key) for text, part in parts.items()}) for key in ("number", "in_year")
    )
    series = [sheet.cells["year"], *_series(sheet)]
    if (is_short := numbers.groupby(series).transform("nunique") < in_year).any():
        first = ", ".join(f"{own.name} {own[is_short].iloc[0]}" for own in series)
        sheet.reading.warnings.append(
            f"{sheet.name}: {shortened(first, 120)} has no rows for some parts of that year, which count as zero. If "
            "they are missing, add them, or use other years."
        )
