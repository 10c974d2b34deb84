"""The tables of ProFamy's households, from the persons of a scenario."""

import numpy as np
import pandas as pd

from hhproj.model.adjustment import Adjustment, Kind
from hhproj.model.arrays import Array
from hhproj.model.families import markers
from hhproj.model.families.links import MOST_GENERATIONS, TYPES
from hhproj.model.results.sizes import LARGEST
from hhproj.store.catalogue import SIZE, table
from hhproj.store.grid import Grid
from hhproj.study.model import Model

MARKER_TABLES = (
    table("marker_households", "area scenario year type size generations", count=SIZE),
    table("living_arrangements", "area scenario year sex age arrangement", count=SIZE),
)


_NEGLIGIBLE = 1e-7

_VIEWS = "household_sizes marker_households"
UNPLACED = Kind("persons left out of the household sizes", _VIEWS, is_dated=True)
RECONCILED = Kind("members of households brought to the population", _VIEWS, is_dated=True)
UNHOSTED = Kind("families in a parent's home counted as other members", _VIEWS, is_dated=True)
SPREAD = Kind("other members spread evenly", _VIEWS, is_dated=True)
_REASONS = {
    RECONCILED: "the markers and the states of other members account for the first figure, and the second lives in "
    "private households; a surplus of persons counts as other members, and a shortage lowers the numbers of children",
    UNHOSTED: "there are fewer parents with a child at home than such families",
    SPREAD: "there is no roster, or its distribution cannot hold so many; each household has one of the two whole "
    "numbers nearest to the mean",
    UNPLACED: "there are too few households to hold them, or if negative, too few persons to fill the households",
}


def marker_tables(
    grid: Grid, model: Model, stocks: Array, members: pd.DataFrame
) -> tuple[dict[str, pd.DataFrame], list[Adjustment]]:
    """stocks: (date, area, sex, age, state); `members` are rows of `roster_members`. The adjustments are by date."""
    facts, others = model.positions.facts, np.zeros([1 + max(members[key], default=0) for key in ("members", "number")])
    others[members["members"], members["number"]] = members["count"]
    found = markers.marker_households(facts, stocks.sum(axis=2), others)
    counts, sizes = found.counts[..., 1:, :], np.arange(1, found.counts.shape[-2])
    in_class = np.minimum(sizes, LARGEST)[:, None] == np.arange(1, LARGEST + 1)
    first = ("year", "area", pd.DataFrame({"type": TYPES}))
    exact = (*first, pd.DataFrame({"size": sizes}), pd.DataFrame({"generations": range(1, MOST_GENERATIONS + 1)}))
    classes, by_size = (*first, pd.DataFrame({"size": range(1, LARGEST + 1)})), counts.sum(axis=-1)
    tables = {
        "marker_households": grid.rows(exact, count=counts),  # type: ignore[arg-type]
        "household_sizes": grid.rows(classes, count=by_size @ in_class, persons=by_size * sizes @ in_class),  # type: ignore[arg-type]
        "living_arrangements": grid.rows(
            ("year", "area", "sex", "age", pd.DataFrame({"arrangement": markers.ARRANGEMENTS})),
            count=markers.living_arrangements(facts, stocks, found.with_grandchildren),
        ),
    }
    least = _NEGLIGIBLE * found.present
    cells = {
        RECONCILED: (np.abs(found.claimed - found.present) > least, found.claimed, found.present),
        UNHOSTED: (found.unhosted > least, found.unhosted, 0 * least),
        SPREAD: (found.is_spread & (found.present - found.members > least), None, None),
        UNPLACED: (np.abs(found.unplaced) > 1e-3 * least, found.unplaced, 0 * least),
    }
    return tables, [Adjustment(kind, why, "area", *cells[kind]) for kind, why in _REASONS.items()]
