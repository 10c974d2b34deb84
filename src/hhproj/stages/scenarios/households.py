"""From the persons of a scenario to its households: by type, by the cause of their growth, and by size."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hhproj.model.adjustment import Adjustment, Kind
from hhproj.model.arrays import Array, Mask, ratio
from hhproj.model.results import sizes
from hhproj.model.results.static import CAUSES, growth_by_cause, shares_of
from hhproj.stages.scenarios.markers import MARKER_TABLES, UNPLACED, marker_tables
from hhproj.store.catalogue import NUMBER, SIZE, table
from hhproj.store.grid import PERSONS, Grid
from hhproj.study.model import Model
from hhproj.study.sizes import Pool

STOCK_TABLES = (
    table("population", "area scenario year sex age state", count=SIZE),
    table("households", "area scenario year type", count=SIZE),
    table("headship_rates", "area scenario year sex age type", value=SIZE),
    table("household_growth", "area scenario year type cause", count=NUMBER),
    table("household_sizes", "area scenario year type size", count=SIZE, persons=SIZE),
    *MARKER_TABLES,
)

_OUTSIDE = "their mean is outside the numbers given; each type has the two whole numbers nearest to its own"
_BEYOND = {
    "adults": _OUTSIDE,
    "children": _OUTSIDE,
    "others": "ProFamy's rule would need more households than there are; the distribution is tilted instead",
}
_SIZES_LEFT_OUT = Kind("household sizes left out", "household_sizes", is_dated=True)
_MEMBERS_REPLACED = Kind("distribution of household members replaced", "household_sizes", is_dated=True)


def types_of(model: Model) -> pd.DataFrame:
    return pd.DataFrame({"type": list(model.households)}, dtype="str")


def stock_tables(
    grid: Grid,
    model: Model,
    stocks: Array,
    pools: Sequence[Pool],
    members: pd.DataFrame,
    scenario: str,
    headship: Array | None = None,
) -> tuple[dict[str, pd.DataFrame], list[pd.DataFrame]]:
    """The `STOCK_TABLES` of a scenario's persons by date, and the rows of `adjustments`.

    `members` are the rows of `roster_members`.
    """
    alive = np.broadcast_to(np.array(grid.space.ages)[:, None] >= 0, stocks.shape)
    tables = {"population": grid.rows(("year", *PERSONS), alive, count=stocks)}
    if model.households:
        tables |= _household_tables(grid, model, stocks, headship)
    if model.has_markers and headship is None:
        from_markers, noted = marker_tables(grid, model, stocks, members)
        return tables | from_markers, grid.adjustments(noted, by_year=True, scenario=scenario)
    if pools and headship is None:
        filled, noted = _from_roster(pools, members, stocks.shape[:2])
        tables["household_sizes"], on_sizes = household_sizes(grid, model, stocks, filled)
        noted += on_sizes
        return tables, grid.adjustments(noted, by_year=True, scenario=scenario)
    why = "its households come from headship rates, and need not agree with the persons in the states"
    return tables, grid.area_adjustments(_SIZES_LEFT_OUT, why, bool(pools) or model.has_markers, scenario=scenario)


def _from_roster(
    pools: Sequence[Pool], members: pd.DataFrame, shape: tuple[int, ...]
) -> tuple[list[Pool], list[Adjustment]]:
    """With the roster's distribution wherever the study gives none."""
    filled, noted = [], []
    for pool in pools:
        shares = dict(pool.shares)
        for kind in (kind for kind, given in pool.shares.items() if not given and len(members)):
            rows = members[(members["role"] == pool.role) & (members["type"] == kind) & (members["count"] > 0)]
            shares[kind] = dict(zip(rows["number"].tolist(), rows["count"].tolist(), strict=True))
        if pool.role != "adults" and not (all(shares.values()) and any(max(own) for own in shares.values())):
            why = (
                f"the {pool.role} of {', '.join(shares)}: the roster lacks them for some type, where numbers up to 2 "
                "are taken as equally likely"
            )
            noted.append(Adjustment(_MEMBERS_REPLACED, why, "area", np.full(shape, True)))
            has_any = any(max(own, default=0) for own in shares.values())
            even = dict.fromkeys(range(pool.role == "children", 3), 1.0)
            shares = {kind: own if own and has_any else even for kind, own in shares.items()}
        filled.append(Pool(pool.role, pool.states, shares))
    return filled, noted


def _household_tables(grid: Grid, model: Model, stocks: Array, headship: Array | None) -> dict[str, pd.DataFrame]:
    """stocks: (date, area, sex, age, state), for the years of the grid. Without `headship`, the states give it."""
    types, weights, persons = types_of(model), model.households_per_person, stocks.sum(axis=-1)
    rates = shares_of(stocks)[0] @ weights if headship is None else headship
    counts = stocks.sum(axis=(2, 3)) @ weights if headship is None else np.einsum("dnsa,dnsat->dnt", persons, rates)
    is_counted = np.broadcast_to(
        np.array([*map(bool, model.households.values())]) | (headship is not None), counts.shape
    )
    is_used = (rates > 0) & persons.any(axis=0)[..., None]
    causes = pd.DataFrame({"cause": CAUSES})
    growth = growth_by_cause(persons, rates)
    return {
        "households": grid.rows(("year", "area", types), is_counted, count=counts),
        "headship_rates": grid.rows(("year", "area", "sex", "age", types), is_used, value=rates),
        "household_growth": grid.rows(
            (causes, "year", "area", types), np.broadcast_to(is_counted, growth.shape), count=growth
        ),
    }


def household_sizes(
    grid: Grid, model: Model, stocks: Array, pools: Sequence[Pool]
) -> tuple[pd.DataFrame, list[Adjustment]]:
    """The adjustments have an axis for the date."""
    by_state, names = stocks.sum(axis=(2, 3)), list(model.households)
    households = by_state @ model.households_per_person
    found, noted = [sizes.Sizes.around(np.zeros(by_state.shape[:2])) for _ in names], []
    for pool in pools:
        hosts = [names.index(kind) for kind in pool.shares]
        persons = by_state[..., [state in pool.states for state in model.states]].sum(axis=-1)
        own, is_beyond = _members(pool, households[..., hosts], persons)
        for position, host in enumerate(hosts):
            found[host] += sizes.Sizes(own.households[..., position, :], own.persons[..., position, :])
        who = f"the {pool.role} of {', '.join(pool.shares)}"
        reason = (
            _BEYOND[pool.role]
            if any(pool.shares.values())
            else "no `adults` are given; the two whole numbers nearest to their mean stand in"
        )
        homeless = (households[..., hosts].sum(axis=-1) == 0) & (persons > 0)
        noted += [
            Adjustment(_MEMBERS_REPLACED, f"{who}: {reason}", "area", is_beyond, after=persons),
            Adjustment(UNPLACED, f"{who}: there is no such household", "area", homeless, persons, 0 * persons),
        ]
    counts, persons = (
        households[..., None] * np.stack([getattr(own, name)[..., 1:] for own in found], axis=2)
        for name in ("households", "persons")
    )
    axes = ("year", "area", types_of(model), pd.DataFrame({"size": range(1, sizes.LARGEST + 1)}))
    return grid.rows(axes, counts > 0, count=counts, persons=persons), noted  # type: ignore[arg-type]


def _members(pool: Pool, households: Array, persons: Array) -> tuple[sizes.Sizes, Mask]:
    if not any(pool.shares.values()):
        mean = ratio(persons[..., None], households)
        return sizes.Sizes.around(mean), np.abs(mean - mean.round())[..., 0] > 1e-6
    most = max(number for own in pool.shares.values() for number in own)
    shares = np.array([[own.get(number, 0.0) for number in range(most + 1)] for own in pool.shares.values()])
    move = sizes.scaled if pool.role == "others" else sizes.tilted
    return move(shares / shares.sum(axis=-1, keepdims=True), households, persons)
