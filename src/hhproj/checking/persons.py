"""The part of the check that judges records of persons."""

import pandas as pd

from hhproj.readers.persons.yearly_waves import as_survey, pairs_in
from hhproj.readers.sheets.reading import Reading
from hhproj.study.loader import StudyFile

_WIDEST_BAND = 20  # years of age that one set of rates may cover without a word


def check_histories(file: StudyFile, found: Reading, rows: pd.DataFrame) -> list[str]:
    """Gives the areas that the records have."""
    study, space, name = file.study, file.study.model.space, file.study.inputs.histories[0].path
    youngest, oldest, exits = rows["age"].min(), rows["age"].max(), rows["state"].isin(space.exits).sum()
    found.understood.append(
        f"Histories: {rows['person'].nunique():,} persons, {len(rows):,} records from age {youngest:g} to {oldest:g}, "
        f"{exits:,} exits" + (", weighted" if (rows["weight"] != 1).any() else "")
    )
    if not study.is_fitted_in_bands:
        as_survey(found, rows, space)
    elif not study.estimation.age_bands and oldest - youngest > _WIDEST_BAND:
        found.warnings.append(
            f"{name}: each rate is the same at all ages from {youngest:.0f} to {oldest:.0f}. Give "
            "`estimation.age_bands`, "
            "or write `age_bands: [0]` if that is what you mean."
        )
    if study.inputs.histories[0].timing == "waves" and study.is_fitted_in_bands:
        is_repeated = (rows["state"] == rows["state"].shift(-1)) & ~rows["is_last"]
        is_inner = ~rows["is_last"] & ~rows["is_last"].shift(-1, fill_value=True)
        if is_inner.sum() > 50 and not is_repeated[is_inner].any():
            found.warnings.append(
                f"{name}: the state changes at every row. If each starts a spell, write `timing: exact`."
            )
    if is_exact := study.inputs.histories[0].timing == "exact":
        is_repeated = (rows["state"] == rows["state"].shift(1)) & ~rows["is_last"].shift(1, fill_value=True)
        if (is_closed := is_repeated[rows["is_last"] & rows["state"].isin(space.states)]).mean() < 0.5:
            found.warnings.append(
                f"{name}: {(~is_closed).sum():,} persons have a last state without any time in it, which makes the "
                "rates "
                "too high. Repeat each person's last state at the age when the observation ends."
            )
    found.warnings += [
        f"{name}: it has nobody of sex {sex}, so they get no rates, and their life table means nothing."
        for sex in sorted(set(space.sexes) - set(rows["sex"].unique()))
    ]
    if not (study.has_projection or exits):
        found.warnings.append(
            f"{name}: nobody dies, so the life table has everyone live to {space.open_age}, and one interval more. "
            "Its life "
            "expectancy means nothing."
        )
    if study.life_courses:
        first, last = study.life_courses.ages
        ends = rows.groupby("person").agg(start=("age", "min"), end=("age", "max"), state=("state", "last"))
        is_followed = (ends["end"] >= last) | (ends["state"].isin(space.exits) & (ends["end"] > first))
        if not ((ends["start"] < first + 1) & is_followed).any():
            found.warnings.append(
                f"{file.outline.where('life_courses', 'ages')}: nobody was followed from age {first} to {last}, so "
                "there "
                "will be no groups. Choose ages that the records cover."
            )
    return sorted(pairs_in(rows, is_exact).query("weight > 0")["area"].unique())
