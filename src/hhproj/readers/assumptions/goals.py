"""Paths of life expectancy and of the level of fertility."""

from collections.abc import Sequence

import pandas as pd

from hhproj.errors import UserError, listed
from hhproj.model.life_tables.parity import parity_indicators
from hhproj.model.life_tables.population import population_indicator_names
from hhproj.readers.assumptions.series import Projection, refuse_strangers, with_own_areas, years_and_scenarios
from hhproj.readers.register.coverage import within_areas
from hhproj.readers.sheets.age_groups import refuse_overlaps
from hhproj.readers.sheets.duplicates import refuse_duplicates
from hhproj.readers.sheets.options import open_sheet
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import ONLY_AREA, by_value
from hhproj.readers.sheets.tidy_rows import read_all
from hhproj.study.inputs import GoalsInput
from hhproj.text import folded

LIFE_EXPECTANCY = "life_expectancy"
_FERTILITY = ("total_fertility_rate", "mean_number_of_children", "gross_reproduction_rate", "net_reproduction_rate")
_OTHER_NAMES = {"e0": LIFE_EXPECTANCY, "tfr": _FERTILITY[0], "total_fertility": _FERTILITY[0]}


def read_goals(reading: Reading, files: Sequence[GoalsInput], projection: Projection) -> pd.DataFrame:
    """Rows of `given_goals`. The area `all` stands for every area."""
    rows = read_all(files, lambda file: _read(reading, file, projection))
    refuse_strangers(rows, projection)
    rows = with_own_areas(rows, ["indicator", "sex"], projection.areas)
    rows = refuse_duplicates(reading, rows, ["area", "scenario", "indicator", "sex", "year"])
    for (indicator, sex), own in rows.groupby(["indicator", "sex"]):
        name = own["source_file"].iloc[0]
        if set(own["scope"]) > {"total"} or (set(own["scope"]) == {"total"} and set(own["area"]) != {ONLY_AREA}):
            raise UserError(f"{name}: with `scope: total`, no goal for {indicator} ({sex}) can be by area. Choose one.")
        if own["of"].nunique() > 1:
            named = listed(own["source_file"])
            raise UserError(f"{named}: the goals for {indicator} ({sex}) differ in `of`. Give them all the same.")
        if ONLY_AREA not in set(own["area"]) and (lacking := set(projection.areas) - set(own["area"])):
            reading.warnings.append(f"{name}: area {listed(lacking)} has no goal for {indicator}, and keeps its rates.")
    for _, own in rows[rows["indicator"].isin(_FERTILITY)].groupby(["area", "scenario"]):
        if own["indicator"].nunique() > 1:
            raise UserError(
                f"{own['source_file'].iloc[0]}: {listed(own['indicator'])} each set the level of fertility. "
                "Keep one of them, and `skip` the others."
            )
    return rows


def _read(reading: Reading, file: GoalsInput, projection: Projection) -> pd.DataFrame:
    space = projection.space
    sheet = open_sheet(reading, file, space, ("value",))
    sheet.require("year", "indicator", "value")
    sheet.forget_only_area()
    sheet.optional("sex")
    dates = years_and_scenarios(sheet, file, projection, ["indicator", "sex"])
    sheet.complain(dates["year"] <= 0, "year", "is not a year. Write it like 2030 or 2030-2035, or `recode` it.")
    names = by_value(sheet.cells["indicator"], lambda text: folded(text).replace(" ", "_")).replace(_OTHER_NAMES)
    sheet.cells["indicator"] = names.astype("str")
    known = [LIFE_EXPECTANCY, *(_FERTILITY if space.births else ()), *parity_indicators(space)]
    whose = "an indicator"
    if file.of == "population":
        known = [name for name in known if name in population_indicator_names(space)]
        whose = "an indicator of the population"
    indicators = sheet.labels("indicator", known, f"{whose} that this study can take from a file")
    sexes, values = sheet.sexes(space, optional=True), sheet.numbers("value")
    is_life = indicators == LIFE_EXPECTANCY
    if space.sexes == ("total",):
        sheet.complain(is_life & (sexes != "total"), "sex", "is not in this model, which has no sexes. Write total.")
    elif len(space.sexes) > 1:
        advice = "is not female or male, and life expectancy is by sex. Give each, and `skip` a total."
        sheet.complain(is_life & (sexes == "total"), "sex", advice)
    if "female" in space.sexes:
        sheet.complain(~is_life & indicators.notna() & (sexes == "male"), "sex", "has no fertility.")
    sexes = sexes.mask(~is_life | (sexes == "total"), space.sexes[space.mothers])
    if not sheet.problems:
        sheet.complain(values <= 0, "value", "is not above 0, so no factor on the rates can give it.")
        sheet.complain(~is_life & (values > 20), "value", "is too high. If it is per thousand, add `scale: 0.001`.")
    labels = {"area": sheet.areas(), "scenario": dates["scenario"], "indicator": indicators, "sex": sexes}
    if not sheet.problems:
        refuse_overlaps(sheet, dates["year"], dates["last_year"], list(labels.values()), "year")
    rows = sheet.finish(labels | dates | {"value": values}).assign(scope=file.scope or "each_area", of=file.of)
    if "area" not in sheet.cells and len(projection.areas) > 1 and not file.scope:
        reading.warnings.append(
            f"{file.path}: each of the {len(projection.areas):,} areas is brought to its goals, so that they no longer "
            "differ. Write `scope: total` if the goals are for their sum, or `scope: each_area` if that is meant."
        )
    if space.sexes in (("female",), ("male",)) and file.scale == 1 and indicators.isin(_FERTILITY[:2]).any():
        share = (1 if space.sexes == ("female",) else projection.model.sex_ratio) / (1 + projection.model.sex_ratio)
        reading.warnings.append(
            f"{file.path}: in a model of one sex, fertility counts the children of that sex alone. If these goals "
            f"count all children, list their rows apart with `where`, and add `scale: {share:.4f}`."
        )
    rows = rows[rows["sex"].isin(space.sexes)]
    return within_areas(rows, projection.areas) if "area" in sheet.cells else rows
