"""What files of rates and of goals have in common: figures for some years or periods, and for some scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hhproj.errors import listed, shortened, suggestion
from hhproj.model.published.years import UNDATED
from hhproj.model.space import StateSpace
from hhproj.readers.notation.vocabulary import period_of
from hhproj.readers.register.coverage import for_every_area
from hhproj.readers.sheets.sheet import ONLY_AREA, PART, Sheet, by_value
from hhproj.readers.sheets.tidy_rows import refuse_any
from hhproj.study.inputs import Input
from hhproj.study.model import Model
from hhproj.text import folded

_UNREADABLE = -1


@dataclass(frozen=True)
class Projection:
    """What assumptions are read for. `years` start the intervals, and `bases` has every scenario with its base."""

    model: Model
    years: Sequence[int]
    bases: Mapping[str, str | None]
    areas: Sequence[str]

    @property
    def space(self) -> StateSpace:
        return self.model.space


def years_and_scenarios(
    sheet: Sheet, file: Input, projection: Projection, keys: Sequence[str], is_laid_over: bool = False
) -> dict[str, pd.Series]:
    """The columns `scenario`, `year` and `last_year`, after taking from the sheet the rows that the study cannot use.

    Rows that agree in `keys` are one series through the years. Call `refuse_strangers` on the result.
    """
    sheet.mark_as_read("scenario", "year")
    keys = [key for key in ("area", *keys, PART) if key in sheet.cells]
    is_one_set = "age" in keys and not sheet.cells.duplicated(keys).any()
    scenarios = _scenarios(sheet, file, list(projection.bases), is_one_set, is_laid_over)
    first, last = _periods(sheet)
    series = [*(sheet.cells[key] for key in keys), scenarios.fillna("")]
    start, end = projection.years[0], projection.years[-1]
    before = first.where(first.between(1, start)).groupby(series, observed=True).transform("max")
    after = first.where(first >= end + projection.space.interval).groupby(series, observed=True).transform("min")
    is_used = scenarios.notna() & ~((first > UNDATED) & (first < before)) & ~(first > after)
    sheet.cells = sheet.cells[is_used].reset_index(drop=True)
    found = {"scenario": scenarios, "year": first, "last_year": last}
    return {name: own[is_used].reset_index(drop=True) for name, own in found.items()}


def with_own_areas(rows: pd.DataFrame, keys: Sequence[str], areas: Sequence[str]) -> pd.DataFrame:
    """Rows for every area are written out where other rows with the same `keys` are by area."""
    is_shared = rows["area"] == ONLY_AREA
    is_mixed = is_shared & ~is_shared.groupby([rows[key] for key in keys]).transform("all")
    return pd.concat([rows[~is_mixed], for_every_area(rows[is_mixed], areas, has_areas=False)], ignore_index=True)


def refuse_strangers(rows: pd.DataFrame, projection: Projection) -> None:
    """Years and scenarios that could not be read. They are no mistake in a file whose rows differ without them."""
    advice = "Write it like 2020 or 2020-2025, or `recode` or `skip` it."
    refuse_any(rows[rows["year"] == _UNREADABLE], f"this row's year cannot be read. {advice}")
    if len(strangers := rows[~rows["scenario"].isin(["", *projection.bases])]):
        name = strangers["scenario"].iloc[0]
        refuse_any(
            strangers,
            f'"{shortened(name)}" is not a scenario of this study. {suggestion(name, projection.bases)} Add the '
            f'file\'s scenarios to the study, or choose one with where: {{scenario: "{shortened(name)}"}}.',
        )


def _scenarios(sheet: Sheet, file: Input, names: list[str], is_one_set: bool, is_laid_over: bool) -> pd.Series:
    """As the study writes them, and NaN for rows to leave out. One scenario under another name holds for all."""
    if "scenario" not in sheet.cells:
        return pd.Series("", sheet.cells.index, "str")
    if not is_one_set:
        sheet.refuse_errors("scenario")
    texts, spellings = sheet.cells["scenario"].astype("str"), {folded(name): name for name in ("", *names)}
    found = by_value(texts, lambda text: spellings.get(folded(text))).astype("str")
    if texts.nunique() == 1:
        spelled = sheet.spellings("scenario", name := texts.iloc[0])
        is_chosen = any(folded(value) in spelled for values in file.where.values() for value in values)
        if found.isna().all() and not is_chosen:
            sheet.reading.warnings.append(
                f'{sheet.name}: its rows are for "{shortened(name)}", which is not a scenario of this study, so they '
                f"hold as if they named none. {suggestion(name, names)} To confirm it, add "
                f'where: {{scenario: "{shortened(name)}"}}.'
            )
        if found.isna().all() or (is_chosen and is_laid_over):
            return pd.Series("", sheet.cells.index, "str")
    if is_one_set or found.isna().all():
        return found.fillna(texts)
    if found.isna().any():
        sheet.reading.warnings.append(
            f"{sheet.name}: the rows of scenario {listed(texts[found.isna()])} are not used, because the study has no "
            "such scenario. Add it to `scenarios`, or `skip` those rows."
        )
    return found


def _periods(sheet: Sheet) -> tuple[pd.Series, pd.Series]:
    """The first and the last year, both included. 2020-2025 ends with 2024, as the UN means it; 2020-2024 does too."""
    if not sheet.has("year"):
        return pd.Series(UNDATED, sheet.cells.index), pd.Series(UNDATED, sheet.cells.index)
    codes, texts = pd.factorize(sheet.cells["year"])
    unread = (UNDATED, UNDATED) if len(texts) == 1 else (_UNREADABLE, _UNREADABLE)
    first, last = np.array([period_of(folded(text)) or (unread if text else (UNDATED, UNDATED)) for text in texts]).T
    is_span = first < last
    ends_at_start = np.isin(last[is_span], first[is_span]).any() | ((last - first) % 5 == 0)
    last = last - (is_span & ends_at_start)
    return pd.Series(first[codes], sheet.cells.index), pd.Series(last[codes], sheet.cells.index)
