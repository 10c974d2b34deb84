"""Yearly events in age groups, divided over single ages so that every group keeps its total."""

import numpy as np
import pandas as pd
import scipy

from hhproj.model.arrays import Array, Index
from hhproj.model.published.mortality import INFANT_RISK
from hhproj.model.published.ungrouping import smooth_rates
from hhproj.model.space import REST, StateSpace
from hhproj.readers.sheets.tidy_rows import for_each_age

HIGHEST_AGE = 110

_AGES = np.arange(HIGHEST_AGE + 1)
_SURVIVING = 0.75  # from one year of age to the next, within the open age group of the stocks
_SCHEDULE = ["sex", "event", "origin", "destination", "younger"]


def ungrouped(rows: pd.DataFrame, stocks: pd.DataFrame | None, space: StateSpace) -> pd.DataFrame:
    """A row for each age from `age` to `last_age`, in proportion to the persons at risk and a smooth curve of rates.

    There is one curve for each sex and event, from all years and areas together, so that small ones need no luck.
    `younger` is the share of a row's events that falls to those who were a year younger on 1 January.
    """
    rows = rows.reset_index(drop=True).assign(line=lambda own: own.index)
    persons, holders = _persons_at_risk(rows, stocks, space)
    single = for_each_age(rows.assign(holder=holders, first_age=rows["age"]), rows["last_age"])
    weights = np.zeros(len(single))
    for _, own in single.groupby(_SCHEDULE):
        event, destination, younger = own[["event", "destination", "younger"]].iloc[0]
        ages = own["age"].clip(0, HIGHEST_AGE).to_numpy()
        holder, codes = np.unique(own["holder"], return_inverse=True)
        at_risk = (1 - younger) * persons[holder] + younger * persons[holder][:, np.maximum(_AGES - 1, 0)]
        at_risk[:, 0] *= (0.5 if younger == 1 else 1) * (INFANT_RISK if event == "exit" and destination != REST else 1)
        lines = own[own["age"] == own["first_age"]]
        events = lines["count"].abs().groupby([lines["first_age"], lines["last_age"]]).sum()
        first, last = (events.index.get_level_values(level).to_numpy()[:, None] for level in (0, 1))
        inside = (first <= _AGES) & (last >= _AGES)
        # Infants who have a row of their own say nothing about the slope in childhood.
        used = inside[:, 1:].any(axis=1) | (first[:, 0] > HIGHEST_AGE)
        inside[first[:, 0] > HIGHEST_AGE, -1] = True
        curve = smooth_rates(events.to_numpy()[used], inside[used] * at_risk.sum(axis=0))
        weights[own.index] = at_risk[codes, ages] * curve[ages]
    shares = weights / np.bincount(single["line"], weights)[single["line"]]
    # Above this age all are in the model's open group.
    ages = np.minimum(single["age"], np.maximum(single["first_age"], space.open_age + space.interval))
    parts = (single["count"] * shares).groupby([single["line"], pd.Series(ages, name="age")]).sum()
    found = parts.reset_index(name="count")
    return rows.drop(columns=["age", "count"]).merge(found, on="line").drop(columns="line")


def _persons_at_risk(rows: pd.DataFrame, stocks: pd.DataFrame | None, space: StateSpace) -> tuple[Array, Index]:
    """(holder, age) on 1 January, never quite zero, and each row's holder: its area, year, sex and state."""
    if stocks is None or not stocks["count"].any():
        return np.ones((1, len(_AGES))), np.zeros(len(rows), dtype=np.intp)
    keys = ["area", "year", "sex", "state"]
    table = stocks.groupby([*keys, stocks["age"].clip(upper=HIGHEST_AGE)])["count"].sum().unstack(fill_value=0)
    highest = int(table.columns.max())
    known = table.reindex(columns=_AGES, fill_value=0.0).to_numpy(copy=True)
    known[:, highest:] = known[:, [highest]] * (1 - _SURVIVING) * _SURVIVING ** (_AGES[highest:] - highest)
    if np.mean(np.diff(known.sum(axis=0)[:highest]) == 0) > 0.5:  # the stocks were in groups, and so are steps
        known = np.maximum(scipy.ndimage.uniform_filter1d(known, 5, axis=1, mode="nearest"), 0.0)
    everyone = known.sum(axis=0) / known.sum() + 1e-9

    mothers = space.sexes[space.mothers]
    sexes = rows["sex"].mask((rows["event"] == "birth") | (space.sexes == ("total",)), mothers)
    named = pd.DataFrame({"area": rows["area"], "year": rows["year"], "sex": sexes, "state": rows["origin"]})
    holders, wanted = named.groupby(keys, sort=False).ngroup().to_numpy().astype(np.intp), named.drop_duplicates()
    years = wanted["year"]
    # A year without stocks has the cohorts of the nearest year that has them.
    dates = np.unique(stocks["year"])
    nearest = dates[np.abs(years.to_numpy()[:, None] - dates).argmin(axis=1)]
    found = table.index.get_indexer(pd.MultiIndex.from_frame(wanted.assign(year=nearest)))
    shifts = np.clip(years.to_numpy() - nearest, -space.interval, space.interval)
    own = known[found[:, None], np.clip(_AGES - shifts[:, None], 0, HIGHEST_AGE)]
    return np.where(found[:, None] >= 0, own, 0.0) + 1e-3 * everyone, holders
