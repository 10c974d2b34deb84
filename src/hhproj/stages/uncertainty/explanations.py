"""How the draws and their quantiles came about."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from hhproj.store.derivation import Cell, Derivation, Explanation, Part, Term
from hhproj.study.costs import Costs


def draws(cell: Cell) -> Derivation:
    seed = cell.edition.settings_of("draw")["uncertainty"]["seed"]
    return Derivation(f"the whole chain again, from counts and future levels drawn with the seed {seed}")


def quantiles(cell: Cell) -> Derivation:
    """A percentile lies on a straight line between the two draws that are nearest to it in rank."""
    row, settings = cell.row, cell.edition.settings
    outside = {state.lower() for state in settings["outside_households"]}
    not_costs = Costs.model_validate(settings["costs"]).outside_total

    def drawn(figure: str, is_left_out: Callable[[str], bool]) -> tuple[dict[str, Any], pd.Series]:
        summed = ["area"] if row["area"] == "all" else []
        keys = cell.keys("draws", *summed, figure=figure)
        if not row["item"]:
            del keys["item"]
            items = sorted(set(cell.edition.rows("draws", keys)["item"]))
            if any(map(is_left_out, items)):
                keys["item"] = tuple(item for item in items if not is_left_out(item))
        return keys, cell.edition.rows("draws", keys).groupby("draw")["value"].sum()

    if row["figure"] == "mean_size":
        sums = {"persons in households": drawn("population", lambda state: state.lower() in outside)}
        sums["households"] = drawn("households", lambda _: False)
        persons, homes = (values for _, values in sums.values())
        ranked = (persons / homes)[homes != 0]
    else:
        sums = {row["figure"]: drawn(row["figure"], lambda item: row["figure"] == "expenditure" and item in not_costs)}
        ranked = sums[row["figure"]][1]
    order = ranked.sort_values(kind="stable").index.tolist()
    below, beyond = divmod(row["percentile"] * (len(order) - 1), 100)

    terms = []
    for rank, weight in ((below, 1 - beyond / 100), (below + 1, beyond / 100))[: 1 + bool(beyond)]:
        number = order[rank]
        parts = [
            Part(
                f"{name} in draw {number}, of rank {rank + 1}",
                float(values[number]),
                "draws",
                keys | {"draw": number},
                "value",
                power,
            )
            for (name, (keys, values)), power in zip(sums.items(), (1, -1), strict=False)
        ]
        terms.append(Term([*parts, Part("weight", weight)]))
    place = f"1 + {row['percentile'] / 100:g} x {len(order) - 1:,} = {below + 1 + beyond / 100:,g}"
    return Derivation(
        f"percentile {row['percentile']} of the {len(order):,} draws, in rising order: rank {place}", terms
    )


EXPLANATIONS: dict[str, Explanation] = {
    own.__name__: own
    for own in (
        draws,
        quantiles,
    )
}
