"""Which of the figures given by year and scenario count in a scenario, and for how much in each interval."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hhproj.model.published.years import UNDATED, year_weights


def preference(bases: Mapping[str, str | None], name: str) -> list[str]:
    """Whose rows a scenario takes, the first that has any: its own, its bases', or those without a scenario."""
    base = bases[name]
    return [name, *(preference(bases, base) if base else [""])]


def weighted(
    rows: pd.DataFrame, series: Sequence[str], scenarios: Sequence[str], years: Sequence[int], interval: int
) -> pd.DataFrame:
    """Each row again for every interval that it bears on, with the columns `start`, `weight` and `way`.

    `series` are the keys of one series through the years. It takes the rows of the first of the `scenarios` that has
    any, which is its `owner`, after the earlier years of those without a scenario. `way` is how far an interval has
    come from the base year to the first year that is given.
    """
    keys, dated = [*series], [*series, "scenario", "year", "last_year"]
    periods = rows.loc[rows["scenario"].isin(scenarios), dated].drop_duplicates().sort_values("year", kind="stable")
    periods["rank"] = periods["scenario"].map({name: rank for rank, name in enumerate(scenarios)}).astype("int64")
    best = periods.groupby(keys)["rank"].transform("min")
    periods["since"] = (
        periods["year"].where(periods["rank"] == best).groupby([periods[key] for key in keys]).transform("min")
    )
    periods["owner"] = np.array(scenarios)[best.to_numpy()]
    periods = periods[
        (periods["rank"] == best) | ((periods["scenario"] == "") & (periods["last_year"] < periods["since"]))
    ]

    # Beside figures for later years, one without a year is the base year's.
    since = periods["year"].where(periods["year"] != UNDATED).groupby([periods[key] for key in keys]).transform("min")
    is_base = (periods["year"] == UNDATED) & since.notna()
    periods = periods.assign(
        first=periods["year"].mask(is_base, years[0]), last=periods["last_year"].mask(is_base, years[0])
    )
    periods = periods[~(is_base & (since < years[0] + interval))]

    # Most series have the same years, whose weights are found once.
    dates = pd.util.hash_pandas_object(periods[["first", "last"]], index=False)
    periods["layout"] = (dates // 2**16).groupby([periods[key] for key in keys]).transform("sum")
    found = [
        pd.DataFrame(
            {"layout": periods["layout"][:0], "first": periods["first"][:0], "start": 0, "weight": 0.0, "way": 0.0}
        )
    ]
    for layout, own in periods.drop_duplicates(["layout", "first"]).groupby("layout"):
        weights, way = year_weights(own["first"].to_numpy(), own["last"].to_numpy(), np.array(years), interval)
        intervals, which = np.nonzero(weights)
        columns = {"first": own["first"].to_numpy()[which], "start": np.array(years)[intervals], "way": way[intervals]}
        found.append(pd.DataFrame(columns).assign(layout=layout, weight=weights[intervals, which]))
    return rows.merge(periods.merge(pd.concat(found))[[*dated, "owner", "start", "weight", "way"]])
