"""Moves between areas: by origin and destination, or only arrivals and departures, with or without detail."""

from collections.abc import Collection, Sequence

import pandas as pd

from hhproj.errors import UserError, listed, shortened, suggestion
from hhproj.model.space import REST, StateSpace
from hhproj.readers.notation.vocabulary import OLDEST, is_total
from hhproj.readers.register.coverage import MANY, check_events
from hhproj.readers.register.events import ages_in, by_cohort, definition_of
from hhproj.readers.register.part_years import watch_flows
from hhproj.readers.register.used_rows import UsedRows
from hhproj.readers.register.warnings import warnings_about_moves
from hhproj.readers.sheets.options import open_sheet
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import Sheet, by_value, is_missing
from hhproj.readers.sheets.tidy_rows import of_model_sexes, read_all, refuse_any, refuse_totals_beside_parts
from hhproj.study.inputs import MovesInput
from hhproj.text import folded

ENDS = ["from_area", "to_area"]

_MOST_LINKS = 100_000_000  # cohorts x pairs of areas
_MOST_DISAGREEMENT = 0.05


def read_moves(
    reading: Reading,
    files: Sequence[MovesInput],
    space: StateSpace,
    observed: Sequence[int],
    stocks: pd.DataFrame,
    past: Collection[int] = (),
) -> pd.DataFrame:
    """Rows of `yearly_moves`, and `by_interval`.

    What a row does not say is empty. For its sex that is `total`, and for its age -1 to `OLDEST`.
    """
    areas, name = sorted(stocks["area"].unique()), files[0].path
    if len(areas) < 2:
        raise UserError(f"{name}: moves need several areas, and the population has one. Give it a column `area`.")
    if observed[-1] + 1 not in set(stocks["year"].unique()):
        raise UserError(
            f"{name}: moves need the population at the end of the observed years. Add it for {observed[-1] + 1}."
        )
    used = UsedRows(reading, space, range(observed[0], observed[-1] + 1), past)
    rows = used.sound(read_all(files, lambda file: _read(file, used, observed, areas)))
    # To be divided over ages, a move passes for an exit from its area.
    rows = rows.assign(area=rows["from_area"].mask(rows["from_area"] == "", rows["to_area"]), origin=rows["state"])
    rows = rows.assign(event="exit", destination=REST)
    rows = by_cohort(used, rows, stocks, observed, [*ENDS, "year", "sex", "age", "state", "is_ageless"])
    rows = rows.drop(columns=["area", "event", "origin", "destination"])
    rows = rows.assign(last_age=rows["age"].mask(rows.pop("is_ageless"), OLDEST))
    check_events(rows, (file.path for file in files), space, observed, "moves")
    _refuse_other_detail(rows)
    _compare_sides(reading, name, rows[rows["year"].between(observed[0], observed[-1])])
    if len(areas) ** 2 * len(space.sexes) * len(space.ages) > _MOST_LINKS and (rows[ENDS] != "").all(axis=1).any():
        raise UserError(
            f"{name}: {len(areas):,} areas have too many pairs for a table of origins and destinations. "
            "Give each area's arrivals and departures instead."
        )
    reading.warnings += warnings_about_moves(stocks, rows, space, observed)
    is_sexless = rows["sex"] == "total"
    if len(space.sexes) == 1 and space.sexes != ("total",) and is_sexless.any():
        reading.warnings.append(
            f"{name}: the moves without a sex are all taken to be {space.sexes[0]}, as the model is."
        )
    return pd.concat([of_model_sexes(rows[~is_sexless], space), rows[is_sexless]], ignore_index=True)


def _read(file: MovesInput, used: UsedRows, observed: Sequence[int], areas: list[str]) -> pd.DataFrame:
    space = used.space
    sheet = open_sheet(used.reading, file, space)
    if not any(sheet.has(end) for end in ENDS):
        sheet.require(*ENDS)
    lacking = [key for key in ("sex", "age", "state") if not sheet.has(key)]
    sheet.require("year", "count")
    for column in (column for column in (*ENDS, "sex", "state") if column not in sheet.cells):
        sheet.cells[column] = pd.Series("", sheet.cells.index, "str")
    _leave_out_diagonal(sheet, file)
    watch_flows(sheet, used)

    cells, years, counts = sheet.cells, sheet.years()[0], sheet.numbers("count")
    ends = {end: _areas(sheet, end, areas) for end in ENDS}
    sheet.complain(counts < 0, "count", "is negative. Give arrivals and departures apart, and not net moves.")
    is_lost = (cells[ENDS] == "").all(axis="columns") & (counts != 0)
    sheet.complain(is_lost, "from_area", "is empty, and so is to_area. A move needs at least one of them.")
    advice = "is also where this move comes from. If these are moves within an area, add `skip_diagonal: true`."
    sheet.complain((ends["from_area"] == ends["to_area"]) & (ends["to_area"] != ""), "to_area", advice)
    states = sheet.labels("state", space.states, "a state of this model", cells["state"] != "").fillna("")
    none = pd.Series(False, years.index)
    if "age" in lacking:
        ages = dict.fromkeys(("age", "last_age", "cohort_age"), 0 * years - 1)
        ages |= {"triangle": pd.Series("", years.index), "halved": none, "by_interval": none}
    else:  # the rows of one series of ages are told by these columns
        cells["area"], cells["origin"], cells["destination"] = cells["from_area"], cells["state"], cells["to_area"]
        ages = ages_in(sheet, space, definition_of(sheet, file, space.interval), observed, years, none, counts != 0)
    if lacking:
        sheet.description += f", without {' or '.join(lacking)}"
    keys = {"year": years, "sex": sheet.sexes(space, optional=True), "state": states, "count": counts}
    keys["area"] = ends["from_area"].mask(ends["from_area"] == "", ends["to_area"])
    return sheet.finish(keys | ends | ages).assign(is_ageless="age" in lacking)


def _leave_out_diagonal(sheet: Sheet, file: MovesInput) -> None:
    """A matrix has zeros or marks there, if nothing else."""
    origins, destinations = (by_value(sheet.cells[end], folded, "str") for end in ENDS)
    stays = (origins == destinations) & (origins != "")
    is_nil = by_value(sheet.cells["count"][stays], lambda text: not text.strip("0., ") or is_missing(text), "bool")
    if len(dropped := is_nil.index[is_nil | file.skip_diagonal]) and len(dropped) < len(stays):
        sheet.cells = sheet.cells.drop(index=dropped).reset_index(drop=True)
        sheet.description += ", without the diagonal"


def _areas(sheet: Sheet, column: str, areas: list[str]) -> pd.Series:
    """As the population spells them."""
    spellings = {folded(area): area for area in ["", *areas]}
    found = by_value(sheet.cells[column], lambda text: spellings.get(folded(text)), "str")

    def what_is_wrong(text: str) -> str:
        skipping = sheet.adviser.skipping(column, text)
        if is_total(folded(text)):
            return f"is a total, which would count twice beside its parts. Leave it out with {skipping}."
        return (
            f"is not an area of the population. {shortened(suggestion(text, areas), 120)} If the file has its code in "
            'another column, name that under `columns`. Or `recode` it: to an area, or to "" if it stands for '
            "unknown. If it is a sum of areas, or a place outside them whose migrants belong in `events`, leave it out "
            f"with {skipping}."
        )

    sheet.complain(found.isna(), column, what_is_wrong)
    return found.fillna("")


def _refuse_other_detail(rows: pd.DataFrame) -> None:
    """The same moves with and without some detail would count twice."""
    refuse_totals_beside_parts(rows)
    detail = 2 * (rows["last_age"] > rows["age"]) + (rows["state"] == "") + 4 * (rows["sex"] == "total")
    if detail.nunique() > 1:
        is_coarser = detail > detail.groupby([rows[key] for key in (*ENDS, "year")]).transform("min")
        problem = "other rows have these moves by sex, age or state, so they would count twice."
        refuse_any(rows[is_coarser], f"{problem} Leave out the one or the other.")


def _compare_sides(reading: Reading, name: str, rows: pd.DataFrame) -> None:
    is_known = rows[ENDS] != ""
    out, into = (rows.loc[is_known[end], "count"].sum() for end in ENDS)
    if not (out and into):
        raise UserError(
            f"{name}: there are no {'arrivals' if out else 'departures'} in the observed years. Give both: departures "
            "with `from_area`, and arrivals with `to_area`."
        )
    is_pair = is_known.all(axis="columns")
    for end in ENDS if is_pair.any() else ():
        alone = rows[~is_pair & is_known[end]]
        sums, pairs = (own.groupby(end)["count"].sum() for own in (alone, rows[is_pair]))
        if sums.sum() >= MANY and sums.sub(pairs, fill_value=0).abs().sum() <= 0.01 * sums.sum():
            problem = f"the rows with only a {end} are the totals of those with two areas, so they would count twice."
            refuse_any(alone, f"{problem} Keep one of the two kinds.")
        if len(alike := sums.index[(sums >= MANY) & (sums / pairs).reindex(sums.index).between(0.9, 1.5)]):
            reading.warnings.append(
                f"{name}: for area {listed(alike)}, the rows with only a {end} have about as many moves as those with "
                "two areas. Both are counted. If they are totals, leave them out."
            )
    reading.understood.append(f"Moves in the observed years: {out:,.0f} departures, {into:,.0f} arrivals")
    if abs(into - out) > _MOST_DISAGREEMENT * out + MANY:
        reading.warnings.append(
            f"{name}: the observed years have {out:,.0f} departures, but {into:,.0f} arrivals. The arrivals are "
            "scaled to the departures. Are moves to or from other places among them, or is an area missing?"
        )
